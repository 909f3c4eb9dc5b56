"""Estimates of the hazards and of severity, in closed form from the experience.

A thin cell leans on its neighbours in age: a rate is taken to move as a random walk in the
logarithm of age. The estimates stay linear in the counts and sums.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving_core.claim_level.development.experience import MAGNITUDE, SQUARES, TOTAL, Experience
from reserving_core.claim_level.development.open_claim_reserve import (
    NO_PAYMENT,
    WITH_PAYMENT,
    DevelopmentProcess,
)
from reserving_core.numerics.arrays import Floats, Ints, ratio

PAYMENTS_TO_TRUST_A_SPREAD = 10


@dataclass(frozen=True, eq=False)
class DevelopmentStructure:
    """Which cells share their parameters. The methods differ in this alone."""

    edges: Floats
    """Of the intervals in which experience is counted."""
    severity_group: Ints
    """State by destination. Cells with the same number share one severity at each age."""
    severity_by_age: bool = False
    smoothing: float = 0.0
    """The events that a cell's neighbour is worth, one unit of log age away."""
    tail_edges: tuple[float, ...] = ()
    tail_factors: tuple[float, ...] = ()
    """From each of these further edges, severity is so many times that at the last edge."""
    tail_relative_error: float = 0.0
    """The relative error in taking claims beyond the last edge to be alike at every age."""
    slowest_settlement_rate: float = 0.1
    """No group of states may outlive the book's oldest claims by more than the inverse of this."""

    @cached_property
    def all_edges(self) -> Floats:
        return np.append(self.edges, self.tail_edges)

    @cached_property
    def experience_interval(self) -> Ints:
        """The interval of experience behind each of `all_edges`."""
        return np.minimum(np.arange(len(self.all_edges)), len(self.edges) - 1)

    @cached_property
    def severity_growth(self) -> Floats:
        return np.append(np.ones(len(self.edges)), self.tail_factors)

    @cached_property
    def roughness(self) -> Floats:
        middles = self.edges + np.append(np.diff(self.edges) / 2, self.edges[-1] / 4)
        # The shift keeps the first days, which are far apart in log age, from standing alone.
        distance = np.diff(np.log(middles + self.edges[-1] / 30 + 1e-9))
        differences = np.diff(np.eye(len(middles)), axis=0)
        return self.smoothing * differences.T @ (differences / distance[:, None])


@dataclass(frozen=True, eq=False)
class DevelopmentFit:
    experience: Experience
    structure: DevelopmentStructure

    def hazard_smoother(self, time: Floats) -> Floats:
        """State by interval by interval: what an event adds to the hazard at each age."""
        own = self.experience
        per_event = own.time.sum(axis=0) / np.maximum(own.events.sum(axis=(0, 2, 3)), 1)
        return _inverse(time.T, per_event[:, None, None] * self.structure.roughness)

    def severity_smoother(self, count: Floats) -> Floats:
        """Group by interval by interval: what a unit paid adds to the mean payment at each age."""
        if self.structure.severity_by_age:
            return _inverse(count.T, self.structure.roughness)
        pooled = ratio(np.array(1.0), count.sum(axis=0))
        return np.broadcast_to(pooled[:, None, None], (count.shape[1], len(count), len(count)))

    @cached_property
    def smoothers(self) -> tuple[Floats, Floats]:
        return self.hazard_smoother(self.experience.time), self.severity_smoother(self.payments)

    @cached_property
    def _groups(self) -> tuple[Ints, Floats]:
        """The groups that have payments, renumbered; the others join the first."""
        used = self.experience.events[:, :, WITH_PAYMENT].any(axis=0)
        given = self.structure.severity_group
        numbers = np.unique(given[used])
        group = np.where(np.isin(given, numbers), np.searchsorted(numbers, given), 0)
        return group, np.eye(len(numbers))[group.ravel()] * np.isin(given, numbers).reshape(-1, 1)

    def by_group(self, cells: Floats) -> Floats:
        """Sum the last two axes, state and destination, into groups."""
        return cells.reshape(*cells.shape[:-2], -1) @ self._groups[1]

    def by_cell(self, groups: Floats) -> Floats:
        return groups[..., self._groups[0]]

    @cached_property
    def payments(self) -> Floats:
        """Interval by group."""
        return self.by_group(self.experience.events[:, :, WITH_PAYMENT])

    @cached_property
    def sums(self) -> Floats:
        return self.by_group(self.experience.sums)

    @cached_property
    def hazards(self) -> Floats:
        return np.maximum(smooth_over_age(self.smoothers[0], self.experience.events), 0)

    @cached_property
    def severity_mean(self) -> Floats:
        """Interval by group, net of recoveries."""
        return smooth_over_age(self.smoothers[1], self.sums[TOTAL])

    @cached_property
    def severity_size(self) -> Floats:
        """The same without signs."""
        return smooth_over_age(self.smoothers[1], self.sums[MAGNITUDE])

    @cached_property
    def severity_variance(self) -> Floats:
        """A cell with few payments takes its relative spread from its group, and that from all."""
        count, sums = self.payments, self.sums
        if not self.structure.severity_by_age:
            count, sums = count.sum(axis=0, keepdims=True), sums.sum(axis=1, keepdims=True)
        scatter = np.maximum(sums[SQUARES] - ratio(sums[TOTAL] ** 2, count), 0)
        scatter, freedom = scatter * ratio(count, sums[MAGNITUDE]) ** 2, np.maximum(count - 1, 0)
        # Lone payments show no spread, so they are given a deviation of their own size.
        spread = scatter.sum() / freedom.sum() if freedom.any() else np.array(1.0)
        prior = PAYMENTS_TO_TRUST_A_SPREAD
        spread = (scatter.sum(axis=0) + prior * spread) / (freedom.sum(axis=0) + prior)
        return (scatter + prior * spread) / (freedom + prior) * self.severity_size**2

    @cached_property
    def magnitudes(self) -> Floats:
        """`severity_size`, laid out like the parameters' means."""
        structure = self.structure
        return (
            self.by_cell(self.severity_size)[structure.experience_interval]
            * structure.severity_growth[:, None, None]
        )

    @property
    def severity_mean_variance(self) -> Floats:
        return smooth_over_age(self.smoothers[1] ** 2, self.payments * self.severity_variance)

    @cached_property
    def process(self) -> DevelopmentProcess:
        structure, own = self.structure, self.experience
        growth, parent = structure.severity_growth[:, None, None], structure.experience_interval
        mean = self.by_cell(self.severity_mean)[parent] * growth
        second = self.by_cell(self.severity_variance)[parent] * growth**2 + mean**2
        parts = self.hazards[parent], mean, second, own.entries / own.entries.sum()
        pooled = own.events[-1, :, :, -1].sum() / own.time[-1].sum()
        shortfall = (
            structure.slowest_settlement_rate * pooled
            - DevelopmentProcess(structure.all_edges, *parts).slowest_settlement_rate
        )
        parts[0][len(structure.edges) - 1 :, :, NO_PAYMENT, -1] += max(shortfall, 0.0)
        return DevelopmentProcess(structure.all_edges, *parts)

    def error_terms(self, by_event: Floats, by_amount: Floats) -> list[tuple[Floats, Floats]]:
        """From the influence, gradients and variances for the counts and for the sums paid."""
        events, sums = self.experience.events, self.payments * self.severity_variance
        return [
            (by_event[events > 0].T, events[events > 0]),
            (by_amount.reshape(sums.size, -1).T, sums.ravel()),
        ]

    def influence(
        self, by_hazard: Floats, by_mean: Floats, smoothers: tuple[Floats, Floats]
    ) -> tuple[Floats, Floats]:
        """From some figures' derivatives in the parameters, to the effect on them of one more
        event in each cell, and of one more unit paid in each group. The figure moves from the
        first axis to the last."""
        starts = np.arange(len(self.structure.edges))
        by_hazard = np.add.reduceat(by_hazard, starts, axis=1)
        by_mean = np.add.reduceat(
            by_mean * self.structure.severity_growth[:, None, None], starts, axis=1
        )
        return (
            smooth_over_age(smoothers[0], np.moveaxis(by_hazard, 0, -1)),
            smooth_over_age(smoothers[1], np.moveaxis(self.by_group(by_mean), 0, -1)),
        )


def smooth_over_age(smoother: Floats, values: Floats) -> Floats:
    """Apply each state's, or each group's, matrix along the first axis, which is the interval."""
    columns = values.reshape(*values.shape[:2], -1).swapaxes(0, 1)
    return (smoother @ columns).swapaxes(0, 1).reshape(values.shape)


def _inverse(weight: Floats, roughness: Floats) -> Floats:
    system = weight[:, :, None] * np.eye(weight.shape[1]) + roughness
    # Where nothing was seen, and nothing can be borrowed, the estimate is zero.
    empty = (np.einsum("gjj->gj", system) == 0) | ~weight.any(axis=1, keepdims=True)
    return np.linalg.inv(system + empty[:, :, None] * np.eye(weight.shape[1])) * ~empty[:, :, None]
