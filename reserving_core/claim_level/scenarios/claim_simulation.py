"""Simulate claims one by one, event by event."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from reserving_core.claim_level.development.open_claim_reserve import (
    WITH_PAYMENT,
    DevelopmentProcess,
    interval_of,
)
from reserving_core.claim_level.model import ClaimModel
from reserving_core.numerics.arrays import Floats, Ints, ratio
from reserving_core.numerics.severity_distributions import (
    SeverityDistribution,
    SeverityFamily,
    severity_distribution,
)


@dataclass(frozen=True, eq=False)
class PaymentSizes:
    """For each outcome, a payment is `shift` plus `size` times a draw from the law.

    The shift is zero unless there are recoveries. Outcomes are the flattened hazards.
    """

    shift: Floats
    size: Floats
    variation: Floats
    name: SeverityFamily = "lognormal"
    observed: Floats = field(default_factory=lambda: np.ones(1))

    @classmethod
    def of(
        cls, model: ClaimModel, drawn: tuple[DevelopmentProcess, Floats] | None = None
    ) -> "PaymentSizes":
        """`drawn` takes the place of the fitted parameters and magnitudes."""
        assert model.checks is not None
        plain = cls.lognormal(*drawn or (model.development.process, model.development.magnitudes))
        return replace(plain, name=model.severity, observed=model.checks.sizes)

    @classmethod
    def lognormal(cls, development: DevelopmentProcess, magnitude: Floats) -> "PaymentSizes":
        """`magnitude` is the mean payment without its sign."""
        mean = development.severity_mean
        deviation = np.sqrt(np.maximum(development.severity_second_moment - mean**2, 0))
        cells = np.zeros((3, *development.hazards.shape))
        cells[:, :, :, WITH_PAYMENT] = mean - magnitude, magnitude, ratio(deviation, magnitude)
        shift, size, variation = cells.reshape(3, -1)
        return cls(shift, size, variation)

    @cached_property
    def distribution(self) -> SeverityDistribution:
        return severity_distribution(self.name, self.variation, self.observed)

    def draw(self, rng: np.random.Generator, outcome: Ints, factor: Floats | float = 1.0) -> Floats:
        return self.shift[outcome] + factor * self.size[outcome] * self.distribution.take(
            outcome
        ).draw(rng)


@dataclass(frozen=True, eq=False)
class SimulatedClaims:
    stay_claim: Ints
    stay_cell: Ints
    """Interval by state, flattened."""
    stay_years: Floats
    event_claim: Ints
    event_outcome: Ints
    event_age: Floats
    survivor: Ints
    survivor_state: Ints


def simulate_claims(
    rng: np.random.Generator,
    development: DevelopmentProcess,
    age: Floats,
    state: Ints,
    until: Floats,
    drawn: tuple[Floats, Ints] | None = None,
) -> SimulatedClaims:
    """Follow each claim from `age` until it settles, or reaches the age `until`.

    `drawn` takes the place of the hazards: several sets of them, and each claim's set.
    """
    states, edges = development.states, development.edges
    sets, cells = development.hazards[None] if drawn is None else drawn[0], len(edges) * states
    hazards = sets.reshape(len(sets) * cells, -1)
    total, outcomes = hazards.sum(axis=1), hazards.shape[1]
    # One rising table for all cells: cell c owns the stretch from c to c + 1.
    table = (ratio(hazards.cumsum(axis=1), total[:, None]) + np.arange(len(total))[:, None]).ravel()
    table = np.minimum(table, np.arange(len(total)).repeat(outcomes) + 1)
    ends = np.append(edges[1:], np.inf).repeat(states)
    ends = np.tile(ends, len(sets))

    claim, cell = np.arange(len(age)), interval_of(edges, age) * states + state
    if drawn is not None:
        cell += cells * drawn[1]
    stays, events, survivors = [], [], []
    while True:
        rate, end = total[cell], np.minimum(ends[cell], until)
        years, threshold = end - age, rng.standard_exponential(len(cell))
        happens = threshold < rate * years
        hit = np.flatnonzero(happens)
        years[hit] = threshold[hit] / rate[hit]
        age = age + years
        outcome = np.searchsorted(table, cell[hit] + (1 - 1e-9) * rng.random(len(hit)), "right")
        stays.append((claim, cell, years))
        events.append((claim[hit], outcome, age[hit]))

        goes_on = end < until
        over = ~happens & ~goes_on
        survivors.append((claim[over], cell[over] % states))
        destination = outcome % (states + 1)
        goes_on[hit] = destination < states
        following = cell + states
        following[hit] = cell[hit] - cell[hit] % states + destination
        claim, cell, age, until = (one[goes_on] for one in (claim, following, age, until))
        if not len(claim):
            parts = (
                *zip(*stays, strict=True),
                *zip(*events, strict=True),
                *zip(*survivors, strict=True),
            )
            lives = SimulatedClaims(*map(np.concatenate, parts))
            if drawn is None:
                return lives
            cell, outcome = lives.stay_cell % cells, lives.event_outcome % (cells * outcomes)
            return replace(lives, stay_cell=cell, event_outcome=outcome)
