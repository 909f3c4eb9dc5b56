"""Follow the individually simulated claims of many scenarios, each under its scenario's rates.

The method is that of `claim_simulation`: exponential waits at the total hazard rate, and then an
event in proportion to the rates. That module is the plain NumPy version, which the reference engine
uses. This one is compiled, and works in the layout of `transitions`. The tests compare the two.
"""

from typing import NamedTuple

import numpy as np

from reserving_core.claim_level.development.open_claim_reserve import interval_of
from reserving_core.claim_level.scenarios.transitions import Transitions
from reserving_core.numerics.arrays import Floats, Ints
from reserving_core.numerics.compiled import compiled

NO_EVENT = -1
_STAYS_PER_CLAIM = 8
"""Room is made for this many stays of each claim, and again whenever it runs out."""


class Stays(NamedTuple):
    """The spells that claims spend in one state and one age interval. Each has shape (stays,)."""

    claim: Ints
    """The claim's position in the input."""
    state: Ints
    interval: Ints
    transition: Ints
    """The transition that ends the stay, or `NO_EVENT` if the interval or the simulation does."""
    years: Floats
    """The length of the stay."""
    end_age: Floats
    """The claim's age at its end, in years since report."""


def follow_claims(
    rng: np.random.Generator,
    transitions: Transitions,
    hazards: Floats,
    scenario: Ints,
    age: Floats,
    state: Ints,
    until: Floats,
) -> Stays:
    """Simulate each claim from `age` and `state` until it settles or reaches the age `until`.

    `hazards` has shape (transitions, intervals, scenarios), and `scenario` picks each claim's rates
    from it. The last four arrays have shape (claims,), and ages are in years since report.
    """
    edges = transitions.fit.process.edges
    leaving, first_leaving = transitions.by_state
    model = hazards, leaving, first_leaving, transitions.destination, np.append(edges[1:], np.inf)
    # The compiled loop updates these three, so it can go on where it ran out of room.
    position = age.astype(float), state.astype(np.int64), interval_of(edges, age)
    room = _STAYS_PER_CLAIM * len(age)
    parts: list[list[np.ndarray]] = []
    next_claim = 0
    while not parts or next_claim < len(age):
        part = Stays(*np.empty((4, room), np.int64), *np.empty((2, room)))
        arguments = (rng, *model, scenario, until, *position, next_claim, *part)
        next_claim, stays = _record_stays(*arguments)
        parts.append([column[:stays] for column in part])
    return Stays(*(np.concatenate(column) for column in zip(*parts, strict=True)))


@compiled
def _record_stays(
    rng: np.random.Generator,
    hazards: Floats,
    leaving: Ints,
    first_leaving: Ints,
    destination: Ints,
    interval_end: Floats,
    scenario: Ints,
    until: Floats,
    age: Floats,
    state: Ints,
    interval: Ints,
    claim: int,
    stay_claim: Ints,
    stay_state: Ints,
    stay_interval: Ints,
    stay_transition: Ints,
    stay_years: Floats,
    stay_end_age: Floats,
) -> tuple[int, int]:
    """Fill the `stay_` arrays, from `claim` on. Returns the next claim and the number of stays."""
    settled = len(first_leaving) - 1
    stay = 0
    while claim < len(age) and stay < len(stay_claim):
        first, last = first_leaving[state[claim]], first_leaving[state[claim] + 1]
        total_hazard = 0.0
        for option in range(first, last):
            total_hazard += hazards[leaving[option], interval[claim], scenario[claim]]

        # An event happens when the cumulative hazard reaches a standard exponential threshold.
        end_age = min(interval_end[interval[claim]], until[claim])
        threshold, transition = rng.standard_exponential(), NO_EVENT
        if threshold < total_hazard * (end_age - age[claim]):
            end_age = age[claim] + threshold / total_hazard
            target, cumulative = total_hazard * rng.random(), 0.0
            for option in range(first, last):
                transition = leaving[option]
                cumulative += hazards[transition, interval[claim], scenario[claim]]
                if target < cumulative:
                    break

        stay_claim[stay], stay_transition[stay] = claim, transition
        stay_state[stay], stay_interval[stay] = state[claim], interval[claim]
        stay_years[stay], stay_end_age[stay] = end_age - age[claim], end_age
        stay += 1

        age[claim] = end_age
        if transition == NO_EVENT:
            interval[claim] += 1
        else:
            state[claim] = destination[transition]
        if state[claim] == settled or end_age >= until[claim]:
            claim += 1
    return claim, stay
