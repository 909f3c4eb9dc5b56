"""How a valuation meets what follows it: the part of a result that the next one is set against."""

from dataclasses import dataclass
from datetime import date
from typing import Protocol

from reserving_core.arrays import Floats
from reserving_core.book import Book
from reserving_core.prediction_error import PredictionError
from reserving_core.timing import Timing

PAYMENTS, REPORTS, SETTLEMENTS = "payments", "reports", "settlements"


@dataclass(frozen=True, eq=False)
class Expected:
    """Of one measure in a window, by origin."""

    mean: Floats
    error: PredictionError


@dataclass(frozen=True, eq=False)
class Later:
    """The accidents of a valuation, as they stand at a later date."""

    years: float
    book: Book | None
    """With the later accidents too. None where there are only triangles."""
    cumulative: dict[str, Floats]
    """Each measure of the triangles, by the valuation's origins. NaN where it is not known."""
    expected_reports: Floats | None
    """In between, by the valuation's own expectation or else by chain ladder."""


class Course(Protocol):
    def expected(self, end: date) -> dict[str, Expected]:
        """Up to that date, for each measure that the method predicts."""

    def carried(self, later: Later) -> Floats:
        """Each origin's reserve at the later date, with no parameter estimated again."""

    def split(self, day: date, share: float) -> tuple[Timing, Timing]:
        """The reserve for accidents up to an earlier day, and for those after it.

        A method that cannot tell them apart gives the first that `share` of the day's origin.
        """
