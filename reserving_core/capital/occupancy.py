"""How the time that claims stay open answers to other hazards, for many scenarios at once.

Other parameters change the reserve by exactly this: the time at risk under them, times the change
in each hazard, times what its event is worth at the estimates; and likewise for severity. Only the
time's ratio to that at the estimates is found here. So one step for each interval of age is enough,
and the first order stays exact.
"""

import numpy as np

from reserving_core.arrays import Floats, ratio
from reserving_core.capital.moves import Moves, adding, applied
from reserving_core.claim_level.liability import Liability
from reserving_core.claim_level.moments import interval_of

LEAST_HAZARD = 0.1
"""Of its estimate. With less in the last interval, claims would stay open for centuries."""
_LAST_INTERVAL = 1000.0


class Occupancy:
    """Of the claims that are open at a `step` or reported from then on, each with a weight. Tables
    are state by interval by scenario."""

    def __init__(self, moves: Moves, liability: Liability, weight: Floats, step: int = 0) -> None:
        development, run_off = moves.fit.parameters, liability.run_off
        self.generator, states = development.generator.swapaxes(1, 2), development.states
        self.years = np.append(np.diff(development.edges), _LAST_INTERVAL)
        moving = moves.destination < states
        leaving = adding(moves.state * (states + 1), states**2)
        arriving = adding(
            (moves.destination * states + moves.state) * moving, states**2, 1.0 * moving
        )
        self._onto_generator = arriving - leaving

        self.reported = liability.arriving[0, step:].sum() * development.entry[:, None]
        self.held = np.zeros((len(self.years), states, 1))
        earlier = liability.arriving * (np.arange(run_off.report_steps) < step)
        by_age = run_off.occupancy(liability.open_on_grid(weight), earlier)
        for interval, held in zip(
            interval_of(development.edges, run_off.ages), by_age, strict=True
        ):
            self.held[interval, :, 0] += held[0, step]
        self.usual = self._time(self.generator, self.reported, self.held)

    def relative(self, hazards: Floats, reported: Floats | None = None) -> Floats:
        """Time at risk over that at the estimates. `reported` is scenario by first state."""
        states, intervals, count = len(self.reported), *hazards.shape[1:]
        generator = applied(self._onto_generator, hazards).reshape(states, states, intervals, count)
        entering = self.reported if reported is None else reported[..., None]
        time = self._time(generator.transpose(2, 3, 0, 1), entering, self.held)[..., 0]
        usual = self.usual.swapaxes(0, 1)
        return 1 + ratio(time.transpose(2, 0, 1) - usual, usual)

    def _time(self, generator: Floats, entering: Floats, joining: Floats) -> Floats:
        """Claims enter at age zero, or join evenly over an interval. The number open is taken as a
        mean of those at the interval's two ends, with the weights that are exact for one state.

        The interval is the first axis, and the state the last but one.
        """
        times, same = [], np.eye(generator.shape[-1])
        for years, moving, joined in zip(self.years, generator, joining, strict=True):
            exits = np.maximum(-years * np.einsum("...ss->...s", moving), 1e-4)[..., None]
            late = -1 / np.expm1(-exits) - 1 / exits
            mean = np.linalg.solve(same - years * late * moving, entering + late * joined)
            entering = entering + (mean - entering) / late
            times.append(years * mean)
        return np.array(times)
