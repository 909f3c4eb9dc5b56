"""How the time that claims stay open answers to other hazards, for many scenarios at once.

Other parameters change the reserve by exactly this: the time at risk under them, times the change
in each hazard, times what its event is worth at the estimates; and likewise for severity. Only the
time's ratio to that at the estimates is found here. So one step for each interval of age is enough,
and the first order stays exact.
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
from reserving_core.numerics.arrays import Floats, ratio

LEAST_HAZARD = 0.1
"""Of its estimate. With less in the last interval, claims would stay open for centuries."""
_LAST_INTERVAL = 1000.0


class Occupancy:
    """Of the claims that are open at a `step` or reported from then on, each with a weight. Tables
    are state by interval by scenario."""

    def __init__(
        self, moves: Transitions, liability: OutstandingClaims, weight: Floats, step: int = 0
    ) -> None:
        development, run_off = moves.fit.process, liability.grid
        self.hazards, states = moves.hazards, development.states
        self.generator = development.generator.swapaxes(1, 2)
        self.years = _lengths(development)
        moving = moves.destination < states
        leaving = summation_matrix(moves.state * (states + 1), states**2)
        arriving = summation_matrix(
            (moves.destination * states + moves.state) * moving, states**2, 1.0 * moving
        )
        self._onto_generator = arriving - leaving

        self.reported = (
            liability.scaled_reports[0, step:].sum()
            * development.initial_state_probability[:, None]
        )
        self.held = np.zeros((len(self.years), states, 1))
        earlier = liability.scaled_reports * (np.arange(run_off.report_steps) < step)
        by_age = run_off.occupancy(liability.open_on_grid(weight), earlier)
        for interval, held in zip(
            interval_of(development.edges, run_off.ages), by_age, strict=True
        ):
            self.held[interval, :, 0] += held[0, step]
        self.usual = self._time(self.generator, self.reported)

    def relative(self, hazards: Floats, reported: Floats | None = None) -> Floats:
        """Time at risk over that at the estimates. `reported` is scenario by first state."""
        states, intervals, count = len(self.reported), *hazards.shape[1:]
        change = multiply_first_axis(self._onto_generator, hazards - self.hazards)
        change = change.reshape(states, states, intervals, count).transpose(2, 3, 0, 1)
        entering = self.reported if reported is None else reported[..., None]
        time = self._time(np.add(self.generator[:, None], change, order="C"), entering)[..., 0]
        usual = self.usual.swapaxes(0, 1)
        return 1 + ratio(time.transpose(2, 0, 1) - usual, usual)

    def _time(self, generator: Floats, entering: Floats) -> Floats:
        """The interval is the first axis, and the state the last but one."""
        times = []
        for years, moving, joining in zip(self.years, generator, self.held, strict=True):
            time, entering = _across(years, moving, entering, joining)
            times.append(time)
        return np.array(times)


class OccupancyResponse:
    """The time at risk that follows, at the estimates, from claims added to each cell."""

    def __init__(self, development: DevelopmentProcess, fading: float = 0.0) -> None:
        """Later time counts for less, at the rate `fading`."""
        states = development.states
        generator = development.generator.swapaxes(1, 2) - fading * np.eye(states)
        entering, joining = np.split(np.eye(2 * states), 2)
        self.steps = [
            np.vstack(_across(years, moving, entering, joining))
            for years, moving in zip(_lengths(development), generator, strict=True)
        ]

    def to(self, added: Floats) -> Floats:
        """Both are state by interval by scenario."""
        states, time = len(added), np.empty_like(added)
        entering = np.zeros((states, added.shape[-1]))
        for interval, step in enumerate(self.steps):
            both = step @ np.concatenate([entering, added[:, interval]])
            time[:, interval], entering = both[:states], both[states:]
        return time


def _lengths(development: DevelopmentProcess) -> Floats:
    return np.append(np.diff(development.edges), _LAST_INTERVAL)


def _across(
    years: float, generator: Floats, entering: Floats, joining: Floats
) -> tuple[Floats, Floats]:
    """The time spent in an interval, and the claims that outlive it, by state.

    Claims enter at its start, or join evenly over it. The mean number open is a weighted mean of
    those at the two ends, with the weights that are exact for one state.
    """
    exits = np.maximum(-years * np.einsum("...ss->...s", generator), 1e-4)[..., None]
    late = -1 / np.expm1(-exits) - 1 / exits
    system = np.eye(generator.shape[-1]) - years * late * generator
    mean = np.linalg.solve(system, entering + late * joining)
    return years * mean, entering + (mean - entering) / late
