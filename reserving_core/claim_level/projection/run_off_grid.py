"""The development model on a grid of ages and future times, for payments weighted by their date.

A weight is a price level, a discount factor, or zero outside a window. Ages and times move in the
same steps, of a month or less, and every step of a claim is exact.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from reserving_core.claim_level.development.open_claim_reserve import (
    DevelopmentProcess,
    interval_of,
)
from reserving_core.numerics.arrays import Floats, Ints
from reserving_core.results.reserve_result import NEGLIGIBLE_SHARE

MOST_YEARS = 80
_SHORT_STEP = 0.01


@dataclass(frozen=True, eq=False)
class PaymentMoments:
    """Moments of the weighted payments still to come. For each age: time by state."""

    mean: list[Floats]
    second: list[Floats]
    weights: Floats


class RunOffGrid:
    """The last age of the grid stands for all later ones, at which nothing changes."""

    def __init__(self, development: DevelopmentProcess, report_years: float) -> None:
        self.development = development
        last_edge = development.edges[-1]
        self.per_year = 12 * int(np.clip(10 // max(last_edge, 1), 1, 4))
        self.ages = np.arange(int(np.ceil(last_edge * self.per_year)) + 1) / self.per_year
        self.report_steps = int(np.ceil(report_years * self.per_year)) + 1
        """New claims arrive in so many steps."""
        dying = min(-np.log(NEGLIGIBLE_SHARE) / development.slowest_settlement_rate, MOST_YEARS)
        self.steps = self.report_steps + len(self.ages) + int(dying * self.per_year)
        self.times = (np.arange(self.steps) + 0.5) / self.per_year

    @cached_property
    def _pieces(self) -> tuple[list[list[int]], Ints, Floats, Floats]:
        """Each step's stretches between edges; and the interval, length and operator of each."""
        edges = self.development.edges
        points = np.union1d(edges, np.append(self.ages, len(self.ages) / self.per_year))
        keys = np.column_stack([interval_of(edges, points[:-1]), np.diff(points).round(12)])
        kinds, kind = np.unique(keys, axis=0, return_inverse=True)
        interval, length = kinds[:, 0].astype(np.int64), kinds[:, 1]
        operators = scipy.linalg.expm(self.development.system[interval] * length[:, None, None])
        steps = np.split(kind, np.searchsorted(points, self.ages[1:]))
        return [step.tolist() for step in steps], interval, length, operators

    @cached_property
    def operators(self) -> list[Floats]:
        """Each step's effect on (second moment, mean, 1), from its end back to its start."""
        steps, _, _, pieces = self._pieces
        return [_product(pieces[step]) for step in steps]

    @cached_property
    def unweighted_moments(self) -> tuple[Floats, Floats]:
        """The two moments with every weight one: age by state."""
        return self.development.moments(self.ages)

    def payment_moments(self, weights: Floats) -> PaymentMoments:
        """`weights` has one entry for each step. The last holds for ever."""
        count, unit = self.development.states, self.development.unit
        oldest, rows = self.operators[-1], np.zeros((self.steps + 1, 2 * count))
        rows[-1] = (
            np.append(self.unweighted_moments[1][-1] * weights[-1], self.unweighted_moments[0][-1])
            * weights[-1]
        )
        rows[-1, :count] /= unit
        rows[-1] /= unit
        paying = np.flatnonzero(weights).max(initial=-1)
        stay, cross = oldest[:count, :count], oldest[:count, count:-1]
        for time in range(paying, -1, -1):
            later, weight = rows[time + 1], weights[time]
            rows[time, count:] = stay @ later[count:] + weight * oldest[count:-1, -1]
            rows[time, :count] = stay @ later[:count] + weight * (
                cross @ later[count:] + weight * oldest[:count, -1]
            )
        mean, second = [rows[:, count:]], [rows[:, :count]]
        for age in range(len(self.ages) - 2, -1, -1):
            step, span = self.operators[age], self.report_steps + age
            later, weight = mean[-1][1 : span + 1], weights[:span, None]
            paid = later @ step[:count, count:-1].T + weight * step[:count, -1]
            second.append(second[-1][1 : span + 1] @ step[:count, :count].T + weight * paid)
            mean.append(later @ step[:count, :count].T + weight * step[count:-1, -1])
        return PaymentMoments(
            [one * unit for one in mean[::-1]], [one * unit**2 for one in second[::-1]], weights
        )

    def occupancy(self, now: Floats, reports: Floats) -> Iterator[Floats]:
        """Open claims at each age in turn: group by time by state.

        `now` is group by age by state, and `reports` is group by time.
        """
        count = self.development.states
        held = reports[..., None] * self.development.initial_state_probability
        for age, step in enumerate(self.operators[:-1]):
            held[:, 0] += now[:, age]
            yield held
            later = np.zeros((len(held), held.shape[1] + 1, count))
            np.matmul(held, step[:count, :count], out=later[:, 1:])
            held = later
        oldest = np.zeros((self.steps, len(held), count))
        oldest[: held.shape[1]] = held.swapaxes(0, 1)
        oldest[0] += now[:, -1]
        stay = self.operators[-1][:count, :count]
        for time in range(1, self.steps):
            oldest[time] += oldest[time - 1] @ stay
        yield oldest.swapaxes(0, 1)

    def cash_flows(self, now: Floats, reports: Floats) -> Floats:
        """Expected payments, unweighted: group by time. The last step takes all that is left."""
        count, flows = self.development.states, np.zeros((len(now), self.steps))
        for held, step in zip(self.occupancy(now, reports), self.operators, strict=True):
            flows[:, : held.shape[1]] += held @ step[count:-1, -1] * self.development.unit
        flows[:, -1] = held[:, -1] @ self.unweighted_moments[0][-1]
        return flows

    def derivatives(
        self, now: Floats, reports: Floats, values: PaymentMoments, during: slice = slice(None)
    ) -> tuple[Floats, Floats]:
        """Of each group's weighted payments: in Q and in the payment rate, for each interval.

        The change is taken to act only `during` these steps.
        """
        count, unit = self.development.states, self.development.unit
        steps, interval, length, operators = self._pieces
        pieces = operators[:, count:, count:]
        totals = np.zeros((len(pieces), len(now), count + 1, count + 1))
        for age, held in enumerate(self.occupancy(now, reports)):
            span = held.shape[1]
            later = values.mean[min(age + 1, len(self.ages) - 1)][1 : span + 1] / unit
            later = np.column_stack([later, values.weights[:span]])
            pair = held[:, during].swapaxes(1, 2) @ later[during]
            step = steps[age]
            if len(step) == 1:
                totals[step[0], :, :count] += pair
                continue
            for at, piece in enumerate(step):
                earlier, after = _product(pieces[step[:at]]), _product(pieces[step[at + 1 :]])
                totals[piece] += earlier[:count].T @ pair @ after.T
        result = np.zeros((len(self.development.edges), *totals.shape[1:]))
        for one, years, total in zip(interval, length, totals, strict=True):
            result[one] += _along(self.development.system[one, count:, count:].T, years, total)
        result = result.swapaxes(0, 1)[:, :, :count]
        return result[..., :count] * unit, result[..., count]


def _product(operators: Floats) -> Floats:
    if len(operators) == 1:
        return operators[0]
    product = np.eye(operators.shape[-1])
    for operator in operators:
        product = product @ operator
    return product


def _along(system: Floats, years: float, middle: Floats) -> Floats:
    """∫ exp(Au) M exp(A(x − u)) du from 0 to x, by doubling from a very short x."""
    doublings = int(np.log2(max(np.abs(system[:-1]).max() * years / _SHORT_STEP, 1))) + 1
    short = years / 2**doublings
    half = scipy.linalg.expm(system * short / 2)
    total, across = short * half @ middle @ half, half @ half
    for _ in range(doublings):
        total, across = across @ total + total @ across, across @ across
    return total
