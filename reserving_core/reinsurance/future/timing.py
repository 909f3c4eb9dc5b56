"""When the recoveries are paid.

A layer pays only once a claim has used up its retention, so it pays later than the claim does. In
a scenario, each large claim pays in k equal instalments, at times drawn from its origin's booked
payment pattern. So the claims together follow that pattern, while the retention delays the layer.
k is the effective number of payments of the segment's largest closed claims,

    k = 1 / mean of Σ (payment / the claim's total)²

The treaties are applied at the ends of a few intervals. Within an interval, recoveries are a fixed
share of the gross payments. The method is this project's own.
"""

import numpy as np

from reserving_core.numerics.arrays import Floats, ratio_or_zero, sum_by
from reserving_core.reinsurance.future.scenarios import SegmentScenarios, tied_to
from reserving_core.reinsurance.gross_segment import GrossSegment, PooledSegment
from reserving_core.results.payment_schedule import PaymentSchedule

INTERVAL_EDGES = np.array([0, 0.25, 0.5, 1, 2, 3, 4, 6, 8, 11, 15, 1000])
"""In years from the valuation date."""
_LARGEST_CLOSED_CLAIMS = 100
_MAX_INSTALMENTS = 12


def schedule_edges(schedule: PaymentSchedule) -> Floats:
    """Return the times at which the schedule's steps start and end. Shape (steps + 1,)."""
    return np.arange(schedule.amounts.shape[1] + 1) / schedule.per_year


def regroup(amounts: Floats, edges: Floats, new_edges: Floats) -> Floats:
    """Move amounts of shape (…, steps) to other steps of time. Each is even within its own step.

    Example:
        >>> regroup(np.array([4.0, 2.0]), np.array([0, 1, 2]), np.array([0, 0.25, 2])).tolist()
        [1.0, 5.0]
    """
    ends = np.minimum(edges[1:, None], new_edges[1:])
    starts = np.maximum(edges[:-1, None], new_edges[:-1])
    return amounts @ (np.maximum(ends - starts, 0) / np.diff(edges)[:, None])


def payment_pattern(segment: GrossSegment) -> Floats:
    """Return each interval's share of an origin's reserve. Shape (origins, intervals)."""
    schedule = segment.booked._schedule
    return _as_shares(regroup(np.abs(schedule.amounts), schedule_edges(schedule), INTERVAL_EDGES))


def cumulative_payments(
    segment: PooledSegment, scenarios: SegmentScenarios, reserve: Floats, count: int
) -> Floats:
    """Return what the rows of the first `count` scenarios have paid, now and after each interval.

    `reserve` has shape (pools,). The result has shape (intervals + 1, those rows).
    """
    rows = np.flatnonzero(scenarios.scenario < count)
    large, rest = np.split(rows, [np.searchsorted(rows, len(scenarios.claim))])
    future, pool = scenarios.future[1], scenarios.pool[large]
    paid_by = payment_pattern(segment.gross).cumsum(axis=1)[segment.pools.origin].T
    paid_by[-1] = 1
    instalments = _instalments(segment.gross)
    due = np.random.default_rng(0).random((instalments, len(large)))

    steps = [np.zeros(len(rows))]
    for share in paid_by:
        of_large = future[large] * (due < share[pool]).mean(axis=0)
        of_rest = tied_to(reserve * share, future[rest].reshape(count, -1) * share, pool, of_large)
        steps.append(np.append(of_large, of_rest))
    return scenarios.paid[rows] + np.array(steps)


def ceded_schedule(segment: GrossSegment, by_interval: Floats, reserve: Floats) -> Floats:
    """Put recoveries on the steps of the booked schedule. Shape (treaties, origins, steps).

    `by_interval` gives their timing, with shape (treaties, origins, intervals). `reserve` gives
    their totals, with shape (treaties, origins).
    """
    schedule = segment.booked._schedule
    gross = segment.reserve[:, None] * payment_pattern(segment)
    share = ratio_or_zero(by_interval, gross).clip(-1, 1) * np.diff(INTERVAL_EDGES)
    share_by_step = regroup(share, INTERVAL_EDGES, schedule_edges(schedule)) * schedule.per_year
    return _with_totals(share_by_step * schedule.amounts, reserve, schedule.amounts)


def ceded_cash_flows(segment: GrossSegment, ceded: Floats, gross_cash_flows: Floats) -> Floats:
    """Regroup a `ceded_schedule` by development period. Shape (treaties, origins, periods).

    Each period cedes the same share of `gross_cash_flows` as it does of the booked schedule.
    """
    schedule = segment.booked._schedule
    period_edges = np.arange(gross_cash_flows.shape[1] + 1) / segment.periods.per_year
    period_edges[-1] = INTERVAL_EDGES[-1]
    edges = schedule_edges(schedule)
    share = ratio_or_zero(
        regroup(ceded, edges, period_edges), regroup(schedule.amounts, edges, period_edges)
    )
    totals = ceded.sum(axis=-1)
    # A period beyond the schedule's last step cedes the origin's average share.
    average = ratio_or_zero(totals, segment.reserve)[..., None]
    share = np.where(period_edges[:-1] < edges[-1], share, average).clip(-1, 1)
    return _with_totals(share * gross_cash_flows, totals, gross_cash_flows)


def _with_totals(amounts: Floats, totals: Floats, otherwise_like: Floats) -> Floats:
    """Adjust each row of `amounts` in proportion, so that it adds up to its total."""
    has_amounts = amounts.any(axis=-1, keepdims=True)
    weights = _as_shares(np.abs(np.where(has_amounts, amounts, otherwise_like)))
    return amounts + (totals - amounts.sum(axis=-1))[..., None] * weights


def _as_shares(weights: Floats) -> Floats:
    """Divide each row by its sum. A row of zeros is all in its first column."""
    totals = weights.sum(axis=-1, keepdims=True)
    shares = ratio_or_zero(weights, totals)
    shares[..., :1] += totals == 0
    return shares


def _instalments(segment: GrossSegment) -> int:
    """Return k, or one if no closed claim has paid anything."""
    book = segment.book
    if book is None:
        return 1
    closed = np.flatnonzero(~book.is_open & (segment.claim_paid > 0))
    if not len(closed):
        return 1
    count = min(_LARGEST_CLOSED_CLAIMS, len(closed))
    largest = closed[np.argpartition(segment.claim_paid[closed], -count)[-count:]]
    is_largest = np.zeros(len(book.is_open), bool)
    is_largest[largest] = True
    payments = book.payments.take(is_largest[book.payments.claim])
    _, claim = np.unique(payments.claim, return_inverse=True)
    sizes = np.abs(payments.amount)
    concentration = sum_by(claim, sizes**2, count) / sum_by(claim, sizes, count) ** 2
    return min(round(1 / concentration.mean()), _MAX_INSTALMENTS)
