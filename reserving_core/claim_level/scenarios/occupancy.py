"""How the time at risk changes with the hazard rates, or with the number of open claims.

If the hazard rates change from their estimates λ̂ to λ, the reserve changes by

    Σ T(λ) · (λ − λ̂) · v

summed over the cells. Here T(λ) is the time at risk under the new rates, and v is the cost of an
event at the estimates; a change in severity adds a similar term. `time_at_risk` gives T(λ̂) and v
on the fine run-off grid, so only the ratio T(λ)/T(λ̂) is needed for each scenario. An error in that
ratio leaves the first-order effect exact, so one step for each age interval is enough.

Take an interval of h years, with A the transposed generator of the Markov process. By state, n₀
claims enter at its start, a more join evenly during it, and n₁ leave at its end. The mean number
open, n̄, solves

    n₁ = n₀ + a + h·A·n̄        n̄ = (1 − w)·n₀ + w·n₁        w = 1/(1 − exp(−z)) − 1/z

where z is h times the rate of leaving the state. The time at risk is h·n̄. The weight w makes the
step exact for a model with one state. The scheme is this project's own.
"""

import math

import numpy as np

from reserving_core.claim_level.development.open_claim_reserve import (
    DevelopmentProcess,
    interval_of,
)
from reserving_core.claim_level.projection.outstanding_claims import OutstandingClaims
from reserving_core.claim_level.scenarios.transitions import Transitions
from reserving_core.numerics.arrays import Floats, Ints, Mask, ratio_or_zero
from reserving_core.numerics.compiled import compiled

MIN_HAZARD_SHARE = 0.1
"""The floor on a scenario's hazard rate, as a share of its estimate. With a lower rate in the last
interval, claims would stay open for centuries."""
_LAST_INTERVAL_YEARS = 1000.0
"""Stands in for the length of the last interval, which has no end."""
_NEGLIGIBLE_SHARE_OF_TIME = 1e-6
"""A cell that claims hardly reach at the estimates would otherwise have a ratio without bound."""
_MIN_EXITS = 1e-4
"""The floor on z, because the formula for w divides by it."""


class Occupancy:
    """Gives T(λ)/T(λ̂) for the claims that are open at a future date or are reported after it."""

    def __init__(
        self,
        transitions: Transitions,
        outstanding: OutstandingClaims,
        claim_weight: Floats,
        from_step: int = 0,
    ) -> None:
        """Project the claims to step `from_step` of the run-off grid, at the estimates.

        `claim_weight` is the weight of each claim that is open today. Shape (open claims,).
        """
        process, grid = transitions.fit.process, outstanding.grid
        states = process.state_count
        self._transitions = transitions
        self._generator = process.generator.swapaxes(1, 2).copy()
        self._years = _interval_lengths(process)
        self._is_linked = _links_during_elimination(process)

        # Claims reported later enter at age zero. Those already open join at their own age.
        later_reports = outstanding.scaled_reports[0, from_step:].sum()
        self._new_claims = later_reports * process.initial_state_probability[:, None]
        earlier_reports = outstanding.scaled_reports * (np.arange(grid.report_steps) < from_step)
        open_by_age = grid.occupancy(outstanding.open_on_grid(claim_weight), earlier_reports)
        intervals = interval_of(process.edges, grid.ages)
        self._already_open = np.zeros((len(self._years), states))
        for interval, open_claims in zip(intervals, open_by_age, strict=True):
            self._already_open[interval] += open_claims[0, from_step]
        self._fitted_time = self._time_at_risk(transitions.hazards, self._new_claims)

    def relative_time(self, hazards: Floats, new_claims: Floats | None = None) -> Floats:
        """Return the time at risk over that at the estimates. Shape (states, intervals, scenarios).

        Args:
            hazards: Shape (transitions, intervals, scenarios), per year.
            new_claims: The scaled number of claims still to be reported, by their first state, if
                it is not the expected number. Shape (scenarios, states).
        """
        entering = self._new_claims if new_claims is None else new_claims.T
        time = self._time_at_risk(hazards, entering)
        time -= self._fitted_time
        negligible = _NEGLIGIBLE_SHARE_OF_TIME * self._fitted_time.sum()
        time *= ratio_or_zero(np.ones(1), np.maximum(self._fitted_time, negligible))
        time += 1
        return time

    def _time_at_risk(self, hazards: Floats, entering: Floats) -> Floats:
        """Return T(λ), for the claims `entering` at age zero, of shape (states, scenarios or 1)."""
        transitions, scenarios = self._transitions, hazards.shape[-1]
        states, intervals = len(entering), len(self._years)
        time = np.empty((states, intervals, scenarios))
        _cross_all_intervals(
            self._years,
            self._generator,
            self._is_linked,
            transitions.state,
            transitions.destination,
            transitions.hazards[..., 0],
            hazards,
            entering + np.zeros(scenarios),
            self._already_open,
            time,
        )
        return time


def _links_during_elimination(process: DevelopmentProcess) -> Mask:
    """Mark the entries of A that Gaussian elimination can make non-zero. Shape (states, states)."""
    is_linked = process.generator.any(axis=0).T | np.eye(process.state_count, dtype=bool)
    for pivot in range(process.state_count):
        later = slice(pivot + 1, None)
        is_linked[later, later] |= np.outer(is_linked[later, pivot], is_linked[pivot, later])
    return np.ascontiguousarray(is_linked)


@compiled
def _cross_all_intervals(
    years: Floats,
    fitted_generator: Floats,
    is_linked: Mask,
    state: Ints,
    destination: Ints,
    fitted_hazards: Floats,
    hazards: Floats,
    entering: Floats,
    joining: Floats,
    time: Floats,
) -> None:
    """Step through the intervals under each scenario's hazard rates, and write h·n̄ to `time`.

    The step's equations are solved as (1/w − h·A)·n̄ = n₀/w + a, by Gaussian elimination. Each
    diagonal entry outweighs the rest of its column, so no rows need to be exchanged. The scenario s
    is the innermost loop throughout, because the processor then takes several at once.
    """
    states, intervals, scenarios = time.shape
    system, stays_open = np.empty((states, states, scenarios)), np.empty(scenarios)
    inverse_weight, mean_open = np.empty((states, scenarios)), np.empty((states, scenarios))
    for interval in range(intervals):
        # −h·A at the estimates, and then the change in each transition's hazard rate.
        h = years[interval]
        for row in range(states):
            for column in range(states):
                if is_linked[row, column]:
                    fitted = -h * fitted_generator[interval, row, column]
                    for s in range(scenarios):
                        system[row, column, s] = fitted
        for transition in range(len(state)):
            source, target = state[transition], destination[transition]
            fitted = fitted_hazards[transition, interval]
            if target != source:
                for s in range(scenarios):
                    system[source, source, s] += h * (hazards[transition, interval, s] - fitted)
            if target != source and target < states:
                for s in range(scenarios):
                    system[target, source, s] -= h * (hazards[transition, interval, s] - fitted)

        for row in range(states):
            for s in range(scenarios):
                stays_open[s] = math.exp(-max(system[row, row, s], _MIN_EXITS))
            joins = joining[interval, row]
            for s in range(scenarios):
                exits = max(system[row, row, s], _MIN_EXITS)
                inverse_weight[row, s] = 1 / (1 / (1 - stays_open[s]) - 1 / exits)
                system[row, row, s] += inverse_weight[row, s]
                mean_open[row, s] = entering[row, s] * inverse_weight[row, s] + joins

        # Eliminate the earlier states from each row, and then substitute back from the last.
        for row in range(states):
            for pivot in range(row):
                if is_linked[row, pivot]:
                    for s in range(scenarios):
                        system[row, pivot, s] /= system[pivot, pivot, s]
                        mean_open[row, s] -= system[row, pivot, s] * mean_open[pivot, s]
                    for column in range(pivot + 1, states):
                        if is_linked[pivot, column]:
                            for s in range(scenarios):
                                system[row, column, s] -= (
                                    system[row, pivot, s] * system[pivot, column, s]
                                )
        for row in range(states - 1, -1, -1):
            for column in range(row + 1, states):
                if is_linked[row, column]:
                    for s in range(scenarios):
                        mean_open[row, s] -= system[row, column, s] * mean_open[column, s]
            for s in range(scenarios):
                mean_open[row, s] /= system[row, row, s]
                time[row, interval, s] = h * mean_open[row, s]
                entering[row, s] += (mean_open[row, s] - entering[row, s]) * inverse_weight[row, s]


class OccupancyResponse:
    """Gives the extra time at risk that follows from extra open claims, at the estimates."""

    def __init__(self, process: DevelopmentProcess, fading_rate: float = 0.0) -> None:
        """Time at risk t years after a claim is added has the weight exp(−`fading_rate` × t)."""
        states = process.state_count
        generators = process.generator.swapaxes(1, 2) - fading_rate * np.eye(states)
        self._years = _interval_lengths(process)
        years = self._years[:, None, None]
        exits = np.maximum(-years * np.einsum("iss->is", generators)[..., None], _MIN_EXITS)
        end_weight = -1 / np.expm1(-exits) - 1 / exits
        self._end_weight = end_weight[..., 0]
        self._inverse = np.linalg.inv(np.eye(states) - years * end_weight * generators)
        """(1 − h·w·A)⁻¹, which turns n₀ + w·a into n̄. Shape (intervals, states, states)."""

    def extra_time(self, added_claims: Floats) -> Floats:
        """Return the extra years at risk. Both arrays have shape (states, intervals, scenarios)."""
        time = np.zeros(added_claims.shape)
        _follow_added_claims(self._years, self._end_weight, self._inverse, added_claims, time)
        return time


@compiled
def _follow_added_claims(
    years: Floats, end_weight: Floats, inverse: Floats, joining: Floats, time: Floats
) -> None:
    """Step through the intervals, and write h·n̄ to `time`, which must start at zero."""
    states, intervals, scenarios = time.shape
    entering, weighted = np.zeros((states, scenarios)), np.zeros((states, scenarios))
    for interval in range(intervals):
        h = years[interval]
        for row in range(states):
            w = end_weight[interval, row]
            for s in range(scenarios):
                weighted[row, s] = entering[row, s] + w * joining[row, interval, s]
        for row in range(states):
            for column in range(states):
                entry = h * inverse[interval, row, column]
                if entry != 0:
                    for s in range(scenarios):
                        time[row, interval, s] += entry * weighted[column, s]
            per_year, inverse_weight = 1 / h, 1 / end_weight[interval, row]
            for s in range(scenarios):
                mean_open = time[row, interval, s] * per_year
                entering[row, s] += (mean_open - entering[row, s]) * inverse_weight


def _interval_lengths(process: DevelopmentProcess) -> Floats:
    return np.append(np.diff(process.edges), _LAST_INTERVAL_YEARS)
