"""The diagnostic triangles: ratios and averages that show a change in the claims or their handling.

For each cell of the cumulative triangles, with open claims = reported − settled:

    paid to incurred       paid / incurred
    closure rate           settled / reported
    average case reserve   (incurred − paid) / open claims
    average incurred       incurred / reported
    average paid           paid / settled
    frequency              reported / exposure, and reported / premium in millions

These are the usual definitions. Average paid counts the payments on open claims too, because the
triangles do not tell them apart. An incomplete newest origin's premium and exposure are grossed up
to a whole period, so that its frequency can be compared with the earlier origins' at the same age.
"""

import numpy as np
import pandas as pd

from reserving_core.data.triangles import Triangles
from reserving_core.numerics.arrays import Floats

_MILLION = 1e6


def development_diagnostics(triangles: Triangles) -> pd.DataFrame:
    """Return a row for each cell that has any diagnostic.

    A figure is NaN if the data lack one of its parts, or if its denominator is not positive.

    Example:
        >>> import reserving_core as rc
        >>> paid, incurred = [[40, 90], [50, np.nan]], [[100, 120], [100, np.nan]]
        >>> triangles = rc.triangles_from_arrays(paid, incurred=incurred, first_origin=2024)
        >>> development_diagnostics(triangles)["paid_to_incurred"].tolist()
        [0.4, 0.75, 0.5]
    """
    cells = triangles.to_frame()
    paid, incurred, reported, settled = (
        cells[["paid", "incurred", "reported_count", "settled_count"]].to_numpy(float).T
    )
    origin = np.nonzero(~np.isnan(triangles.paid))[0]
    exposure = _for_whole_periods(triangles, triangles.exposure)[origin]
    premium = _for_whole_periods(triangles, triangles.premium)[origin]
    figures = {
        "paid_to_incurred": _ratio(paid, incurred),
        "closure_rate": _ratio(settled, reported),
        "average_case_reserve": _ratio(incurred - paid, reported - settled),
        "average_incurred": _ratio(incurred, reported),
        "average_paid": _ratio(paid, settled),
        "frequency": _ratio(reported, exposure),
        "claims_per_million_premium": _ratio(reported, premium / _MILLION),
    }
    table = cells[["origin", "development", "valuation"]].assign(**figures)
    return table.dropna(subset=list(figures), how="all")


def _for_whole_periods(triangles: Triangles, earned: Floats | None) -> Floats:
    """Earned premium or exposure, grossed up where a period is incomplete. Shape (origins,)."""
    if earned is None:
        return np.full(len(triangles.periods), np.nan)
    shares = np.append(triangles.earned_shares[:-1], triangles.newest_origin_earned_share)
    return _ratio(earned, shares)


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    return numerator / np.where(denominator > 0, denominator, np.nan)
