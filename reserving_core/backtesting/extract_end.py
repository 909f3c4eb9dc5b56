"""The date up to which an extract is complete."""

from datetime import date

import numpy as np

from reserving_core.data.history import ClaimRecords, dates_are_months
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Dates

DAYS_TO_A_MONTH_END = 7
QUIET_SHARE = 0.2
_STRAGGLERS = 0.01


def complete_until(history: ClaimRecords) -> tuple[date, tuple[Finding, ...]]:
    """The day of the last event, or the month's end if that is near.

    A few mistyped or forward-dated rows would make windows seem over that are not, and every
    method seem too high. So while many claims are open, the events must keep up to the end.
    """
    settled = history.settlement_date[~np.isnat(history.settlement_date)]
    events = np.concatenate([history.report_date, settled, history.payments.date])
    last, findings = events.max(), []
    if np.isnat(history.settlement_date).mean() > _STRAGGLERS:
        busy = _last_busy_day(events)
        if last - busy > np.timedelta64(31, "D"):
            message = (
                f"The extract seems to end on {busy}, though {(events > busy).sum():,} events "
                "are dated later. They are not compared. If the extract is complete to a later "
                "date, set backtest.complete_until."
            )
            last = busy
            findings.append(Finding("warning", "stray_late_events", message))
    month_end = (last.astype("datetime64[M]") + 1).astype("datetime64[D]") - 1
    near = (month_end - last).astype(int) <= DAYS_TO_A_MONTH_END
    whole = near or dates_are_months(history.accident_date, history.report_date)
    return (month_end if whole else last).item(), tuple(findings)


def _last_busy_day(events: Dates) -> np.datetime64:
    """The last event before a sudden and lasting fall in their number."""
    first = events.min()
    total = np.bincount((events - first).astype(np.int64)).cumsum()
    day = np.flatnonzero(np.diff(total, prepend=0))
    usual = (total[day] - total[np.maximum(day - 365, 0)]) / 365
    later, days_left = total[-1] - total[day], day[-1] - day
    coming = total[np.minimum(day + 31, day[-1])] - total[day]
    falls = (31 * usual >= 20) & (coming < QUIET_SHARE * 31 * usual) & (days_left > 31)
    falls &= later < _STRAGGLERS * total[-1]
    if not falls.any():
        return first + day[-1]
    # The fall is first seen a few days ahead, so go on while events follow closely.
    at = int(falls.argmax())
    while day[at + 1] - day[at] <= 4 and day[at + 1] - day[falls.argmax()] <= 14:
        at += 1
    return first + day[at]
