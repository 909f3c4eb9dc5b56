"""`[data.yield_curve]`: how the yield curve is read."""

from schemas.sources import Source


class YieldCurveSource(Source):
    """`[data.yield_curve]`: the risk-free spot rates with which payments are discounted."""
