"""A triangle method's projection, carried to a later date."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from reserving_core.data.periods import years_between
from reserving_core.data.triangles import Triangles
from reserving_core.numerics.arrays import Floats, ratio
from reserving_core.results.payment_schedule import PaymentSchedule
from reserving_core.results.prediction_error import PredictionError
from reserving_core.results.roll_forward import PAYMENTS, Expectation, LaterPosition


@dataclass(frozen=True, eq=False)
class TriangleRollForward:
    triangles: Triangles
    schedule: PaymentSchedule
    error: PredictionError
    follows: str | None
    """The measure to which an origin's reserve is proportional, if there is one."""
    growth: PaymentSchedule | None
    """If that is incurred: its expected increments."""
    dispersion: Floats | None = None
    """By origin, where there are claims: the variance of its next payments over their mean."""

    def expected(self, end: date) -> dict[str, Expectation]:
        years = years_between(self.triangles.periods.valuation_date, end)
        part = expectation_within(self.schedule, self.error, years)
        if self.dispersion is None:
            return {PAYMENTS: part}
        # A young origin's error lies mostly in what later links make of its next payments, and an
        # old one's rests on one or two cells. The sizes of payments are a better guide to both.
        share = np.clip(ratio(part.mean, self.schedule.amounts.sum(axis=1)), 0, 1)
        poisson = self.dispersion * np.abs(part.mean)
        if self.follows == "paid":  # The expectation carries the chance in what was paid so far.
            poisson *= 1 + np.abs(ratio(part.mean, self.triangles.latest(self.triangles.paid)))
        process = np.maximum(part.error.process * share, poisson)
        return {PAYMENTS: Expectation(part.mean, PredictionError(process, part.error.estimation))}

    def reserve_at(self, later: LaterPosition) -> Floats:
        own, paying = self.triangles, self.schedule.paid_within(later.years)
        left = self.schedule.amounts.sum(axis=1) - paying
        if self.follows is None or self.follows not in later.cumulative:
            return left
        if self.growth is not None:
            growth = self.growth.paid_within(later.years)
        elif self.follows == "paid":
            growth = paying
        elif (growth := later.expected_reports) is None:  # type: ignore[assignment]
            return left
        expected, actual = (
            own.latest(own.require(self.follows)) + growth,
            later.cumulative[self.follows],
        )
        factor = np.where(expected != 0, ratio(actual, expected), 1.0)
        carried = left * factor
        if self.growth is not None:
            ultimate = own.latest(own.paid) + paying + left
            carried = np.where(expected != 0, ultimate * factor, actual) - later.cumulative["paid"]
        return np.where(np.isnan(actual), left, carried)

    def split_by_accident_date(
        self, day: date, share: float
    ) -> tuple[PaymentSchedule, PaymentSchedule]:
        periods, following = self.triangles.periods, np.datetime64(day) + 1
        weights = (periods.origins < following) * 1.0
        if following not in periods.origins and weights.any():
            weights[int(weights.sum()) - 1] = share
        return self.schedule.weighted_by_origin(weights), self.schedule.weighted_by_origin(
            1 - weights
        )


def expectation_within(
    timing: PaymentSchedule, error: PredictionError, years: float
) -> Expectation:
    """What falls in the first so many years takes its share of each origin's error."""
    mean = timing.paid_within(years)
    share = np.clip(ratio(mean, timing.amounts.sum(axis=1)), 0, 1)
    return Expectation(
        mean, PredictionError(error.process * share, error.estimation * np.outer(share, share))
    )
