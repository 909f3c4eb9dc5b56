"""Estimate the hazard rates and the severities from the experience, in closed form.

Take one state and one kind of event. Let N be the number of events and T the time at risk in each
interval of age. Likewise, for one group of payments, let n be their number and X their total. Then

    hazard rates  = (diag(T) + τ K)⁻¹ N
    mean payments = (diag(n) + φ K)⁻¹ X

where τ is the state's time at risk per event, over all ages and kinds, and φ grows with the
variability of payments. The matrix K penalises differences between neighbouring intervals, as if a
rate were a random walk in the logarithm of age:

    h′ K h = λ Σ_j (h[j+1] − h[j])² / (distance in log age from interval j to j+1)

So an interval with few events borrows from its neighbours, and one with many hardly does. With
the smoothing parameter λ = 0 the estimates are N/T and X/n, as in Wahl (2019). The smoothing is
this project's own. The estimates stay linear in N and X, which gives their errors in closed form.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reserving_core.claim_level.development.experience import (
    ABSOLUTE_TOTAL,
    SQUARES,
    TOTAL,
    Experience,
)
from reserving_core.claim_level.development.open_claim_reserve import (
    NO_PAYMENT,
    SETTLEMENT,
    WITH_PAYMENT,
    DevelopmentProcess,
)
from reserving_core.numerics.arrays import Floats, Ints, ratio_or_zero

VARIANCE_PRIOR_PAYMENTS = 10
"""In a cell's variance of payments, the pooled estimate counts as this many payments."""


@dataclass(frozen=True, eq=False)
class DevelopmentStructure:
    """The form of the development model: its intervals, and which cells share a parameter.

    `micro`, `wahl` and `wang_liu` use the same estimator, each with a structure of its own.
    """

    edges: Floats
    """The age at which each interval of experience starts. Shape (intervals,), in years."""
    severity_group: Ints
    """Payments in cells with the same number share a severity. Shape (states, destinations)."""
    severity_by_age: bool = False
    """Whether severity may differ from one interval of age to the next."""
    smoothing: float = 0.0
    """λ: the number of events that a neighbour is worth, if it is one unit of log age away."""
    severity_smoothing: float = 1.0
    """φ: the number of payments that say as much about a mean as one event does about a rate."""
    tail_edges: tuple[float, ...] = ()
    """Further edges beyond `edges`, from which severity is extrapolated. In years."""
    tail_factors: tuple[float, ...] = ()
    """The severity from each tail edge on, as a multiple of the severity at the last of `edges`."""
    tail_relative_error: float = 0.0
    """The relative standard error of what is paid beyond the last of `edges`. It allows for the
    assumption that claims of all those ages are alike."""
    has_level_state: bool = False
    """Whether the last state is that of level payments, whose size does not vary with age."""
    level_hazard_change: Floats | None = None
    """An addition to the estimated hazard rates of that state, from `level_payments`.
    Shape (all intervals, 2 kinds, destinations), per year."""
    min_relative_settlement_rate: float = 0.1
    """In the last interval, claims in every state must run off at no less than this share of the
    rate for all states together. At 0.1, none stays open over ten times as long on average."""

    @cached_property
    def all_edges(self) -> Floats:
        """`edges` followed by `tail_edges`. Shape (all intervals,), in years."""
        return np.append(self.edges, self.tail_edges)

    @cached_property
    def experience_interval(self) -> Ints:
        """The interval of experience that each interval's estimates come from.

        Shape (all intervals,). The tail's intervals all use the last one.
        """
        return np.minimum(np.arange(len(self.all_edges)), len(self.edges) - 1)

    @cached_property
    def severity_growth(self) -> Floats:
        """The factor on severity, which is 1 before the tail. Shape (all intervals,)."""
        return np.append(np.ones(len(self.edges)), self.tail_factors)

    @cached_property
    def roughness_penalty(self) -> Floats:
        """The matrix K. Shape (intervals, intervals)."""
        last_edge = self.edges[-1]
        # The last interval has no middle, so an age a quarter beyond its start stands for it.
        middles = self.edges + np.append(np.diff(self.edges) / 2, last_edge / 4)
        # The first days are far apart in log age. Without a shift they would borrow nothing.
        shift = last_edge / 30
        distance = np.diff(np.log(middles + shift + 1e-9))
        differences = np.diff(np.eye(len(middles)), axis=0)
        return self.smoothing * differences.T @ (differences / distance[:, None])


class Smoothers(NamedTuple):
    """The matrices that turn experience into estimates. Apply them with `smooth_over_age`."""

    hazard: Floats
    """(diag(T) + τ K)⁻¹. Shape (states, intervals, intervals)."""
    severity: Floats
    """(diag(n) + φ K)⁻¹. Shape (groups, intervals, intervals)."""


@dataclass(frozen=True, eq=False)
class DevelopmentFit:
    """The estimates that a structure gives on some experience. `process` collects them.

    A "group" is a set of (state, destination) cells that share a severity. Only the groups that
    have had a payment are counted.
    """

    experience: Experience
    structure: DevelopmentStructure

    @cached_property
    def process(self) -> DevelopmentProcess:
        """The fitted development process, including the extrapolated tail."""
        structure, experience = self.structure, self.experience
        interval = structure.experience_interval
        growth = structure.severity_growth[:, None, None]
        hazards = self.hazards[interval]
        if structure.level_hazard_change is not None:
            hazards[:, -1] = np.maximum(hazards[:, -1] + structure.level_hazard_change, 0)
        mean = self.expand_to_cells(self.severity_mean)[interval] * growth
        second_moment = self.expand_to_cells(self.severity_variance)[interval] * growth**2 + mean**2
        initial = experience.initial_state_counts / experience.initial_state_counts.sum()
        estimated = DevelopmentProcess(structure.all_edges, hazards, mean, second_moment, initial)

        # A state in which no old claim has yet settled would otherwise go on paying for ever.
        pooled_rate = (
            experience.events[-1, :, :, SETTLEMENT].sum() / experience.time_at_risk[-1].sum()
        )
        min_rate = structure.min_relative_settlement_rate * pooled_rate
        shortfall = max(min_rate - estimated.slowest_settlement_rate, 0.0)
        hazards[len(structure.edges) - 1 :, :, NO_PAYMENT, SETTLEMENT] += shortfall
        return DevelopmentProcess(structure.all_edges, hazards, mean, second_moment, initial)

    @cached_property
    def hazards(self) -> Floats:
        """The hazard rates. Shape (intervals, states, 2 kinds, destinations), per year."""
        return np.maximum(smooth_over_age(self.smoothers.hazard, self.experience.events), 0)

    @cached_property
    def payment_counts(self) -> Floats:
        """The number of payments. Shape (intervals, groups)."""
        return self.sum_by_group(self.experience.events[:, :, WITH_PAYMENT])

    @cached_property
    def payment_sums(self) -> Floats:
        """`Experience.payment_sums` for each group. Shape (5 sums, intervals, groups)."""
        return self.sum_by_group(self.experience.payment_sums)

    @cached_property
    def severity_mean(self) -> Floats:
        """The mean payment, net of recoveries. Shape (intervals, groups)."""
        return smooth_over_age(self.smoothers.severity, self.payment_sums[TOTAL])

    @cached_property
    def mean_absolute_payment(self) -> Floats:
        """The mean of a payment's absolute value. Shape (intervals, groups)."""
        return smooth_over_age(self.smoothers.severity, self.payment_sums[ABSOLUTE_TOTAL])

    @cached_property
    def absolute_payment_by_cell(self) -> Floats:
        """The mean absolute payment, laid out like `process.severity_mean`.

        Shape (all intervals, states, destinations).
        """
        by_interval = self.expand_to_cells(self.mean_absolute_payment)[
            self.structure.experience_interval
        ]
        return by_interval * self.structure.severity_growth[:, None, None]

    @cached_property
    def severity_variance(self) -> Floats:
        """The variance of a payment. Shape (intervals, groups).

        It is the squared coefficient of variation (CV) times the squared mean absolute payment.
        By credibility, a cell with few payments takes its CV from its group, and a group with few
        takes it from all payments.
        """
        relative_squares, freedom = self._variation_within_cells
        prior = VARIANCE_PRIOR_PAYMENTS
        group_squares = relative_squares.sum(axis=0) + prior * self.payment_cv2
        group_cv2 = group_squares / (freedom.sum(axis=0) + prior)
        cell_cv2 = (relative_squares + prior * group_cv2) / (freedom + prior)
        return cell_cv2 * self.mean_absolute_payment**2

    @property
    def payment_cv2(self) -> float:
        """The squared CV of a payment within its cell, over all cells.

        If no cell has two payments, there is no variation to measure, and it is taken as 1.
        """
        relative_squares, freedom = self._variation_within_cells
        return float(relative_squares.sum() / freedom.sum()) if freedom.any() else 1.0

    @cached_property
    def _variation_within_cells(self) -> tuple[Floats, Floats]:
        """Each cell's sum of squares over its squared mean, and its degrees of freedom."""
        count, sums = self.payment_counts, self.payment_sums
        if not self.structure.severity_by_age:
            count = count.sum(axis=0, keepdims=True)
            sums = sums.sum(axis=1, keepdims=True)
        sum_of_squares = np.maximum(sums[SQUARES] - ratio_or_zero(sums[TOTAL] ** 2, count), 0)
        relative_squares = sum_of_squares * ratio_or_zero(count, sums[ABSOLUTE_TOTAL]) ** 2
        return relative_squares, np.maximum(count - 1, 0)

    @property
    def severity_mean_variance(self) -> Floats:
        """The estimation variance of `severity_mean`. Shape (intervals, groups)."""
        variance_of_totals = self.payment_counts * self.severity_variance
        return smooth_over_age(self.smoothers.severity**2, variance_of_totals)

    @cached_property
    def smoothers(self) -> Smoothers:
        """The smoothing matrices for the time at risk and the payments that were observed."""
        return Smoothers(
            self.hazard_smoother(self.experience.time_at_risk),
            self.severity_smoother(self.payment_counts),
        )

    def hazard_smoother(self, time: Floats) -> Floats:
        """Return what one event in each interval adds to the hazard rate in each interval.

        `time` is the time at risk, of shape (intervals, states). The result has shape
        (states, intervals, intervals).
        """
        events_by_state = self.experience.events.sum(axis=(0, 2, 3))
        years_per_event = self.experience.time_at_risk.sum(axis=0) / np.maximum(events_by_state, 1)
        penalty = years_per_event[:, None, None] * self.structure.roughness_penalty
        return _penalised_inverse(time.T, penalty)

    def severity_smoother(self, count: Floats) -> Floats:
        """Return what one unit paid in each interval adds to the mean payment in each interval.

        `count` is the number of payments, of shape (intervals, groups). The result has shape
        (groups, intervals, intervals).
        """
        intervals, groups = count.shape
        pooled_over_age = ratio_or_zero(np.array(1.0), count.sum(axis=0))[:, None, None]
        if not self.structure.severity_by_age:
            return np.broadcast_to(pooled_over_age, (groups, intervals, intervals))
        penalty = self.structure.severity_smoothing * self.structure.roughness_penalty
        smoother = _penalised_inverse(count.T, penalty)
        if self.structure.has_level_state:
            level = np.isin(self._groups_with_payments, self.structure.severity_group[-1])
            smoother[level] = pooled_over_age[level]
        return smoother

    def sum_by_group(self, cells: Floats) -> Floats:
        """Sum an array of shape (…, states, destinations) into one of shape (…, groups)."""
        return cells.reshape(*cells.shape[:-2], -1) @ self._group_membership

    def expand_to_cells(self, groups: Floats) -> Floats:
        """Expand an array of shape (…, groups) into one of shape (…, states, destinations)."""
        return groups[..., self._group_of_cell]

    @cached_property
    def _groups_with_payments(self) -> Ints:
        """The numbers in `structure.severity_group` that have had a payment, in order."""
        has_payments = self.experience.events[:, :, WITH_PAYMENT].any(axis=0)
        return np.unique(self.structure.severity_group[has_payments])

    @cached_property
    def _group_of_cell(self) -> Ints:
        """Each cell's group, or the first if its own has no payments. (states, destinations)."""
        number, kept = self.structure.severity_group, self._groups_with_payments
        return np.where(np.isin(number, kept), np.searchsorted(kept, number), 0)

    @cached_property
    def _group_membership(self) -> Floats:
        """1 where a cell belongs to a group. Shape (states × destinations, groups)."""
        kept = self._groups_with_payments
        is_member = np.isin(self.structure.severity_group, kept).reshape(-1, 1)
        return np.eye(len(kept))[self._group_of_cell.ravel()] * is_member

    def influence(
        self, by_hazard: Floats, by_mean: Floats, smoothers: tuple[Floats, Floats]
    ) -> tuple[Floats, Floats]:
        """Return how some figures, such as each origin's reserve, respond to the experience.

        `by_hazard` and `by_mean` are the figures' derivatives with respect to `process.hazards`
        and `process.severity_mean`, with the figure on the first axis. The results are the effect
        of one more event, of shape (intervals, states, 2 kinds, destinations, figures), and of
        one more unit paid, of shape (intervals, groups, figures).
        """
        hazard_smoother, severity_smoother = smoothers
        # The tail's intervals share the estimates of the last interval of experience.
        starts = np.arange(len(self.structure.edges))
        growth = self.structure.severity_growth[:, None, None]
        by_hazard = np.add.reduceat(by_hazard, starts, axis=1)
        by_mean = np.add.reduceat(by_mean * growth, starts, axis=1)
        return (
            smooth_over_age(hazard_smoother, np.moveaxis(by_hazard, 0, -1)),
            smooth_over_age(severity_smoother, np.moveaxis(self.sum_by_group(by_mean), 0, -1)),
        )

    def error_terms(self, by_event: Floats, by_amount: Floats) -> list[tuple[Floats, Floats]]:
        """Turn the two results of `influence` into terms of the estimation error.

        Each term is a gradient, of shape (figures, cells), and the variances of its cells. The
        first is for the event counts, which are Poisson, and the second for the amounts paid.
        """
        events = self.experience.events
        variance_of_totals = self.payment_counts * self.severity_variance
        return [
            (by_event[events > 0].T, events[events > 0]),
            (by_amount.reshape(variance_of_totals.size, -1).T, variance_of_totals.ravel()),
        ]


def smooth_over_age(smoother: Floats, values: Floats) -> Floats:
    """Multiply the values of each state, or of each group, by its smoothing matrix.

    `smoother` has shape (states, intervals, intervals). `values` and the result have shape
    (intervals, states, …).
    """
    columns = values.reshape(*values.shape[:2], -1).swapaxes(0, 1)
    return (smoother @ columns).swapaxes(0, 1).reshape(values.shape)


def _penalised_inverse(weight: Floats, penalty: Floats) -> Floats:
    """Return (diag(w) + penalty)⁻¹ for each row w of `weight`, of shape (rows, intervals)."""
    identity = np.eye(weight.shape[1])
    system = weight[:, :, None] * identity + penalty
    # Where there is no experience, and none can be borrowed, the estimate is zero.
    empty = (np.einsum("gjj->gj", system) == 0) | ~weight.any(axis=1, keepdims=True)
    return np.linalg.inv(system + empty[:, :, None] * identity) * ~empty[:, :, None]
