"""A triangle method's projection, carried to a later date."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from reserving_core.arrays import Floats, ratio
from reserving_core.course import PAYMENTS, Expected, Later
from reserving_core.periods import years_between
from reserving_core.prediction_error import PredictionError
from reserving_core.timing import Timing
from reserving_core.triangles.data import Triangles


@dataclass(frozen=True, eq=False)
class TriangleCourse:
    triangles: Triangles
    timing: Timing
    error: PredictionError
    follows: str | None
    """The measure to which an origin's reserve is proportional, if there is one."""
    growth: Floats | None
    """If that is incurred: its expected increments, origin by future period."""

    def expected(self, end: date) -> dict[str, Expected]:
        years = years_between(self.triangles.periods.valuation_date, end)
        return {PAYMENTS: part_of(self.timing, self.error, years)}

    def carried(self, later: Later) -> Floats:
        own, paying = self.triangles, self.timing.until(later.years)
        left = self.timing.amounts.sum(axis=1) - paying
        if self.follows is None or self.follows not in later.cumulative:
            return left
        if self.growth is not None:
            growth = Timing(self.timing.per_year, self.growth).until(later.years)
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

    def split(self, day: date, share: float) -> tuple[Timing, Timing]:
        periods, following = self.triangles.periods, np.datetime64(day) + 1
        weights = (periods.origins < following) * 1.0
        if following not in periods.origins and weights.any():
            weights[int(weights.sum()) - 1] = share
        return self.timing.times(weights), self.timing.times(1 - weights)


def part_of(timing: Timing, error: PredictionError, years: float) -> Expected:
    """What falls in the first so many years takes its share of each origin's error."""
    mean = timing.until(years)
    share = np.clip(ratio(mean, timing.amounts.sum(axis=1)), 0, 1)
    return Expected(
        mean, PredictionError(error.process * share, error.estimation * np.outer(share, share))
    )
