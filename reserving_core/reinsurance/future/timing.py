"""When the recoveries are paid.

A layer pays later than the claims do, because large claims are slow, and because their first
payments go to the retention. In a scenario, each large claim pays in instalments. Their times are
drawn from its origin's booked cumulative payment pattern G, tilted towards later payments:

    G − θ·G·(1 − G)

The smaller claims take up the difference, so that all together follow G. The closed claims that
reached a layer give θ, and the sizes of the instalments, which add up to one:

    θ = 6·(ū − ½), from 0 to 1, where ū is their payments' mean quantile in time among all that
        closed claims had still to pay, averaged over the ages at which a valuation might find them
    Σ instalment² = the mean of Σ (payment / the claim's total)², weighted by the totals

The treaties are applied at the ends of a few intervals. Within an interval, recoveries are a fixed
share of the gross payments. The method is this project's own.
"""

from typing import NamedTuple

import numpy as np

from reserving_core.numerics.arrays import Floats, ratio_or_zero, sum_by
from reserving_core.reinsurance.future.scenarios import ScenarioGenerator, SegmentScenarios, tied_to
from reserving_core.reinsurance.gross_segment import GrossSegment
from reserving_core.results.payment_schedule import PaymentSchedule

INTERVAL_EDGES = np.array([0, 0.25, 0.5, 1, 2, 3, 4, 6, 8, 11, 15, 1000])
"""In years from the valuation date."""
_FEWEST_LARGE_CLAIMS = 30
_MAX_INSTALMENTS = 12
_LEAST_ROOM = 1e-6


class _LargeClaimTiming(NamedTuple):
    """How a large claim is paid."""

    instalments: Floats
    tilt: float
    """θ."""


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
    generator: ScenarioGenerator, scenarios: SegmentScenarios, count: int
) -> Floats:
    """Return what the rows of the first `count` scenarios have paid, now and after each interval.

    The result has shape (intervals + 1, those rows).
    """
    rows = np.flatnonzero(scenarios.scenario < count)
    large, rest = np.split(rows, [np.searchsorted(rows, len(scenarios.claim))])
    future, pool = scenarios.future[1], scenarios.pool[large]
    segment, reserve = generator.segment, generator.costs.reserve
    instalments, tilt = _large_claim_timing(segment.gross, generator.attachment.min())
    paid_by = payment_pattern(segment.gross).cumsum(axis=1)[segment.pools.origin].T
    due = np.random.default_rng(0).random((len(instalments), len(large)))

    steps = [np.zeros(len(rows))]
    for share in paid_by:
        large_share = share - tilt * share * (1 - share)
        of_large = future[large] * (instalments @ (due < large_share[pool]))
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
    return _with_totals(share_by_step, reserve, schedule.amounts)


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
    return _with_totals(share, totals, gross_cash_flows)


def _with_totals(share: Floats, totals: Floats, gross: Floats) -> Floats:
    """Cede these shares of the gross amounts, adjusted so that each row adds up to its total.

    The adjustment goes where the share has room to move, between nothing and everything.
    """
    amounts = share * gross
    room = np.abs(amounts) * np.maximum(1 - np.abs(share), 0)
    room += _LEAST_ROOM * np.abs(gross)
    return amounts + (totals - amounts.sum(axis=-1))[..., None] * _as_shares(room)


def _as_shares(weights: Floats) -> Floats:
    """Divide each row by its sum. A row of zeros is all in its first column."""
    totals = weights.sum(axis=-1, keepdims=True)
    shares = ratio_or_zero(weights, totals)
    shares[..., :1] += totals == 0
    return shares


def _large_claim_timing(segment: GrossSegment, attachment: float) -> _LargeClaimTiming:
    """Measure how the closed claims above `attachment` were paid, or else the largest ones."""
    book, paid = segment.book, segment.claim_paid
    if book is None or np.isinf(attachment) or not (is_closed := ~book.is_open & (paid > 0)).any():
        return _LargeClaimTiming(np.ones(1), 0.0)
    rank = min(_FEWEST_LARGE_CLAIMS, is_closed.sum())
    is_large = is_closed & (paid >= min(attachment, np.partition(paid[is_closed], -rank)[-rank]))
    claim, size = book.payments.claim, np.abs(book.payments.amount)
    days = (book.payments.date - book.report_date[claim]).view(np.int64)
    total, squares = (sum_by(claim, values, len(paid))[is_large] for values in (size, size**2))
    concentration = (squares / total).sum() / total.sum()
    of_large, of_all = (
        _as_shares(sum_by(days.clip(0), size * own[claim], 0)) for own in (is_large, is_closed)
    )
    # By age in days: a payment's quantile is one less the share of the unpaid that follows it.
    large_unpaid, unpaid = _from_each_on(of_large), _from_each_on(of_all)
    following = ratio_or_zero(_from_each_on(of_large * (unpaid - of_all / 2)), unpaid)
    mean_quantile = 1 - following.sum() / large_unpaid.sum()
    tilt = float(np.clip(6 * (mean_quantile - 0.5), 0, 1))
    return _LargeClaimTiming(_instalments(concentration), tilt)


def _from_each_on(values: Floats) -> Floats:
    """Return the sum of each value and all later ones."""
    return values[::-1].cumsum()[::-1]


def _instalments(concentration: float) -> Floats:
    """Return equal shares and one smaller share, whose squares add up to `concentration`.

    Example:
        >>> _instalments(0.68).round(2).tolist()
        [0.8, 0.2]
    """
    concentration = max(concentration, 1 / _MAX_INSTALMENTS)
    equal = max(int(np.ceil(1 / concentration)) - 1, 1)
    share = (1 + np.sqrt(max(concentration * (equal + 1) - 1, 0) / equal)) / (equal + 1)
    return np.append(np.full(equal, share), 1 - equal * share)
