"""The protocol by which a valuation is carried forward to the next, for the movement analysis.

The movement analysis (`reserving_core/movement`) puts three questions to a method, which are the
three methods of `RollForward`:

1. To the prior valuation: what did you expect to happen by today? That is compared with what did.
2. To the prior valuation: given what did happen, what would you reserve today for the same
   accidents, with your parameters unchanged? That separates experience from re-estimation.
3. To today's valuation: how much of your reserve is for accidents since the prior date? That is
   the step for new accidents.

All amounts are undiscounted, and arrays by origin follow the origins of the valuation that is
asked. `TriangleRollForward`, in `reserving_core/triangles/results/roll_forward.py`, is a short
implementation to learn from.
"""

from dataclasses import dataclass
from datetime import date
from typing import Protocol

from reserving_core.data.book import Book
from reserving_core.numerics.arrays import Floats
from reserving_core.results.payment_schedule import PaymentSchedule
from reserving_core.results.prediction_error import PredictionError

# The measures of actual against expected: the amount paid, and the numbers of claims.
PAYMENTS = "payments"
REPORTS = "reports"
SETTLEMENTS = "settlements"


@dataclass(frozen=True, eq=False)
class Expectation:
    """The prediction of one measure, from the valuation date to some later date."""

    mean: Floats
    """The expected amount or number of claims. Shape (origins,)."""
    error: PredictionError
    """Its variances, which set the range outside which the actual figure is flagged."""


@dataclass(frozen=True, eq=False)
class LaterPosition:
    """What is known at a later date about the accidents of an earlier valuation."""

    years: float
    """The time from the earlier valuation to the later date."""
    book: Book | None
    """The whole book at the later date, including the later accidents, which the method must leave
    out. None if there are only triangles, in which case no claim-level method is asked."""
    cumulative: dict[str, Floats]
    """The latest cumulative value of each measure that the data have, such as "paid", for the
    earlier accidents only. Shape (origins,), with NaN where it is not known."""
    expected_reports: Floats | None
    """The number of reports that was expected between the two dates, by the method itself or else
    by chain ladder. Shape (origins,), or None if neither can say."""


class RollForward(Protocol):
    """A method's view of how its own valuation develops."""

    def expected(self, end: date) -> dict[str, Expectation]:
        """Predict what happens after the valuation date, up to and including `end`.

        The result must have the key `PAYMENTS`. It may have `REPORTS` and `SETTLEMENTS`, which
        otherwise come from chain ladder on the claim counts.
        """

    def reserve_at(self, later: LaterPosition) -> Floats:
        """Return the reserve for the same accidents at the later date. Shape (origins,).

        It uses the later data, but no parameter is re-estimated. Chain ladder, for example, applies
        its old development factors to the new latest diagonal. If no time has passed and the data
        are the same, this must give the method's own reserve.
        """

    def split_by_accident_date(
        self, day: date, share: float | Floats
    ) -> tuple[PaymentSchedule, PaymentSchedule]:
        """Split the expected payments into those on accidents up to `day`, and those after it.

        The two schedules must add up to the result's own.

        Args:
            day: A date before the valuation, normally that of the prior valuation.
            share: For a method that cannot split the origin period in which `day` falls, the share
                of that origin's reserve to give to the earlier accidents. Others ignore it.
                For underwriting or report periods there is one for each origin. Shape (origins,).
        """
