"""One segment's valuation at one date: its data, the methods' results and the judgements.

The movement analysis compares several of these, which differ in their date, data or settings.
"""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from reserving_core.data.book import Book
from reserving_core.data.case_estimates import latest_case_estimates
from reserving_core.data.periods import Periods
from reserving_core.data.triangles import MEASURES, Triangles
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.judgement.booked_reserve import Judgement, apply_judgements, method_choices_in
from reserving_core.judgement.method_blend import leading_result
from reserving_core.numerics.arrays import Floats, sum_by
from reserving_core.results.method_input import MethodInput
from reserving_core.results.reserve_result import ReserveResult

_LEAP_DAYS = 3
"""Equal numbers of months differ by up to this many days."""


@dataclass(frozen=True, eq=False)
class Valuation:
    """A segment's reserve at three levels of judgement: `model`, `blend` and `booked`.

    Without judgements, all three are the same result.
    """

    method_input: MethodInput
    results: dict[str, ReserveResult]
    """The results of the selected method, of every method that a judgement names, and of
    their members."""
    method: str
    """The name of the selected method."""
    judgements: tuple[Judgement, ...] = ()

    @property
    def model(self) -> ReserveResult:
        """The selected method's result, with no judgement."""
        return self.results[self.method]

    @property
    def open_claims(self) -> pd.DataFrame | None:
        """The reserve of each open claim, by the selected method or by a member of it."""
        return leading_result(self.model).open_claims

    @cached_property
    def blend(self) -> ReserveResult:
        """The result with the methods chosen for each origin, but with no adjustments."""
        return self._with_judgements(method_choices_in(self.judgements))

    @cached_property
    def booked(self) -> ReserveResult:
        """The result with both the choices of method and the adjustments."""
        return self._with_judgements(self.judgements)

    def _with_judgements(self, judgements: tuple[Judgement, ...]) -> ReserveResult:
        if not judgements:
            return self.model
        return apply_judgements(self.results, self.method, judgements, self.periods).result

    def reserve_on(self, curve: YieldCurve) -> Floats:
        """The booked reserve, as the pair (undiscounted, discounted). Shape (2,)."""
        unpaid = self.booked._schedule.unpaid_after(0.0, curve)
        return np.array([unpaid.undiscounted.sum(), unpaid.discounted.sum()])

    @property
    def periods(self) -> Periods:
        return self.method_input.triangles.periods

    @property
    def valuation_date(self) -> date:
        return self.periods.valuation_date


def cumulative_by_origin(data: MethodInput, earlier_periods: Periods) -> dict[str, Floats]:
    """Return the latest cumulative figures in `data`, for the accidents of an earlier valuation.

    The keys are those of the triangles' `MEASURES` that the data have. Each array has shape
    (earlier origins,), with NaN where the figure is not known.
    """
    if data.book is None:
        return _cumulative_from_triangles(data.triangles, earlier_periods)
    return _cumulative_from_claims(data.book, earlier_periods)


def _cumulative_from_claims(book: Book, earlier_periods: Periods) -> dict[str, Floats]:
    """Total each measure over the claims whose accidents precede the earlier valuation."""
    included = book.accident_date <= np.datetime64(earlier_periods.valuation_date)
    by_claim = {
        "paid": book.paid,
        "reported_count": np.ones(len(included)),
        "settled_count": 1.0 * ~book.is_open,
    }
    if book.case_estimates is not None:
        by_claim["incurred"] = book.paid + np.nan_to_num(
            latest_case_estimates(book, book.case_estimates)
        )
    origin = earlier_periods.claim_origins(book)[included]
    return {
        measure: sum_by(origin, values[included], len(earlier_periods))
        for measure, values in by_claim.items()
    }


def _cumulative_from_triangles(triangles: Triangles, earlier_periods: Periods) -> dict[str, Floats]:
    """Read each measure off the latest diagonal, for the origins that both calendars share."""
    periods = triangles.periods
    row = np.searchsorted(periods.origins, earlier_periods.origins).clip(max=len(periods) - 1)
    same_grain = periods.origin_months == earlier_periods.origin_months
    is_known = (periods.origins[row] == earlier_periods.origins) & same_grain
    # An origin that was incomplete at the earlier date has since gained later accidents.
    same_date = periods.valuation_date == earlier_periods.valuation_date
    is_known[-1] &= earlier_periods.newest_origin_elapsed == 1 or same_date
    if periods.basis == "underwriting" and not same_date:
        # So has one whose policies were in force, as are those of an origin of that age today.
        elapsed = np.datetime64(periods.valuation_date) - earlier_periods.diagonals[-1]
        as_young = np.searchsorted(periods.origins, earlier_periods.origins + elapsed - _LEAP_DAYS)
        is_known &= triangles.earned_shares.take(as_young, mode="clip") == 1
    cumulative = {}
    for measure in MEASURES:
        cells = getattr(triangles, measure)
        if cells is not None:
            cumulative[measure] = np.where(is_known, cells[row, triangles.last_column[row]], np.nan)
    return cumulative
