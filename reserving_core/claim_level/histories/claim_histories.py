"""Each claim's life since its report, as events at known ages."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from reserving_core.claim_level.histories.date_resolution import DateResolution
from reserving_core.data.book import Book
from reserving_core.data.history import DatedAmounts
from reserving_core.numerics.arrays import Floats, Ints, Mask, is_last_of_run, ratio

TOKEN_SHARE = 0.02
"""A payment below this share of the mean, such as a standard fee, says nothing of its claim."""
AWARD_MULTIPLE = 3
"""A payment this many times the mean of the claim's earlier ones is an award."""


@dataclass(frozen=True, eq=False)
class ClaimHistories:
    """Times are in years, and the valuation date is time 0. Events are in order of claim."""

    report_time: Floats
    """The time of each claim's report."""
    end_age: Floats
    """Each claim's age at its settlement, or now."""
    is_open: Mask
    claim: Ints
    """The claim of each event: a payment, or a new case estimate."""
    age: Floats
    time: Floats
    amount: Floats
    settles_claim: Mask
    """The payment settles its claim."""
    case_balance: Floats | None = None
    """After each event: the last case estimate, less what has been paid since."""
    opening_balance: Floats | None = None
    """Each claim's balance at its report."""

    @cached_property
    def last(self) -> Mask:
        return is_last_of_run(self.claim)

    @cached_property
    def first(self) -> Mask:
        return np.roll(self.last, 1)

    @cached_property
    def preceding(self) -> tuple[Ints, Ints]:
        """Positions among the labels, which are of every report and then of every event: of the
        one before each event, and of each claim's last."""
        claims = len(self.is_open)
        own = claims + np.arange(len(self.claim))
        before, last = np.where(self.first, self.claim, own - 1), np.arange(claims)
        ends = np.flatnonzero(self.last)
        last[self.claim[ends]] = np.where(self.settles_claim[ends], before[ends], own[ends])
        return before, last

    def running_total(self, values: Floats) -> Floats:
        """Within each claim."""
        total = values.cumsum()
        return total - (total - values)[self.first][self.first.cumsum() - 1]

    def latest(self, values: Floats, where: Mask) -> Floats:
        """At each event, the value at the claim's last event that is `where`; else zero."""
        row = np.maximum.accumulate(np.where(where | self.first, np.arange(len(where)), 0))
        return np.where(where[row], values[row], 0.0)

    @cached_property
    def is_material_payment(self) -> Mask:
        """The payments that are more than tokens."""
        size = np.abs(self.amount)
        return size > TOKEN_SHARE * size.sum() / max(np.count_nonzero(size), 1)

    @cached_property
    def payments_made(self) -> Ints:
        return self.running_total(self.is_material_payment * 1.0).astype(np.int64)

    @cached_property
    def is_award(self) -> Mask:
        size = np.abs(self.amount) * self.is_material_payment
        earlier = ratio(self.running_total(size) - size, self.payments_made - 1.0)
        # The margin keeps rounding from deciding a payment of exactly that multiple.
        return (self.payments_made > 1) & (size > (AWARD_MULTIPLE + 1e-6) * earlier)

    def sampled(self, most: int) -> tuple[slice, Ints]:
        """At most so many evenly spaced claims, and their events."""
        every = -(-len(self.is_open) // most)
        chosen = np.arange(len(self.is_open)) % every == 0
        return slice(None, None, every), np.flatnonzero(chosen[self.claim])

    def sample(self, most: int) -> "ClaimHistories":
        """For choices that do not need every claim."""
        if len(self.is_open) <= most:
            return self
        claims, rows = self.sampled(most)
        return ClaimHistories(
            self.report_time[claims],
            self.end_age[claims],
            self.is_open[claims],
            self.claim[rows] // claims.step,
            self.age[rows],
            self.time[rows],
            self.amount[rows],
            self.settles_claim[rows],
            None if self.case_balance is None else self.case_balance[rows],
            None if self.opening_balance is None else self.opening_balance[claims],
        )

    def as_at(self, time: float, speed_trend: float) -> tuple["ClaimHistories", Mask]:
        """What had happened by an earlier time, and which of the events that keeps."""
        rows = self.time <= time
        reached = np.maximum(
            operational_age(self.report_time, time - self.report_time, speed_trend), 0
        )
        unsettled = self.is_open | (self.end_age > reached)
        unsettled[self.claim[self.settles_claim]] = ~rows[self.settles_claim]
        events = (
            values[rows]
            for values in (self.claim, self.age, self.time, self.amount, self.settles_claim)
        )
        end_age = np.where(unsettled, np.minimum(self.end_age, reached), self.end_age)
        return ClaimHistories(self.report_time, end_age, unsettled, *events), rows  # type: ignore[arg-type]

    def in_operational_time(self, speed_trend: float) -> "ClaimHistories":
        """Ages on a clock that ran at exp(speed_trend × time)."""
        if not speed_trend:
            return self
        return replace(
            self,
            age=operational_age(self.report_time[self.claim], self.age, speed_trend),
            end_age=operational_age(self.report_time, self.end_age, speed_trend),
        )


def operational_age(reported: Floats, age: Floats, speed_trend: float) -> Floats:
    return np.exp(speed_trend * reported) * age * scipy.special.exprel(speed_trend * age)


def time_unit_edges(tick: float, count: int) -> Floats:
    """Where each tick of age starts. The tick of the report is half as long as the others."""
    return np.append(0.0, np.arange(count - 1) + 0.5) * tick


def claim_histories(book: Book, with_estimates: bool = False) -> ClaimHistories:
    clock, closed = DateResolution(book.valuation_date, book.month_only), ~book.is_open
    reported = clock.units_before_valuation(book.report_date)
    last_tick = reported.copy()
    last_tick[closed] -= clock.units_before_valuation(book.settlement_date[closed])
    age_in_tick = _event_ages(last_tick, closed, clock.time_unit)

    events, estimate = book.payments, None
    if with_estimates and book.case_estimates is not None:
        events, estimate = _merge(book, book.case_estimates)
    ago = clock.units_before_valuation(events.date)
    paths = ClaimHistories(
        -clock.age(reported),
        np.where(closed, age_in_tick[last_tick], clock.age(reported)),
        ~closed,
        events.claim,
        age_in_tick[reported[events.claim] - ago],
        -clock.age(ago),
        events.amount,
        events.date == book.settlement_date[events.claim],
    )
    if estimate is None:
        return paths
    known, paid = ~np.isnan(estimate), paths.running_total(paths.amount)
    balance = np.where(known, estimate, paths.latest(estimate + paid, known) - paid)
    balance[paths.running_total(known * 1.0) == 0] = 0
    at_report = known & (events.date == book.report_date[events.claim])
    opening = np.zeros(len(closed))
    opening[events.claim[at_report]] = (estimate + events.amount)[at_report]
    return replace(paths, case_balance=balance.round(2), opening_balance=opening)


def _event_ages(last_tick: Ints, closed: Mask, tick: float) -> Floats:
    """The age given to the events of each tick.

    It leaves the time at risk under which a constant hazard settles just the claims that did.
    When few settle it is the middle of the tick; when most do, as on the day of report, earlier.
    """
    size = int(last_tick.max()) + 1
    reached = np.bincount(last_tick, minlength=size)[::-1].cumsum()[::-1] * 1.0
    settled = np.bincount(last_tick[closed], minlength=size) * 1.0
    hazard = -np.log1p(-np.minimum(settled, reached - 0.5) / reached)
    share = np.where(settled > 0, ratio(ratio(settled, hazard) - reached, settled) + 1, 0.5)
    edges = time_unit_edges(tick, size + 1)
    return edges[:-1] + np.clip(share, 0, 1 - 1e-9) * np.diff(edges)


def _merge(book: Book, estimates: DatedAmounts) -> tuple[DatedAmounts, Floats]:
    """One event for each day with a payment or an estimate, and that estimate or NaN."""
    paid = book.payments
    estimates = estimates.take(~(estimates.date >= book.settlement_date[estimates.claim]))
    keys = np.append(paid.sort_key(), estimates.sort_key())
    order = np.argsort(keys, kind="stable")
    last = is_last_of_run(keys[order])
    event = np.empty(len(keys), np.int64)
    event[order] = np.roll(last, 1).cumsum() - 1
    amount, estimate = np.zeros(last.sum()), np.full(last.sum(), np.nan)
    amount[event[: len(paid.claim)]] = paid.amount
    estimate[event[len(paid.claim) :]] = estimates.amount
    claim, day = np.append(paid.claim, estimates.claim), np.append(paid.date, estimates.date)
    return DatedAmounts(claim[order[last]], day[order[last]], amount), estimate
