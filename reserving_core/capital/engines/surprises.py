"""The year's surprises in each cell: its experience less what the opening estimates predict.

In the notation of `fast`, which explains every symbol,

    ΔN = n + (T + ΔT)·(λ − λ̂)
    M  = ΔN + (T + ΔT)·λ̂
    ΔX = m·(f·(M + x) − M)

In the compiled loops, t is a transition, i an age interval and s a scenario.
"""

from typing import NamedTuple

import numpy as np

from reserving_core.claim_level.scenarios.cohort_simulation import ProcessNoise
from reserving_core.claim_level.scenarios.individual_claims import Stays
from reserving_core.claim_level.scenarios.occupancy import OccupancyResponse
from reserving_core.claim_level.scenarios.parameter_draws import DrawnParameters
from reserving_core.claim_level.scenarios.transitions import Transitions
from reserving_core.numerics.arrays import Floats, Ints
from reserving_core.numerics.compiled import compiled


class Surprises(NamedTuple):
    """The year's experience less what the opening estimates predict, in each scenario."""

    events: Floats
    """ΔN. Shape (transitions, intervals, scenarios)."""
    amounts: Floats
    """ΔX. Shape (paying transitions, intervals, scenarios), in today's money."""
    added_claims: Floats
    """The net number of claims that unexpected events add. Shape (states, intervals, scenarios)."""
    time: Floats
    """ΔT. Shape (states, intervals, scenarios), in years."""


def surprises(
    transitions: Transitions,
    time: Floats,
    noise: ProcessNoise,
    parameters: DrawnParameters,
    response: OccupancyResponse | None,
) -> Surprises:
    """Compute the surprises from T, from the noise n and x, and from the drawn λ and f.

    `time` has shape (states, intervals, 1). `response` gives ΔT, which is zero without it. The
    noise is used up: its arrays are overwritten with ΔN and ΔX.
    """
    cells = transitions.state, time[..., 0], transitions.hazards[..., 0], parameters.hazards
    added_claims = _added_claims(*cells, transitions.destination, noise.events)
    extra_time = response.extra_time(added_claims) if response else np.zeros_like(added_claims)
    severities = transitions.mean_magnitude[..., 0], parameters.severity_factors
    _turn_noise_into_surprises(*cells, extra_time, *severities, *noise)
    return Surprises(noise.events, noise.sizes, added_claims, extra_time)


@compiled
def _added_claims(
    state: Ints,
    time: Floats,
    fitted_hazards: Floats,
    hazards: Floats,
    destination: Ints,
    noise: Floats,
) -> Floats:
    """Move n + T·(λ − λ̂) claims from each transition's state to its destination."""
    transitions, intervals, scenarios = hazards.shape
    added = np.zeros((len(time) + 1, intervals, scenarios))  # The last row is for settlement.
    for t in range(transitions):
        source, target = state[t], destination[t]
        if source == target:
            continue
        for i in range(intervals):
            years, fitted = time[source, i], fitted_hazards[t, i]
            for s in range(scenarios):
                unexpected_events = noise[t, i, s] + years * (hazards[t, i, s] - fitted)
                added[source, i, s] -= unexpected_events
                added[target, i, s] += unexpected_events
    return added[:-1]


@compiled
def _turn_noise_into_surprises(
    state: Ints,
    time: Floats,
    fitted_hazards: Floats,
    hazards: Floats,
    extra_time: Floats,
    mean_magnitude: Floats,
    severity_factors: Floats,
    events: Floats,
    amounts: Floats,
) -> None:
    """Replace n by ΔN in `events`, and x by ΔX in `amounts`."""
    transitions, intervals, scenarios = hazards.shape
    for t in range(transitions):
        source = state[t]
        for i in range(intervals):
            years, fitted = time[source, i], fitted_hazards[t, i]
            for s in range(scenarios):
                events[t, i, s] += (years + extra_time[source, i, s]) * (hazards[t, i, s] - fitted)
            if t < len(amounts):  # The paying transitions come first.
                magnitude = mean_magnitude[t, i]
                for s in range(scenarios):
                    payments = events[t, i, s] + (years + extra_time[source, i, s]) * fitted
                    relative_amount = severity_factors[t, i, s] * (payments + amounts[t, i, s])
                    amounts[t, i, s] = magnitude * (relative_amount - payments)


def add_individual_noise(
    noise: ProcessNoise,
    transitions: Transitions,
    stays: Stays,
    scenario: Ints,
    size_noise: Floats,
    weight: Floats,
) -> None:
    """Add the n and x of individually simulated claims to `noise`, in place.

    Their n is their events less λ̂ times their time at risk. The last three arrays have shape
    (stays,), and `size_noise` is Z − 1 for a stay that ends in a payment.
    """
    _add_stays(
        *transitions.by_state,
        transitions.hazards[..., 0],
        stays.state,
        stays.interval,
        stays.transition,
        stays.years,
        scenario,
        size_noise,
        weight,
        noise.events,
        noise.sizes,
    )


@compiled
def _add_stays(
    leaving: Ints,
    first_leaving: Ints,
    fitted_hazards: Floats,
    state: Ints,
    interval: Ints,
    transition: Ints,
    years: Floats,
    scenario: Ints,
    size_noise: Floats,
    weight: Floats,
    events: Floats,
    sizes: Floats,
) -> None:
    for stay in range(len(state)):
        i, s = interval[stay], scenario[stay]
        for option in range(first_leaving[state[stay]], first_leaving[state[stay] + 1]):
            t = leaving[option]
            events[t, i, s] -= weight[stay] * years[stay] * fitted_hazards[t, i]
            if t == transition[stay]:
                events[t, i, s] += weight[stay]
                if t < len(sizes):
                    sizes[t, i, s] += weight[stay] * size_noise[stay]
