"""Scale an open claim's reserve by its size, relative to the other claims in its state.

A state is a band of size, and the top band has no upper limit. So that a very large claim gets a
very large reserve, the reserve of its state is multiplied by the claim's scale

    k = size^γ / (mean of size^γ in the claim's state and interval of age).

The size is the case balance or the last payment (`claim_states`). The mean is over past time at
risk, smoothed over age like the hazard rates. The power γ is 1 for case estimates, and is
estimated for payments. This refinement is the project's own: see docs/methods/micro.md.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reserving_core.claim_level.development.claim_states import (
    StateAssignment,
    StateDefinition,
    ever_estimated,
    has_had_estimate,
)
from reserving_core.claim_level.development.estimation import DevelopmentFit, smooth_over_age
from reserving_core.claim_level.development.experience import time_at_risk
from reserving_core.claim_level.development.open_claim_reserve import interval_of
from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.numerics.arrays import Floats, Ints, Mask, ratio_or_zero

MIN_CLAIMS_FOR_SHIFT = 30
"""A shift in the level of the case estimates is measured only on this many open claims or more."""
_ELASTICITY_STEP = 1.5
"""The elasticity is measured by multiplying and by dividing every size by this factor."""
_CAP_QUANTILE = 0.995
_CAP_MULTIPLE = 4
"""In the mean of a state, an open claim's size is capped at the larger of that quantile of all
sizes and this multiple of the highest band limit."""
_SIZES_FOR_QUANTILE = 200_000


@dataclass(frozen=True, eq=False)
class OpenClaims:
    """The open claims, in the order of the book. Every array has shape (open claims,)."""

    age: Floats
    """The years since report, in operational time: that is, at today's speed of handling."""
    state: Ints
    scale: Floats
    """The factor k on all the future payments that the claim's age and state would give."""
    size: Floats
    """The case balance or last payment that decided the claim's band, or zero if it has none."""
    covariate_variance_factor: Floats | None = None
    """The factor on the variance, in a model with covariates, where it is not k²."""

    @property
    def variance_factor(self) -> Floats:
        """The factor on the variance that the claim's age and state would give."""
        return (
            self.scale**2
            if self.covariate_variance_factor is None
            else self.covariate_variance_factor
        )


@dataclass(frozen=True, eq=False)
class AverageClaim:
    """A state and a scale that give the average reserve of each age. Shapes (intervals,)."""

    state: Ints
    scale: Floats


@dataclass(frozen=True, eq=False)
class OpenClaimClassifier:
    """The fitted rule that gives an open claim its state and its scale, now or at a later date."""

    states: StateDefinition
    counting_edges: Floats
    """The age at which each interval starts. Shape (intervals,), in years."""
    power: float
    """The power γ of size."""
    mean_powered_size: Floats
    """The mean of size^γ. Shape (intervals, states)."""
    average_claim: AverageClaim | None = None
    """If it is set, claims that have never had a case estimate are valued as this claim."""

    def scale(self, age: Floats, state: Ints, size: Floats) -> Floats:
        """Return each claim's scale k. It is 1 where the claim or its state has no size."""
        powered_size = self.states.powered_size(
            state, self.states.floored_size(state, size), self.power
        )
        mean = self.mean_powered_size[interval_of(self.counting_edges, age), state]
        return np.where((powered_size > 0) & (mean > 0), ratio_or_zero(powered_size, mean), 1.0)

    def classify(self, histories: ClaimHistories, claims: Ints, age: Floats) -> OpenClaims:
        """Give a state and a scale to the open claims at the positions `claims` in `histories`.

        `age` is the operational age of each of them, in years.
        """
        assignment = self.states.assign(histories)
        current_spell = histories.current_spells(claims)
        state, size = assignment.state[current_spell], assignment.size[current_spell]
        scale = self.scale(age, state, size)
        if self.average_claim is not None:
            lacks_estimate = ~has_had_estimate(histories)[claims]
            interval = interval_of(self.counting_edges, age)
            state = np.where(lacks_estimate, self.average_claim.state[interval], state)
            scale = np.where(lacks_estimate, self.average_claim.scale[interval], scale)
        return OpenClaims(age, state, scale, size)


@dataclass(frozen=True, eq=False)
class SizeScaling:
    """Compares the sizes of the open claims with the sizes of past claims, to fit their scales."""

    histories: ClaimHistories
    states: StateDefinition
    assignment: StateAssignment
    fit: DevelopmentFit
    counting_edges: Floats
    open_claims: OpenClaims
    power: float
    """The power γ of size."""

    @cached_property
    def classifier(self) -> OpenClaimClassifier:
        """The rule that scales a claim by the mean of size^γ in its state and at its age."""
        smoother = self.fit.hazard_smoother(self._time_at_risk)
        weighted_time = self._time_weighted_by_size(self.power)
        mean = smooth_over_age(smoother, weighted_time)
        if self.states.has_level_state:
            mean[:, -1] = weighted_time[:, -1].sum() / self._time_at_risk[:, -1].sum()
        return OpenClaimClassifier(self.states, self.counting_edges, self.power, mean)

    def scales(self) -> Floats:
        """Return the scale of each open claim. Shape (open claims,)."""
        _, scale = self._states_and_scales(size_factor=1.0)
        return scale

    def elasticity(self) -> float:
        """Return d log RBNS / d log size, from 0 to 1, if all open claims change size together."""

        def rbns(size_factor: float) -> float:
            state, scale = self._states_and_scales(size_factor)
            return float(self._reserve_by_state[self._open_interval, state] @ scale)

        higher, lower = rbns(_ELASTICITY_STEP), rbns(1 / _ELASTICITY_STEP)
        if min(higher, lower) > 0:
            return float(np.clip(np.log(higher / lower) / np.log(_ELASTICITY_STEP**2), 0, 1))
        return 0.0

    def shift_in_sizes(self) -> tuple[float, float]:
        """Measure how much larger the open claims are than past claims of the same age and phase.

        Return the logarithm of the ratio, and its standard error. Each claim is weighted by the
        mean reserve for its age and phase. The ratio is measured on the square roots of the sizes
        and then squared, so that no single claim decides it.
        """
        claims, time = self.open_claims, self._time_at_risk
        group_of_state = self.states.group_of_state
        in_group = np.eye(len(self.states.band_limits))[group_of_state]

        def past_mean(weighted_time: Floats) -> Floats:
            by_age_and_phase = ratio_or_zero(weighted_time @ in_group, time @ in_group)
            return by_age_and_phase[self._open_interval, group_of_state[claims.state]]

        past_root_size = past_mean(self._time_weighted_by_size(0.5))
        mean_reserve = past_mean(self._reserve_by_state * time)
        weight = np.maximum(mean_reserve, 0) * (claims.size > 0) * (past_root_size > 0)
        if np.count_nonzero(weight) < MIN_CLAIMS_FOR_SHIFT:
            return 0.0, np.nan
        weight /= weight.sum()
        root_size = np.sqrt(self.states.floored_size(claims.state, claims.size))
        root_ratio = ratio_or_zero(root_size, past_root_size)
        mean_ratio = weight @ root_ratio
        relative_se = float(np.linalg.norm(weight * (root_ratio / mean_ratio - 1)))
        return 2 * float(np.log(mean_ratio)), 2 * relative_se

    def missing_estimates(self) -> Mask:
        """Mark the open claims whose case estimates seem to be missing. Shape (open claims,).

        These are the claims that have never had an estimate, but only if past claims without one
        say little about them: because there are now far more of them than their ages would
        suggest, or because they were too rare to be given states of their own.
        """
        histories = self.histories
        lacks_estimate = ~has_had_estimate(histories)[histories.is_open]
        time_without = time_at_risk(
            histories,
            self.assignment,
            self.counting_edges,
            lambda own, _: 1.0 - ever_estimated(own),
        )
        past_share = ratio_or_zero(time_without.sum(axis=1), self._time_at_risk.sum(axis=1))
        expected = past_share[self._open_interval].sum()
        # Half as many again as expected, plus three Poisson standard deviations.
        is_usual = lacks_estimate.sum() < 1.5 * expected + 3 * expected**0.5
        if is_usual and self.states.separates_claims_without_estimates:
            return np.zeros_like(lacks_estimate)
        return lacks_estimate

    def classifier_with_average_claim(self) -> OpenClaimClassifier:
        """Return a classifier that values a claim with no estimate as the average one of its age.

        Such a claim is put in the commonest state at its age, and scaled to the average reserve.
        """
        reserve, time = self._reserve_by_state, self._time_at_risk
        commonest_state = time.argmax(axis=1)
        average_reserve = ratio_or_zero((reserve * time).sum(axis=1), time.sum(axis=1))
        scale = ratio_or_zero(
            average_reserve, reserve[np.arange(len(commonest_state)), commonest_state]
        )
        return replace(self.classifier, average_claim=AverageClaim(commonest_state, scale))

    def _states_and_scales(self, size_factor: float) -> tuple[Ints, Floats]:
        """Return the open claims' states and scales, if every size were multiplied by a factor."""
        size = self.open_claims.size * size_factor
        state = self.states.state_at_size(self.open_claims.state, size)
        return state, self.classifier.scale(self.open_claims.age, state, size)

    def _time_weighted_by_size(self, power: float) -> Floats:
        """Return Σ time at risk × size^power over past spells. Shape (intervals, states)."""
        # A very large claim that is still open has not yet shown in the payments. So its size is
        # capped here, or it would raise the mean by which it is itself divided.
        sampled = slice(None, None, 1 + len(self.assignment.size) // _SIZES_FOR_QUANTILE)
        sizes = self.states.floored_size(
            self.assignment.state[sampled], self.assignment.size[sampled]
        )
        caps = [_CAP_MULTIPLE * limits[-1] for limits in self.states.band_limits if len(limits)]
        cap = max([np.quantile(sizes, _CAP_QUANTILE), *caps])

        def powered_size(histories: ClaimHistories, assignment: StateAssignment) -> Floats:
            state = assignment.state
            size = self.states.floored_size(state, assignment.size)
            of_open_claim = np.append(histories.is_open, histories.is_open[histories.claim])
            if self.states.has_level_state:
                of_open_claim &= state < len(assignment.names) - 1
            size = np.where(of_open_claim, np.minimum(size, cap), size)
            return self.states.powered_size(state, size, power)

        return time_at_risk(self.histories, self.assignment, self.counting_edges, powered_size)

    @cached_property
    def _time_at_risk(self) -> Floats:
        """The time at risk over the whole history. Shape (intervals, states), in years."""
        return time_at_risk(self.histories, self.assignment, self.counting_edges)

    @cached_property
    def _open_interval(self) -> Ints:
        """The interval of age that each open claim is in. Shape (open claims,)."""
        return interval_of(self.counting_edges, self.open_claims.age)

    @cached_property
    def _reserve_by_state(self) -> Floats:
        """The reserve of an unscaled claim. Shape (intervals, states).

        It is taken at the start of each interval, which is near enough for a ratio or a weight.
        """
        mean, _ = self.fit.process.moments(self.counting_edges)
        return mean
