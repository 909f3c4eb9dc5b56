"""Moments of a claim's future payments, when each payment is weighted by its date.

A weight is a price level, a discount factor, or zero outside a window. The closed form in
`development/open_claim_reserve.py` depends on the claim's age alone, and weights add calendar
time. So this module works on a grid on which age a and future time t advance in the same steps,
of a month or less. The weight is constant within a step, and the step is otherwise exact.

Let m(a, t) and v(a, t) be the mean and second moment of the weighted payments still to come, with
one entry for each state of the claim, and let w be the weight of step t. Working backward,

    m(a, t) = P m(a+1, t+1) + w μ
    v(a, t) = P v(a+1, t+1) + w C m(a+1, t+1) + w² s

P, μ, s and C describe the step that starts at age a: see `StepOperator`. Working forward, the
expected numbers of open claims, as a row with one entry for each state, follow

    n(a+1, t+1) = n(a, t) P

and the expected payments in step t are Σₐ n(a, t) μ.

The model is that of Wahl (2019). The grid is this project's own.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from reserving_core.claim_level.development.open_claim_reserve import (
    DevelopmentProcess,
    interval_of,
)
from reserving_core.numerics.arrays import Floats, Ints
from reserving_core.numerics.linear_systems import MatrixExponential, carried_forward
from reserving_core.results.reserve_result import NEGLIGIBLE_SHARE

MAX_RUN_OFF_YEARS = 80
"""The longest time for which claims are followed after they reach the last age of the grid."""


class StepOperator(NamedTuple):
    """What happens in one step to a claim that is open at its start.

    The first axis of each array is the claim's state at the start. Amounts are multiples of
    `DevelopmentProcess.money_unit`.
    """

    transition: Floats
    """P: the probability of being open in each state at the end. Shape (states, states)."""
    mean: Floats
    """μ: the mean of the step's payments. Shape (states,)."""
    second_moment: Floats
    """s: the second moment of the step's payments. Shape (states,)."""
    cross_moment: Floats
    """C: twice the mean of the step's payments, counted only where the claim ends the step open in
    the column's state. Shape (states, states)."""


class MomentsByAge(NamedTuple):
    """Moments of all that an open claim has still to pay. Each has shape (ages, states)."""

    mean: Floats
    second_moment: Floats


@dataclass(frozen=True, eq=False)
class PaymentMoments:
    """Moments of the weighted payments that one open claim has still to make.

    Each list has an array for each age of the grid, of shape (future steps, states). An array
    covers only the steps in which a claim can be of that age, so the lengths differ.
    """

    mean: list[Floats]
    second_moment: list[Floats]
    """The second moment about zero, and not the variance."""
    weights: Floats
    """The weights that were applied. Shape (steps,)."""


class _Stretches(NamedTuple):
    """The steps of the grid, cut wherever an age interval of the model ends inside one.

    Rates are constant on a stretch. Stretches of the same interval and length are stored once.
    """

    by_step: list[list[int]]
    """For the step that starts at each age, the numbers of its stretches, the youngest first."""
    interval: Ints
    """The model's age interval. Shape (stretches,)."""
    years: Floats
    """The length. Shape (stretches,)."""
    matrices: Floats
    """Each takes (second moment, mean, 1) from the end of its stretch back to the start.
    Shape (stretches, 2 × states + 1, 2 × states + 1)."""


class RunOffGrid:
    """A development process on a grid of claim ages and future times.

    The last age of the grid stands for all later ages, at which the rates no longer change.
    `report_years` is the time over which unreported claims go on being reported.
    """

    def __init__(self, development: DevelopmentProcess, report_years: float) -> None:
        self.process = development
        last_edge = development.edges[-1]
        # A model whose age intervals all start early gets up to four steps a month.
        steps_per_month = int(np.clip(10 // max(last_edge, 1), 1, 4))
        self.steps_per_year = 12 * steps_per_month
        """The number of steps in a year."""
        self.ages = (
            np.arange(int(np.ceil(last_edge * self.steps_per_year)) + 1) / self.steps_per_year
        )
        """Years since the report. Shape (ages,)."""
        self.report_steps = int(np.ceil(report_years * self.steps_per_year)) + 1
        """The number of steps in which new claims are reported."""
        years_to_settle = min(
            -np.log(NEGLIGIBLE_SHARE) / development.slowest_settlement_rate, MAX_RUN_OFF_YEARS
        )
        self.steps = self.report_steps + len(self.ages) + int(years_to_settle * self.steps_per_year)
        """The number of future steps: enough for the last claims reported to settle."""
        self.times = (np.arange(self.steps) + 0.5) / self.steps_per_year
        """Years from the valuation date to the middle of each step. Shape (steps,)."""

    @cached_property
    def _stretches(self) -> _Stretches:
        edges = self.process.edges
        cuts = np.union1d(edges, np.append(self.ages, len(self.ages) / self.steps_per_year))
        keys = np.column_stack([interval_of(edges, cuts[:-1]), np.diff(cuts).round(12)])
        distinct, stretch = np.unique(keys, axis=0, return_inverse=True)
        interval = distinct[:, 0].astype(np.int64)
        years = distinct[:, 1]
        matrices = scipy.linalg.expm(self.process.thiele_matrix[interval] * years[:, None, None])
        by_step = np.split(stretch, np.searchsorted(cuts, self.ages[1:]))
        return _Stretches([step.tolist() for step in by_step], interval, years, matrices)

    @cached_property
    def operators(self) -> list[StepOperator]:
        """The step that starts at each age of the grid."""
        states = self.process.state_count
        operators = []
        for stretches in self._stretches.by_step:
            matrix = _matrix_product(self._stretches.matrices[stretches])
            operators.append(
                StepOperator(
                    transition=matrix[:states, :states],
                    mean=matrix[states:-1, -1],
                    second_moment=matrix[:states, -1],
                    cross_moment=matrix[:states, states:-1],
                )
            )
        return operators

    @cached_property
    def unweighted_moments(self) -> MomentsByAge:
        """The closed-form moments at each age of the grid, which hold when every weight is one."""
        return MomentsByAge(*self.process.moments(self.ages))

    def payment_moments(self, weights: Floats) -> PaymentMoments:
        """Run the backward recursion for m and v, from the last age to the first.

        `weights` has shape (steps,). Its last entry also applies to all later payments.
        """
        oldest_mean, oldest_second = self._moments_at_last_age(weights)
        means, seconds = [oldest_mean], [oldest_second]
        for age in range(len(self.ages) - 2, -1, -1):
            step = self.operators[age]
            span = self.report_steps + age
            weight = weights[:span, None]
            next_mean = means[-1][1 : span + 1]
            next_second = seconds[-1][1 : span + 1]
            from_this_step = next_mean @ step.cross_moment.T + weight * step.second_moment
            seconds.append(next_second @ step.transition.T + weight * from_this_step)
            means.append(next_mean @ step.transition.T + weight * step.mean)
        unit = self.process.money_unit
        return PaymentMoments(
            [mean * unit for mean in means[::-1]],
            [second * unit**2 for second in seconds[::-1]],
            weights,
        )

    def _moments_at_last_age(self, weights: Floats) -> tuple[Floats, Floats]:
        """Return m and v at the last age, at which a claim stays, so that only time runs back.

        Each has shape (steps + 1, states), with amounts as multiples of the process's unit.
        """
        unit, step = self.process.money_unit, self.operators[-1]
        # Beyond the grid the weight is constant, so the closed form holds.
        closed_form, weight = self.unweighted_moments, weights[:, None]
        last_mean = closed_form.mean[-1] * weights[-1] / unit
        last_second = closed_form.second_moment[-1] * (weights[-1] / unit) ** 2

        def run_back(added: Floats, last: Floats) -> Floats:
            return carried_forward(np.vstack([last, added[::-1]]), step.transition.T)[::-1]

        mean = run_back(weight * step.mean, last_mean)
        from_each_step = mean[1:] @ step.cross_moment.T + weight * step.second_moment
        return mean, run_back(weight * from_each_step, last_second)

    def occupancy(self, open_claims: Floats, reports: Floats) -> Iterator[Floats]:
        """Yield n, the expected number of open claims, for each age of the grid in turn.

        A group is any set of claims that the caller keeps apart, such as an origin period.
        `open_claims` are those open at the valuation date, with shape (groups, ages, states).
        `reports` are the claims still to be reported, with shape (groups, report steps).

        Each array yielded has shape (groups, future steps, states), and is as at the start of each
        step. It covers only the steps in which a claim can be of that age.
        """
        states = self.process.state_count
        claims = reports[..., None] * self.process.initial_state_probability
        for age, step in enumerate(self.operators[:-1]):
            claims[:, 0] += open_claims[:, age]
            yield claims
            one_step_older = np.zeros((len(claims), claims.shape[1] + 1, states))
            np.matmul(claims, step.transition, out=one_step_older[:, 1:])
            claims = one_step_older
        # Claims gather at the last age, and leave it only by settling.
        oldest = np.zeros((len(claims), self.steps, states))
        oldest[:, : claims.shape[1]] = claims
        oldest[:, 0] += open_claims[:, -1]
        yield carried_forward(oldest, self.operators[-1].transition)

    def cash_flows(self, open_claims: Floats, reports: Floats) -> Floats:
        """Return the expected payments in each step, unweighted. Shape (groups, steps).

        The arguments are those of `occupancy`. The last step takes all later payments too.
        """
        payments = np.zeros((len(open_claims), self.steps))
        for claims, step in zip(self.occupancy(open_claims, reports), self.operators, strict=True):
            payments[:, : claims.shape[1]] += claims @ step.mean * self.process.money_unit
        # After the loop, `claims` are those at the last age.
        payments[:, -1] = claims[:, -1] @ self.unweighted_moments.mean[-1]
        return payments

    def derivatives(
        self,
        open_claims: Floats,
        reports: Floats,
        moments: PaymentMoments,
        during: slice = slice(None),
    ) -> tuple[Floats, Floats]:
        """Differentiate each group's expected weighted payments in the rates of each age interval.

        The first result is the derivative in the generator Q, the matrix of transition rates, and
        has shape (groups, intervals, states, states). The second is the derivative in the amount
        paid per year, and has shape (groups, intervals, states). The rates are changed only
        `during` the given future steps.

        A change of rate acts on the claims that are open at the time, and each claim that it moves
        is then worth the mean of its new state. So a derivative is the integral of n times m.
        """
        states, stretches = self.process.state_count, self._stretches
        products = self._occupancy_times_mean(open_claims, reports, moments, during)
        by_interval = np.zeros((len(self.process.edges), *products.shape[1:]))
        for interval, exponential, product in zip(
            stretches.interval, self._exponentials_of_mean, products, strict=True
        ):
            by_interval[interval] += exponential.derivative(product)
        by_group = by_interval.swapaxes(0, 1)[:, :, :states]
        return by_group[..., :states] * self.process.money_unit, by_group[..., states]

    @cached_property
    def _exponentials_of_mean(self) -> list[MatrixExponential]:
        """For each stretch, of the part of Thiele's matrix that concerns the mean, transposed."""
        states, stretches = self.process.state_count, self._stretches
        systems = self.process.thiele_matrix[stretches.interval, states:, states:].swapaxes(1, 2)
        return list(map(MatrixExponential, systems, stretches.years))

    def _occupancy_times_mean(
        self, open_claims: Floats, reports: Floats, moments: PaymentMoments, during: slice
    ) -> Floats:
        """Sum the outer products of n at the start of each stretch and (m, w) at its end.

        Shape (stretches, groups, states + 1, states + 1).
        """
        states, unit = self.process.state_count, self.process.money_unit
        matrices = self._stretches.matrices[:, states:, states:]
        totals = np.zeros((len(matrices), len(open_claims), states + 1, states + 1))
        for age, claims in enumerate(self.occupancy(open_claims, reports)):
            span = claims.shape[1]
            next_mean = moments.mean[min(age + 1, len(self.ages) - 1)][1 : span + 1] / unit
            at_step_end = np.column_stack([next_mean, moments.weights[:span]])
            product = claims[:, during].swapaxes(1, 2) @ at_step_end[during]
            stretches = self._stretches.by_step[age]
            if len(stretches) == 1:
                totals[stretches[0], :, :states] += product
                continue
            for position, stretch in enumerate(stretches):
                before = _matrix_product(matrices[stretches[:position]])
                after = _matrix_product(matrices[stretches[position + 1 :]])
                totals[stretch] += before[:states].T @ product @ after.T
        return totals


def _matrix_product(matrices: Floats) -> Floats:
    """Multiply a stack of square matrices in order. An empty stack gives the identity."""
    if len(matrices) == 1:
        return matrices[0]
    product = np.eye(matrices.shape[-1])
    for matrix in matrices:
        product = product @ matrix
    return product
