"""A smoothed pattern at one grain, with the over-dispersed Poisson error of what it projects."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving_core.errors import CannotAnswer
from reserving_core.numerics.arrays import Floats, ratio, sum_by
from reserving_core.triangles.smoothing.kernel_smoother import Events, Margins, Smoother, developed


@dataclass(frozen=True, eq=False)
class SmoothedFit:
    events: Events
    size: int
    bandwidth: float
    linear: bool
    origins: int

    @cached_property
    def margins(self) -> Margins:
        return self.events.margins(self.size)

    @cached_property
    def hazard(self) -> Floats:
        return Smoother(self.margins.exposure, self.bandwidth, self.linear).hazard(
            self.margins.occurrences
        )

    @cached_property
    def shares(self) -> Floats:
        if (shares := developed(self.hazard)) is None:
            raise CannotAnswer(
                "no_factor",
                "No factors exist at this grain and bandwidth: the first columns are empty. Use a "
                "coarser grain, or a wider bandwidth.",
            )
        return shares

    @cached_property
    def ultimate(self) -> Floats:
        """Reported origin by age. Each event is grossed up, and stays with its own origin."""
        _, age, _ = self.events.cells(self.size)
        count = len(self.shares)
        latest = sum_by(self.events.origin * count + age, self.events.value, self.origins * count)
        return latest.reshape(self.origins, count) / self.shares

    @cached_property
    def dispersion(self) -> float:
        columns = np.count_nonzero(self.hazard) / max(self.bandwidth, 1)
        steps = np.diff(self.shares, prepend=0)
        rows = self.ultimate.sum(axis=0)
        return pearson(self.events, self.size, rows, steps, np.count_nonzero(rows) + columns)

    def after(self, periods: int) -> Floats:
        """The share that each age will have reached."""
        return self.shares.take(np.arange(len(self.shares)) + periods, mode="clip")

    def level_variance(self, weights: Floats, periods: int) -> Floats:
        """Of each origin's Σ weights × ultimate, from the noise in the latest amounts."""
        return self.dispersion * np.abs(self.ultimate) @ (weights**2 / self.after(periods))

    def through_pattern(self, weights: Floats, periods: int) -> tuple[Floats, Floats]:
        """The gradient of the same sums in O, and O's variances given E."""
        age = np.arange(len(self.shares))
        below = np.append(0, self.ultimate.sum(axis=0).cumsum())
        exposure = self.margins.exposure + self.shares * (
            below[age] - below[np.maximum(age - periods, 0)]
        )
        smoother = Smoother(exposure, self.bandwidth, self.linear)
        pending = np.pad((self.ultimate * weights).cumsum(axis=1), ((0, 0), (periods + 1, 0)))[
            :, age
        ]
        by_occurrence = np.array([smoother.pull_back(row / (1 - self.hazard)) for row in pending])
        binomial = np.abs(exposure * self.hazard * (1 - self.hazard))
        return by_occurrence, self.dispersion * binomial


def pearson(events: Events, size: int, rows: Floats, steps: Floats, parameters: float) -> float:
    """φ about the means rows × steps. An empty cell adds just its mean, so none is visited."""
    _, age, delay = events.cells(size)
    cells, cell = np.unique(age * len(steps) + delay, return_inverse=True)
    values = sum_by(cell, events.value, len(cells))
    steps = np.where(np.abs(steps) > 1e-12 * np.abs(steps).max(), steps, 0.0)
    means = rows[cells // len(steps)] * steps[cells % len(steps)]
    squares = ratio(values * (values - 2 * means), np.abs(means)).sum()
    squares += np.abs(rows) @ np.abs(steps).cumsum()
    freedom = (rows != 0) @ (steps != 0).cumsum() - parameters
    return float(max(squares, 0) / freedom) if freedom > 0 else np.nan
