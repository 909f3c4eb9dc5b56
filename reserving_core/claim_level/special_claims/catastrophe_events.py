"""Find a book's catastrophes: by their codes, and as clusters of accident dates.

The claims without a code are searched for clusters. On a day with n accidents, where λ is usual,
the log-likelihood ratio for a rate r times the usual one is

    n log r − (r − 1) λ,    with r = 4.

A cluster is a run of days whose total of that ratio is a local maximum (Page's CUSUM, 1954), and
above 20. Poisson counts reach that less than once in 400 million days. λ is the median fortnight of
the fourteen weeks before the day or of those after it, whichever is higher, so that neither another
catastrophe nor a step in the size of the book misleads it. Where dates give only the month, months
take the place of both days and fortnights.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reserving_core.data.book import Book
from reserving_core.numerics.arrays import Dates, Floats, Ints, Mask

ORDINARY = -1
"""The event number of a claim that belongs to no catastrophe."""
RATE_MULTIPLE = 4
MIN_LOG_LIKELIHOOD_RATIO = 20
MIN_CLUSTER_CLAIMS = 20
MAX_CLUSTER_DAYS = 31
MAX_CODED_EVENT_DAYS = 366
"""A code whose accidents span more than this marks a kind of claim, and not one event."""
MAX_CODED_EVENTS = 200
"""With more codes, as when every accident has one, only those with most claims are catastrophes."""
MAX_SHARE_IN_CLUSTERS = 0.8
"""If more of the claims are in clusters, the dates have been rounded, as to quarters."""
MAX_CLUSTERS_ON_ONE_DAY_OF_MONTH = 3
"""More one-day clusters on, say, the first of a month show a default for unknown dates."""
_BLOCK_DAYS = 14
_BLOCKS_EACH_SIDE = 7


@dataclass(frozen=True, eq=False)
class Events:
    """A book's catastrophes, in order of date. Arrays have shape (events,)."""

    names: tuple[str, ...]
    first_accident: Dates
    last_accident: Dates
    is_coded: Mask
    """Whether an event's claims carry its name as their code. If not, they are all the claims with
    no such code whose accidents lie between its two dates."""
    unused_codes: tuple[str, ...] = ()
    """The codes that span too long to be one event. Their claims are ordinary."""
    minor_codes: int = 0
    """The number of codes beyond the largest `MAX_CODED_EVENTS`. Their claims are ordinary too."""

    def __len__(self) -> int:
        return len(self.names)

    def where(self, chosen: Mask) -> "Events":
        """Return the chosen events."""
        return replace(
            self,
            names=tuple(self.names[number] for number in np.flatnonzero(chosen)),
            first_accident=self.first_accident[chosen],
            last_accident=self.last_accident[chosen],
            is_coded=self.is_coded[chosen],
        )

    def of_claims(self, book: Book) -> Ints:
        """Return each claim's event number, or `ORDINARY`. Shape (claims,)."""
        event = np.full(len(book.claim_id), ORDINARY)
        if not len(self):
            return event
        coded = np.flatnonzero(self.is_coded)
        if len(coded) and book.details is not None and book.details.event is not None:
            position = pd.Index(self.names)[coded].get_indexer(book.details.event)
            event = np.where(position >= 0, coded[position], ORDINARY)
        for found in np.flatnonzero(~self.is_coded):
            within = book.accident_date >= self.first_accident[found]
            within &= book.accident_date <= self.last_accident[found]
            event[within & (event == ORDINARY)] = found
        return event


def find_events(book: Book, use_codes: bool = True, search: bool = True) -> Events:
    """Return the catastrophes that have a code, and those found by a `search` of the others."""
    spans: list[tuple[np.datetime64, np.datetime64, str, bool]] = []
    unused_codes, minor_codes = [], 0
    is_uncoded = np.ones(len(book.claim_id), bool)
    if use_codes and book.details is not None and book.details.event is not None:
        rows = np.flatnonzero(book.details.event != "")
        days = pd.Series(book.accident_date[rows].astype(np.int64))
        codes = days.groupby(book.details.event[rows]).agg(["min", "max", "size"])
        is_too_long = codes["max"] - codes["min"] > MAX_CODED_EVENT_DAYS
        largest = codes[~is_too_long].nlargest(MAX_CODED_EVENTS, ["size", "max"])
        unused_codes = codes.index[is_too_long].tolist()
        minor_codes = len(codes) - len(unused_codes) - len(largest)
        dates = largest[["min", "max"]].to_numpy(np.int64).astype("datetime64[D]")
        for code, (first, last) in zip(largest.index, dates, strict=True):
            spans.append((first, last, str(code), True))
        is_uncoded = ~book.details.event.isin(largest.index)
    if search and is_uncoded.any():
        for first, last in _clusters(book.accident_date[is_uncoded], book.month_only):
            label = first.astype("datetime64[M]") if book.month_only else first
            spans.append((first, last, f"Cluster of {label}", False))
    spans.sort()
    return Events(
        names=tuple(span[2] for span in spans),
        first_accident=np.array([span[0] for span in spans], "datetime64[D]"),
        last_accident=np.array([span[1] for span in spans], "datetime64[D]"),
        is_coded=np.array([span[3] for span in spans], bool),
        unused_codes=tuple(unused_codes),
        minor_codes=minor_codes,
    )


def _clusters(accident_date: Dates, month_only: bool) -> list[tuple[np.datetime64, np.datetime64]]:
    """Return the first and the last day of each cluster of accidents."""
    units = accident_date.astype("datetime64[M]") if month_only else accident_date
    start = units.min()
    counts = np.bincount((units - start).astype(np.int64))
    if month_only and np.gcd.reduce(np.flatnonzero(counts)) > 1:
        return []  # The dates give only the quarter or the year, so most months are empty.
    usual = _usual_counts(counts, 1 if month_only else _BLOCK_DAYS)
    if not month_only:
        usual *= _day_of_month_factors(counts, start)
    longest = 1 if month_only else MAX_CLUSTER_DAYS
    runs = [
        (first, last)
        for first, last in _best_runs(counts * np.log(RATE_MULTIPLE) - (RATE_MULTIPLE - 1) * usual)
        if last - first < longest and counts[first : last + 1].sum() >= MIN_CLUSTER_CLAIMS
    ]
    if sum(counts[first : last + 1].sum() for first, last in runs) > (
        MAX_SHARE_IN_CLUSTERS * counts.sum()
    ):
        return []
    if not month_only:
        runs = _without_default_dates(runs, counts, start)
    return [
        ((start + first).astype("datetime64[D]"), (start + last + 1).astype("datetime64[D]") - 1)
        for first, last in runs
    ]


def _usual_counts(counts: Ints, block: int) -> Floats:
    """Return λ for each day or month. It is infinite if the history is too short to show it."""
    side = _BLOCKS_EACH_SIDE
    total = np.append(0, counts.cumsum())
    steps = block * np.arange(side + 1)
    usual = np.full(len(counts), np.nan)
    for edges in (np.arange(len(counts))[:, None] + offsets for offsets in (-steps, 1 + steps)):
        is_inside = ((edges >= 0) & (edges <= len(counts))).all(axis=1)
        blocks = np.abs(np.diff(total[edges[is_inside]], axis=1))
        # Half a claim is added, since the median of a few small counts lies below their mean.
        usual[is_inside] = np.fmax(usual[is_inside], (np.median(blocks, axis=1) + 0.5) / block)
    return np.nan_to_num(usual, nan=np.inf)


def _day_of_month_factors(counts: Ints, start: np.datetime64) -> Floats:
    """Return how many times busier than the average each day's place in the month is, if it is.

    An unknown day is often recorded as the first or the fifteenth. The busiest tenth of the days
    is trimmed, so that a catastrophe does not count.
    """
    day_of_month = pd.DatetimeIndex(start + np.arange(len(counts))).day
    by_day = pd.Series(counts).groupby(day_of_month)
    trimmed = pd.Series(counts).clip(upper=by_day.transform("quantile", 0.9) + 1)
    factors = trimmed.groupby(day_of_month).transform("mean") / trimmed.mean()
    return np.maximum(factors.to_numpy(), 1)


def _best_runs(scores: Floats) -> list[tuple[int, int]]:
    """Return the first and last position of each run whose total is a high enough local maximum."""
    runs = []
    position = 0
    for first in np.flatnonzero(scores > 0):
        if first < position:
            continue
        totals = scores[first : first + 2 * MAX_CLUSTER_DAYS].cumsum()
        # The run ends once the total has lost what it gained, or enough for another run to start.
        floor = np.maximum(np.maximum.accumulate(totals) - MIN_LOG_LIKELIHOOD_RATIO, 0)
        length = np.append(totals <= floor, True).argmax()
        last = first + int(totals[:length].argmax())
        if totals[last - first] > MIN_LOG_LIKELIHOOD_RATIO:
            runs.append((int(first), int(last)))
            position = int(last) + 1
    return runs


def _without_default_dates(
    runs: list[tuple[int, int]], counts: Ints, start: np.datetime64
) -> list[tuple[int, int]]:
    """Leave out the clusters that recur on one day of the month, with most claims on that day."""
    day_of_month = np.zeros(len(runs), np.int64)
    for number, (first, last) in enumerate(runs):
        within = counts[first : last + 1]
        if within.max() > within.sum() / 2:
            peak = pd.Timestamp(start + first + within.argmax())
            day_of_month[number] = 31 if peak.day > 27 else peak.day
    recurs = np.bincount(day_of_month, minlength=1) > MAX_CLUSTERS_ON_ONE_DAY_OF_MONTH
    return [run for run, day in zip(runs, day_of_month, strict=True) if not (day and recurs[day])]
