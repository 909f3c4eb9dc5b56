"""The age intervals on which hazards are constant."""

import numpy as np

from reserving_core.arrays import Floats, Ints
from reserving_core.claim_level.statistics import FINAL_PAYMENT, Experience
from reserving_core.errors import Finding

_DAYS = np.array([0, 3, 7, 14]) / 365.25
_MONTHS = np.array([1, 2, 3, 4.5, 6, 9, 12, 15, 18, 24, 30, 36, 42]) / 12
_YEARS = np.array([4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40])
CANDIDATE_EDGES = np.concatenate([_DAYS, _MONTHS, _YEARS])
"""Close together at first, where hazards change fastest. Age 0 is the tick of the report."""


def choose_edges(by_tick: Experience, tick: float, min_events: int) -> Floats:
    """Merge the candidates until each holds `min_events` events; the last, as many settlements."""
    on_ticks = (np.floor(CANDIDATE_EDGES / tick + 1e-9) + 0.5) * tick
    return _merge_thin(by_tick, np.unique(np.append(0.0, on_ticks)), min_events, min_events)


def usable_edges(by_tick: Experience, given: Floats) -> tuple[Floats, tuple[Finding, ...]]:
    """The user's edges, less those beyond the last settlement, where no claim could ever end."""
    edges = _merge_thin(by_tick, given, 0, 1)
    if len(edges) == len(given):
        return edges, ()
    message = (
        f"No claim has settled after age {given[len(edges)]:g}, so the given age_edges from there "
        f"on are dropped: the last interval starts at {edges[-1]:g} years."
    )
    return edges, (Finding("warning", "edges_merged", message),)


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


def _merge_thin(by_tick: Experience, edges: Floats, events: int, settlements: int) -> Floats:
    counts = by_tick.regroup(edges).events
    last = pool_backward(counts[FINAL_PAYMENT:].sum(axis=0), settlements)[-1]
    if last == 0:
        return edges[:1]
    return edges[np.append(pool_backward(counts[:, :last].sum(axis=0), events), last)]
