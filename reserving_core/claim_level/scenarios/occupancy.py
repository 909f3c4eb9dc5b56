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

import numpy as np

from reserving_core.claim_level.development.open_claim_reserve import (
    DevelopmentProcess,
    interval_of,
)
from reserving_core.claim_level.projection.outstanding_claims import OutstandingClaims
from reserving_core.claim_level.scenarios.transitions import (
    Transitions,
    multiply_first_axis,
    summation_matrix,
)
from reserving_core.numerics.arrays import Floats, ratio_or_zero

MIN_HAZARD_SHARE = 0.1
"""The floor on a scenario's hazard rate, as a share of its estimate. With a lower rate in the last
interval, claims would stay open for centuries."""
_LAST_INTERVAL_YEARS = 1000.0
"""Stands in for the length of the last interval, which has no end."""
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
        self._fitted_hazards = transitions.hazards
        self._generator = process.generator.swapaxes(1, 2)
        self._years = _interval_lengths(process)

        # This matrix turns hazard rates into the flattened, transposed generator. A rate counts
        # against its state's diagonal entry, and towards its destination unless it settles.
        stays_open = transitions.destination < states
        diagonal = transitions.state * (states + 1)
        entry = (transitions.destination * states + transitions.state) * stays_open
        leaving = summation_matrix(diagonal, states**2)
        arriving = summation_matrix(entry, states**2, 1.0 * stays_open)
        self._onto_generator = arriving - leaving

        # Claims reported later enter at age zero. Those already open join at their own age.
        later_reports = outstanding.scaled_reports[0, from_step:].sum()
        self._new_claims = later_reports * process.initial_state_probability[:, None]
        earlier_reports = outstanding.scaled_reports * (np.arange(grid.report_steps) < from_step)
        open_by_age = grid.occupancy(outstanding.open_on_grid(claim_weight), earlier_reports)
        intervals = interval_of(process.edges, grid.ages)
        self._already_open = np.zeros((len(self._years), states, 1))
        for interval, open_claims in zip(intervals, open_by_age, strict=True):
            self._already_open[interval, :, 0] += open_claims[0, from_step]
        self._fitted_time = self._time_at_risk(self._generator, self._new_claims)

    def relative_time(self, hazards: Floats, new_claims: Floats | None = None) -> Floats:
        """Return the time at risk over that at the estimates. Shape (states, intervals, scenarios).

        Args:
            hazards: Shape (transitions, intervals, scenarios), per year.
            new_claims: The scaled number of claims still to be reported, by their first state, if
                it is not the expected number. Shape (scenarios, states).
        """
        states = len(self._new_claims)
        _, intervals, scenarios = hazards.shape
        change = multiply_first_axis(self._onto_generator, hazards - self._fitted_hazards)
        change = change.reshape(states, states, intervals, scenarios).transpose(2, 3, 0, 1)
        generator = np.add(self._generator[:, None], change, order="C")
        entering = self._new_claims if new_claims is None else new_claims[..., None]
        time = self._time_at_risk(generator, entering)[..., 0].transpose(2, 0, 1)
        fitted_time = self._fitted_time.swapaxes(0, 1)
        return 1 + ratio_or_zero(time - fitted_time, fitted_time)

    def _time_at_risk(self, generators: Floats, entering: Floats) -> Floats:
        """Step through the intervals. Shape (intervals, [scenarios,] states, 1), in years."""
        times = []
        for years, generator, joining in zip(
            self._years, generators, self._already_open, strict=True
        ):
            time, entering = _cross_interval(years, generator, entering, joining)
            times.append(time)
        return np.array(times)


class OccupancyResponse:
    """Gives the extra time at risk that follows from extra open claims, at the estimates."""

    def __init__(self, process: DevelopmentProcess, fading_rate: float = 0.0) -> None:
        """Time at risk t years after a claim is added has the weight exp(−`fading_rate` × t)."""
        states = process.state_count
        generators = process.generator.swapaxes(1, 2) - fading_rate * np.eye(states)
        # The step is linear, so unit vectors give its matrix: from the claims entering and
        # joining, to the time at risk and the claims leaving.
        entering, joining = np.split(np.eye(2 * states), 2)
        self._steps = [
            np.vstack(_cross_interval(years, generator, entering, joining))
            for years, generator in zip(_interval_lengths(process), generators, strict=True)
        ]

    def extra_time(self, added_claims: Floats) -> Floats:
        """Return the extra years at risk. Both arrays have shape (states, intervals, scenarios)."""
        states, _, scenarios = added_claims.shape
        time = np.empty_like(added_claims)
        entering = np.zeros((states, scenarios))
        for interval, step in enumerate(self._steps):
            time_and_leaving = step @ np.concatenate([entering, added_claims[:, interval]])
            time[:, interval] = time_and_leaving[:states]
            entering = time_and_leaving[states:]
        return time


def _interval_lengths(process: DevelopmentProcess) -> Floats:
    return np.append(np.diff(process.edges), _LAST_INTERVAL_YEARS)


def _cross_interval(
    years: float, generator: Floats, entering: Floats, joining: Floats
) -> tuple[Floats, Floats]:
    """Return h·n̄, the time at risk in one interval, and n₁, the claims still open at its end.

    The state is the last axis but one of every array.

    Example:
        Of 100 claims that settle at the rate of one a year, 100/e are open a year later.

        >>> time, still_open = _cross_interval(1.0, -np.eye(1), np.array([[100.0]]), np.zeros(1))
        >>> round(time.item(), 2), round(still_open.item(), 2)
        (63.21, 36.79)
    """
    exits = np.maximum(-years * np.einsum("...ss->...s", generator), _MIN_EXITS)[..., None]
    end_weight = -1 / np.expm1(-exits) - 1 / exits
    system = np.eye(generator.shape[-1]) - years * end_weight * generator
    mean_open = np.linalg.solve(system, entering + end_weight * joining)
    return years * mean_open, entering + (mean_open - entering) / end_weight
