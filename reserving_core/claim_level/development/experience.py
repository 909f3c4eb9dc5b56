"""Claims reduced to counts, times at risk and sums. Every fit of development starts from these."""

from dataclasses import dataclass

import numpy as np

from reserving_core.claim_level.development.claim_states import StateAssignment
from reserving_core.claim_level.development.open_claim_reserve import (
    NO_PAYMENT,
    WITH_PAYMENT,
    interval_of,
)
from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.numerics.arrays import Floats, Ints, sum_by

TOTAL, SQUARES, CUBES, FOURTHS, MAGNITUDE = range(5)
EARLIER_WEIGHT = 0.02


@dataclass(frozen=True, eq=False)
class Experience:
    """What happened to claims, by age interval and state.

    An event pays or is silent, and leads to a state or, in the last place, to settlement.
    """

    time: Floats
    """Years at risk."""
    events: Floats
    """Interval by state by kind by destination."""
    sums: Floats
    """Of payments: their first four powers and their magnitude, by interval, state, destination."""
    entries: Floats
    """Claims reported in each state."""

    def less(self, earlier: "Experience") -> "Experience":
        """A little of the earlier experience stays, for the cells that have had nothing since."""
        time, events, sums = (
            getattr(self, name) - (1 - EARLIER_WEIGHT) * getattr(earlier, name)
            for name in ("time", "events", "sums")
        )
        return Experience(np.maximum(time, 0), np.maximum(events, 0), sums, self.entries)

    @property
    def by_event(self) -> Floats:
        """Interval by state: payments, settlements with payment, and settlements without."""
        return three_events(self.events)


def three_events(cells: Floats) -> Floats:
    """Wahl's p, sep and se, on the first axis."""
    pays = cells[:, :, WITH_PAYMENT]
    return np.array([pays[..., :-1].sum(axis=-1), pays[..., -1], cells[:, :, NO_PAYMENT, -1]])


def powers(amount: Floats) -> tuple[Floats, ...]:
    square = amount * amount
    return amount, square, square * amount, square * square, np.abs(amount)


def count_experience(
    paths: ClaimHistories, labels: StateAssignment, edges: Floats, amount: Floats
) -> Experience:
    """`amount` is each event's payment, in whatever terms severity is fitted in."""
    claims, states = len(paths.is_open), len(labels.names)
    before, last = paths.preceding
    source = labels.state[before]
    destination = np.where(paths.settles_claim, states, labels.state[claims:])
    cell = (interval_of(edges, paths.age) * states + source) * (states + 1) + destination
    shape, pays = (len(edges), states, states + 1), amount != 0
    size = int(np.prod(shape))

    events = np.zeros((*shape[:2], 2, shape[2]))
    events[:, :, WITH_PAYMENT] = sum_by(cell, pays * 1.0, size).reshape(shape)
    moves = ~pays & (destination != source)
    events[:, :, NO_PAYMENT] = np.bincount(cell[moves], minlength=size).reshape(shape)
    nil = ~paths.is_open
    nil[paths.claim[paths.settles_claim]] = False
    nil_cell = interval_of(edges, paths.end_age[nil]) * states + labels.state[last[nil]]
    events[:, :, NO_PAYMENT, -1] = np.bincount(nil_cell, minlength=size // shape[2]).reshape(
        shape[:2]
    )

    return Experience(
        time_at_risk(paths, labels, edges),
        events,
        np.array([sum_by(cell, power, size).reshape(shape) for power in powers(amount)]),
        np.bincount(labels.state[:claims], minlength=states) * 1.0,
    )


def time_at_risk(
    paths: ClaimHistories, labels: StateAssignment, edges: Floats, weight: Floats | None = None
) -> Floats:
    """Interval by state. With a weight for each label, the time under it counts so many times."""
    states, (before, last) = len(labels.names), paths.preceding
    after = len(last) + np.arange(len(before))
    changes = labels.state[before] != labels.state[len(last) :]
    if weight is not None:
        changes |= weight[before] != weight[len(last) :]
    rows = np.flatnonzero(changes & ~paths.settles_claim)

    def since_report(label: Ints, age: Floats) -> Floats:
        times = None if weight is None else weight[label]
        return time_up_to(edges, labels.state[label], age, states, times)

    time = since_report(last, paths.end_age) + since_report(before[rows], paths.age[rows])
    return np.maximum(time - since_report(after[rows], paths.age[rows]), 0)


def time_up_to(
    edges: Floats, state: Ints, age: Floats, states: int, weight: Floats | None = None
) -> Floats:
    """Interval by state, were each row in its state from the report up to its age."""
    interval = interval_of(edges, age)
    cell, times = interval * states + state, np.ones(len(age)) if weight is None else weight
    ending, within = (
        sum_by(cell, values, len(edges) * states).reshape(-1, states)
        for values in (times, times * (age - edges[interval]))
    )
    within[:-1] += ending[:0:-1].cumsum(axis=0)[::-1] * np.diff(edges)[:, None]
    return within
