"""One segment before reinsurance, and its claims sorted into the pools that `cover` describes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from reserving_core.data.book import Book
from reserving_core.data.periods import DAY, Periods, shift_months
from reserving_core.data.triangles import Triangles
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.numerics.arrays import Dates, Floats, Ints, ratio_or_zero, sum_by
from reserving_core.reinsurance.claim_estimates import ClaimEstimates
from reserving_core.reinsurance.cover import NO_EVENT, Cover, Pools
from reserving_core.reinsurance.treaty import Treaty
from reserving_core.results.reserve_result import ReserveResult

_RECENT_QUARTERS = 4
"""Pools also end this many quarters back, so that the movement can tell the new accidents apart."""


@dataclass(frozen=True, eq=False)
class GrossSegment:
    """A segment's data and its booked reserve."""

    name: str
    book: Book | None
    """None if the data are triangles."""
    triangles: Triangles
    booked: ReserveResult
    claim_level: ReserveResult | None
    """A result with a reserve for each open claim, if there is one. It need not be booked."""
    curve: YieldCurve

    @property
    def periods(self) -> Periods:
        return self.triangles.periods

    @cached_property
    def reserve(self) -> Floats:
        """The booked reserve. Shape (origins,)."""
        return self.booked.by_origin["reserve"].to_numpy(float)

    @cached_property
    def case_reserve(self) -> Floats:
        """The case reserves, or NaN where they are not known. Shape (origins,)."""
        triangles, book = self.triangles, self.book
        estimates = None if book is None else book.case_estimates
        if triangles.incurred is None or (estimates is not None and not len(estimates.amount)):
            return np.full(len(self.periods), np.nan)
        outstanding = triangles.incurred - triangles.paid
        return outstanding[np.arange(len(outstanding)), triangles.last_column]

    @cached_property
    def claim_paid(self) -> Floats:
        """The amount paid to date on each claim. Shape (claims,)."""
        return np.zeros(0) if self.book is None else self.book.paid

    @cached_property
    def estimates(self) -> ClaimEstimates:
        if self.book is None or self.claim_level is None:
            return ClaimEstimates.without_model(self.book, self.periods, self.booked)
        return ClaimEstimates.from_model(self.book, self.periods, self.claim_level)

    @property
    def event_codes(self) -> pd.Index | None:
        """Each claim's catastrophe code or "", or None if the data have no such column."""
        return None if self.book is None or self.book.details is None else self.book.details.event

    @cached_property
    def first_day(self) -> np.datetime64:
        """The first day of the oldest origin, or the first accident if that is earlier."""
        start: np.datetime64 = self.periods.origins[0]
        if self.book is None:
            return start
        return min(start, np.datetime64(self.book.first_day, "D"))


@dataclass(frozen=True, eq=False)
class PooledSegment:
    """A segment among those that are reinsured together. Its pools are numbered from zero."""

    gross: GrossSegment
    pools: Pools
    first_pool: int
    """The position of its first pool among those of all the segments."""
    pool_of_claim: Ints
    """Shape (claims,)."""
    pool_of_unreported: Ints
    """For each group of `gross.estimates.unreported`."""
    share_of_origin: Floats
    """Each pool's share of an amount that is known only by origin. Shape (pools,)."""

    @property
    def own(self) -> slice:
        """Selects its pools from those of all the segments."""
        return slice(self.first_pool, self.first_pool + len(self.pools))

    def by_pool(self, pool: Ints, values: Floats) -> Floats:
        return sum_by(pool, values, len(self.pools))

    def by_origin(self, values: Floats) -> Floats:
        """Sum an array of shape (…, this segment's pools) to shape (…, origins)."""
        return values @ np.eye(len(self.gross.periods))[self.pools.origin]


@dataclass(frozen=True, eq=False)
class PooledSegments:
    """Segments that are reinsured together, because they share a treaty's retention or limit."""

    segments: tuple[PooledSegment, ...]
    cover: Cover
    events: pd.Index
    """The catastrophe codes, in the order by which pools refer to them."""
    event_starts: Dates
    """The date of each event's first accident. Shape (events,)."""

    @classmethod
    def of(cls, segments: Sequence[GrossSegment], treaties: Sequence[Treaty]) -> "PooledSegments":
        periods = segments[0].periods
        first_day = min(segment.first_day for segment in segments)
        today = np.datetime64(periods.valuation_date)
        years = [one.year_starts(first_day, today, periods.year_end_month) for one in treaties]
        catastrophe_cover = [treaty for treaty in treaties if treaty.kind == "catastrophe"]
        events = _events(
            [one for one in segments if any(t.covers_segment(one.name) for t in catastrophe_cover)]
        )
        pooled, first_pool = [], 0
        for position, segment in enumerate(segments):
            cuts = _dates_of_change(segment, treaties, years)
            pooled.append(_pool_claims(segment, position, first_pool, cuts, events.index))
            first_pool += len(pooled[-1].pools)
        columns = zip(*(vars(segment.pools).values() for segment in pooled), strict=True)
        event_starts = events.to_numpy().astype("M8[D]")
        names = [segment.name for segment in segments]
        cover = Cover.of(treaties, years, Pools(*map(np.concatenate, columns)), names, event_starts)
        return cls(tuple(pooled), cover, events.index, event_starts)


def _events(segments: Sequence[GrossSegment]) -> pd.Series:
    """Return the date of each catastrophe's first accident in these segments, by its code."""
    dates = [pd.Series([], pd.Index([], dtype="str"), "datetime64[s]")]
    for segment in segments:
        if segment.book is not None and (codes := segment.event_codes) is not None:
            is_coded = np.asarray(codes != "")
            dates.append(pd.Series(segment.book.accident_date[is_coded], codes[is_coded]))
    return pd.concat(dates).groupby(level=0).min()


def _dates_of_change(
    segment: GrossSegment, treaties: Sequence[Treaty], year_starts: Sequence[Dates]
) -> Dates:
    """Return the first accident date of each span within which the segment's cover is the same."""
    periods = segment.periods
    cuts = [np.array([segment.first_day]), periods.origins]
    if segment.book is not None:
        months_back = -3 * np.arange(1, _RECENT_QUARTERS + 1)
        cuts.append(shift_months(periods.valuation_date, months_back) + DAY)
    for treaty, years in zip(treaties, year_starts, strict=True):
        if treaty.covers_segment(segment.name):
            first, last = np.array([treaty.accidents_from, treaty.accidents_to], "M8[D]")
            cuts.append(np.array([first, last + DAY]))
            if treaty.is_layer or treaty.has_aggregate_terms:
                cuts.append(years[treaty.covers_accidents(years)])
    days = np.concatenate(cuts)
    is_within = (days >= segment.first_day) & (days <= np.datetime64(periods.last_accident_date))
    return np.unique(days[is_within])


def _pool_claims(
    segment: GrossSegment, position: int, first_pool: int, cuts: Dates, events: pd.Index
) -> PooledSegment:
    """Find the pools that hold a reported claim, an unreported one, or a day of an origin."""
    book, periods, unreported = segment.book, segment.periods, segment.estimates.unreported
    last_day = np.datetime64(periods.last_accident_date)
    days = np.arange(segment.first_day, last_day + DAY)
    span_of_day = np.searchsorted(cuts, days, "right") - 1
    shape = len(events) + 1, len(periods), len(cuts)

    def key(day: Dates, origin: Ints, codes: pd.Index | None) -> Ints:
        event = np.full(len(day), NO_EVENT)
        if codes is not None and len(events):
            event = events.get_indexer(codes)
        span = span_of_day.take((day - days[0]).view(np.int64), mode="clip")
        return np.ravel_multi_index((event + 1, origin, span), shape)

    day_keys = key(days, periods.period_holding(days), None)
    unreported_keys = key(unreported.accident_date, unreported.origin, unreported.event)
    claim_keys = np.zeros(0, np.int64)
    if book is not None:
        claim_keys = key(book.accident_date, periods.claim_origins(book), segment.event_codes)
    is_used = np.zeros(np.prod(shape), bool)
    for keys in (day_keys, unreported_keys, claim_keys):
        is_used[keys] = True
    pool_of_key = is_used.cumsum() - 1
    event, origin, span = np.unravel_index(np.flatnonzero(is_used), shape)
    ends = np.append(cuts[1:] - DAY, last_day)
    pools = Pools(np.full(len(span), position), origin, cuts[span], ends[span], event - 1)

    weight = np.bincount(pool_of_key[day_keys], minlength=len(pools)) / len(days)
    if periods.basis != "accident":
        # An origin's accidents then fall outside its own days, as its ordinary claims show.
        weight += np.bincount(pool_of_key[claim_keys], minlength=len(pools)) * (event == 0)
    share = ratio_or_zero(weight, sum_by(origin, weight, len(periods))[origin])
    return PooledSegment(
        segment, pools, first_pool, pool_of_key[claim_keys], pool_of_key[unreported_keys], share
    )
