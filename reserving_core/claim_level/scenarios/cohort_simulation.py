"""Draw the events of many claims at once, in a time that does not grow with their number.

The claims of a cell are treated as one cohort. Its number of events is Poisson, and each payment
has a relative size Z of mean one. The sizes are split at a threshold d:

- A large payment, Z > d, is drawn individually from the tail of the severity distribution.
- The n ordinary payments, Z ≤ d, are drawn as one sum, Gamma(shape n·α, scale θ), with

      α = E[Z | Z ≤ d]² / Var[Z | Z ≤ d]        θ = E[Z | Z ≤ d] / α

The gamma sum is an approximation that keeps the mean and the variance. Drawing the large payments
individually keeps the tail. Each cell's d stands for the same effect on the result, which is chosen
so that a scenario has `LARGE_PAYMENTS` large payments on average. The scheme is this project's own.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from reserving_core.claim_level.scenarios.time_at_risk import TimeAtRisk
from reserving_core.claim_level.scenarios.transitions import Transitions
from reserving_core.numerics.arrays import Floats, Ints, ratio_or_zero, sum_by
from reserving_core.numerics.compiled import compiled
from reserving_core.numerics.poisson_and_gamma import draw_gamma, draw_poisson
from reserving_core.numerics.severity_distributions import SeverityDistribution

LARGE_PAYMENTS = 40
"""The expected number of payments in a scenario that are drawn individually."""
DRAWS_PER_CHUNK = 400_000
"""The number of random draws that one chunk of scenarios should stay below."""
NEAR_ZERO_SIZE = 1e-100
"""A threshold that every payment exceeds. It is not zero, because its logarithm is taken."""
_CHUNK_SIZES = (2000, 500, 200, 100, 64, 20)
_LOG_SEARCH_MARGIN = 50
"""How far the search for the threshold reaches beyond the mean payments, in logarithms."""


def chunk_size(draws_per_scenario: int) -> int:
    """Return how many scenarios to simulate at once: fewer, the more each of them draws."""
    fitting = (size for size in _CHUNK_SIZES if size * draws_per_scenario < DRAWS_PER_CHUNK)
    return next(fitting, _CHUNK_SIZES[-1])


def relative_size_sd(transitions: Transitions, distribution: SeverityDistribution) -> Floats:
    """Return the standard deviation of Z in each cell. Shape (paying transitions, intervals, 1)."""
    outcomes = transitions.outcome[transitions.paying].ravel()
    near_zero = np.full(len(outcomes), NEAR_ZERO_SIZE)
    second_moment = distribution.take(outcomes).partial_moment(near_zero, 2)
    return np.sqrt(np.maximum(second_moment - 1, 0)).reshape(transitions.mean_magnitude.shape)


class CompoundPoissonCells:
    """Compound Poisson totals over cells whose expected numbers of events are given.

    An event in cell c adds fixed[f, c] + varying[f, c] × Z to each figure f. The caller draws the
    Poisson counts, so that it can first apply its own factors to their means.

    Attributes:
        expected_ordinary_events: The expected number of ordinary events. Cells with a payment come
            first, and cells without events are dropped. Shape (cells,).
        cumulative_large_payments: The cumulative expected number of large payments, so that the
            last entry is their total. Shape (paying cells,).
    """

    def __init__(
        self, rate: Floats, fixed: Floats, varying: Floats, distribution: SeverityDistribution
    ) -> None:
        """`rate` has shape (cells,). `fixed` and `varying` have shape (figures, cells)."""
        mean_amount = np.abs(varying).sum(axis=0)
        paying = np.flatnonzero((rate > 0) & (mean_amount > 0))
        not_paying = np.flatnonzero((rate > 0) & (mean_amount == 0))
        self.fixed = fixed[:, np.append(paying, not_paying)]
        self.varying = varying[:, paying]
        self.distribution = distribution.take(paying)

        self.split = _split_sizes(rate[paying], mean_amount[paying], self.distribution)
        self.expected_ordinary_events = np.append(
            rate[paying] * (1 - self.split.large_share), rate[not_paying]
        )
        self.cumulative_large_payments = (rate[paying] * self.split.large_share).cumsum()
        self._per_standard_gamma = self.varying * self.split.gamma_scale

    def totals(
        self, rng: np.random.Generator, events: Ints, large: Ints, factors: Floats
    ) -> Floats:
        """Draw the payment sizes, and return each figure's total. Shape (figures, scenarios).

        Args:
            events: The number of ordinary events. Shape (scenarios, cells).
            large: The number of large payments in all cells together. Shape (scenarios,).
            factors: A factor on all payment sizes. Shape (scenarios, 1).
        """
        shape = self.split.gamma_shape
        counts = events.astype(float)
        sums = rng.standard_gamma(counts[:, : len(shape)] * shape) * factors
        figures = np.einsum("fc,sc->fs", self.fixed, counts)
        figures += np.einsum("fc,sc->fs", self._per_standard_gamma, sums)
        if large.any():
            scenario = np.arange(len(large)).repeat(large)
            cell = np.searchsorted(
                self.cumulative_large_payments,
                self.cumulative_large_payments[-1] * rng.random(len(scenario)),
                "right",
            )
            size = _draw_large(rng, self.distribution, self.split, cell) * factors[scenario, 0]
            for figure, fixed, varying in zip(figures, self.fixed, self.varying, strict=True):
                figure += sum_by(scenario, fixed[cell] + varying[cell] * size, len(large))
        return figures


class ProcessNoise(NamedTuple):
    """The purely random part of each cell's experience. Both arrays have mean zero."""

    events: Floats
    """The number of events less its mean. Shape (transitions, intervals, scenarios)."""
    sizes: Floats
    """Σ (Z − 1) over the cell's payments. Shape (paying transitions, intervals, scenarios)."""

    def scaled_by(self, scale: Floats) -> "ProcessNoise":
        """Return the noise of claims of this scale. `scale` is (transitions, intervals, 1)."""
        return ProcessNoise(self.events * scale, self.sizes * scale[: len(self.sizes)])


class TransitionCohorts:
    """Draws the events and payment sizes in each cell of a claim-level model.

    Unlike `CompoundPoissonCells`, it keeps the cells apart, and takes expected counts that differ
    by scenario. The thresholds for large payments are set once, at the estimated parameters.
    """

    def __init__(
        self,
        transitions: Transitions,
        at_risk: TimeAtRisk,
        distribution: SeverityDistribution,
        further_cost: Floats | float = 0.0,
    ) -> None:
        """`distribution` is that of the relative size Z, for every outcome of the model.

        `further_cost` is what a unit paid costs besides itself, by raising the estimated severity.
        Shape (paying transitions, intervals, 1). At the oldest ages a few payments set the reserve
        of many claims, so a payment there is large at a far smaller amount.
        """
        self.paying = transitions.paying
        self.distribution = distribution.take(transitions.outcome[self.paying].ravel())
        state = transitions.state[self.paying]
        expected_payments = at_risk.time[state] * transitions.hazards[self.paying]
        cost = at_risk.cost_per_unit_paid * at_risk.rms_scale[state] + further_cost
        mean_amount = np.abs(transitions.mean_magnitude * cost).ravel()
        # The threshold is divided by this amount, so a cell with no time at risk needs a floor.
        mean_amount = np.maximum(mean_amount, 1e-12 * (mean_amount.max(initial=0) or 1))
        self.split = _split_sizes(expected_payments.ravel(), mean_amount, self.distribution)

    def draw(self, rng: np.random.Generator, expected_events: Floats) -> ProcessNoise:
        """Draw the noise about `expected_events`, of shape (transitions, intervals, scenarios)."""
        split, scenarios = self.split, expected_events.shape[-1]
        events = draw_poisson(rng, expected_events)
        payments = events[self.paying].reshape(-1, scenarios)

        shapes, large = _separate_large_payments(
            rng, payments, split.large_share, split.gamma_shape
        )
        sizes = draw_gamma(rng, shapes)
        sizes *= split.gamma_scale[:, None]
        large_sizes = _draw_large(rng, self.distribution, split, large // scenarios)
        np.add.at(sizes.ravel(), large, large_sizes)

        sizes -= payments
        events -= expected_events
        return ProcessNoise(events, sizes.reshape(events[self.paying].shape))


@compiled
def _separate_large_payments(
    rng: np.random.Generator, payments: Floats, large_share: Floats, gamma_shape: Floats
) -> tuple[Floats, Ints]:
    """Decide which of the `payments`, of shape (paying cells, scenarios), are large.

    Returns n·α for the ordinary ones, in the same shape, and each large one's flat index in it.

    A payment is large with probability p = 1 − exp(−r). So each uses up r of a standard exponential
    threshold, and the one that exhausts it is large. Only that one needs a new random number.
    """
    cells, scenarios = payments.shape
    shapes = np.empty((cells, scenarios))
    large = []
    threshold = rng.standard_exponential()
    for cell in range(cells):
        rate = -math.log(max(1 - large_share[cell], 1e-300))
        for scenario in range(scenarios):
            ordinary = undecided = payments[cell, scenario]
            while threshold < undecided * rate:
                large.append(cell * scenarios + scenario)
                ordinary -= 1
                undecided -= np.floor(threshold / rate) + 1
                threshold = rng.standard_exponential()
            threshold -= undecided * rate
            shapes[cell, scenario] = ordinary * gamma_shape[cell]
    return shapes, np.array(large)


class _SizeSplit(NamedTuple):
    """The division of payments into large and ordinary. Each array has shape (paying cells,)."""

    large_share: Floats
    """P(Z > d), the probability that a payment is large."""
    gamma_shape: Floats
    """α, for one ordinary payment."""
    gamma_scale: Floats
    """θ."""


def _draw_large(
    rng: np.random.Generator, distribution: SeverityDistribution, split: _SizeSplit, cell: Ints
) -> Floats:
    """Draw the relative size of one large payment in each listed cell, by inverting the tail."""
    exceedance_probability = split.large_share[cell] * (1 - rng.random(len(cell)))
    return distribution.take(cell).inverse_survival(exceedance_probability)


def _split_sizes(
    expected_payments: Floats, mean_amount: Floats, distribution: SeverityDistribution
) -> _SizeSplit:
    """Set each cell's threshold, and match a gamma distribution to the payments below it."""
    threshold = _large_payment_threshold(expected_payments, mean_amount, distribution)
    near_zero = np.full(len(threshold), NEAR_ZERO_SIZE)

    def moment_below(power: int) -> Floats:
        whole = distribution.partial_moment(near_zero, power)
        return np.maximum(whole - distribution.partial_moment(threshold, power), 0)

    large_share = distribution.partial_moment(threshold)
    has_ordinary_payments = moment_below(0) > 1e-9
    mean = ratio_or_zero(moment_below(1), 1 - large_share) * has_ordinary_payments
    variance = ratio_or_zero(moment_below(2), 1 - large_share) - mean**2
    shape = ratio_or_zero(mean**2, np.maximum(variance, 1e-12 * mean**2))
    return _SizeSplit(np.clip(large_share, 0, 1), shape, ratio_or_zero(mean, shape))


def _large_payment_threshold(
    expected_payments: Floats, mean_amount: Floats, distribution: SeverityDistribution
) -> Floats:
    """Return d, the relative size above which a payment is large. Shape (paying cells,).

    Where few payments are expected in all, every one of them counts as large.
    """

    def surplus_of_large_payments(log_amount: float) -> float:
        share_above = distribution.partial_moment(np.exp(log_amount) / mean_amount)
        return float(expected_payments @ share_above) - LARGE_PAYMENTS

    all_large = np.full(len(expected_payments), NEAR_ZERO_SIZE)
    if expected_payments.sum() <= 2 * LARGE_PAYMENTS:
        return all_large
    low = np.log(mean_amount.min()) - _LOG_SEARCH_MARGIN
    high = np.log(mean_amount.max()) + _LOG_SEARCH_MARGIN
    if surplus_of_large_payments(low) <= 0:
        return all_large
    log_amount = scipy.optimize.brentq(surplus_of_large_payments, low, high, xtol=1e-3)
    return np.exp(log_amount) / mean_amount
