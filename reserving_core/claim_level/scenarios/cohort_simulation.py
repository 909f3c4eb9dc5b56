"""Draw events by cell, at a cost that does not grow with the number of claims."""

import numpy as np
import scipy

from reserving_core.claim_level.scenarios.time_at_risk import TimeAtRisk
from reserving_core.claim_level.scenarios.transitions import Transitions
from reserving_core.numerics.arrays import Floats, Ints, ratio, sum_by
from reserving_core.numerics.severity_distributions import SeverityDistribution

LARGE_PAYMENTS = 40
"""So many of a scenario's largest payments, on average, are drawn singly."""
DRAWS_PER_CHUNK = 400_000
_SMALLEST = 1e-100


def chunk_size(draws: int) -> int:
    """For scenarios that each draw so many random numbers."""
    return next((size for size in (2000, 500, 100) if size * draws < DRAWS_PER_CHUNK), 20)


class CompoundPoissonCells:
    """Each cell has a Poisson number of events. An event moves each of some figures by `fixed`
    plus `varying` times a size from the law. Both are figure by cell.

    The many ordinary payments of a cell are drawn as one gamma sum with their mean and variance.
    The large ones come one by one from the law's own tail.
    """

    def __init__(
        self, rate: Floats, fixed: Floats, varying: Floats, law: SeverityDistribution
    ) -> None:
        weight = np.abs(varying).sum(axis=0)
        paying, others = (np.flatnonzero((rate > 0) & one) for one in (weight > 0, weight == 0))
        self.fixed, self.varying = fixed[:, np.append(paying, others)], varying[:, paying]
        self.distribution = law.take(paying)

        self.large_share, self.shape, scale = _split(
            rate[paying], weight[paying], self.distribution
        )
        self.rate = np.append(rate[paying] * (1 - self.large_share), rate[others])
        self.per_gamma = self.varying * scale
        self.large = (rate[paying] * self.large_share).cumsum()

    def totals(
        self, rng: np.random.Generator, events: Ints, large: Ints, factors: Floats
    ) -> Floats:
        """From each scenario's ordinary events by cell, its number of large payments, and a
        column of factors on its sizes."""
        counts = events.astype(float)
        sums = rng.standard_gamma(counts[:, : len(self.shape)] * self.shape) * factors
        figures = np.einsum("fc,sc->fs", self.fixed, counts)
        figures += np.einsum("fc,sc->fs", self.per_gamma, sums)
        if large.any():
            scenario = np.arange(len(large)).repeat(large)
            cell = np.searchsorted(self.large, self.large[-1] * rng.random(len(scenario)), "right")
            chance = self.large_share[cell] * (1 - rng.random(len(cell)))
            size = self.distribution.take(cell).exceeded_with(chance) * factors[scenario, 0]
            for figure, fixed, varying in zip(figures, self.fixed, self.varying, strict=True):
                figure += sum_by(scenario, fixed[cell] + varying[cell] * size, len(large))
        return figures


class TransitionCohorts:
    """The same for a model's moves, at rates that differ by scenario, and kept apart by cell."""

    def __init__(self, moves: Transitions, exposure: TimeAtRisk, law: SeverityDistribution) -> None:
        state, self.paying = moves.state[moves.paying], moves.paying
        rate = exposure.time[state] * moves.hazards[self.paying]
        weight = np.abs(moves.size * exposure.per_unit * exposure.typical[state]).ravel()
        self.distribution = law.take(moves.outcome[self.paying].ravel())
        weight = np.maximum(weight, 1e-12 * (weight.max(initial=0) or 1))
        self.large_share, self.shape, self.scale = _split(rate.ravel(), weight, self.distribution)

    def draw(self, rng: np.random.Generator, rates: Floats) -> tuple[Floats, Floats]:
        """Events less their rates; and their summed sizes, of mean one, less their number."""
        events = rng.poisson(rates)
        paying, count = events[self.paying].ravel(), events.shape[-1]
        place = np.flatnonzero(paying)
        cell, payments = place // count, paying[place]
        large = rng.binomial(payments, self.large_share[cell])
        sums = rng.standard_gamma((payments - large) * self.shape[cell]) * self.scale[cell]
        owner = np.arange(len(place)).repeat(large)
        chance = self.large_share[cell[owner]] * (1 - rng.random(len(owner)))
        sums += sum_by(owner, self.distribution.take(cell[owner]).exceeded_with(chance), len(place))
        excess = np.zeros(len(paying))
        excess[place] = sums - payments
        return events - rates, excess.reshape(events[self.paying].shape)


def _split(
    rate: Floats, weight: Floats, law: SeverityDistribution
) -> tuple[Floats, Floats, Floats]:
    """Each cell's share of large payments, and the gamma shape and scale of an ordinary one."""
    limit = _threshold(rate, weight, law)
    large = law.above(limit)
    ordinary, total, squares = (
        np.maximum(law.above(np.full(len(limit), _SMALLEST), power) - law.above(limit, power), 0)
        for power in range(3)
    )
    mean = ratio(total, 1 - large) * (ordinary > 1e-9)
    variance = ratio(squares, 1 - large) - mean**2
    shape = ratio(mean**2, np.maximum(variance, 1e-12 * mean**2))
    return np.clip(large, 0, 1), shape, ratio(mean, shape)


def _threshold(rate: Floats, weight: Floats, law: SeverityDistribution) -> Floats:
    """Each cell's size beyond which a payment is among the largest."""

    def excess(log_amount: float) -> float:
        return float(rate @ law.above(np.exp(log_amount) / weight)) - LARGE_PAYMENTS

    if rate.sum() <= 2 * LARGE_PAYMENTS or excess(low := np.log(weight.min()) - 50) <= 0:
        return np.full(len(rate), _SMALLEST)
    return np.exp(scipy.optimize.brentq(excess, low, np.log(weight.max()) + 50, xtol=1e-3)) / weight
