"""Section 8 of Wahl (2019): the bias of the estimated hazards on one interval of age."""

import numpy as np

from reserving_core.claim_level.development.claim_states import StateAssignment
from reserving_core.claim_level.development.experience import count_experience
from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.numerics.arrays import Floats

INJURY, MATERIAL = (np.array([0.3, 0.02, 0.08]), 6), (np.array([0.15, 0.35, 0.45]), 4)
"""The monthly hazards p, sep and se, and the interval's months."""
_CLAIMS_AT_ONCE, _RUNS_AT_ONCE = 400_000, 200


def bias(hazards: Floats, months: float, claims: int, runs: int) -> tuple[Floats, Floats]:
    """Per mille, with its Monte Carlo error.

    Events less hazard times exposure has mean zero, so taking it off leaves the bias and removes
    nearly all of the noise.
    """
    rng, exits = np.random.default_rng(claims), hazards[1:].sum()
    batch = min(_CLAIMS_AT_ONCE // claims, _RUNS_AT_ONCE)
    batches = [_experience(rng, hazards, months, claims, batch) for _ in range(-(-runs // batch))]
    events, time = np.hstack([one[0] for one in batches]), np.hstack([one[1] for one in batches])
    usual_time = claims * -np.expm1(-exits * months) / exits
    errors = 1000 * (events / hazards[:, None] - time) * (1 / time - 1 / usual_time)
    return errors.mean(axis=1), errors.std(axis=1) / np.sqrt(len(time))


def _experience(
    rng: np.random.Generator, hazards: Floats, months: float, claims: int, runs: int
) -> tuple[Floats, Floats]:
    """Each run is a state of its own, so that the product's code counts them all in one pass."""
    count, exits = claims * runs, hazards[1:].sum()
    life = np.minimum(rng.exponential(1 / exits, count), months)
    pays_last = (life < months) & (rng.random(count) < hazards[1] / exits)
    claim = np.arange(count).repeat(rng.poisson(hazards[0] * life) + pays_last)
    final = pays_last[claim] & (np.diff(claim, append=count) > 0)
    # On a single interval, the order of the interim payments has no effect.
    age, amount = life[claim] * np.where(final, 1, rng.random(len(claim))), np.ones(len(claim))
    paths = ClaimHistories(
        np.full(count, -months), life, life == months, claim, age, age, amount, final
    )
    run = np.append(np.arange(count), claim) // claims
    labels = StateAssignment(run, np.zeros(len(run)), tuple(map(str, range(runs))))
    experience = count_experience(paths, labels, np.zeros(1), amount)
    return experience.counts_by_event_kind[:, 0], experience.time_at_risk[0]
