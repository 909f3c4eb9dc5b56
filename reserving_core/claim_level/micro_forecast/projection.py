"""Compound Poisson moments of the payments in any window, by origin."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reserving_core.claim_level.micro_forecast.fit import growing_ticks
from reserving_core.claim_level.micro_forecast.model import ForecastModel
from reserving_core.numerics.arrays import Floats, Ints
from reserving_core.results.prediction_error import PredictionError

YEARS_OF_REPORTS = 50


@dataclass(frozen=True, eq=False)
class Projection:
    """Rows are the origins' reported claims, then their unreported ones, then future accidents."""

    model: ForecastModel
    reported: Floats
    """Claims, origin by tick of report."""
    bounds: Ints
    """In ticks before the valuation: where each origin starts, and then zero."""

    @cached_property
    def _ahead(self) -> Floats:
        """Edges of the bins of future reports: at most a month wide for the first years."""
        per_year = 1 / self.model.resolution.time_unit
        monthly = np.rint(np.arange(60) * per_year / 12)
        return (
            np.union1d(growing_ticks(YEARS_OF_REPORTS * per_year, 0.08), monthly)
            * self.model.resolution.time_unit
        )

    @cached_property
    def time(self) -> Floats:
        return (self._ahead[1:] + self._ahead[:-1]) / 2

    @cached_property
    def arriving(self) -> Floats:
        """Expected reports, by bin: of each origin, and last of future accidents.

        This is Procedure 2: ψ(z) f(z − t), summed over the accident dates t of an origin.
        """
        own = self.model
        below = own.delay.below(
            self.time, self.time[:, None] + self.bounds * own.resolution.time_unit
        )
        shares = np.maximum(-np.diff(below, append=0), 0)
        return shares.T * own.reports.at(self.time) * np.diff(self._ahead)

    def before(self, years: float) -> Floats:
        """The share of each bin of reports that lies before that time."""
        return np.clip((years - self._ahead[:-1]) / np.diff(self._ahead), 0, 1)

    @property
    def to_origins(self) -> Floats:
        """Adds the rows up by origin, without future accidents."""
        count = len(self.reported)
        return np.hstack([np.eye(count), np.eye(count), np.zeros((count, 1))])

    def origin_error(self, start: float, end: float) -> PredictionError:
        rows, merge = self.error(start, end), self.to_origins
        return PredictionError(merge @ rows.process, merge @ rows.estimation @ merge.T)

    def per_new_claim(self, years: Floats, power: int) -> Floats:
        """Up to each time, by bin of report."""
        own, until = self.model, years[:, None]
        return own.by_date(self.time, power) * own.mean_up_to(
            until - self._ahead[1:], until - self._ahead[:-1], power
        )

    def totals(self, years: Floats, power: int = 1) -> Floats:
        """Row by the periods between these times: of counts, amounts, or squared amounts."""
        own = self.model
        ages = own.resolution.age(np.arange(self.reported.shape[1]))
        known = np.diff(own.up_to(years[:, None] + ages, power), axis=0) * own.by_date(-ages, power)
        return np.vstack(
            [
                self.reported @ known.T,
                self.arriving @ np.diff(self.per_new_claim(years, power), axis=0).T,
            ]
        )

    def error(self, start: float, end: float) -> PredictionError:
        """By row."""
        window, extra = np.array([start, end]), 1 + self.model.dependence
        mean, process = (self.totals(window, power)[:, 0] for power in (1, 2))
        process *= extra
        process[len(self.reported) :] += (
            self.arriving @ np.diff(self.per_new_claim(window, 1), axis=0)[0] ** 2
        )
        moves = [
            (other.totals(window)[:, 0] - mean) * 1e3 * np.sqrt(extra if of_payments else 1)
            for other, of_payments in self._moved
        ]
        return PredictionError.of(process, (np.transpose(moves), np.ones(len(moves))))

    @cached_property
    def _moved(self) -> list[tuple["Projection", bool]]:
        return [
            (replace(self, model=model), of_payments) for model, of_payments in self.model.moved()
        ]

    def merged(self) -> "Projection":
        """With one origin, so that the rows are RBNS, IBNR and future accidents."""
        return Projection(
            self.model, self.reported.sum(axis=0, keepdims=True), self.bounds[[0, -1]]
        )
