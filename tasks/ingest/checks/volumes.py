"""Checks on the number of reports and payments over time, which can reveal missing data.

An extract may start late, stop before the valuation date, or lack a month in between. No row is
invalid then, so only the counts can show it. The thresholds are this project's own.

A month's count n is surprising, beside the median m of the 13 months around it, if

    2 · |√n − √m| > 5.

For a Poisson count, 2√n has a standard deviation of about one, so that is five standard deviations.
"""

from collections.abc import Iterator
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from reserving_core.data.history import ClaimRecords, ValuationScope, late_extract_start
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Dates, Floats, Mask
from tasks.text.wording import listed

HOLIDAY_DAYS = 7
"""A stop no longer than this may be a holiday."""
EVENTS_EXPECTED_IN_A_GAP = 8
"""A stretch of time with no events is suspicious if it would usually have had this many."""
JUMP_FACTOR = 2.5
"""A surprising month is reported if its count is this many times larger or smaller than usual."""
SURPRISING_SDS = 5
MONTHS_COMPARED = 13
MONTHS_TO_BUILD_UP = 6
"""The first months of an extract are not judged, since the counts are still rising."""
YEARS_BEFORE_A_STRAY_DATE = 10
_PAYMENTS_SAMPLED = 100_000
_RECENT_ACTIVE_DAYS = 100


def check_volumes(history: ClaimRecords, scope: ValuationScope) -> Iterator[Finding]:
    """Run every check of this module on one segment."""
    valuation_date = np.datetime64(scope.valuation_date)
    claims_in_scope = scope.claims_in_scope(history)
    payments_in_scope = scope.entries_in_scope(history.payments, claims_in_scope)
    yield from _check_counts("reports", history.report_date, claims_in_scope, valuation_date)
    if history.snapshot_dates is None:
        yield from _check_counts(
            "payments", history.payments.date, payments_in_scope, valuation_date
        )
    yield from _late_start(history, claims_in_scope, payments_in_scope)
    yield from _stray_accidents(history.accident_date[claims_in_scope])


def stale_extract_reason(history: ClaimRecords, valuation_date: date) -> str | None:
    """A sentence that says which events stop early, if the whole extract seems out of date.

    One segment may fall quiet by chance, but not all of them at once.
    """
    if history.snapshot_dates is not None:
        # A valuation needs a snapshot of its own date, so these cannot be out of date.
        return None
    end = np.datetime64(valuation_date)
    event_dates = {}
    if _all_before(history.report_date, end):
        settlements = history.settlement_date[~np.isnat(history.settlement_date)]
        event_dates["reports and settlements"] = np.append(history.report_date, settlements)
    event_dates["payments"] = history.payments.date
    if history.case_estimates is not None:
        event_dates["case estimates"] = history.case_estimates.date
    for events, dates in event_dates.items():
        if len(dates) and _all_before(dates, end):
            active_days = np.unique(dates)
            if _stops_early(active_days, end):
                return f"The {events} in the extracts stop on {active_days[-1]}."
    return None


def _check_counts(
    events: str, dates: Dates, in_scope: Mask, valuation_date: np.datetime64
) -> Iterator[Finding]:
    """Look for an early stop, gaps and jumps. `events` is "reports" or "payments"."""
    if not in_scope.any():
        return
    days = dates.view(np.int64)[in_scope]
    first_day = days.min()
    days -= first_day
    daily_counts = np.bincount(days)
    calendar = (first_day + np.arange(len(daily_counts))).view("datetime64[D]")
    active_days = calendar[daily_counts > 0]
    if _all_before(dates, valuation_date) and _stops_early(active_days, valuation_date):
        quiet_days = (valuation_date - active_days[-1]).astype(int)
        message = (
            f"The {events} stop on {active_days[-1]}, {quiet_days:,} days before the valuation "
            f"date. If the extract ends there, the missing days are taken to have had no {events}, "
            f"and the reserve is too low. Supply an extract that runs to {valuation_date}, or set "
            "valuation_date to the extract's own date."
        )
        yield Finding("warning", "data_end_early", message)
    yield from _gaps_and_jumps(events, calendar, daily_counts.astype(float), valuation_date)


def _all_before(dates: Dates, day: np.datetime64) -> bool:
    return bool(dates.view(np.int64).max() < day.astype(np.int64))


def _stops_early(active_days: Dates, valuation_date: np.datetime64) -> bool:
    """Whether the wait since the last event is long, compared with the recent waits between events.

    `active_days` are the distinct days with an event, in order.
    """
    quiet_days = (valuation_date - active_days[-1]).astype(int)
    waits = np.diff(active_days[-_RECENT_ACTIVE_DAYS:]).astype(int)
    plausible_wait = 365
    if len(waits):
        plausible_wait = min(1.5 * waits.max(), EVENTS_EXPECTED_IN_A_GAP * waits.mean())
    return bool(quiet_days > max(HOLIDAY_DAYS, plausible_wait))


def _gaps_and_jumps(
    events: str, calendar: Dates, daily_counts: Floats, valuation_date: np.datetime64
) -> Iterator[Finding]:
    """Report whole months with no events, or with far more or fewer than the months around."""
    month_of_day = calendar.astype("datetime64[M]")
    counts = np.bincount((month_of_day - month_of_day[0]).astype(int), daily_counts)
    months = month_of_day[0] + np.arange(len(counts))
    window = pd.Series(counts).rolling(MONTHS_COMPARED, center=True, min_periods=1)
    usual = window.median().to_numpy()

    is_complete = months + 1 <= valuation_date + 1
    is_judged = (np.arange(len(counts)) >= MONTHS_TO_BUILD_UP) & is_complete
    surprising = is_judged & (2 * np.abs(np.sqrt(counts) - np.sqrt(usual)) > SURPRISING_SDS)
    is_gap = (surprising & (counts == 0)) | _long_gaps(counts)
    is_far = np.maximum(counts, usual) > JUMP_FACTOR * np.minimum(counts, usual)
    is_jump = surprising & ~is_gap & is_far

    if is_gap.any():
        message = (
            f"There are no {events} in {listed(months[is_gap], 6)}, unlike in the months around. "
            "If they are missing from the extract, the development pattern is distorted, and the "
            "reserve is probably too low. Check that no file or period was left out of the export."
        )
        yield Finding("warning", "volume_gap", message)
    if is_jump.any():
        examples = [
            f"{months[month]} ({counts[month]:,.0f} against a usual {usual[month]:,.0f})"
            for month in np.flatnonzero(is_jump)[::-1]
        ]
        message = (
            f"The number of {events} is far from that of nearby months in {listed(examples, 3)}. "
            "Missing rows would tend to make the reserve too low, and repeated rows too high. "
            "Check the extract, unless you know the cause, such as a storm or a backlog."
        )
        yield Finding("warning", "volume_jump", message)


def _long_gaps(counts: np.ndarray) -> Mask:
    """The months that lie in a run of three or more empty ones between two busy months.

    A long gap drags the rolling median down with it, so it has to be found by its two edges.
    """
    in_gap = np.zeros(len(counts), bool)
    for before, after in pairwise(np.flatnonzero(counts >= EVENTS_EXPECTED_IN_A_GAP)):
        if after - before > 3 and not counts[before + 1 : after].any():
            in_gap[before + 1 : after] = True
    return in_gap


def _late_start(
    history: ClaimRecords, claims_in_scope: Mask, payments_in_scope: Mask
) -> Iterator[Finding]:
    """Warn if the reports, or else the payments, begin long after the first accidents."""
    accidents = history.accident_date[claims_in_scope]
    events = "reports"
    start = late_extract_start(accidents, accidents, history.report_date[claims_in_scope])
    if start is None and history.snapshot_dates is None:
        stride = 1 + len(payments_in_scope) // _PAYMENTS_SAMPLED
        sample = history.payments.take(np.flatnonzero(payments_in_scope[::stride]) * stride)
        events = "payments"
        start = late_extract_start(accidents, history.accident_date[sample.claim], sample.date)
    if start is not None:
        message = (
            f"Accidents go back to {accidents.min()}, but {events} begin only about {start}. If "
            f"earlier {events} are missing from the extract, the older accidents seem to develop "
            "late, and the reserve is probably too high. Supply the full history, or set "
            "data.accidents_from to the date from which the extract is complete."
        )
        yield Finding("warning", "data_start_late", message)


def _stray_accidents(accidents: Dates) -> Iterator[Finding]:
    """Warn of accident dates that lie many years before the rest, as a mistyped year would."""
    days = np.sort(pd.unique(accidents.view(np.int64)))
    gaps = np.flatnonzero(np.diff(days) > 365 * YEARS_BEFORE_A_STRAY_DATE)
    if len(gaps):
        before_gap, after_gap = days[gaps[-1] : gaps[-1] + 2].view("datetime64[D]")
        message = (
            f"No accident falls between {before_gap} and {after_gap}, so the accident dates up to "
            f"{before_gap} may be typing errors. If so, they stretch the reporting delay and the "
            "triangle, which can make the reserve too high. Correct them, or leave those claims "
            f"out with data.accidents_from = {after_gap}."
        )
        yield Finding("warning", "stray_accident_dates", message)
