"""Part of stage 4: the figures of the standard exhibit, which set a reserve beside the data.

For each origin period, and whatever the method:

    incurred = paid + case reserve
    total IBNR = reserve − case reserve
    loss ratio = ultimate / earned premium

Total IBNR is IBNR as the accounts mean it. It covers the claims that are not yet reported, and also
the development of the case reserves on those that are. So it is negative where a method expects
those to be more than enough. A figure that the data cannot give is NaN, and never zero.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving_core.data.book import Book
from reserving_core.data.case_estimates import latest_case_estimates
from reserving_core.data.claim_details import PAYMENT_KINDS
from reserving_core.data.triangles import Triangles
from reserving_core.numerics.arrays import Floats, sum_by
from reserving_core.results.reserve_result import ReserveResult


@dataclass(frozen=True, eq=False)
class PremiumAndCaseReserves:
    """What a segment's data add to every method's result. Both arrays have shape (origins,)."""

    premium: Floats
    """The premium earned up to the valuation date."""
    case_reserve: Floats
    """The case reserves outstanding at the valuation date."""

    @classmethod
    def of(cls, claims: Book | None, triangles: Triangles) -> "PremiumAndCaseReserves":
        """Take them from the claims, or from supplied triangles if `claims` is None."""
        unknown = np.full(len(triangles.periods), np.nan)
        premium = unknown if triangles.premium is None else triangles.premium
        if claims is not None:
            # An origin earns exactly nothing if no row of the exposure table covers it.
            return cls(np.where(premium == 0, np.nan, premium), _case_reserves(claims, triangles))
        if triangles.incurred is None:
            return cls(premium, unknown)
        outstanding = triangles.incurred - triangles.paid
        return cls(premium, outstanding[np.arange(len(outstanding)), triangles.last_column])

    def by_origin(self, result: ReserveResult) -> pd.DataFrame:
        """The result's table by origin, with the further columns of the standard exhibit."""
        table = result.by_origin
        return table.assign(
            premium=self.premium,
            case_reserve=self.case_reserve,
            incurred=table["paid"] + self.case_reserve,
            total_ibnr=table["reserve"] - self.case_reserve,
            loss_ratio=table["ultimate"] / np.where(self.premium > 0, self.premium, np.nan),
        )

    def totals(self, result: ReserveResult) -> dict[str, float | None]:
        """The further columns of the reserves table. They need every origin's case reserve."""
        case_reserve = float(self.case_reserve.sum())
        if np.isnan(case_reserve):
            return {"case_reserve": None, "total_ibnr": None}
        return {"case_reserve": case_reserve, "total_ibnr": result.reserve - case_reserve}


def _case_reserves(claims: Book, triangles: Triangles) -> Floats:
    """The sum of the open claims' latest case estimates. Shape (origins,).

    An open claim with no estimate counts as nothing, as it does in the incurred triangle. But if
    no claim of the segment has ever had an estimate, its open claims' case reserves are unknown.
    """
    periods, estimates = triangles.periods, claims.case_estimates
    if estimates is None or (not len(estimates.amount) and claims.is_open.any()):
        return np.full(len(periods), np.nan)
    balances = np.nan_to_num(latest_case_estimates(claims, estimates))
    return sum_by(periods.claim_origins(claims), balances, len(periods))


def paid_by_kind(claims: Book | None, triangles: Triangles) -> pd.DataFrame | None:
    """Each origin's paid to date and its parts by kind, or None if the data have no kinds."""
    if claims is None or claims.payments_by_kind is None:
        return None
    periods = triangles.periods
    origin = periods.claim_origins(claims)
    parts = {
        kind: sum_by(origin[payments.claim], payments.amount, len(periods)).astype(float)
        for kind, payments in zip(PAYMENT_KINDS, claims.payments_by_kind, strict=True)
    }
    origins = periods.origins.astype("datetime64[us]")
    return pd.DataFrame({"origin": origins, **parts, "paid": triangles.latest(triangles.paid)})
