"""How a valuation meets what follows it: the part of a result that the next one is set against."""

from dataclasses import dataclass
from datetime import date
from typing import Protocol

from reserving_core.data.book import Book
from reserving_core.numerics.arrays import Floats
from reserving_core.results.payment_schedule import PaymentSchedule
from reserving_core.results.prediction_error import PredictionError

PAYMENTS, REPORTS, SETTLEMENTS = "payments", "reports", "settlements"


@dataclass(frozen=True, eq=False)
class Expectation:
    """Of one measure in a window, by origin."""

    mean: Floats
    error: PredictionError


@dataclass(frozen=True, eq=False)
class LaterPosition:
    """The accidents of a valuation, as they stand at a later date."""

    years: float
    book: Book | None
    """With the later accidents too. None where there are only triangles."""
    cumulative: dict[str, Floats]
    """Each measure of the triangles, by the valuation's origins. NaN where it is not known."""
    expected_reports: Floats | None
    """In between, by the valuation's own expectation or else by chain ladder."""


class RollForward(Protocol):
    def expected(self, end: date) -> dict[str, Expectation]:
        """Up to that date, for each measure that the method predicts."""

    def reserve_at(self, later: LaterPosition) -> Floats:
        """Each origin's reserve at the later date, with no parameter estimated again."""

    def split_by_accident_date(
        self, day: date, share: float
    ) -> tuple[PaymentSchedule, PaymentSchedule]:
        """The reserve for accidents up to an earlier day, and for those after it.

        A method that cannot tell them apart gives the first that `share` of the day's origin.
        """
