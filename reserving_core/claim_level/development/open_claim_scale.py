"""What an open claim's own size says, beyond the band that it lies in."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reserving_core.claim_level.development.claim_states import (
    StateAssignment,
    StateDefinition,
    ever_estimated,
)
from reserving_core.claim_level.development.estimation import DevelopmentFit, smooth_over_age
from reserving_core.claim_level.development.experience import time_at_risk
from reserving_core.claim_level.development.open_claim_reserve import interval_of
from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Floats, Ints, ratio


@dataclass(frozen=True, eq=False)
class OpenClaims:
    """In the book's order."""

    age: Floats
    """Years since report, at today's pace of handling."""
    state: Ints
    scale: Floats
    """All that a claim has still to pay is so many times what its state would give."""
    size: Floats
    """What its band rests on; zero if it has none."""
    own_variance_factor: Floats | None = None
    """The factor on its variance, where that is not the square of its scale."""

    @property
    def variance_factor(self) -> Floats:
        return self.scale**2 if self.own_variance_factor is None else self.own_variance_factor


@dataclass(frozen=True, eq=False)
class OpenClaimClassifier:
    states: StateDefinition
    counting_edges: Floats
    power: float
    usual: Floats
    """Interval by state: the mean of size to that power."""
    average: tuple[Ints, Floats] | None = None
    """By interval, the state and scale of an average claim, if those with no estimate take them."""

    def scale(self, age: Floats, state: Ints, size: Floats) -> Floats:
        own = self.states.floored(state, size) ** self.power
        mean = self.usual[interval_of(self.counting_edges, age), state]
        return np.where((own > 0) & (mean > 0), ratio(own, mean), 1.0)

    def classify(self, paths: ClaimHistories, rows: Ints, age: Floats) -> OpenClaims:
        """These claims of the paths, which are open and of these ages."""
        labels, last = self.states.assign(paths), paths.preceding[1][rows]
        state, size = labels.state[last], labels.size[last]
        scale = self.scale(age, state, size)
        if self.average is not None:
            lacking, interval = ~ever_estimated(paths)[last], interval_of(self.counting_edges, age)
            state = np.where(lacking, self.average[0][interval], state)
            scale = np.where(lacking, self.average[1][interval], scale)
        return OpenClaims(age, state, scale, size)


_CHANGE = 1.5


@dataclass(frozen=True, eq=False)
class SizeScaling:
    """A claim is scaled by its size to `power`, over the mean of that in its band and at its age.

    So a very large claim gets a very large reserve, though the top band has no upper limit.
    """

    paths: ClaimHistories
    states: StateDefinition
    labels: StateAssignment
    fit: DevelopmentFit
    counting_edges: Floats
    claims: OpenClaims
    power: float

    @cached_property
    def _time(self) -> Floats:
        return time_at_risk(self.paths, self.labels, self.counting_edges)

    def _weighted_time(self, power: float) -> Floats:
        size = self.states.floored(self.labels.state, self.labels.size)
        # A giant that is still open has not yet shown in the payments, so it must not raise the
        # mean by which it is itself divided.
        is_open = np.append(self.paths.is_open, self.paths.is_open[self.paths.claim])
        cuts = [4 * cuts[-1] for cuts in self.states.cuts if len(cuts)]
        limit = max([np.quantile(size[:: 1 + len(size) // 200_000], 0.995), *cuts])
        size = np.where(is_open, np.minimum(size, limit), size)
        return time_at_risk(self.paths, self.labels, self.counting_edges, size**power)

    @cached_property
    def classifier(self) -> OpenClaimClassifier:
        usual = smooth_over_age(
            self.fit.hazard_smoother(self._time), self._weighted_time(self.power)
        )
        return OpenClaimClassifier(self.states, self.counting_edges, self.power, usual)

    def scale_and_elasticity(self) -> tuple[Floats, float]:
        """Each open claim's scale; and the elasticity of RBNS, should all their sizes change."""
        interval, values = interval_of(self.counting_edges, self.claims.age), self._values()

        def scaled(change: float) -> tuple[Floats, float]:
            size = self.claims.size * change
            state = self.states.resized(self.claims.state, size)
            scale = self.classifier.scale(self.claims.age, state, size)
            return scale, float(values[interval, state] @ scale)

        higher, lower = scaled(_CHANGE)[1], scaled(1 / _CHANGE)[1]
        elasticity = np.log(higher / lower) / np.log(_CHANGE**2) if min(higher, lower) > 0 else 0.0
        return scaled(1.0)[0], float(np.clip(elasticity, 0, 1))

    def shift(self) -> tuple[float, float]:
        """How much larger, in logarithms, the open claims are than past ones of the same age and
        phase; and the standard error. Roots of sizes keep one claim from deciding it."""
        in_phase = np.eye(len(self.states.cuts))[self.states.group]
        time = self._time
        cell = (
            interval_of(self.counting_edges, self.claims.age),
            self.states.group[self.claims.state],
        )
        usual, weight = (
            ratio(table @ in_phase, time @ in_phase)[cell]
            for table in (self._weighted_time(0.5), self._values() * time)
        )
        weight = np.maximum(weight, 0) * (self.claims.size > 0) * (usual > 0)
        if np.count_nonzero(weight) < 30:
            return 0.0, np.nan
        weight /= weight.sum()
        relative = ratio(np.sqrt(self.states.floored(self.claims.state, self.claims.size)), usual)
        mean = weight @ relative
        return 2 * float(np.log(mean)), 2 * float(np.linalg.norm(weight * (relative / mean - 1)))

    def without_estimates(self) -> tuple[OpenClaimClassifier, tuple[Finding, ...]]:
        """Claims that await their first estimate are valued as the average claim of their age, if
        they are many more than such claims have been. The past ones then say little of them."""
        claims, time = self.claims, self._time
        unknown = ~ever_estimated(self.paths)
        lacking, interval = (
            unknown[self.paths.preceding[1][self.paths.is_open]],
            interval_of(self.counting_edges, claims.age),
        )
        past = time_at_risk(self.paths, self.labels, self.counting_edges, unknown * 1.0).sum(axis=1)
        usual = ratio(past, time.sum(axis=1))[interval].sum()
        has_own_states = self.states.phase_group[0] != self.states.phase_group[3]
        if not lacking.any() or (has_own_states and lacking.sum() < 1.5 * usual + 3 * usual**0.5):
            return self.classifier, ()
        values, state = self._values(), time.argmax(axis=1)
        average = ratio((values * time).sum(axis=1), time.sum(axis=1))
        scale = ratio(average, values[np.arange(len(state)), state])
        message = (
            f"{lacking.sum():,} open claims have never had a case estimate, which is unusual for "
            "this book. Each is reserved as an average claim of its age. Check that the case "
            "estimates are complete up to the valuation date."
        )
        level = Finding.level_for(lacking.mean() > 0.02)
        placing = replace(self.classifier, average=(state, scale))
        return placing, (Finding(level, "missing_case_estimates", message),)

    def _values(self) -> Floats:
        """A claim's value at the start of each interval, which is near enough for a ratio."""
        return self.fit.process.moments(self.counting_edges)[0]
