"""Balances, movements and size categories from the claim handlers' case estimates.

Every function takes a book and its `case_estimates`, which are outstanding balances sorted by claim
and then by date.
"""

import numpy as np

from reserving_core.data.book import Book
from reserving_core.data.history import DatedAmounts
from reserving_core.numerics.arrays import Floats, Ints, is_last_of_run

INITIAL_RESERVE_CATEGORIES = 4
"""The number of size categories for a claim's first case estimate, which makes them quartiles."""


def case_estimate_movements(book: Book, estimates: DatedAmounts) -> DatedAmounts:
    """Return the dated changes in each claim's case estimate, for the incurred triangle.

    The balance is released in full at settlement, whatever the extract shows from then on.
    """
    # The comparison is false for an open claim, whose settlement date is NaT.
    after_settlement = estimates.date >= book.settlement_date[estimates.claim]
    while_open = estimates.take(np.flatnonzero(~after_settlement))
    is_last = is_last_of_run(while_open.claim)
    is_first = np.roll(is_last, 1)
    previous_balance = np.where(is_first, 0.0, np.roll(while_open.amount, 1))
    released = while_open.take(np.flatnonzero(is_last & ~book.is_open[while_open.claim]))
    return DatedAmounts(
        np.append(while_open.claim, released.claim),
        np.append(while_open.date, book.settlement_date[released.claim]),
        np.append(while_open.amount - previous_balance, -released.amount),
    )


def latest_case_estimates(book: Book, estimates: DatedAmounts) -> Floats:
    """Return each claim's case estimate at the valuation date. Shape (claims,).

    It is zero for a settled claim, and NaN for an open claim that has never had one.
    """
    balance = np.full(len(book.claim_id), np.nan)
    is_last = is_last_of_run(estimates.claim)
    balance[estimates.claim[is_last]] = estimates.amount[is_last]
    return np.where(book.is_open, balance, 0.0)


def initial_reserve_category(book: Book, estimates: DatedAmounts) -> Ints:
    """Return the quartile of each claim's first positive case estimate. Shape (claims,).

    The categories run from 1, the smallest, to 4. A claim with no positive estimate gets 0. Equal
    estimates share a category, so a book with standard opening amounts may have fewer than four.
    """
    positive = estimates.take(np.flatnonzero(estimates.amount > 0))
    is_first = np.roll(is_last_of_run(positive.claim), 1)
    category = np.zeros(len(book.claim_id), np.int64)
    if is_first.any():
        first_estimates = positive.amount[is_first]
        probabilities = np.arange(1, INITIAL_RESERVE_CATEGORIES) / INITIAL_RESERVE_CATEGORIES
        upper_bounds = np.unique(np.quantile(first_estimates, probabilities, method="lower"))
        category[positive.claim[is_first]] = 1 + np.searchsorted(upper_bounds, first_estimates)
    return category
