"""What each claim of a segment has still to pay, tied to the booked reserve.

The booked reserve B of an origin need not be the reserve M of the claim-level estimates. Each
claim's future payments are therefore multiplied by

    f = min(max(B / M, 0), 1.5)

and any part of B that is still left over is taken to be further unreported claims. The cap keeps a
large adjustment from landing on an origin's few open claims, where a layer would take all of it.

An unreported claim is distributed as the segment's reported claims are, with the open ones at their
whole distribution. Those are rescaled to the mean cost that the model gives an unreported claim.
These rules are this project's own.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reserving_core.numerics.arrays import Floats, Ints, Mask, ratio_or_zero, sum_by
from reserving_core.reinsurance.cover import NO_EVENT
from reserving_core.reinsurance.future.cost_distribution import CostDistribution
from reserving_core.reinsurance.gross_segment import GrossSegment, PooledSegment

MAX_FACTOR = 1.5
UNREPORTED = -1
"""In place of a claim's position in the book."""
_SAMPLE_SIZE = 2000
"""At most this many reported claims stand for the unreported ones. The largest are all taken."""
_NEGLIGIBLE_COUNT = 1e-6


@dataclass(frozen=True, eq=False)
class FutureCosts:
    """Reported claims, and then kinds of unreported claim. The first five have shape (claims,)."""

    claim: Ints
    """The position in the book, or `UNREPORTED`."""
    pool: Ints
    paid: Floats
    count: Floats
    """One for a reported claim, and else the expected number of such claims."""
    distribution: CostDistribution
    reserve: Floats
    """All that a pool has to pay. These add up to the booked reserve. Shape (pools,)."""
    other_variance: Floats
    """The variance of that which is not these claims' own. Shape (pools,)."""


class _ReportedSample(NamedTuple):
    """Reported claims that stand for all of them. The arrays have shape (sampled claims,)."""

    paid: Floats
    distribution: CostDistribution
    weight: Floats
    """These add up to one."""
    to_unit_mean: Floats
    """The factor that removes the trend by accident year, and makes the mean cost one."""
    mean_cost: float
    """The mean cost of all reported claims."""


def booking_factors(segment: GrossSegment) -> Floats:
    """Return f for each origin. It is one where M is not positive. Shape (origins,)."""
    estimated = segment.estimates.reserve
    factor = ratio_or_zero(segment.reserve, estimated).clip(0, MAX_FACTOR)
    return np.where(estimated > 0, factor, 1.0)


def future_costs(segment: PooledSegment, closed_above: Floats, has_layer: bool) -> FutureCosts:
    """Return the open and unreported claims, and the closed ones that have eroded a layer.

    Those have paid more than `closed_above`, which has shape (pools,). Without a layer, the shape
    of a claim's distribution hardly matters, and is left lognormal.
    """
    gross, estimates, origin = segment.gross, segment.gross.estimates, segment.pools.origin
    factor = booking_factors(gross)[origin]
    is_open = np.zeros(0, bool) if gross.book is None else gross.book.is_open
    mean, variance, nil_weight = np.zeros((3, len(is_open)))
    open_pool = segment.pool_of_claim[is_open]
    mean[is_open] = estimates.open_mean * factor[open_pool]
    variance[is_open] = estimates.open_variance * factor[open_pool] ** 2
    if has_layer and estimates.model is not None:
        open_claims = estimates.model.open_claims
        nil_weight[is_open] = estimates.shapes.nil_weight(open_claims.age, open_claims.state)

    count = factor * segment.by_pool(segment.pool_of_unreported, estimates.unreported.count)
    amount = factor * segment.by_pool(segment.pool_of_unreported, estimates.unreported.amount)
    further = _further_claims(segment, amount)
    reserve = segment.by_pool(open_pool, mean[is_open]) + amount + further
    reserve += (gross.reserve - segment.by_origin(reserve))[origin] * segment.share_of_origin
    other_variance = estimates.other_variance[origin] * segment.share_of_origin
    other_variance += segment.by_pool(
        segment.pool_of_unreported, estimates.unreported.event_variance
    )

    paid, cap = gross.claim_paid, left_of_limit(gross)
    claims = np.flatnonzero(is_open | (paid > closed_above[segment.pool_of_claim]))
    costs = FutureCosts(
        claims,
        segment.pool_of_claim[claims],
        paid[claims],
        np.ones(len(claims)),
        CostDistribution.of(mean[claims], variance[claims], cap[claims], nil_weight[claims]),
        reserve,
        other_variance,
    )
    is_ordinary = segment.pools.event[segment.pool_of_claim] == NO_EVENT
    sample = _sample_of_reported(gross, is_ordinary, mean, variance, cap, nil_weight)
    if sample is None:
        return costs
    mean_cost = np.where(amount > 0, ratio_or_zero(amount, count), sample.mean_cost)
    return _with_unreported(costs, sample, np.maximum(amount, 0) + further, mean_cost)


def _further_claims(segment: PooledSegment, unreported: Floats) -> Floats:
    """Spread what is left of the booked reserve as the unreported claims are. Shape (pools,)."""
    gross, origin = segment.gross, segment.pools.origin
    left_over = np.maximum(gross.reserve - booking_factors(gross) * gross.estimates.reserve, 0)
    ordinary = np.maximum(unreported, 0) * (segment.pools.event == NO_EVENT)
    total = segment.by_origin(ordinary)[origin]
    share = np.where(total > 0, ratio_or_zero(ordinary, total), segment.share_of_origin)
    return left_over[origin] * share


def left_of_limit(segment: GrossSegment) -> Floats:
    """Return what each claim can still pay. A limit that it has already passed does not bind it."""
    book, paid = segment.book, segment.claim_paid
    if book is None or book.details is None or book.details.limit is None:
        return np.full(len(paid), np.inf)
    return np.where(book.details.limit >= paid, book.details.limit - paid, np.inf)


def _sample_of_reported(
    segment: GrossSegment,
    is_ordinary: Mask,
    mean: Floats,
    variance: Floats,
    cap: Floats,
    nil_weight: Floats,
) -> _ReportedSample | None:
    """Thin out the ordinary claims by size. The result is None if they have no positive cost."""
    claims = np.flatnonzero(is_ordinary)
    cost = (segment.claim_paid + mean)[claims]
    if segment.book is None or cost.sum() <= 0:
        return None
    days = (segment.book.accident_date[claims] - segment.first_day).view(np.int64)
    trend = _yearly_cost_levels(days // 365, cost)[days // 365]
    largest_first = np.argsort(-(cost + np.sqrt(variance[claims])) / trend, kind="stable")
    bounds = np.unique(np.geomspace(1, len(claims) + 1, _SAMPLE_SIZE).round().astype(np.int64)) - 1
    chosen = largest_first[(bounds[:-1] + bounds[1:]) // 2]
    weight = np.diff(bounds) / len(claims)
    level = weight @ (cost / trend)[chosen]
    if level <= 0:
        return None
    sampled = claims[chosen]
    return _ReportedSample(
        segment.claim_paid[sampled],
        CostDistribution.of(mean[sampled], variance[sampled], cap[sampled], nil_weight[sampled]),
        weight,
        1 / (trend[chosen] * level),
        float(cost.mean()),
    )


def _yearly_cost_levels(year: Ints, cost: Floats) -> Floats:
    """Fit a steady rate of growth to the mean cost by accident year. Shape (years,)."""
    counts = np.bincount(year)
    means = ratio_or_zero(sum_by(year, cost, len(counts)), counts)
    years = np.flatnonzero(means > 0)
    if len(years) < 3:
        return np.ones(len(counts))
    growth, _ = np.polyfit(years, np.log(means[years]), 1, w=np.sqrt(counts[years]))
    return np.exp(growth * np.arange(len(counts)))


def _with_unreported(
    reported: FutureCosts, sample: _ReportedSample, amount: Floats, mean_cost: Floats
) -> FutureCosts:
    """Add each sampled claim to each pool. `amount` and `mean_cost` have shape (pools,)."""
    count = ratio_or_zero(amount, mean_cost)
    pools = np.flatnonzero(count > _NEGLIGIBLE_COUNT)
    kinds = np.arange(len(sample.weight))
    pool, kind = pools.repeat(len(kinds)), np.tile(kinds, len(pools))
    distribution = sample.distribution.take(kind).as_new_claims(
        sample.paid[kind], mean_cost[pool] * sample.to_unit_mean[kind]
    )
    return FutureCosts(
        np.append(reported.claim, np.full(len(pool), UNREPORTED)),
        np.append(reported.pool, pool),
        np.append(reported.paid, np.zeros(len(pool))),
        np.append(reported.count, count[pool] * sample.weight[kind]),
        CostDistribution.joined(reported.distribution, distribution),
        reported.reserve,
        reported.other_variance,
    )
