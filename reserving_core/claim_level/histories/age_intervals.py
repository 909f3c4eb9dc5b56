"""The age intervals on which hazards are constant."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy

from reserving_core.claim_level.histories.claim_histories import ClaimHistories, time_unit_edges
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Floats, Ints, ratio, sum_by

_DAYS = np.array([0, 3, 7, 14]) / 365.25
_MONTHS = np.array([1, 2, 3, 4.5, 6, 9, 12, 15, 18, 24, 30, 36, 42]) / 12
_YEARS = np.array([4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40])
CANDIDATE_EDGES = np.concatenate([_DAYS, _MONTHS, _YEARS])
"""Close together at first, where hazards change fastest. Age 0 is the tick of the report."""
MOST_SPLITS = 10
DEVIANCE_TO_SPLIT = 40
DEVIANCE_PER_EVENT_TO_SPLIT = 0.15


@dataclass(frozen=True, eq=False)
class CountsByAge:
    """Events and time at risk in each tick of age."""

    time_unit: float
    time: Floats
    interim_payments: Floats
    settlements: Floats

    @classmethod
    def of(cls, paths: ClaimHistories, tick: float) -> "CountsByAge":
        def tick_of(age: Floats) -> Ints:
            return (age / tick + (0.5 - 1e-10)).astype(np.int64)

        ends = tick_of(paths.end_age)
        edges = time_unit_edges(tick, (size := int(ends.max()) + 1) + 1)
        passed = len(ends) - np.bincount(ends).cumsum()
        time = passed * np.diff(edges) + sum_by(ends, paths.end_age - edges[ends], size)
        interim = sum_by(tick_of(paths.age), (paths.amount != 0) * 1.0 * ~paths.settles_claim, size)
        return cls(tick, time, interim, sum_by(ends, ~paths.is_open * 1.0, size))

    def ages(self, starts: Ints) -> Floats:
        return np.maximum(starts - 0.5, 0) * self.time_unit

    def starting_at(self, edges: Floats) -> Ints:
        """The tick that starts nearest to each edge."""
        return np.where(edges > 0, np.floor(edges / self.time_unit + 1e-9) + 1, 0).astype(np.int64)


def choose_edges(ticks: CountsByAge, min_events: int) -> Floats:
    """Merge the candidates until each holds `min_events` events; the last, as many settlements.

    Then cut them where a hazard jumps, as when idle claims are closed after ninety days.
    """
    starts = np.unique(np.append(1, ticks.starting_at(CANDIDATE_EDGES)))
    starts = starts[_merge_thin(ticks, starts, min_events, min_events)]
    for _ in range(MOST_SPLITS):
        cuts = [_best_cut(ticks, *ends) for ends in pairwise(starts)]
        gain, cut = max(cuts, default=(0.0, 0))
        if gain < DEVIANCE_TO_SPLIT:
            break
        starts = np.sort(np.append(starts, cut))
    return ticks.ages(starts)


def usable_edges(ticks: CountsByAge, given: Floats) -> tuple[Floats, Floats, tuple[Finding, ...]]:
    """The user's edges, and the nearest ones between ticks, by which events are counted.

    Those beyond the last settlement are dropped, since no claim could ever end there.
    """
    starts, distinct = np.unique(ticks.starting_at(given), return_index=True)
    kept = _merge_thin(ticks, starts, 0, 1)
    edges, counting = given[distinct[kept]], ticks.ages(starts[kept])
    if len(edges) == len(given):
        return edges, counting, ()
    dropped = ", ".join(f"{edge:g}" for edge in np.setdiff1d(given, edges))
    message = (
        f"These age_edges are dropped: {dropped}. No claim has settled after them, or the dates "
        f"cannot tell them from the edge before. The last interval starts at {edges[-1]:g} years."
    )
    return edges, counting, (Finding("warning", "edges_merged", message),)


def pool_backward(counts: Floats, minimum: float) -> Ints:
    """Where each pool starts, when neighbours are pooled from the end until each has `minimum`."""
    starts, held = [], 0.0
    for index in range(len(counts) - 1, -1, -1):
        held += counts[index]
        if held >= minimum:
            starts.append(index)
            held = 0.0
    # What is left over at the front joins the first full pool.
    return np.array([0, *starts[-2::-1]] if len(starts) > 1 else [0])


def _merge_thin(ticks: CountsByAge, starts: Ints, events: int, settlements: int) -> Ints:
    """Positions of the starts that are kept."""
    interval = np.searchsorted(starts, np.arange(len(ticks.time)), "right") - 1
    paid, settled = (
        sum_by(interval, counts, len(starts))
        for counts in (ticks.interim_payments, ticks.settlements)
    )
    if (last := pool_backward(settled, settlements)[-1]) == 0:
        return np.zeros(1, np.int64)
    return np.append(pool_backward((paid + settled)[:last], events), last)


def _best_cut(ticks: CountsByAge, start: int, stop: int) -> tuple[float, int]:
    """The Poisson deviance that a cut saves, if that is material, and the tick after the cut."""
    counts = np.array([ticks.interim_payments[start:stop], ticks.settlements[start:stop]])
    counts, time = counts.cumsum(axis=1), ticks.time[start:stop].cumsum()

    def likelihood(events: Floats, exposure: Floats) -> Floats:
        return scipy.special.xlogy(events, np.maximum(ratio(events, exposure), 1e-300)).sum(axis=0)

    apart = likelihood(counts, time) + likelihood(counts[:, -1:] - counts, time[-1] - time)
    gain = 2 * (apart - apart[-1])
    material = gain.max() > DEVIANCE_PER_EVENT_TO_SPLIT * counts[:, -1].sum()
    return float(gain.max() * material), start + 1 + int(gain.argmax())
