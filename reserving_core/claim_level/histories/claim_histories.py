"""Claim histories: each claim's payments, case estimates and settlement, at known ages.

A claim's age is the time since its report. Dates give it only in whole time units of length Δ,
so an event k units after the report lies between the ages (k − ½)Δ and (k + ½)Δ, or between 0 and
Δ/2 if k = 0. If n claims reach unit k and d of them settle in it, its events are placed the share

    s = 1 + (d/μ − n) / d,    where μ = −log(1 − d/n),

of the way through it. Settlements over time at risk then equal the constant hazard rate that
settles d of n claims. This matters where most claims close on the day of their report. Where
the unit is longer than a month, or longer than that of the reports, `interval_dates` places them.

If claims are handled at a pace of exp(γt) at calendar time t, a claim that was reported at time r
and has age a has reached the operational age

    ∫ exp(γt) dt from r to r + a  =  exp(γr) (exp(γa) − 1) / γ.

Both rules are this project's own.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from reserving_core.claim_level.histories.date_resolution import DAYS_PER_YEAR, DateResolution
from reserving_core.claim_level.histories.interval_dates import (
    PARTS_OF_A_UNIT,
    AgesWithinUnits,
    in_whole_units,
)
from reserving_core.data.book import Book
from reserving_core.data.history import DatedAmounts
from reserving_core.numerics.arrays import Floats, Ints, Mask, is_last_of_run, ratio_or_zero

MATERIAL_PAYMENT_SHARE = 0.02
"""A payment below this share of the mean, such as a standard fee, says nothing about its claim."""
AWARD_MULTIPLE = 3
"""A payment of more than this many times the mean of the claim's earlier ones is an award."""
CLAIMS_PER_BATCH = 100_000
"""A larger book is worked through in batches, which needs less memory and less time."""


class StatePositions(NamedTuple):
    """Positions in an array of claim states, which lists the state of every claim at its report
    and then the state after every event, and so has shape (claims + events,)."""

    before_event: Ints
    """Of the state that the claim was in just before each event. Shape (events,)."""
    last_open: Ints
    """Of each claim's state today, or just before it settled. Shape (claims,)."""


class HistoryBatch(NamedTuple):
    """Some consecutive claims, and where they and their events lie in the whole book."""

    histories: "ClaimHistories"
    claims: slice
    events: slice


@dataclass(frozen=True, eq=False)
class ClaimHistories:
    """The reported claims and their events. An event is a payment or a new case estimate.

    Events are sorted by claim and then by date. Ages are in years since the claim's report. Times
    are in years since the valuation date, so they are negative.
    """

    report_time: Floats
    """The time of each claim's report. Shape (claims,)."""
    end_age: Floats
    """Each claim's age at its settlement, or today if it is open. Shape (claims,)."""
    is_open: Mask
    """Shape (claims,)."""
    claim: Ints
    """The position of the claim to which each event belongs. Shape (events,)."""
    age: Floats
    """The claim's age at each event. Shape (events,)."""
    time: Floats
    """The time of each event. Shape (events,)."""
    amount: Floats
    """The amount paid, which is zero if the event is only a case estimate. Shape (events,)."""
    settles_claim: Mask
    """Whether the event is a payment on the claim's settlement date. Shape (events,)."""
    is_level: Mask | None = None
    """Whether the event belongs to a run of level payments. Shape (events,). None unless
    `with_level_payments` has found that such runs matter."""
    months: int = 0
    """The months in a time unit, or 0 if it is a day, as in `DateResolution`."""
    age_step: float = 1 / DAYS_PER_YEAR
    """The shortest interval of age that the events can tell apart, in years."""
    case_balance: Floats | None = None
    """After each event, the latest case estimate less the payments since. Shape (events,).
    None if case estimates are not used."""
    opening_balance: Floats | None = None
    """The case estimate on the report date, before that day's payments. Shape (claims,)."""
    mean_payment_of_book: float | None = None
    """In a batch, the mean absolute payment of the whole book."""

    @cached_property
    def is_last_event(self) -> Mask:
        """Whether each event is the last of its claim. Shape (events,)."""
        return is_last_of_run(self.claim)

    @cached_property
    def is_first_event(self) -> Mask:
        """Whether each event is the first of its claim. Shape (events,)."""
        return np.roll(self.is_last_event, 1)

    @cached_property
    def state_positions(self) -> StatePositions:
        """Where to look up the state before each event, and each claim's last state while open."""
        claim_count = len(self.is_open)
        after_event = claim_count + np.arange(len(self.claim))
        before_event = np.where(self.is_first_event, self.claim, after_event - 1)
        # A claim with no events is still in the state that it had at its report.
        last_open = np.arange(claim_count)
        last_events = np.flatnonzero(self.is_last_event)
        last_open[self.claim[last_events]] = np.where(
            self.settles_claim[last_events], before_event[last_events], after_event[last_events]
        )
        return StatePositions(before_event, last_open)

    def current_spells(self, claims: Ints) -> Ints:
        """Return the position of these open claims' states today, as in `StatePositions`."""
        first, after_last = (np.searchsorted(self.claim, claims + step) for step in (0, 1))
        return np.where(after_last > first, len(self.is_open) + after_last - 1, claims)

    def running_total(self, values: Floats) -> Floats:
        """Accumulate `values` over the events of each claim. Shape (events,)."""
        total = values.cumsum()
        total_before_claim = (total - values)[self.is_first_event]
        return total - total_before_claim[self.is_first_event.cumsum() - 1]

    def carry_forward(self, values: Floats, where: Mask) -> Floats:
        """Carry `values` forward within each claim from the events marked in `where`.

        The result has shape (events,), and is zero before a claim's first marked event.
        """
        source = np.maximum.accumulate(
            np.where(where | self.is_first_event, np.arange(len(where)), 0)
        )
        return np.where(where[source], values[source], 0.0)

    @cached_property
    def is_material_payment(self) -> Mask:
        """Whether each event is a payment or recovery of more than a token. Shape (events,)."""
        return np.abs(self.amount) > MATERIAL_PAYMENT_SHARE * self._mean_payment

    @cached_property
    def _mean_payment(self) -> float:
        if self.mean_payment_of_book is not None:
            return self.mean_payment_of_book
        return float(np.abs(self.amount).sum() / max(np.count_nonzero(self.amount), 1))

    @cached_property
    def payments_made(self) -> Ints:
        """The claim's number of material payments, up to and including each event."""
        return self.running_total(self.is_material_payment * 1.0).astype(np.int64)

    @cached_property
    def is_award(self) -> Mask:
        """Whether each event is a payment far above its claim's earlier ones. Shape (events,)."""
        size = np.abs(self.amount) * self.is_material_payment
        earlier_mean = ratio_or_zero(self.running_total(size) - size, self.payments_made - 1.0)
        # The margin keeps rounding from deciding a payment of exactly that multiple.
        return (self.payments_made > 1) & (size > (AWARD_MULTIPLE + 1e-6) * earlier_mean)

    def sample_positions(self, max_claims: int) -> tuple[slice, Ints]:
        """Return the positions of up to `max_claims` evenly spaced claims, and of their events."""
        stride = -(-len(self.is_open) // max_claims)  # Division, rounded up.
        is_sampled = np.zeros(len(self.is_open), bool)
        is_sampled[::stride] = True
        return slice(0, None, stride), np.flatnonzero(is_sampled[self.claim])

    def sample(self, max_claims: int) -> "ClaimHistories":
        """Keep at most `max_claims` evenly spaced claims, for work that does not need them all."""
        if len(self.is_open) <= max_claims:
            return self
        return self._take(*self.sample_positions(max_claims))

    def batches(self) -> Iterator[HistoryBatch]:
        """Yield the claims in batches. An ordinary book is a single one."""
        if len(self.is_open) <= CLAIMS_PER_BATCH:
            yield HistoryBatch(self, slice(None), slice(None))
            return
        for first in range(0, len(self.is_open), CLAIMS_PER_BATCH):
            claims = slice(first, first + CLAIMS_PER_BATCH, 1)
            events = slice(*np.searchsorted(self.claim, [claims.start, claims.stop]))
            batch = replace(self._take(claims, events), mean_payment_of_book=self._mean_payment)
            yield HistoryBatch(batch, claims, events)

    def _take(self, claims: slice, events: Ints | slice) -> "ClaimHistories":
        """Keep evenly spaced claims, whose events are `events`."""
        return replace(
            self,
            report_time=self.report_time[claims],
            end_age=self.end_age[claims],
            is_open=self.is_open[claims],
            claim=(self.claim[events] - claims.start) // claims.step,
            age=self.age[events],
            time=self.time[events],
            amount=self.amount[events],
            settles_claim=self.settles_claim[events],
            is_level=None if self.is_level is None else self.is_level[events],
            case_balance=None if self.case_balance is None else self.case_balance[events],
            opening_balance=None if self.opening_balance is None else self.opening_balance[claims],
        )

    def as_at(self, time: float, speed_trend: float) -> tuple["ClaimHistories", Mask]:
        """Return the histories as they stood at an earlier time, and a mask of the events kept.

        Every claim keeps its position; one that was reported later is open at age zero. The case
        balances and the marks of level payments are left out. `speed_trend` is the trend with which
        the ages were measured.
        """
        has_happened = self.time <= time
        age_reached = np.maximum(
            operational_age(self.report_time, time - self.report_time, speed_trend), 0
        )
        was_open = self.is_open | (self.end_age > age_reached)
        was_open[self.claim[self.settles_claim]] = ~has_happened[self.settles_claim]
        earlier = ClaimHistories(
            report_time=self.report_time,
            end_age=np.where(was_open, np.minimum(self.end_age, age_reached), self.end_age),
            is_open=was_open,
            claim=self.claim[has_happened],
            age=self.age[has_happened],
            time=self.time[has_happened],
            amount=self.amount[has_happened],
            settles_claim=self.settles_claim[has_happened],
            months=self.months,
            age_step=self.age_step,
        )
        return earlier, has_happened

    def divided_by(self, at_event: Floats, at_report: Floats) -> "ClaimHistories":
        """Divide the amounts and case balances by a level at each event, and at each report."""
        return replace(
            self,
            amount=self.amount / at_event,
            case_balance=None if self.case_balance is None else self.case_balance / at_event,
            opening_balance=None
            if self.opening_balance is None
            else self.opening_balance / at_report,
        )

    def in_operational_time(self, speed_trend: float) -> "ClaimHistories":
        """Restate every age as the time that it would have taken at today's pace of settlement."""
        if not speed_trend:
            return self
        return replace(
            self,
            age=operational_age(self.report_time[self.claim], self.age, speed_trend),
            end_age=operational_age(self.report_time, self.end_age, speed_trend),
        )


def operational_age(report_time: Floats, age: Floats, speed_trend: float) -> Floats:
    """Convert ages to years at today's pace, when the pace at time t was exp(speed_trend × t).

    Example:
        Settlement has sped up by 10% a year, so the last five years count for less than five.

        >>> operational_age(np.array([-5.0]), np.array([5.0]), 0.1).round(2).tolist()
        [3.93]
    """
    return np.exp(speed_trend * report_time) * age * scipy.special.exprel(speed_trend * age)


def time_unit_edges(time_unit: float, count: int) -> Floats:
    """Return the age at which each time unit since the report starts. Shape (count,), in years.

    A claim is reported in the middle of a unit on average, so the first unit is half as long.
    """
    return np.append(0.0, np.arange(count - 1) + 0.5) * time_unit


def claim_histories(
    book: Book, with_estimates: bool = False, months: int | None = None
) -> ClaimHistories:
    """Build the histories of a book's claims.

    With `with_estimates`, the book's case estimates are events too, and give the case balances.
    `months` is the time unit, as in `DateResolution`. By default the book's dates decide it.
    """
    if months is None:
        months = DateResolution.of_development(book).months
    resolution = DateResolution(book.valuation_date, months)
    is_spread = months > int(book.month_only)
    if is_spread:
        book = in_whole_units(book, resolution)
    is_settled = ~book.is_open
    report_unit = resolution.units_before_valuation(book.report_date)
    end_age_units = report_unit.copy()
    end_age_units[is_settled] -= resolution.units_before_valuation(book.settlement_date[is_settled])

    events = book.payments
    estimate = None
    if with_estimates and book.case_estimates is not None:
        events, estimate = _merge_payments_and_estimates(book, book.case_estimates)
    event_unit = resolution.units_before_valuation(events.date)
    event_age_units = report_unit[events.claim]
    event_age_units -= event_unit
    event_time = -resolution.age(event_unit)
    del event_unit
    if is_spread:
        ages = AgesWithinUnits.of(end_age_units, is_settled, resolution.time_unit)
        age = ages.age(events.claim, event_age_units)
        end_age = ages.age(np.arange(len(is_settled)), end_age_units)
    else:
        age_by_unit = _event_ages(end_age_units, is_settled, resolution.time_unit)
        age, end_age = age_by_unit[event_age_units], age_by_unit[end_age_units]
    del event_age_units, end_age_units
    histories = ClaimHistories(
        report_time=-resolution.age(report_unit),
        end_age=np.where(is_settled, end_age, resolution.age(report_unit)),
        is_open=~is_settled,
        claim=events.claim,
        age=age,
        time=event_time,
        amount=events.amount,
        settles_claim=events.date == book.settlement_date[events.claim],
        months=months,
        age_step=resolution.time_unit / (PARTS_OF_A_UNIT if is_spread else 1),
    )
    if estimate is None:
        return histories
    return _with_case_balances(histories, estimate, events.date == book.report_date[events.claim])


def _with_case_balances(
    histories: ClaimHistories, estimate: Floats, on_report_date: Mask
) -> ClaimHistories:
    """Add the case balances. `estimate` has shape (events,), and is NaN where none was made."""
    has_estimate = ~np.isnan(estimate)
    paid_to_date = histories.running_total(histories.amount)
    incurred = histories.carry_forward(estimate + paid_to_date, has_estimate)
    balance = np.where(has_estimate, estimate, incurred - paid_to_date)
    before_first_estimate = histories.running_total(has_estimate * 1.0) == 0
    balance[before_first_estimate] = 0

    is_opening = has_estimate & on_report_date
    opening_balance = np.zeros(len(histories.is_open))
    opening_balance[histories.claim[is_opening]] = (estimate + histories.amount)[is_opening]
    return replace(histories, case_balance=balance.round(2), opening_balance=opening_balance)


def _event_ages(end_age_units: Ints, is_settled: Mask, time_unit: float) -> Floats:
    """Return the age given to the events of each time unit since the report, in years.

    It is the middle of the unit when few claims settle in it, and earlier when most do. The
    module's docstring has the formula.
    """
    unit_count = int(end_age_units.max()) + 1
    at_risk = np.bincount(end_age_units, minlength=unit_count)[::-1].cumsum()[::-1] * 1.0
    settled = np.bincount(end_age_units[is_settled], minlength=unit_count) * 1.0
    # Half a claim is taken to survive where all settle, so that the hazard is finite.
    hazard = -np.log1p(-np.minimum(settled, at_risk - 0.5) / at_risk)
    share = np.where(
        settled > 0, ratio_or_zero(ratio_or_zero(settled, hazard) - at_risk, settled) + 1, 0.5
    )
    edges = time_unit_edges(time_unit, unit_count + 1)
    return edges[:-1] + np.clip(share, 0, 1 - 1e-9) * np.diff(edges)


def _merge_payments_and_estimates(
    book: Book, estimates: DatedAmounts
) -> tuple[DatedAmounts, Floats]:
    """Make one event of each day on which a claim has a payment, a case estimate or both.

    Returns the events with the amounts paid, and each event's case estimate, or NaN if it has
    none. Estimates made on or after a claim's settlement date are left out.
    """
    payments = book.payments
    estimates = estimates.take(~(estimates.date >= book.settlement_date[estimates.claim]))
    keys = np.append(payments.sort_key(), estimates.sort_key())
    order = np.argsort(keys, kind="stable")
    ends_event = is_last_of_run(keys[order])
    event_of_entry = np.empty(len(keys), np.int64)
    event_of_entry[order] = np.roll(ends_event, 1).cumsum() - 1

    payment_count = len(payments.claim)
    amount = np.zeros(ends_event.sum())
    amount[event_of_entry[:payment_count]] = payments.amount
    estimate = np.full(len(amount), np.nan)
    estimate[event_of_entry[payment_count:]] = estimates.amount

    entries = order[ends_event]
    claim = np.append(payments.claim, estimates.claim)[entries]
    day = np.append(payments.date, estimates.date)[entries]
    return DatedAmounts(claim, day, amount), estimate
