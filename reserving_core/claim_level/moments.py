"""Closed-form moments of what an open claim has still to pay.

These follow Wahl (2019), Propositions 1 to 3, with severity free to vary by age and event. The
variances printed there are too high: see docs/claim-level-methods.md.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from reserving_core.arrays import Floats, Ints, ratio
from reserving_core.claim_level.statistics import FINAL_PAYMENT, NIL_SETTLEMENT, PAYMENT

_FOREVER = 800.0
"""A cumulative hazard whose survival probability is exactly zero in floating point."""


@dataclass(frozen=True, eq=False)
class Development:
    """Hazards per year and severities, constant on each interval of age since report."""

    edges: Floats
    """Start of each interval. The last has no end, so its claims must settle."""
    hazards: Floats
    """Event by interval."""
    severity_mean: Floats
    """Paying event by interval."""
    severity_second_moment: Floats

    @cached_property
    def settlement_hazard(self) -> Floats:
        """h̄s"""
        return self.hazards[FINAL_PAYMENT] + self.hazards[NIL_SETTLEMENT]

    @cached_property
    def payment_rate(self) -> Floats:
        """g: money per year while the claim is open."""
        return (self.hazards[:NIL_SETTLEMENT] * self.severity_mean).sum(axis=0)

    @cached_property
    def _ends(self) -> Floats:
        return np.append(self.edges[1:], np.inf)

    @cached_property
    def _at_ends(self) -> tuple[Floats, Floats]:
        """Both moments at each interval's end, found backward from the last."""
        mean, second = np.zeros((2, len(self.edges)))
        for interval in range(len(self.edges) - 1, 0, -1):
            one = np.array([interval])
            earlier = self._step_back(one, self.edges[one], mean[one], second[one])
            mean[interval - 1], second[interval - 1] = earlier[0][0], earlier[1][0]
        return mean, second

    def moments(self, age: Floats) -> tuple[Floats, Floats]:
        """Mean and second moment of all future payments on a claim that is open at `age`."""
        interval = interval_of(self.edges, age)
        mean, second = self._at_ends
        return self._step_back(interval, age, mean[interval], second[interval])

    def mean(self, age: Floats) -> Floats:
        interval = interval_of(self.edges, age)
        survival, time = _survival_and_time(
            self.settlement_hazard[interval], self._ends[interval] - age
        )
        return self.payment_rate[interval] * time + self._at_ends[0][interval] * survival

    def paid_within(self, age: Floats, years: Floats) -> Floats:
        """Expected payments in the next `years` on a claim that is open at `age`."""
        later = age + years
        stays_open = np.exp(self._cumulative_hazard(age) - self._cumulative_hazard(later))
        return self.mean(age) - stays_open * self.mean(later)

    def mean_gradient(self, age: Floats) -> tuple[Floats, Floats]:
        """Derivatives of the mean in the hazards and in the severity means; age comes first."""
        start = np.maximum(age[:, None], self.edges)
        reaches = np.exp(self._cumulative_hazard(age)[:, None] - self._cumulative_hazard(start))
        _, time, weighted_time, last = _integrals(
            self.settlement_hazard, np.maximum(self._ends - start, 0)
        )
        time_open = (reaches * time)[:, None]
        # A higher settlement hazard at some age forfeits whatever was to be paid after it.
        forfeited = reaches * (self.payment_rate * weighted_time + self._at_ends[0] * last)
        by_hazard = np.zeros((len(age), *self.hazards.shape))
        by_hazard[:, :NIL_SETTLEMENT] = time_open * self.severity_mean
        by_hazard[:, FINAL_PAYMENT:] -= forfeited[:, None]
        return by_hazard, time_open * self.hazards[:NIL_SETTLEMENT]

    def _cumulative_hazard(self, age: Floats) -> Floats:
        hazard, interval = self.settlement_hazard, interval_of(self.edges, age)
        at_edges = np.append(0.0, np.cumsum(hazard[:-1] * np.diff(self.edges)))
        return at_edges[interval] + hazard[interval] * (age - self.edges[interval])

    def _step_back(
        self, interval: Ints, age: Floats, mean: Floats, second: Floats
    ) -> tuple[Floats, Floats]:
        """The moments at `age`, from those at the end of its interval."""
        survival, time, weighted_time, last = _integrals(
            self.settlement_hazard[interval], self._ends[interval] - age
        )
        rate = self.payment_rate[interval]
        squares = (self.hazards[:NIL_SETTLEMENT] * self.severity_second_moment).sum(axis=0)
        interim = self.hazards[PAYMENT] * self.severity_mean[PAYMENT]
        cross = 2 * interim[interval] * (rate * weighted_time + mean * last)
        return rate * time + mean * survival, second * survival + squares[interval] * time + cross


def interval_of(edges: Floats, age: Floats) -> Ints:
    return np.searchsorted(edges, age, side="right") - 1


def mean_in_scenarios(
    edges: Floats, settlement_hazard: Floats, payment_rate: Floats, scenario: Ints, age: Floats
) -> Floats:
    """`Development.mean` with one row of hazards and payment rates for each scenario."""
    ends = np.append(edges[1:], np.inf)
    survival, time = _survival_and_time(settlement_hazard, ends - edges)
    at_ends = np.zeros_like(payment_rate)
    for j in range(len(edges) - 1, 0, -1):
        at_ends[:, j - 1] = payment_rate[:, j] * time[:, j] + at_ends[:, j] * survival[:, j]

    interval = interval_of(edges, age)
    cell = scenario * len(edges) + interval
    survival, time = _survival_and_time(settlement_hazard.take(cell), ends[interval] - age)
    return payment_rate.take(cell) * time + at_ends.take(cell) * survival


def _bounded(hazard: Floats, length: Floats) -> Floats:
    return np.where(np.isinf(length), ratio(np.array(_FOREVER), hazard), length)


def _survival_and_time(hazard: Floats, length: Floats) -> tuple[Floats, Floats]:
    length = _bounded(hazard, length)
    return np.exp(-hazard * length), length * special.exprel(-hazard * length)


def _integrals(hazard: Floats, length: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """With S(u) = exp(−hu) on [0, x]: S(x), ∫S, ∫uS and xS(x), all exact as h goes to zero."""
    length = _bounded(hazard, length)
    survival, time = _survival_and_time(hazard, length)
    total = hazard * length
    shape = np.where(total < 1e-7, 0.5 - total / 3, ratio(special.gammainc(2, total), total**2))
    return survival, time, length**2 * shape, length * survival
