"""The origin periods of claims that are not yet reported, of which only the accident date is known.

- By accident period, that date decides.
- By report period, they all stand in the newest origin, since their own is still to come.
- By underwriting period, the accidents of month m are shared among the origins i in proportion to

      N(m, i) + w·p(m, i)

  N counts the reported claims of that month by origin. The latest months have few, so w claims are
  added with the usual shares p of that month of the year. Those allow for renewals that cluster,
  as on 1 January. The rule is this project's own, and moves nothing in or out of the total.
"""

import numpy as np

from reserving_core.data.book import Book
from reserving_core.data.periods import Periods
from reserving_core.numerics.arrays import Dates, Floats, ratio_or_zero

_WEIGHT_OF_USUAL_SHARES = 10
"""w, as a number of claims."""


def origin_shares(book: Book, periods: Periods, accident_days: Dates) -> Floats:
    """Share the unreported claims of each accident day among the origins. Shape (days, origins)."""
    one_origin = np.eye(len(periods))
    if periods.basis == "accident":
        return one_origin[periods.period_holding(accident_days)]
    if periods.basis == "report":
        return one_origin[np.full(len(accident_days), -1)]

    first_month = periods.origins[0].astype("M8[M]")
    months = np.arange(first_month, np.datetime64(periods.valuation_date, "M") + 1)
    own_period = periods.period_holding(months.astype("M8[D]"))
    month_of_claim = (book.accident_date.astype("M8[M]") - first_month).astype(np.int64)
    origin = periods.claim_origins(book)
    counts = np.zeros((len(months), len(periods)))
    np.add.at(counts, (month_of_claim, origin), 1)

    # The usual shares go by the month of the year, and by how many origins back the policy began.
    by_lag = np.zeros((12, len(periods)))
    np.add.at(by_lag, (month_of_claim % 12, own_period[month_of_claim] - origin), 1)
    lag = own_period[:, None] - np.arange(len(periods))
    usual = by_lag[np.arange(len(months))[:, None] % 12, lag] * (lag >= 0)
    usual *= counts.any(axis=0)  # A period in which nothing was written gets no claims.

    shares = _as_shares(counts + _WEIGHT_OF_USUAL_SHARES * _as_shares(usual))
    shares = np.where(shares.any(axis=1, keepdims=True), shares, one_origin[own_period])
    month = (accident_days.astype("M8[M]") - first_month).astype(np.int64)
    return shares[month.clip(0, len(months) - 1)]


def _as_shares(weights: Floats) -> Floats:
    return ratio_or_zero(weights, weights.sum(axis=1, keepdims=True))
