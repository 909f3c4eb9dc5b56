"""What the handlers' case estimates say: their movements, and each claim's first size."""

import numpy as np

from reserving_core.data.book import Book
from reserving_core.data.history import DatedAmounts
from reserving_core.numerics.arrays import Floats, Ints, is_last_of_run

CATEGORIES = 4


def movements(book: Book, estimates: DatedAmounts) -> DatedAmounts:
    """Changes in the outstanding balance. It falls to zero at settlement, whatever is on file."""
    live = estimates.take(
        np.flatnonzero(~(estimates.date >= book.settlement_date[estimates.claim]))
    )
    last = is_last_of_run(live.claim)
    before = np.where(np.roll(last, 1), 0.0, np.roll(live.amount, 1))
    released = live.take(np.flatnonzero(last & ~book.is_open[live.claim]))
    return DatedAmounts(
        np.append(live.claim, released.claim),
        np.append(live.date, book.settlement_date[released.claim]),
        np.append(live.amount - before, -released.amount),
    )


def outstanding(book: Book, estimates: DatedAmounts) -> Floats:
    """Each claim's latest balance: zero once settled, NaN if it is open and never had one."""
    balance = np.full(len(book.claim_id), np.nan)
    last = is_last_of_run(estimates.claim)
    balance[estimates.claim[last]] = estimates.amount[last]
    return np.where(book.is_open, balance, 0.0)


def initial_reserve_category(book: Book, estimates: DatedAmounts) -> Ints:
    """The quartile, from 1 up, of each claim's first positive estimate; 0 if it has none.

    Equal estimates share a category, so a book of standard opening amounts may have fewer.
    """
    positive = estimates.take(np.flatnonzero(estimates.amount > 0))
    first = np.roll(is_last_of_run(positive.claim), 1)
    category = np.zeros(len(book.claim_id), np.int64)
    if first.any():
        sizes = positive.amount[first]
        levels = np.arange(1, CATEGORIES) / CATEGORIES
        upper_bounds = np.unique(np.quantile(sizes, levels, method="lower"))
        category[positive.claim[first]] = 1 + np.searchsorted(upper_bounds, sizes)
    return category
