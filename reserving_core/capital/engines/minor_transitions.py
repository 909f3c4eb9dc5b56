"""The fast engine's normal approximation for the transitions that add least to the variance.

A model with many states has thousands of cells, and most of them hardly affect the year's result.
To first order, the process and re-estimation losses (P, R) are a sum of independent sources of
randomness: the year's events and payment sizes in each cell, and the past counts and sums behind
the drawn parameters. If aᵢ is the effect on (P, R) of one standard deviation in source i, then

    Cov(P, R) = Σ aᵢ·aᵢᵀ

The transitions are ranked by their part in the variance of P + R. The *major* ones at the top are
drawn cell by cell. The others are replaced by

    (P_minor, R_minor) ~ Normal(0, covariance of all transitions − that of the major ones)

with any negative eigenvalue set to zero. The method is this project's own.
"""

from typing import NamedTuple

import numpy as np

from reserving_core.capital.engines.re_estimation import ReEstimation
from reserving_core.claim_level.scenarios.cohort_simulation import relative_size_sd
from reserving_core.claim_level.scenarios.parameter_draws import CellDraws
from reserving_core.claim_level.scenarios.time_at_risk import TimeAtRisk
from reserving_core.claim_level.scenarios.transitions import multiply_first_axis
from reserving_core.numerics.arrays import Floats, Mask
from reserving_core.numerics.severity_distributions import SeverityDistribution

MAJOR_VARIANCE_SHARE = 0.9
"""The major transitions carry at least this share of the variance."""
MAJOR_CELLS = 1000
"""Further transitions count as major for as long as they fit within this many fitted cells."""
LARGE_BOOK_EVENTS, LARGE_BOOK_VARIANCE_SHARE = 500_000, 0.7
"""With more past events than this, the major transitions need carry only this share. Skewness and
the terms of second order, which the minor ones lose, fall with the square root of the events."""


class _SourceEffects(NamedTuple):
    """aᵢ, the effect of one standard deviation in each source. The first axis is P and R."""

    events: Floats
    """The year's numbers of events. Shape (2, transitions, intervals, 1)."""
    sizes: Floats
    """The sizes of the year's payments. Shape (2, paying transitions, intervals, 1)."""
    past_events: Floats
    """The counts behind the drawn hazard rates. Shape (2, transitions, past intervals, 1)."""
    past_paid: Floats
    """The sums behind the drawn severities. Shape (2, groups, past intervals, 1)."""


class MinorTransitions:
    """Chooses the major transitions, and draws the joint effect of all the others.

    Attributes:
        is_major: Which transitions the engine must draw cell by cell. Shape (transitions,).
    """

    def __init__(
        self,
        this_year: TimeAtRisk,
        re_estimation: ReEstimation,
        distribution: SeverityDistribution,
        draw_parameters: bool,
        fitted_intervals: int,
    ) -> None:
        """`this_year` and `re_estimation` must cover all transitions of the model.

        `fitted_intervals` is the number of its age intervals, before any were pooled.
        """
        transitions = re_estimation.transitions
        state = transitions.state
        self._transitions = transitions
        self._parameter_draws = CellDraws(transitions) if draw_parameters else None

        # In each pair, the first entry is for P, which weights claims by their scale, and the
        # second for R, which counts each claim once.
        gradient = re_estimation.gradient
        self._per_event = np.array([this_year.cost_per_event, gradient.per_event])
        per_unit_paid = np.array([this_year.cost_per_unit_paid, gradient.per_unit_paid])
        self._per_relative_size = per_unit_paid * transitions.mean_magnitude
        self._time = np.array([this_year.scaled_time, this_year.time])[:, state]
        scale = np.array([this_year.rms_scale, np.ones_like(this_year.rms_scale)])[:, state]
        self._events_sd = np.sqrt(this_year.time[state] * transitions.hazards) * scale

        self._relative_size_sd = relative_size_sd(transitions, distribution)

        everything = np.ones(len(state), bool)
        self.is_major = self._choose_major(
            self._source_effects(everything), MAJOR_CELLS // fitted_intervals
        )
        covariance = self._covariance(everything) - self._covariance(self.is_major)
        eigenvalues, eigenvectors = np.linalg.eigh(covariance)
        self._loadings = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))

    def draw(self, rng: np.random.Generator, scenarios: int) -> Floats:
        """Draw P_minor and R_minor. Shape (2, scenarios)."""
        return np.einsum("fk,ks->fs", self._loadings, rng.standard_normal((2, scenarios)))

    def _choose_major(self, effects: _SourceEffects, affordable: int) -> Mask:
        """Rank the transitions by their part in the variance of P + R, and mark the top ones."""
        transitions = self._transitions

        def variance_of(effect: Floats) -> Floats:
            return (effect.sum(axis=0) ** 2).sum(axis=(1, 2))

        variance = variance_of(effects.events) + variance_of(effects.past_events)
        # The variance from a severity group is shared equally among its transitions.
        group_share = variance_of(effects.past_paid) / np.bincount(transitions.group)
        variance[transitions.paying] += variance_of(effects.sizes) + group_share[transitions.group]

        if transitions.fit.experience.events.sum() > LARGE_BOOK_EVENTS:
            return transitions.most_variable(variance, LARGE_BOOK_VARIANCE_SHARE, affordable // 2)
        return transitions.most_variable(variance, MAJOR_VARIANCE_SHARE, affordable)

    def _covariance(self, included: Mask) -> Floats:
        """Return the first-order covariance of (P, R) from these transitions. Shape (2, 2)."""
        effects = np.hstack([effect.reshape(2, -1) for effect in self._source_effects(included)])
        return effects @ effects.T

    def _source_effects(self, included: Mask) -> _SourceEffects:
        """Return each source's effect through the `included` transitions."""
        transitions, draws = self._transitions, self._parameter_draws
        paying = transitions.paying
        weight = included[:, None, None]
        per_event = self._per_event * weight
        per_size = self._per_relative_size * weight[paying]
        events = per_event * self._events_sd
        sizes = per_size * self._events_sd[:, paying] * self._relative_size_sd
        if draws is None:
            no_groups = np.zeros((2, len(transitions.groups), 1, 1))
            return _SourceEffects(events, sizes, np.zeros_like(per_event), no_groups)

        per_past_event = draws.hazard_per_event.swapaxes(1, 2) @ (per_event * self._time)
        per_factor = per_size * (self._time * transitions.hazards)[:, paying]
        per_group_factor = np.array(
            [multiply_first_axis(transitions.onto_groups, driver) for driver in per_factor]
        )
        per_past_unit = draws.factor_per_unit_paid.swapaxes(1, 2) @ per_group_factor
        return _SourceEffects(
            events,
            sizes,
            past_events=per_past_event * np.sqrt(draws.past_events),
            past_paid=per_past_unit * draws.past_paid * np.sqrt(draws.paid_relative_variance),
        )
