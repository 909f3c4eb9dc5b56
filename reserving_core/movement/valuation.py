"""One segment's data at one date, with a method's result on them."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from reserving_core.data.book import Book
from reserving_core.data.case_estimates import outstanding
from reserving_core.data.periods import Periods
from reserving_core.data.triangles import MEASURES, Triangles
from reserving_core.judgement.booked_reserve import Judgement, apply_judgements, method_choices_in
from reserving_core.numerics.arrays import Floats, sum_by
from reserving_core.results.method_input import MethodInput
from reserving_core.results.reserve_result import ReserveResult


@dataclass(frozen=True, eq=False)
class Valuation:
    method_input: MethodInput
    results: dict[str, ReserveResult]
    method: str
    """The selected one. The others are those that the judgements name."""
    judgements: tuple[Judgement, ...] = ()

    @property
    def model(self) -> ReserveResult:
        return self.results[self.method]

    @cached_property
    def blend(self) -> ReserveResult:
        """With each origin's chosen methods, and no adjustment."""
        return self._judged(method_choices_in(self.judgements))

    @cached_property
    def booked(self) -> ReserveResult:
        return self._judged(self.judgements)

    def _judged(self, judgements: tuple[Judgement, ...]) -> ReserveResult:
        if not judgements:
            return self.model
        return apply_judgements(self.results, self.method, judgements, self.periods).result

    @property
    def periods(self) -> Periods:
        return self.method_input.triangles.periods

    @property
    def valuation_date(self) -> date:
        return self.periods.valuation_date


def cumulative(data: MethodInput, periods: Periods) -> dict[str, Floats]:
    """Each measure as at the data's date, for the origins and accidents of an earlier valuation."""
    if data.book is None:
        return _of_triangles(data.triangles, periods)
    return _of_claims(data.book, periods)


def _of_claims(book: Book, periods: Periods) -> dict[str, Floats]:
    rows = book.accident_date <= np.datetime64(periods.valuation_date)
    values = {
        "paid": book.paid,
        "reported_count": np.ones(len(rows)),
        "settled_count": 1.0 * ~book.is_open,
    }
    if book.case_estimates is not None:
        values["incurred"] = book.paid + np.nan_to_num(outstanding(book, book.case_estimates))
    origin = periods.nearest_origin(book.accident_date[rows])
    return {name: sum_by(origin, one[rows], len(periods)) for name, one in values.items()}


def _of_triangles(triangles: Triangles, periods: Periods) -> dict[str, Floats]:
    """An origin that was incomplete now holds later accidents too, so it is unknown."""
    own = triangles.periods
    row = np.searchsorted(own.origins, periods.origins).clip(max=len(own) - 1)
    known = (own.origins[row] == periods.origins) & (own.months == periods.months)
    known[-1] &= periods.newest_origin_elapsed == 1 or own.valuation_date == periods.valuation_date
    present = {name: cells for name in MEASURES if (cells := getattr(triangles, name)) is not None}
    return {
        name: np.where(known, cells[row, triangles.last_column[row]], np.nan)
        for name, cells in present.items()
    }
