"""The reserve of an open claim: the mean and the variance of all that it has still to pay.

`micro`, `wahl` and `wang_liu` all use it. In short, a claim of age a in state s has

    reserve = k × V*[s](a),

where V* solves Thiele's equation below, with future inflation, and k scales it to the claim's size.

The model
---------
A claim has an age a, in years since its report, and a state s, such as "1 payment so far". An
event takes it to a destination d, which is a state (possibly the same one) or settlement. The
parameters are constant on each interval of age:

    p[s,d]   the hazard rate, per year, of an event with a payment
    n[s,d]   the hazard rate of an event without a payment
    μ[s,d]   the mean of the payment, at the prices of the valuation date
    m[s,d]   the second moment of the payment

Thiele's equations
------------------
Let V[s](a) be the mean and W[s](a) the second moment of an open claim's future payments. Then

    −dV/da = Q V + g
    −dW/da = Q W + 2 R V + q

where g[s] = Σ_d p[s,d] μ[s,d] is the expected amount paid per year, q[s] = Σ_d p[s,d] m[s,d], and
R[s,d] = p[s,d] μ[s,d]. The generator Q[s,d] is p[s,d] + n[s,d], less the total hazard rate of
state s on the diagonal. Q and R have no column for settlement, since a settled claim pays no more.

The last interval has no end, so there the moments do not depend on age: V = −Q⁻¹ g and
W = −Q⁻¹ (2 R V + q). Each earlier interval is solved backward from its end, exactly, by a matrix
exponential.

The closed form with one state
------------------------------
Let h = −Q be the hazard rate of settlement, and r = R the amount paid per year in payments that
leave the claim open. If the moments are V₁ and W₁ at the end of an interval, then x years earlier

    V = g/h + (V₁ − g/h) S,    where S = exp(−h x) is the probability of staying open
    W = W₁ S + (q + 2 r g/h) (1 − S)/h + 2 r (V₁ − g/h) x S

In the last interval V = g/h: the amount paid per year, times the expected years to settlement.

From V to the reported reserve
------------------------------
This module computes V and W. The reported figures, which are undiscounted, allow for two more
things:

    reserve  = k × V*[s](a)
    variance = k² × (W*[s](a) − V*[s](a)²)

- The scale k is the claim's expected cost as a multiple of that of the average claim in its state
  (`open_claim_scale`). It is 1 in a model with a single state and no covariates. With covariates,
  k² is replaced by the ratio of the claim's own variance to that of its class at its age.
- The stars stand for future inflation. With P(u) the price level u years after the valuation date
  (`inflation.price_levels`), V* and W* solve the same equations with g and R multiplied by P(u),
  and q by P(u)². So V* is V times the mean of P, weighted by the claim's expected payments. That
  mean is computed on steps of a month or less (`projection.run_off_grid`).

RBNS is the sum of the open claims' reserves. An unreported claim is valued by the same equations
at age 0, averaged over its initial state.

Source
------
With one state these are Propositions 1 to 3 of Wahl (2019), "Explicit moments for a class of
micro-models in non-life insurance". The variances printed there are too high: see
docs/methods/papers.md. The states, and severity that varies by age and by kind of event, are this
project's extensions: see docs/methods/claim-level-model.md.

Example:
    Take one state and one interval. Interim payments of 4,000 come at a rate of 0.5 a year. The
    claim settles at a rate of 0.3 with a payment of 20,000, and at 0.2 with none. So g = 8,000,
    h = 0.5 and V = 16,000. Also r = 2,000 and q = 128 million, so W = (2 r V + q)/h = 384 million.

    >>> payment = np.array([[[4_000.0, 20_000.0]]])  # Stays open, settles.
    >>> process = DevelopmentProcess(
    ...     edges=np.array([0.0]),
    ...     hazards=np.array([[[[0.5, 0.3], [0.0, 0.2]]]]),  # With a payment, then without.
    ...     severity_mean=payment,
    ...     severity_second_moment=payment**2,
    ...     initial_state_probability=np.array([1.0]),
    ... )
    >>> mean, second_moment = process.moments(np.array([1.5]))
    >>> round(mean.item()), round(second_moment.item())
    (16000, 384000000)
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from reserving_core.numerics.arrays import Floats, Ints

WITH_PAYMENT, NO_PAYMENT = range(2)
"""The two kinds of event, as positions on the kind axis of hazard rates and event counts."""
SETTLEMENT = -1
"""The position of settlement on a destination axis. The open states come before it."""

_AGES_PER_BLOCK, _MOST_EDGES_TO_COUNT = 2**14, 100
_TAYLOR_TERMS = 10
_TAYLOR_REACH = 0.125
"""The Taylor series of a matrix exponential is used while hazard rate × years is below this."""


@dataclass(frozen=True, eq=False)
class DevelopmentProcess:
    """A claim's development as a Markov process, with constant rates on each interval of age.

    The symbols are those of the module's docstring. There are `states + 1` destinations.
    """

    edges: Floats
    """The age at which each interval starts. Shape (intervals,), in years. The last interval has
    no end, so claims must be able to settle in it."""
    hazards: Floats
    """The hazard rates p and n. Shape (intervals, states, 2 kinds, destinations), per year."""
    severity_mean: Floats
    """The mean payment μ. Shape (intervals, states, destinations), in today's money."""
    severity_second_moment: Floats
    """The second moment m of a payment. Shape (intervals, states, destinations)."""
    initial_state_probability: Floats
    """The probability that a claim is in each state when it is reported. Shape (states,)."""

    @property
    def state_count(self) -> int:
        """The number of open states."""
        return len(self.initial_state_probability)

    def moments(self, age: Floats) -> tuple[Floats, Floats]:
        """Return the mean V and the second moment W of an open claim's future payments.

        `age` is in years since report. Both results have shape (ages, states), in today's money.
        """
        interval = interval_of(self.edges, age)
        solution = self._solution_at_edges[interval]
        is_inside = (interval < len(self.edges) - 1) & (age != self.edges[interval])
        for index in np.unique(interval[is_inside]):
            rows = is_inside & (interval == index)
            solution[rows] = self._solve_backward(index, self.edges[index + 1] - age[rows])
        mean = solution[:, self.state_count : -1] * self.money_unit
        second_moment = solution[:, : self.state_count] * self.money_unit**2
        return mean, second_moment

    @cached_property
    def generator(self) -> Floats:
        """The generator Q among the open states. Shape (intervals, states, states), per year."""
        transitions = self.hazards.sum(axis=2)
        total_hazard = transitions.sum(axis=-1)
        return transitions[..., :SETTLEMENT] - total_hazard[..., None] * np.eye(self.state_count)

    @property
    def payment_rate(self) -> Floats:
        """The expected amount g that an open claim pays per year. Shape (intervals, states)."""
        return (self.hazards[:, :, WITH_PAYMENT] * self.severity_mean).sum(axis=-1)

    @cached_property
    def slowest_settlement_rate(self) -> float:
        """The yearly rate at which the number of open claims decays in the long run."""
        return float(-np.linalg.eigvals(self.generator[-1]).real.max())

    @cached_property
    def money_unit(self) -> float:
        """The unit of money in `thiele_matrix`, which puts amounts on the scale of the rates."""
        return float(np.sqrt(self.severity_second_moment.max())) or 1.0

    @cached_property
    def thiele_matrix(self) -> Floats:
        """Thiele's equations as one matrix A for each interval: −dy/da = A y, for y = (W, V, 1).

                ⎡ Q  2R  q ⎤
            A = ⎢ 0   Q  g ⎥
                ⎣ 0   0  0 ⎦

        Shape (intervals, 2 × states + 1, 2 × states + 1).
        """
        second, mean, constant = slice(self.state_count), slice(self.state_count, -1), -1
        payment_hazard = self.hazards[:, :, WITH_PAYMENT]
        paid_per_year = payment_hazard * self.severity_mean / self.money_unit
        squares_per_year = (payment_hazard * self.severity_second_moment).sum(axis=-1)

        system = np.zeros((len(self.edges), 2 * self.state_count + 1, 2 * self.state_count + 1))
        system[:, second, second] = self.generator
        system[:, second, mean] = 2 * paid_per_year[..., :SETTLEMENT]
        system[:, second, constant] = squares_per_year / self.money_unit**2
        system[:, mean, mean] = self.generator
        system[:, mean, constant] = self.payment_rate / self.money_unit
        return system

    def parameter_derivatives(
        self, by_generator: Floats, by_payment_rate: Floats
    ) -> tuple[Floats, Floats]:
        """Turn derivatives with respect to Q and g into those with respect to the parameters.

        This is the chain rule. The arguments are shaped like `generator` and `payment_rate`, and
        the results like `hazards` and `severity_mean`. All may have further axes in front.
        """
        # A transition adds to Q at its destination, unless that is settlement, and takes the same
        # from the diagonal.
        entering = np.concatenate([by_generator, np.zeros_like(by_generator[..., :1])], axis=-1)
        by_transition = entering - np.einsum("...ss->...s", by_generator)[..., None]
        by_payment = by_payment_rate[..., None]
        by_paying_hazard = by_transition + by_payment * self.severity_mean
        by_hazard = np.stack([by_paying_hazard, by_transition], axis=-2)
        by_severity_mean = by_payment * self.hazards[:, :, WITH_PAYMENT]
        return by_hazard, by_severity_mean

    @cached_property
    def _solution_at_edges(self) -> Floats:
        """The vector (W, V, 1) at each edge. Shape (intervals, 2 × states + 1)."""
        last = self.thiele_matrix[-1]
        constant_solution = np.linalg.solve(last[:-1, :-1], -last[:-1, -1])
        solutions = [np.append(constant_solution, 1.0)]
        if len(self.edges) > 1:
            widths = np.diff(self.edges)
            across_intervals = scipy.linalg.expm(self.thiele_matrix[:-1] * widths[:, None, None])
            for across_interval in across_intervals[::-1]:
                solutions.append(across_interval @ solutions[-1])
        return np.array(solutions[::-1])

    @cached_property
    def _short_steps(self) -> tuple[Floats, Floats]:
        """Each interval's longest step for a Taylor series, and exp(A × that step)."""
        steps = _TAYLOR_REACH / np.maximum(np.abs(self.generator).max(axis=(1, 2)), 1.0)
        return steps, scipy.linalg.expm(self.thiele_matrix * steps[:, None, None])

    def _solve_backward(self, interval: int, years: Floats) -> Floats:
        """Return (W, V, 1) at each of `years` before the interval's end, with a row for each.

        That is exp(A × years) times the solution at the end. To avoid a matrix exponential for
        every age, `years` is split into a whole number of short steps, which are applied by
        repeated squaring, and a remainder, which is applied by its Taylor series.
        """
        system = self.thiele_matrix[interval]
        steps, across_steps = self._short_steps
        whole_steps, remainder = np.divmod(years, steps[interval])

        terms = [self._solution_at_edges[interval + 1]]
        for order in range(1, _TAYLOR_TERMS):
            terms.append(system @ terms[-1] / order)
        solution = np.vander(remainder, _TAYLOR_TERMS, increasing=True) @ np.array(terms)

        steps_to_go = whole_steps.astype(np.int64)
        across = across_steps[interval]
        while steps_to_go.any():
            odd = steps_to_go % 2 == 1
            solution[odd] = solution[odd] @ across.T
            steps_to_go = steps_to_go // 2
            across = across @ across
        return solution


def interval_of(edges: Floats, age: Floats) -> Ints:
    """Return the index of the interval that each age lies in. An interval includes its start."""
    if np.ndim(age) != 1 or len(age) < _AGES_PER_BLOCK or len(edges) > _MOST_EDGES_TO_COUNT:
        return np.searchsorted(edges, age, side="right") - 1
    # For many ages, counting the edges that each has passed is several times faster than a search.
    interval = np.empty(len(age), np.int64)
    for start in range(0, len(age), _AGES_PER_BLOCK):
        block = slice(start, start + _AGES_PER_BLOCK)
        has_passed = age[block] >= edges[:, None]
        interval[block] = has_passed.view(np.int8).sum(axis=0, dtype=np.int8) - 1
    return interval
