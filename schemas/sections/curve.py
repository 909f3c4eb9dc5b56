"""`[data.yield_curve]`: how the yield curve is read."""

from schemas.sources import Source


class YieldCurveSource(Source):
    """`[data.yield_curve]`: the risk-free spot rates with which payments are discounted.

    The settings below choose one of the curves in EIOPA's monthly workbook.
    """

    currency: str | None = None
    """Such as "EUR". The default is the reporting currency, `data.currency`."""
    country: str | None = None
    """Such as "Italy" or "IT", for a country's own curve."""
    volatility_adjustment: bool = False
