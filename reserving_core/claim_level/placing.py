"""The rules by which a fitted model gives an open claim its state and scale."""

from dataclasses import dataclass

import numpy as np

from reserving_core.arrays import Floats, Ints, ratio
from reserving_core.claim_level.moments import interval_of
from reserving_core.claim_level.paths import Paths
from reserving_core.claim_level.states import States, ever_estimated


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
    spread: Floats | None = None
    """The factor on its variance, where that is not the square of its scale."""

    @property
    def spreads(self) -> Floats:
        return self.scale**2 if self.spread is None else self.spread


@dataclass(frozen=True, eq=False)
class Placing:
    states: States
    counting: Floats
    power: float
    usual: Floats
    """Interval by state: the mean of size to that power."""
    average: tuple[Ints, Floats] | None = None
    """By interval, the state and scale of an average claim, if those with no estimate take them."""

    def scale(self, age: Floats, state: Ints, size: Floats) -> Floats:
        own = self.states.floored(state, size) ** self.power
        mean = self.usual[interval_of(self.counting, age), state]
        return np.where((own > 0) & (mean > 0), ratio(own, mean), 1.0)

    def place(self, paths: Paths, rows: Ints, age: Floats) -> OpenClaims:
        """These claims of the paths, which are open and of these ages."""
        labels, last = self.states.label(paths), paths.preceding[1][rows]
        state, size = labels.state[last], labels.size[last]
        scale = self.scale(age, state, size)
        if self.average is not None:
            lacking, interval = ~ever_estimated(paths)[last], interval_of(self.counting, age)
            state = np.where(lacking, self.average[0][interval], state)
            scale = np.where(lacking, self.average[1][interval], scale)
        return OpenClaims(age, state, scale, size)
