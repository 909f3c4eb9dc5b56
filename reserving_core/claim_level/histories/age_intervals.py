"""Choose the intervals of claim age on which the hazard rates are constant.

The user's `age_edges` are taken where the data allow. Otherwise the edges are chosen in two steps:

1. A fixed grid, which is finest at young ages, is merged until every interval has `min_events`
   events. The last interval has no end, so it needs that many settlements.
2. An interval is split where a hazard rate jumps. With N events in a time at risk T, the Poisson
   log-likelihood is ℓ = N log(N/T) up to a constant, summed over interim payments and settlements.
   The split with the largest deviance 2(ℓ_before + ℓ_after − ℓ_whole) is made if that is large
   both in total and per event, and the search is repeated.

Piecewise constant hazard rates are those of Wahl (2019). The choice of edges is this project's own.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from reserving_core.claim_level.histories.claim_histories import ClaimHistories, time_unit_edges
from reserving_core.claim_level.histories.date_resolution import DAYS_PER_YEAR
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Floats, Ints, ratio_or_zero, sum_by

CANDIDATE_EDGES = np.concatenate(
    [
        np.array([0, 3, 7, 14]) / DAYS_PER_YEAR,
        np.array([1, 2, 3, 4.5, 6, 9, 12, 15, 18, 24, 30, 36, 42]) / 12,
        np.array([4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40]),
    ]
)
"""In years since the report. They are close together at first, where hazards change fastest."""
MAX_SPLITS = 10
MIN_DEVIANCE_TO_SPLIT = 40
MIN_DEVIANCE_PER_EVENT_TO_SPLIT = 0.15


@dataclass(frozen=True, eq=False)
class CountsByAge:
    """Events and time at risk in each time unit of claim age. Unit 0 is that of the report.

    Every array has shape (time units,).
    """

    time_unit: float
    """The length of a time unit, in years."""
    time_at_risk: Floats
    """In claim-years."""
    interim_payments: Floats
    """The number of payments that did not settle their claim."""
    settlements: Floats
    """The number of settlements, with or without a payment."""

    @classmethod
    def of(cls, histories: ClaimHistories, time_unit: float) -> "CountsByAge":
        """Count the events and the time at risk of all the claims."""

        def unit_of(age: Floats) -> Ints:
            # An open claim's age is exactly the end of a unit, and must not round into the next.
            return (age / time_unit + (0.5 - 1e-10)).astype(np.int64)

        end_unit = unit_of(histories.end_age)
        unit_count = int(end_unit.max()) + 1
        edges = time_unit_edges(time_unit, unit_count + 1)
        claims_passing = len(end_unit) - np.bincount(end_unit).cumsum()
        time_of_claims_ending = sum_by(end_unit, histories.end_age - edges[end_unit], unit_count)
        is_interim = (histories.amount != 0) & ~histories.settles_claim
        return cls(
            time_unit,
            time_at_risk=claims_passing * np.diff(edges) + time_of_claims_ending,
            interim_payments=sum_by(unit_of(histories.age), is_interim * 1.0, unit_count),
            settlements=sum_by(end_unit, ~histories.is_open * 1.0, unit_count),
        )

    def start_ages(self, units: Ints) -> Floats:
        """Return the age at which each of these time units starts, in years."""
        return np.maximum(units - 0.5, 0) * self.time_unit

    def units_starting_near(self, ages: Floats) -> Ints:
        """Return the time unit whose start is nearest to each age. Only age 0 gives unit 0."""
        return np.where(ages > 0, np.floor(ages / self.time_unit + 1e-9) + 1, 0).astype(np.int64)


class UsableEdges(NamedTuple):
    """The user's `age_edges` that the data can support."""

    edges: Floats
    """The start of each interval, as the user gave it. Shape (intervals,), in years."""
    counting_edges: Floats
    """The same, moved to the nearest start of a time unit. Events are counted between these."""
    findings: tuple[Finding, ...]


class _Split(NamedTuple):
    """A possible split of an age interval. Splits compare by the deviance that they save."""

    deviance_saved: float
    first_unit_after: int


def choose_edges(counts: CountsByAge, min_events: int) -> Floats:
    """Choose the start of each age interval from the data. Shape (intervals,), in years.

    The splits catch jumps in a hazard rate, as when idle claims are closed after ninety days.
    """
    # The time unit of the report is a candidate interval by itself.
    starts = np.unique(np.append(1, counts.units_starting_near(CANDIDATE_EDGES)))
    starts = starts[_merge_thin_intervals(counts, starts, min_events, min_settlements=min_events)]
    for _ in range(MAX_SPLITS):
        splits = [_best_split(counts, start, stop) for start, stop in pairwise(starts)]
        best = max(splits, default=_Split(0.0, 0))
        if best.deviance_saved < MIN_DEVIANCE_TO_SPLIT:
            break
        starts = np.sort(np.append(starts, best.first_unit_after))
    return counts.start_ages(starts)


def usable_edges(counts: CountsByAge, age_edges: Floats) -> UsableEdges:
    """Keep those of the user's edges that the data can support, and warn of any that are dropped.

    An edge beyond the last settlement is dropped because no claim could ever settle after it.
    """
    starts, distinct = np.unique(counts.units_starting_near(age_edges), return_index=True)
    kept = _merge_thin_intervals(counts, starts, min_events=0, min_settlements=1)
    edges = age_edges[distinct[kept]]
    counting_edges = counts.start_ages(starts[kept])
    if len(edges) == len(age_edges):
        return UsableEdges(edges, counting_edges, ())
    dropped = ", ".join(f"{edge:g}" for edge in np.setdiff1d(age_edges, edges))
    message = (
        f"The data cannot support an age interval starting at {dropped} (years since report), "
        "because an interval needs settlements at or after its start, and dates fine enough to "
        "tell it from the one before. The reserve uses the hazard rates of the preceding interval "
        f"there, and the last interval starts at {edges[-1]:g}. Shorten age_edges to match, or "
        "leave the setting out."
    )
    return UsableEdges(edges, counting_edges, (Finding("warning", "edges_merged", message),))


def pool_backward(counts: Floats, minimum: float) -> Ints:
    """Pool neighbouring cells, from the last backward, until each pool has a count of `minimum`.

    Returns the first cell of each pool. Cells left over at the front join the first full pool.

    Example:
        >>> pool_backward(np.array([1, 9, 6, 3, 2]), minimum=5).tolist()
        [0, 2, 3]
    """
    starts = []
    pooled = 0.0
    for cell in reversed(range(len(counts))):
        pooled += counts[cell]
        if pooled >= minimum:
            starts.append(cell)
            pooled = 0.0
    starts.reverse()
    return np.array([0, *starts[1:]])


def _merge_thin_intervals(
    counts: CountsByAge, starts: Ints, min_events: int, min_settlements: int
) -> Ints:
    """Return the positions in `starts` that remain when thin intervals are merged.

    The last interval must have `min_settlements` settlements, and each other `min_events` events.
    """
    interval = np.searchsorted(starts, np.arange(len(counts.time_at_risk)), "right") - 1
    payments = sum_by(interval, counts.interim_payments, len(starts))
    settlements = sum_by(interval, counts.settlements, len(starts))
    last_start = pool_backward(settlements, min_settlements)[-1]
    if last_start == 0:
        return np.zeros(1, np.int64)
    return np.append(pool_backward((payments + settlements)[:last_start], min_events), last_start)


def _best_split(counts: CountsByAge, start: int, stop: int) -> _Split:
    """Find the best split of the time units from `start` up to `stop`.

    Its deviance is given as zero if it is small for the number of events.
    """

    def log_likelihood(events: Floats, time_at_risk: Floats) -> Floats:
        hazard = np.maximum(ratio_or_zero(events, time_at_risk), 1e-300)
        return scipy.special.xlogy(events, hazard).sum(axis=0)

    # Shape (kinds of event, time units): the totals before a split at the end of each unit.
    events = np.array([counts.interim_payments[start:stop], counts.settlements[start:stop]])
    events_before = events.cumsum(axis=1)
    time_before = counts.time_at_risk[start:stop].cumsum()
    events_after = events_before[:, -1:] - events_before
    time_after = time_before[-1] - time_before
    by_split = log_likelihood(events_before, time_before) + log_likelihood(events_after, time_after)
    # A split after the last unit leaves the interval whole.
    deviance = 2 * (by_split - by_split[-1])
    is_material = deviance.max() > MIN_DEVIANCE_PER_EVENT_TO_SPLIT * events_before[:, -1].sum()
    return _Split(float(deviance.max() * is_material), start + 1 + int(deviance.argmax()))
