"""Closed-form moments of what an open claim has still to pay, in the money of today.

With one state these are Wahl (2019), Propositions 1 to 3, with severity free to vary by age and
event. The variances printed there are too high: see docs/claim-level-methods.md.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from reserving_core.numerics.arrays import Floats, Ints

WITH_PAYMENT, NO_PAYMENT = range(2)
_TAYLOR_TERMS = 10
_TAYLOR_REACH = 0.125


@dataclass(frozen=True, eq=False)
class DevelopmentProcess:
    """A claim as a Markov process whose rates are constant on each interval of age since report."""

    edges: Floats
    """Start of each interval. The last has no end, so its claims must settle."""
    hazards: Floats
    """Per year: interval by state by kind by destination. The last destination is settlement."""
    severity_mean: Floats
    """Interval by state by destination."""
    severity_second_moment: Floats
    initial_state_probability: Floats
    """The probability of each state at the report."""

    @property
    def states(self) -> int:
        return len(self.initial_state_probability)

    @cached_property
    def generator(self) -> Floats:
        """Q, among the open states."""
        moves = self.hazards.sum(axis=2)
        return moves[..., :-1] - moves.sum(axis=-1)[..., None] * np.eye(self.states)

    @property
    def payment_rate(self) -> Floats:
        """g: money per year while the claim is open, interval by state."""
        return (self.hazards[:, :, WITH_PAYMENT] * self.severity_mean).sum(axis=-1)

    @cached_property
    def slowest_settlement_rate(self) -> float:
        """The rate at which the oldest claims die out."""
        return float(-np.linalg.eigvals(self.generator[-1]).real.max())

    @cached_property
    def unit(self) -> float:
        """Money is counted in this, so that it is on the scale of the hazards."""
        return float(np.sqrt(self.severity_second_moment.max())) or 1.0

    @cached_property
    def system(self) -> Floats:
        """Thiele's equations on each interval, as one matrix on (second moment, mean, 1)."""
        count, pays = self.states, self.hazards[:, :, WITH_PAYMENT]
        money = pays * self.severity_mean / self.unit
        system = np.zeros((len(self.edges), 2 * count + 1, 2 * count + 1))
        system[:, :count, :count] = system[:, count:-1, count:-1] = self.generator
        system[:, :count, count:-1] = 2 * money[..., :-1]
        system[:, :count, -1] = (pays * self.severity_second_moment).sum(axis=-1) / self.unit**2
        system[:, count:-1, -1] = self.payment_rate / self.unit
        return system

    @cached_property
    def _at_edges(self) -> Floats:
        """The solution at each edge, found backward from the last, where it is constant."""
        last = self.system[-1]
        values = [np.append(np.linalg.solve(last[:-1, :-1], -last[:-1, -1]), 1.0)]
        if len(self.edges) > 1:
            for across in scipy.linalg.expm(self.system[:-1] * np.diff(self.edges)[:, None, None])[
                ::-1
            ]:
                values.append(across @ values[-1])
        return np.array(values[::-1])

    def moments(self, age: Floats) -> tuple[Floats, Floats]:
        """Mean and second moment of all future payments on an open claim: age by state."""
        interval = interval_of(self.edges, age)
        values = np.tile(self._at_edges[-1], (len(age), 1))
        for one in np.unique(interval[interval < len(self.edges) - 1]):
            rows = interval == one
            values[rows] = self._step_back(one, self.edges[one + 1] - age[rows])
        return values[:, self.states : -1] * self.unit, values[:, : self.states] * self.unit**2

    def by_parameter(self, by_generator: Floats, by_payment_rate: Floats) -> tuple[Floats, Floats]:
        """Derivatives in the hazards and in the severity means, from those in Q and in g."""
        arriving = np.concatenate([by_generator, np.zeros_like(by_generator[..., :1])], axis=-1)
        moving = arriving - np.einsum("...ss->...s", by_generator)[..., None]
        paying = by_payment_rate[..., None]
        by_hazard = np.stack([moving + paying * self.severity_mean, moving], axis=-2)
        return by_hazard, paying * self.hazards[:, :, WITH_PAYMENT]

    def _step_back(self, interval: int, years: Floats) -> Floats:
        """exp(system × years) on the next edge's solution, without a matrix for each age.

        Whole multiples of a short step are applied by squaring, and the rest by its series.
        """
        system, end = self.system[interval], self._at_edges[interval + 1]
        step = _TAYLOR_REACH / max(np.abs(self.generator[interval]).max(), 1.0)
        whole, rest = np.divmod(years, step)
        terms = [end]
        for order in range(1, _TAYLOR_TERMS):
            terms.append(system @ terms[-1] / order)
        values = np.vander(rest, _TAYLOR_TERMS, increasing=True) @ np.array(terms)
        digits, power = whole.astype(np.int64), scipy.linalg.expm(system * step)
        while digits.any():
            odd = digits % 2 == 1
            values[odd] = values[odd] @ power.T
            digits, power = digits // 2, power @ power
        return values


def interval_of(edges: Floats, age: Floats) -> Ints:
    return np.searchsorted(edges, age, side="right") - 1
