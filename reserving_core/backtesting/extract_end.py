"""Infer the last date up to which an extract holds every event.

A backtest can score only the windows that are over by that date. The latest date in the extract is
not a safe answer. A few mistyped or forward-dated rows would make windows seem over that are not,
and every method would then seem too high.
"""

from datetime import date

import numpy as np

from reserving_core.data.history import ClaimRecords, dates_are_months
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Dates

MAX_DAYS_TO_MONTH_END = 7
"""An extract whose last event is this close to the end of a month is taken to cover that month."""
QUIET_SHARE = 0.2
"""A month is quiet if it has less than this share of the usual number of events."""
_MIN_OPEN_SHARE = 0.01
"""With no more than this share of claims open, the book has run off and events thin out anyway."""
_MAX_STRAY_SHARE = 0.01
"""The events after the extract's end must be less than this share of all events."""
_MIN_EVENTS_PER_MONTH = 20
"""In a book with fewer, a quiet month is not taken as evidence."""
_MONTH_DAYS = 31
_YEAR_DAYS = 365
_MAX_DAYS_BETWEEN_EVENTS = 4
_MAX_DAYS_PAST_FALL = 14


def complete_until(history: ClaimRecords) -> tuple[date, tuple[Finding, ...]]:
    """Return the last day that the extract covers, with a warning if later events are ignored.

    It is the day of the last report, settlement or payment. But while many claims are open, events
    must keep coming, so a few that follow a sudden and lasting fall are taken as stray dates. The
    day moves to the end of its month if that is near, or if the dates give only the month. Loss
    runs simply end with the last of them.
    """
    if history.snapshot_dates is not None:
        return history.snapshot_dates[-1].item(), ()
    is_open = np.isnat(history.settlement_date)
    settlements = history.settlement_date[~is_open]
    events = np.concatenate([history.report_date, settlements, history.payments.date])
    last_day = events.max()
    findings: tuple[Finding, ...] = ()
    if is_open.mean() > _MIN_OPEN_SHARE:
        last_busy_day = _last_busy_day(events)
        if last_day - last_busy_day > np.timedelta64(_MONTH_DAYS, "D"):
            findings = (_stray_events_warning(events, last_busy_day),)
            last_day = last_busy_day
    month_end = (last_day.astype("datetime64[M]") + 1).astype("datetime64[D]") - 1
    near_month_end = (month_end - last_day).astype(int) <= MAX_DAYS_TO_MONTH_END
    if near_month_end or dates_are_months(history.accident_date, history.report_date):
        last_day = month_end
    return last_day.item(), findings


def _stray_events_warning(events: Dates, last_busy_day: np.datetime64) -> Finding:
    stray_count = (events > last_busy_day).sum()
    strays = f"{stray_count:,} reports, payments or settlements are dated later, up to"
    if stray_count == 1:
        strays = "one report, payment or settlement is dated later, on"
    message = (
        f"The extract seems to end on {last_busy_day}, though {strays} {events.max()}. The "
        "backtest compares nothing beyond the apparent end, and no reserve is affected. If the "
        "extract is complete to a later date, set backtest.complete_until."
    )
    return Finding("warning", "stray_late_events", message)


def _last_busy_day(events: Dates) -> np.datetime64:
    """Return the day of the last event before a sudden and lasting fall in their number.

    If there is no such fall, it is the day of the last event of all.
    """
    first_day = events.min()
    running_count = np.bincount((events - first_day).astype(np.int64)).cumsum()
    # The days that have events, counted from the first. The arrays below have an entry for each.
    days = np.flatnonzero(np.diff(running_count, prepend=0))
    count_so_far = running_count[days]
    daily_rate = (count_so_far - running_count[np.maximum(days - _YEAR_DAYS, 0)]) / _YEAR_DAYS
    count_next_month = running_count[np.minimum(days + _MONTH_DAYS, days[-1])] - count_so_far
    is_fall = (
        (_MONTH_DAYS * daily_rate >= _MIN_EVENTS_PER_MONTH)
        & (count_next_month < QUIET_SHARE * _MONTH_DAYS * daily_rate)
        & (days[-1] - days > _MONTH_DAYS)
        & (running_count[-1] - count_so_far < _MAX_STRAY_SHARE * running_count[-1])
    )
    if not is_fall.any():
        return first_day + days[-1]
    # Looking a month ahead shows the fall a few days early, so go on while events follow closely.
    first_fall = int(is_fall.argmax())
    index = first_fall
    while (
        days[index + 1] - days[index] <= _MAX_DAYS_BETWEEN_EVENTS
        and days[index + 1] - days[first_fall] <= _MAX_DAYS_PAST_FALL
    ):
        index += 1
    return first_day + days[index]
