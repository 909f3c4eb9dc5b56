"""Checks on the flow of reports and payments: a stop, a gap or a jump suggests missing data."""

from collections.abc import Iterator
from datetime import date
from itertools import chain, islice, pairwise

import numpy as np
import pandas as pd

from reserving_core.data.history import ClaimRecords, ValuationScope, late_extract_start
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Dates, Floats
from tasks.text.wording import listed

QUIET_DAYS = 7
"""A stop no longer than this may be a holiday."""
EVENTS_EXPECTED_IN_A_GAP = 8
JUMP_FACTOR = 2.5
MONTHS_TO_BUILD_UP = 6
YEARS_BEFORE_A_STRAY_DATE = 10


def review_volumes(history: ClaimRecords, scope: ValuationScope) -> Iterator[Finding]:
    seen, end = scope.claims(history), np.datetime64(scope.valuation_date)
    payments = history.payments
    flows = {
        "reports": (history.report_date, seen),
        "payments": (payments.date, scope.entries(payments, seen)),
    }
    for noun, (dates, in_scope) in flows.items():
        if in_scope.any():
            days = dates.view(np.int64)[in_scope]
            first = days.min()
            days -= first
            daily = np.bincount(days)
            calendar = (first + np.arange(len(daily))).view("datetime64[D]")
            if dates.view(np.int64).max() < end.astype(np.int64):
                yield from _stop(noun, calendar[daily > 0], end)
            yield from _gaps_and_jumps(noun, calendar, daily.astype(float), end)
    accidents, paying = history.accident_date[seen], flows["payments"][1]
    step = 1 + len(paying) // 100_000
    sample = payments.take(np.flatnonzero(paying[::step]) * step)
    late = chain(
        _late_start("reports", accidents, accidents, history.report_date[seen]),
        _late_start("payments", accidents, history.accident_date[sample.claim], sample.date),
    )
    yield from islice(late, 1)
    yield from _stray_accidents(accidents)


def stale(history: ClaimRecords, valuation_date: date) -> str | None:
    """Of the whole extract. One segment may fall quiet, but not all of them at once."""
    end, estimates = np.datetime64(valuation_date), history.case_estimates
    settled = history.settlement_date[~np.isnat(history.settlement_date)]
    events = {
        "reports and settlements": np.append(history.report_date, settled),
        "payments": history.payments.date,
    } | ({} if estimates is None else {"case estimates": estimates.date})
    for noun, dates in events.items():
        if len(dates) and dates.view(np.int64).max() < end.astype(np.int64):
            for _ in _stop(noun, days := np.unique(dates), end):
                return f"The {noun} in the extracts stop on {days[-1]}."
    return None


def _late_start(noun: str, accidents: Dates, causes: Dates, events: Dates) -> Iterator[Finding]:
    if (start := late_extract_start(accidents, causes, events)) is not None:
        message = (
            f"Accidents go back to {accidents.min()}, but {noun} begin only about {start}. If "
            "earlier ones are missing from the extract, the triangles and fits are distorted: set "
            "accidents_from to the date from which it is complete."
        )
        yield Finding("warning", "data_start_late", message)


def _stop(noun: str, active_days: Dates, end: np.datetime64) -> Iterator[Finding]:
    """The silence at the end, against the longest of the last hundred silences before it."""
    silence = (end - active_days[-1]).astype(int)
    gaps = np.diff(active_days[-100:]).astype(int)
    usual = min(1.5 * gaps.max(), EVENTS_EXPECTED_IN_A_GAP * gaps.mean()) if len(gaps) else 365
    if silence > max(QUIET_DAYS, usual):
        message = (
            f"The {noun} stop on {active_days[-1]}, {silence:,} days before the valuation date. "
            "If the extract ends there, the reserve is too low: value at the extract's own date."
        )
        yield Finding("warning", "data_end_early", message)


def _gaps_and_jumps(
    noun: str, calendar: Dates, daily: Floats, end: np.datetime64
) -> Iterator[Finding]:
    month = calendar.astype("datetime64[M]")
    counts = np.bincount((month - month[0]).astype(int), daily)
    months = month[0] + np.arange(len(counts))
    usual = pd.Series(counts).rolling(13, center=True, min_periods=1).median().to_numpy()
    judged = (np.arange(len(counts)) >= MONTHS_TO_BUILD_UP) & (months + 1 <= end + 1)
    # Twice a count's square root has a deviation of about one, if the count is Poisson.
    surprising = judged & (2 * np.abs(np.sqrt(counts) - np.sqrt(usual)) > 5)
    busy = np.flatnonzero(counts >= EVENTS_EXPECTED_IN_A_GAP)
    empty = surprising & (counts == 0)
    for before, after in pairwise(busy):
        # A long hole drags the median down with it, so it is told by its two edges.
        if after - before > 3 and not counts[before + 1 : after].any():
            empty[before + 1 : after] = True
    jumps = (
        surprising & ~empty & (np.maximum(counts, usual) > JUMP_FACTOR * np.minimum(counts, usual))
    )
    if empty.any():
        message = f"There are no {noun} in {listed(months[empty], 6)}. Is a file missing?"
        yield Finding("warning", "volume_gap", message)
    if jumps.any():
        examples = [
            f"{months[at]} ({counts[at]:,.0f} against {usual[at]:,.0f})"
            for at in np.flatnonzero(jumps)[::-1]
        ]
        message = (
            f"The number of {noun} is far from that of nearby months in {listed(examples, 3)}."
        )
        yield Finding("warning", "volume_jump", message)


def _stray_accidents(accidents: Dates) -> Iterator[Finding]:
    days = np.sort(pd.unique(accidents.view(np.int64)))
    if len(holes := np.flatnonzero(np.diff(days) > 365 * YEARS_BEFORE_A_STRAY_DATE)):
        last, resumed = days[holes[-1] : holes[-1] + 2].view("datetime64[D]")
        message = (
            f"No accident falls between {last} and {resumed}. If the earlier dates are typing "
            "errors they distort the delay and the triangle: correct them, or set accidents_from."
        )
        yield Finding("warning", "stray_accident_dates", message)
