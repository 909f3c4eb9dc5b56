"""Likelihoods in which covariates shift the logarithm of the delay.

The delay's curve is worked out at a few shifts, and interpolated by cubics for every claim.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import scipy

from reserving_core.claim_level.covariates.design_matrix import RIDGE, Matrix, gram
from reserving_core.claim_level.covariates.regression import ITERATIONS, did_not_converge
from reserving_core.claim_level.occurrence.delay_distributions import DelayDistribution
from reserving_core.claim_level.occurrence.delay_fit import DelayFit
from reserving_core.claim_level.occurrence.reporting_counts import ReportingCounts
from reserving_core.numerics.arrays import Floats, Ints

SPACING, LARGEST_SHIFT = 0.25, 6.0
_STEP = 1e-6


class DelayShifts:
    """Tables are node by tick."""

    def __init__(self, shift: Floats) -> None:
        self.shift = np.clip(shift, -LARGEST_SHIFT, LARGEST_SHIFT)
        below = np.floor(self.shift / SPACING)
        self._past, self._none = self.shift / SPACING - below, not shift.any()
        self.nodes = SPACING * np.arange(below.min() - 1, below.max() + 3)
        self._first = (below - below.min()).astype(np.int64)

    def curves(self, delay: DelayFit, at: Floats, data: ReportingCounts) -> list[DelayDistribution]:
        return [
            delay.distribution(data.resolution.time_unit, len(data.month), at, node)
            for node in self.nodes
        ]

    def _cubic(self, table: Floats, tick: Ints, rows: Ints | slice) -> tuple[Floats, ...]:
        """Through four nodes: its coefficients, and the place between the middle two."""
        a, b, c, d = table[:-3], table[1:-2], table[2:-1], table[3:]
        powers = b, c - a / 3 - b / 2 - d / 6, (a + c) / 2 - b, (d - a) / 6 + (b - c) / 2
        cell = self._first[rows] * table.shape[1] + tick
        return *(one.take(cell) for one in powers), self._past[rows]

    def value(self, table: Floats, tick: Ints, rows: Ints | slice = slice(None)) -> Floats:
        if self._none:
            return table[1].take(tick)
        constant, linear, square, cube, x = self._cubic(table, tick, rows)
        return constant + x * (linear + x * (square + x * cube))

    def operator(self, ticks: int, tick: Ints, rows: Ints | slice = slice(None)) -> Matrix:
        """`value` as a matrix on a flattened table, which is quicker for several tables."""
        shape = len(tick), len(self.nodes) * ticks
        if self._none:
            return scipy.sparse.csr_array(
                (np.ones(len(tick)), ticks + tick, np.arange(len(tick) + 1)), shape
            )
        x = self._past[rows]
        inner, outer = x * (x - 1) / 6, (x + 1) * (x - 2) / 2
        weights = np.column_stack([inner * (2 - x), outer * (x - 1), -outer * x, inner * (x + 1)])
        cells = (self._first[rows] * ticks + tick)[:, None] + ticks * np.arange(4)
        return scipy.sparse.csr_array(
            (weights.ravel(), cells.ravel(), 4 * np.arange(len(x) + 1)), shape
        )

    def slope(self, table: Floats, tick: Ints, rows: Ints | slice = slice(None)) -> Floats:
        _, linear, square, cube, x = self._cubic(table, tick, rows)
        return (linear + x * (2 * square + 3 * x * cube)) / SPACING


@dataclass(frozen=True, eq=False)
class _Delays:
    """The parameters are the family's, then the delay's coefficients, then any of frequency."""

    data: ReportingCounts
    delay: DelayFit
    matrix: Matrix
    waited: Ints
    """Each reported claim's delay."""

    def split(self, at: Floats) -> list[Floats]:
        count = len(self.delay.log_parameters)
        return np.split(at, [count, count + self.matrix.shape[1]])

    def _moved(self, family: Floats) -> Floats:
        return family + _STEP * np.eye(len(family))


@dataclass(frozen=True, eq=False)
class TruncatedDelayLikelihood(_Delays):
    accident: Ints

    def start(self) -> Floats:
        return np.append(self.delay.log_parameters, np.zeros(self.matrix.shape[1]))

    def _tables(self, shifts: DelayShifts, family: Floats) -> Floats:
        curves = shifts.curves(self.delay, family, self.data)
        return np.log([[one.probability for one in curves], [one.reported for one in curves]])

    def _each(self, shifts: DelayShifts, tables: Floats) -> Floats:
        return shifts.value(tables[0], self.waited) - shifts.value(tables[1], self.accident)

    def value(self, at: Floats) -> float:
        family, effects, _ = self.split(at)
        shifts = DelayShifts(self.matrix @ effects)
        return float(self._each(shifts, self._tables(shifts, family)).sum())

    def score(self, at: Floats) -> tuple[Floats, Floats]:
        """And the information, as the sum of the claims' squared scores."""
        family, effects, _ = self.split(at)
        shifts = DelayShifts(self.matrix @ effects)
        tables = self._tables(shifts, family)
        by_family = [
            self._each(shifts, self._tables(shifts, one) - tables) for one in self._moved(family)
        ]
        slope = shifts.slope(tables[0], self.waited) - shifts.slope(tables[1], self.accident)
        scores = _side_by_side(np.array(by_family).T / _STEP, self.matrix * slope[:, None])
        return scores.sum(axis=0), gram(scores)


@dataclass(frozen=True, eq=False)
class JointFrequencyDelayLikelihood(_Delays):
    policy: Ints
    """Of each reported claim. The matrices have one row for each policy."""
    frequency: Matrix
    newest: Ints
    oldest: Ints

    @cached_property
    def _of_claims(self) -> tuple[Matrix, Matrix]:
        ones = np.ones((len(self.policy), 1))
        return self.matrix[self.policy], _side_by_side(ones, self.frequency[self.policy])

    def sample(self, claims: int) -> "JointFrequencyDelayLikelihood":
        """Evenly spaced policies, with at most about so many claims."""
        every = -(-len(self.policy) // claims)
        own = self.policy % every == 0
        matrix, *others = (
            one[::every] for one in (self.matrix, self.frequency, self.newest, self.oldest)
        )
        return JointFrequencyDelayLikelihood(
            self.data, self.delay, matrix, self.waited[own], self.policy[own] // every, *others
        )

    def rates(self, frequency: Floats) -> Floats:
        return np.exp(np.minimum(frequency[0] + self.frequency @ frequency[1:], 100))

    def start(self) -> Floats:
        shifts = DelayShifts(np.zeros(len(self.newest)))
        seen = self._seen(shifts, self._tables(shifts, self.delay.log_parameters)[1]).sum()
        frequency = np.append(np.log(len(self.policy) / seen), np.zeros(self.frequency.shape[1]))
        return np.concatenate(
            [self.delay.log_parameters, np.zeros(self.matrix.shape[1]), frequency]
        )

    def _tables(self, shifts: DelayShifts, family: Floats) -> tuple[Floats, Floats]:
        """The log probability of each delay, and ∫F up to each tick."""
        curves = shifts.curves(self.delay, family, self.data)
        reported = (
            np.array([one.reported for one in curves]).cumsum(axis=1)
            * self.data.resolution.time_unit
        )
        return np.log([one.probability for one in curves]), np.pad(reported, ((0, 0), (1, 0)))

    def _seen(self, shifts: DelayShifts, reported: Floats) -> Floats:
        return shifts.value(reported, self.oldest) - shifts.value(reported, self.newest)

    def value(self, at: Floats) -> float:
        family, effects, frequency = self.split(at)
        shifts, rates = DelayShifts(self.matrix @ effects), self.rates(frequency)
        delays, reported = self._tables(shifts, family)
        claims = shifts.value(delays, self.waited, self.policy) + np.log(
            rates[self.policy] + 1e-300
        )
        return float(claims.sum() - rates @ self._seen(shifts, reported))

    def score(self, at: Floats) -> tuple[Floats, Floats]:
        family, effects, frequency = self.split(at)
        shifts, rates = DelayShifts(self.matrix @ effects), self.rates(frequency)
        delays, reported = self._tables(shifts, family)
        moved = [self._tables(shifts, one) for one in self._moved(family)]
        changes = [
            np.array([(one[at] - own).ravel() / _STEP for one in moved]).T
            for at, own in enumerate((delays, reported))
        ]
        slope = shifts.slope(delays, self.waited, self.policy)
        of_delay, of_frequency = self._of_claims
        scores = _side_by_side(
            shifts.operator(delays.shape[1], self.waited, self.policy) @ changes[0],
            of_delay * slope[:, None],
            of_frequency,
        )
        older, newer = (
            rates @ shifts.operator(reported.shape[1], one) for one in (self.oldest, self.newest)
        )
        expected = rates * self._seen(shifts, reported)
        slopes = shifts.slope(reported, self.oldest) - shifts.slope(reported, self.newest)
        pull = [
            (older - newer) @ changes[1],
            (rates * slopes) @ self.matrix,
            [expected.sum()],
            expected @ self.frequency,
        ]
        return np.ones(len(slope)) @ scores - np.concatenate(pull), gram(scores)


Likelihood: TypeAlias = TruncatedDelayLikelihood | JointFrequencyDelayLikelihood


def maximise(likelihood: Likelihood) -> tuple[Floats, Floats, float]:
    """The estimate, its covariance and the BIC, by scoring with a search along each step."""
    at = likelihood.start()
    ridge = RIDGE * (at == 0)

    def value(point: Floats) -> float:
        return likelihood.value(point) - ridge @ point**2 / 2

    height = value(at)
    for _ in range(ITERATIONS):
        score, information = likelihood.score(at)
        score, information = score - ridge * at, information + np.diag(ridge + 1e-6)
        step = np.linalg.solve(information, score)
        if score @ step < 2e-3:
            bic = len(at) * np.log(len(likelihood.waited)) - 2 * height
            return at + step, np.linalg.inv(information), float(bic)
        step /= max(np.abs(step).max(), 1.0)
        trials = {1.0: value(at + step)}
        bend = score @ step - (trials[1.0] - height)
        length = float(np.clip(score @ step / (2 * bend), 0.1, 4)) if bend > 0 else 2.0
        while (abs(length - 1) > 0.2 and len(trials) == 1) or max(trials.values()) <= height:
            if length < 1e-4:
                raise did_not_converge("the delay and frequency")
            trials[length], length = value(at + length * step), length / 3
        length = max(trials, key=trials.__getitem__)
        at, height = at + length * step, trials[length]
    raise did_not_converge("the delay and frequency")


def _side_by_side(*blocks: Matrix) -> Matrix:
    if any(map(scipy.sparse.issparse, blocks)):
        return scipy.sparse.hstack(
            [scipy.sparse.csr_array(block) for block in blocks], format="csr"
        )
    return np.hstack(blocks)
