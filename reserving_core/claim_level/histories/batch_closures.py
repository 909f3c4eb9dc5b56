"""Find closures that were recorded in batches, and date them as if they had been steady.

Where finished files wait for a clean-up, "open" means little just before one and much just after.
The hazard rates would average over both, and misjudge today's open claims.

Suppose that the last clean-up was s days before the valuation date. A file that waits is then
closed today exactly if it was finished s days ago or more. So each past file that waited is taken
to have closed s days after it was finished. "Open" then means at every past date what it means
today, and no claim changes its status at the valuation date.

The day on which a file was finished lies after its last payment and after the clean-up before its
own. The time from the last payment to that day is estimated from these intervals, and from the
files that did not wait, by the self-consistency algorithm of Turnbull. Each file is then given a
quantile of that distribution within its own interval. This treatment is the project's own.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from reserving_core.claim_level.histories.interval_dates import evenly_spread
from reserving_core.data.book import Book
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Dates, Floats, Ints, is_last_of_run

MIN_CLOSURES, MIN_MULTIPLE_OF_USUAL = 10, 8
"""A day is a clean-up if it closes this many files without a payment, and this many times the
daily mean of the year around it."""
MIN_SHARE_IN_BATCHES = 0.05
"""Clean-ups are allowed for if they hold this share of all closures."""
DAYS_OF_ONE_CLEAN_UP = 10
"""Days of clean-up that are no further apart than this belong together."""
_ROUNDS = 100
_MAX_FILES_FITTED = 20_000


class SteadyClosures(NamedTuple):
    """A book whose batches of closures have been dated again, and the note that says so."""

    book: Book
    findings: tuple[Finding, ...]


def with_steady_closures(book: Book) -> SteadyClosures:
    """Date again the closures of any clean-ups. The book's dates must be known to the day."""
    first_day = book.report_date.min()
    today = int((np.datetime64(book.valuation_date) - first_day).astype(np.int64))
    # Dates are days since the first report, and arrays are of the closed claims.
    closed = np.flatnonzero(~book.is_open)
    closure = (book.settlement_date[closed] - first_day).astype(np.int64)
    if not len(_clean_up_days(closure, closure, today)):
        return SteadyClosures(book, ())
    last_payments = book.payments.take(is_last_of_run(book.payments.claim))
    last_active = book.report_date.copy()
    last_active[last_payments.claim] = last_payments.date
    active = np.minimum((last_active[closed] - first_day).astype(np.int64), closure)
    clean_ups = _clean_up_days(closure[closure > active], closure, today)
    waited = np.isin(closure, clean_ups) & (closure > active)
    if waited.mean() < MIN_SHARE_IN_BATCHES:
        return SteadyClosures(book, ())
    days_since = today - clean_ups[-1]
    if days_since > max(1.5 * np.diff(clean_ups).max(initial=0), 183):
        # The clean-ups have stopped, so there is no sign that files are waiting today.
        return SteadyClosures(book, ())

    before = np.searchsorted(clean_ups, closure - DAYS_OF_ONE_CLEAN_UP)
    earliest = np.where(waited, np.append(0, clean_ups + 1)[before], closure)
    shortest, longest = np.maximum(earliest - active, 0), closure - active
    finished = active.copy()
    has_paid = np.isin(closed, last_payments.claim)
    for group in (has_paid, ~has_paid):
        finished[group] += _days_to_finish(shortest[group], longest[group])

    settlement = book.settlement_date.copy()
    settlement[closed[waited]] = first_day + finished[waited] + days_since
    note = _batches_note(waited.mean(), first_day + clean_ups)
    return SteadyClosures(replace(book, settlement_date=settlement), (note,))


def _clean_up_days(counted: Ints, closure: Ints, today: int) -> Ints:
    """Return the days that hold far more of the `counted` closures than is usual of all."""
    closures = np.bincount(closure, minlength=today + 1) * 1.0
    usual = scipy.ndimage.uniform_filter1d(closures, 365, mode="reflect")
    threshold = np.maximum(MIN_CLOSURES, MIN_MULTIPLE_OF_USUAL * usual)
    return np.flatnonzero(np.bincount(counted, minlength=today + 1) >= threshold)


def _days_to_finish(shortest: Ints, longest: Ints) -> Ints:
    """Give each file a number of days within its own interval, both ends included."""
    if not len(longest):
        return longest
    days = longest.max() + 1
    stride = 1 + len(longest) // _MAX_FILES_FITTED
    start, stop = shortest[::stride], longest[::stride] + 1
    # The search starts from a distribution that is even in the logarithm of the time.
    probability: Floats = 1 / (1.0 + np.arange(days)) + (np.arange(days) == 0)
    for _ in range(_ROUNDS):
        cumulative = np.append(0, probability.cumsum())
        weight = 1 / (cumulative[stop] - cumulative[start])
        changes = np.bincount(start, weight, days + 1) - np.bincount(stop, weight, days + 1)
        probability = probability * np.maximum(changes.cumsum()[:-1], 0) / len(start) + 1e-12

    cumulative = np.append(0, probability.cumsum())
    low, high = cumulative[shortest], cumulative[longest + 1]
    level = low + evenly_spread(np.arange(len(low))) * (high - low)
    return np.clip(np.searchsorted(cumulative, level) - 1, shortest, longest)


def _batches_note(share: float, days: Dates) -> Finding:
    when = f"on {days[-1]}" if len(days) == 1 else f"on {len(days)} days, the latest {days[-1]}"
    message = (
        f"{share:.0%} of closures were recorded in batches, {when}. Claims that have finished "
        "since then may still show as open. The model dates the past closures so that they match, "
        "and the reserve allows for it. Check that settlement_date is mapped to the right column."
    )
    return Finding("note", "closures_in_batches", message)
