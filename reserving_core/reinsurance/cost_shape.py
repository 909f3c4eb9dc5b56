"""The shape of an open claim's future payments, from simulated run-offs of the claim-level model.

Many claims close with little or no further payment. The others then cost more than a lognormal
with the same mean and variance allows for, and reach a layer more often. So the payments are taken
to be nil with the probability 1 − p, and lognormal otherwise. With Y the payments over their mean,

    p = E[Y²]^(−θ)        σ² = (1 − θ)·ln E[Y²]

keep the mean and the variance for any *nil weight* θ from 0, a plain lognormal, towards 1. For each
state and band of age, θ is fitted to the simulated E[max(Y − 1, 0)]. That is what a layer would pay
if its retention were the claim's expected cost. The method is this project's own.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from reserving_core.claim_level.development.open_claim_reserve import DevelopmentProcess
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.scenarios.claim_simulation import PaymentSizes, simulate_claims
from reserving_core.numerics.arrays import Floats, Ints, ratio_or_zero, sum_by

_AGE_EDGES = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 6])
"""In years since report."""
_PILOT_RUN_OFFS, _MOST_RUN_OFFS, _MOST_STAYS = 500, 60_000, 1_500_000
"""Claims with many events each, such as annuities, get fewer run-offs."""
_LONGEST_RUN_OFF_YEARS = 100
_CANDIDATES = np.linspace(0, 0.9, 91)[:, None]
_PRIOR_SD = 0.5
"""θ stays near zero where the run-offs say little about it, as for a claim of low variance."""
_SD_OF_ONE_RUN_OFF, _TOLERANCE = 0.35, 0.005
"""Of min(Y, 1), and the misfit that is accepted however many run-offs there are."""


@dataclass(frozen=True, eq=False)
class CostShapes:
    """θ for each band of age and each state."""

    table: Floats
    """Shape (age bands, states)."""

    def nil_weight(self, age: Floats, state: Ints) -> Floats:
        """Return θ for claims of these ages and states."""
        return self.table[np.searchsorted(_AGE_EDGES, age), state]

    @classmethod
    def of(cls, model: ClaimModel) -> "CostShapes":
        """Simulate the open claims. A band and state that has none gets the average θ."""
        process, claims = model.development.process, model.open_claims
        table = np.zeros((len(_AGE_EDGES) + 1, process.state_count))
        mean, variance = unscaled_moments(process, claims.age, claims.state)
        reserve = np.maximum(mean * claims.scale, 0) * (mean > 0)
        if not reserve.any():
            return cls(table)
        rng = np.random.default_rng(0)

        def run_offs(count: int) -> tuple[Ints, Floats, int]:
            """Sample claims by their reserves. Return them, their Y and the number of stays."""
            chosen = evenly_sampled(reserve, count)
            age, state = claims.age[chosen], claims.state[chosen]
            events = simulate_claims(rng, process, age, state, age + _LONGEST_RUN_OFF_YEARS)
            payments = PaymentSizes.of(model).draw(rng, events.event_outcome)
            costs = sum_by(events.event_claim, payments, count)
            return chosen, costs / mean[chosen], len(events.stay_claim)

        *_, stays = run_offs(_PILOT_RUN_OFFS)
        affordable = _PILOT_RUN_OFFS * max(_MOST_STAYS // stays, 1)
        chosen, relative_cost, _ = run_offs(min(affordable, _MOST_RUN_OFFS))
        band = np.searchsorted(_AGE_EDGES, claims.age[chosen])
        cells, cell, counts = np.unique(
            band * process.state_count + claims.state[chosen],
            return_inverse=True,
            return_counts=True,
        )
        # E[Y] is one, so the excess follows from min(Y, 1), which is far less noisy.
        excess = 1 - sum_by(cell, np.minimum(relative_cost, 1), len(cells)) / counts
        log_second_moments = np.log1p(variance[chosen] / mean[chosen] ** 2)
        fitted = _fit(excess, sum_by(cell, log_second_moments, len(cells)) / counts, counts)
        table[:] = np.average(fitted, weights=counts)
        table.flat[cells] = fitted
        return cls(table)


def unscaled_moments(
    process: DevelopmentProcess, age: Floats, state: Ints
) -> tuple[Floats, Floats]:
    """Return the mean and variance of average claims' future payments, in today's money."""
    ages, position = np.unique(age, return_inverse=True)
    mean, second_moment = (table[position, state] for table in process.moments(ages))
    return mean, np.maximum(second_moment - mean**2, 0)


def evenly_sampled(weight: Floats, count: int) -> Ints:
    """Return `count` positions, each as often as its share of the weights says.

    Example:
        >>> evenly_sampled(np.array([3.0, 0.0, 1.0]), 4).tolist()
        [0, 0, 0, 2]
    """
    cumulative = weight.cumsum()
    return np.searchsorted(cumulative, (np.arange(count) + 0.5) / count * cumulative[-1])


def _fit(excess: Floats, log_second_moment: Floats, run_offs: Ints) -> Floats:
    """Return the θ that best gives each simulated E[max(Y − 1, 0)]. All have shape (cells,)."""
    log_p = -_CANDIDATES * log_second_moment
    sigma = np.sqrt(log_second_moment + log_p)
    score = ratio_or_zero(log_p, sigma)
    ndtr = scipy.special.ndtr
    misfit = ndtr(sigma / 2 - score) - np.exp(log_p) * ndtr(-sigma / 2 - score) - excess
    variance = _SD_OF_ONE_RUN_OFF**2 / run_offs + _TOLERANCE**2
    return _CANDIDATES[(misfit**2 / variance + (_CANDIDATES / _PRIOR_SD) ** 2).argmin(axis=0), 0]
