"""Draw events by cell, at a cost that does not grow with the number of claims."""

import numpy as np
from scipy import optimize

from reserving_core.arrays import Floats, Ints, ratio, sum_by
from reserving_core.severity import SizeLaw

LARGE_PAYMENTS = 40
"""So many of a scenario's largest payments, on average, are drawn singly."""
_SMALLEST = 1e-100


class Cohorts:
    """Each cell has a Poisson number of events. An event moves each of some figures by `fixed`
    plus `varying` times a size from the law. Both are figure by cell.

    The many ordinary payments of a cell are drawn as one gamma sum with their mean and variance.
    The large ones come one by one from the law's own tail.
    """

    def __init__(
        self, rate: Floats, fixed: Floats, varying: Floats, law: SizeLaw, family: Ints | None = None
    ) -> None:
        """Cells of one `family` share a factor on their sizes, which each scenario is given."""
        self.expected = (fixed + varying) @ rate
        weight = np.abs(varying).sum(axis=0)
        paying, others = (np.flatnonzero((rate > 0) & one) for one in (weight > 0, weight == 0))
        self.fixed, self.varying = fixed[:, np.append(paying, others)], varying[:, paying]
        self.law = law.take(paying)
        self.family = np.zeros(len(paying), np.int64) if family is None else family[paying]

        limit = _threshold(rate[paying], weight[paying], self.law)
        self.large_share = self.law.above(limit)
        ordinary, total, squares = (
            np.maximum(
                self.law.above(np.full(len(limit), _SMALLEST), power)
                - self.law.above(limit, power),
                0,
            )
            for power in range(3)
        )
        self.rate = np.append(rate[paying] * (1 - self.large_share), rate[others])
        mean = ratio(total, 1 - self.large_share) * (ordinary > 1e-9)
        variance = ratio(squares, 1 - self.large_share) - mean**2
        self.shape = ratio(mean**2, np.maximum(variance, 1e-12 * mean**2))
        self.per_gamma = self.varying * ratio(mean, self.shape)
        self.large = (rate[paying] * self.large_share).cumsum()

    def draw(self, rng: np.random.Generator, count: int, factors: Floats) -> Floats:
        """Departures from the means: figure by scenario. `factors` are scenario by family."""
        events = rng.poisson(self.rate, (count, len(self.rate)))
        large = rng.poisson(self.large[-1] if len(self.large) else 0, count)
        return self.totals(rng, events, large, factors) - self.expected[:, None]

    def totals(
        self, rng: np.random.Generator, events: Ints, large: Ints, factors: Floats
    ) -> Floats:
        """From each scenario's ordinary events by cell, and its number of large payments."""
        counts = events.astype(float)
        sums = (
            rng.standard_gamma(counts[:, : len(self.shape)] * self.shape) * factors[:, self.family]
        )
        figures = np.einsum("fc,sc->fs", self.fixed, counts)
        figures += np.einsum("fc,sc->fs", self.per_gamma, sums)
        if large.any():
            scenario = np.arange(len(large)).repeat(large)
            cell = np.searchsorted(self.large, self.large[-1] * rng.random(len(scenario)), "right")
            chance = self.large_share[cell] * (1 - rng.random(len(cell)))
            size = self.law.take(cell).exceeded_with(chance) * factors[scenario, self.family[cell]]
            for figure, fixed, varying in zip(figures, self.fixed, self.varying, strict=True):
                figure += sum_by(scenario, fixed[cell] + varying[cell] * size, len(large))
        return figures


def _threshold(rate: Floats, weight: Floats, law: SizeLaw) -> Floats:
    """Each cell's size beyond which a payment is among the largest."""

    def excess(log_amount: float) -> float:
        return float(rate @ law.above(np.exp(log_amount) / weight)) - LARGE_PAYMENTS

    if rate.sum() <= 2 * LARGE_PAYMENTS or excess(low := np.log(weight.min()) - 50) <= 0:
        return np.full(len(rate), _SMALLEST)
    return np.exp(optimize.brentq(excess, low, np.log(weight.max()) + 50, xtol=1e-3)) / weight
