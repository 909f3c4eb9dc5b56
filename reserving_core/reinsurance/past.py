"""The treaties' share of what has been paid, and of the case reserves, on every past diagonal.

The ceded paid amount is the treaties applied to the payments. It is what has fallen due, whether or
not the reinsurers have settled it. The ceded case reserve is what they would pay in addition if
every case estimate were paid too.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reserving_core.data.case_estimates import case_estimate_movements
from reserving_core.data.history import DatedAmounts
from reserving_core.numerics.arrays import Dates, Floats, Ints, sum_by
from reserving_core.reinsurance.gross_segment import PooledSegment, PooledSegments
from reserving_core.reinsurance.recoveries import Losses, recoveries, sum_steps_by


@dataclass(frozen=True, eq=False)
class PastRecoveries:
    """What the treaties owe on the claims as they stand."""

    diagonals: Dates
    """The diagonals of all the segments. The last is the valuation date."""
    paid: Floats
    """Cumulative. Shape (treaties, diagonals, pools)."""
    case_reserve: Floats
    """Shape (treaties, diagonals, pools). It is zero where there are no case estimates."""
    to_layer: Floats
    """Today's paid and then incurred losses to the whole layer, before the aggregate terms. Shape
    (treaties, 2, pools)."""
    claims_in_layer: Floats
    """The number of claims whose incurred cost is in the layer. Shape (treaties, pools)."""
    gross: Floats
    """Today's paid amount and then case reserve. Shape (2, pools)."""
    by_claim: tuple[Floats, ...]
    """For each segment, what the layers for each claim owe on its payments and then on its case
    estimate. Shape (2, claims)."""


class _History(NamedTuple):
    """A segment's rows: each claim that has been large, and then the rest of each pool."""

    claims: Ints
    """The positions of those claims in the book."""
    pool: Ints
    """Shape (rows,)."""
    paid: Floats
    """Cumulative. Shape (diagonals, rows)."""
    case_reserve: Floats
    """Shape (diagonals, rows)."""


def past_recoveries(group: PooledSegments) -> PastRecoveries:
    """Apply the treaties to the history of every claim."""
    cover = group.cover
    diagonals = np.unique(np.concatenate([one.gross.periods.diagonals for one in group.segments]))
    histories = [
        _history_of_triangles(segment, diagonals)
        if segment.gross.book is None
        else _history_of_claims(segment, diagonals, cover.attachment[segment.own])
        for segment in group.segments
    ]
    pool = np.concatenate([history.pool for history in histories])
    is_claim = np.concatenate([np.arange(len(one.pool)) < len(one.claims) for one in histories])
    paid = np.hstack([history.paid for history in histories])
    case_reserve = np.hstack([history.case_reserve for history in histories])
    treaties, steps, pools, rows = len(cover.treaties), len(diagonals), len(cover.pools), len(pool)

    ceded_paid, ceded_case_reserve = np.zeros((2, treaties, steps, pools))
    for one in recoveries(cover, Losses(np.zeros(rows, np.int64), pool, is_claim, paid)):
        ceded_paid[one.treaty] = sum_steps_by(pool[one.rows], one.recovered, pools)

    # Each diagonal is a scenario of two steps: its payments, and then its case estimates too.
    amounts = np.array([paid.ravel(), (paid + case_reserve).ravel()])
    diagonal = np.arange(steps).repeat(rows)
    losses = Losses(diagonal, np.tile(pool, steps), np.tile(is_claim, steps), amounts)
    to_layer, in_layer = np.zeros((treaties, 2, pools)), np.zeros((treaties, pools))
    by_row = np.zeros((2, rows))
    for one in recoveries(cover, losses):
        cell = diagonal[one.rows] * pools + losses.pool[one.rows]
        on_estimates = one.recovered[1] - one.recovered[0]
        ceded_case_reserve[one.treaty] = sum_by(cell, on_estimates, steps * pools).reshape(
            steps, -1
        )
        is_today = diagonal[one.rows] == steps - 1
        row = one.rows[is_today] % rows
        to_layer[one.treaty] = sum_steps_by(pool[row], one.to_layer[:, is_today], pools)
        if cover.treaties[one.treaty].kind == "excess_of_loss":
            in_layer[one.treaty] = sum_by(pool[row], 1.0 * (one.to_layer[1, is_today] > 0), pools)
            by_row[:, row] += [one.recovered[0, is_today], on_estimates[is_today]]

    by_claim = []
    own_rows = np.split(by_row, np.cumsum([len(one.pool) for one in histories])[:-1], axis=1)
    for segment, history, own in zip(group.segments, histories, own_rows, strict=True):
        by_claim.append(np.zeros((2, len(segment.pool_of_claim))))
        by_claim[-1][:, history.claims] = own[:, : len(history.claims)]
    gross = sum_steps_by(pool, np.array([paid[-1], case_reserve[-1]]), pools)
    return PastRecoveries(
        diagonals, ceded_paid, ceded_case_reserve, to_layer, in_layer, gross, tuple(by_claim)
    )


def _history_of_claims(segment: PooledSegment, diagonals: Dates, attachment: Floats) -> _History:
    book = segment.gross.book
    assert book is not None
    payments, estimates = book.payments, book.case_estimates
    claim_count = len(segment.pool_of_claim)
    # No claim's incurred cost has ever been above this.
    highest = sum_by(payments.claim, np.maximum(payments.amount, 0), claim_count)
    if estimates is not None:
        highest_estimate = np.zeros(claim_count)
        np.maximum.at(highest_estimate, estimates.claim, estimates.amount)
        highest += highest_estimate
    claims = np.flatnonzero(highest > attachment[segment.pool_of_claim])
    pool = np.append(segment.pool_of_claim[claims], np.arange(len(segment.pools)))
    row_of_claim = len(claims) + segment.pool_of_claim
    row_of_claim[claims] = np.arange(len(claims))
    days = np.arange(segment.gross.first_day, diagonals[-1] + 1)
    diagonal_of_day = np.searchsorted(diagonals, days)

    def cumulative(entries: DatedAmounts) -> Floats:
        diagonal = diagonal_of_day.take((entries.date - days[0]).view(np.int64), mode="clip")
        cell = diagonal * len(pool) + row_of_claim[entries.claim]
        amounts = sum_by(cell, entries.amount, len(diagonals) * len(pool))
        return amounts.reshape(len(diagonals), -1).cumsum(axis=0)

    paid = cumulative(payments)
    case_reserve = np.zeros_like(paid)
    if estimates is not None:
        case_reserve = cumulative(case_estimate_movements(book, estimates))
    return _History(claims, segment.first_pool + pool, paid, case_reserve)


def _history_of_triangles(segment: PooledSegment, diagonals: Dates) -> _History:
    triangles = segment.gross.triangles
    periods = triangles.periods
    own_diagonal = np.searchsorted(periods.diagonals, diagonals, "right") - 1
    # Column 0 stands for the time before an origin's first cell.
    column = (own_diagonal - periods.first_diagonal[:, None] + 1).clip(0, triangles.paid.shape[1])

    def by_pool(cells: Floats) -> Floats:
        cells = np.pad(cells, ((0, 0), (1, 0)))
        last_known = np.maximum.accumulate(~np.isnan(cells) * np.arange(cells.shape[1]), axis=1)
        cumulative = np.take_along_axis(cells, np.take_along_axis(last_known, column, 1), 1)
        return cumulative[segment.pools.origin].T * segment.share_of_origin

    paid = by_pool(triangles.paid)
    case_reserve = np.zeros_like(paid)
    if triangles.incurred is not None:
        case_reserve = by_pool(triangles.incurred - triangles.paid)
    pool = segment.first_pool + np.arange(len(segment.pools))
    return _History(np.zeros(0, np.int64), pool, paid, case_reserve)
