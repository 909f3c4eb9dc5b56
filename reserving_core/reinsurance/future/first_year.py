"""How much of the next year's risk the insurer keeps, from a simulated year of single claims.

The scenarios of final costs cannot say this. What a claim costs below a retention is mostly known
within a year or two, and what it costs above is known much later.

So claims are followed for a year in the claim-level model's own process. At the year's end each is
valued, gross and net, over the `CostDistribution` of its new age and state. A sampled claim is
followed twice, with the values Y and Y′, and adds to the variance of the year's result

    an open claim       (Y − Y′)² / 2
    a new report        (Y² + Y′²) / 2        since the number of reports is Poisson

A few very large payments make both sums noisy. The gross one is known in closed form, so it serves
as a control variate. The method is this project's own.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.scenarios.claim_simulation import PaymentSizes, simulate_claims
from reserving_core.numerics.arrays import Floats, Ints, Mask, ratio_or_zero, sum_by
from reserving_core.reinsurance.cost_shape import evenly_sampled, unscaled_moments
from reserving_core.reinsurance.cover import Cover
from reserving_core.reinsurance.future.claim_costs import booking_factors, left_of_limit
from reserving_core.reinsurance.future.cost_distribution import CostDistribution
from reserving_core.reinsurance.gross_segment import PooledSegment
from reserving_core.reinsurance.recoveries import Losses, recoveries

_SAMPLED_CLAIMS = 40_000
_AGE_STEP = 1 / 52
"""A claim is valued at the year's end with its age rounded to this, in years."""
_NORMAL_SCORES = np.arange(-3, 5.1, 0.5)
"""A claim's remaining cost is integrated over these values of Z."""


class FirstYearShares(NamedTuple):
    """What the insurer keeps under the treaties' terms for each claim."""

    of_variance: float
    """Its share of the variance that the claims' own randomness gives the year's result."""
    of_new_claims: float
    """Its share of the expected cost of a further unreported claim."""


@dataclass(frozen=True, eq=False)
class _Claims:
    """Open claims, and a kind of unreported claim for each pool. All have shape (claims,)."""

    is_unreported: Mask
    count: Floats
    """One for an open claim, and else the expected number of such claims."""
    pool: Ints
    paid: Floats
    cap: Floats
    age: Floats
    state: Ints
    scale: Floats
    """The factor on the model's payments that gives the claim its booked reserve."""
    variance: Floats
    """That of its future payments with no cap. For an unreported claim, their second moment."""

    def take(self, claims: Ints) -> "_Claims":
        return _Claims(*(values[claims] for values in vars(self).values()))


def first_year_shares(segment: PooledSegment, cover: Cover) -> FirstYearShares | None:
    """Simulate a segment's year. `cover` has no terms that apply to a sum of claims.

    The result is None without a claim-level model, a layer or any uncertain claim.
    """
    estimates, model = segment.gross.estimates, segment.gross.estimates.model
    if model is None or np.isinf(cover.attachment[segment.own]).all():
        return None
    rng = np.random.default_rng(0)
    claims = _outstanding_claims(segment, model)
    count = claims.count * np.where(claims.is_unreported, estimates.next_year.share_reported, 1)
    if not count @ claims.variance:
        return None
    # Large claims carry the gross variance, and the many others most of the net one.
    size = np.sqrt(claims.variance)
    importance = size + (size > 0) * np.average(size, weights=count)
    chosen = evenly_sampled(count * importance, _SAMPLED_CLAIMS)
    sample, weight = claims.take(chosen), count @ importance / _SAMPLED_CLAIMS / importance[chosen]

    new = np.flatnonzero(sample.is_unreported)
    limits = left_of_limit(segment.gross) + segment.gross.claim_paid
    sample.cap[new] = rng.choice(limits, len(new))
    one, other = (_year_end_values(rng, model, sample, segment, cover) for _ in range(2))
    uncapped, gross, net = squares = weight * (
        (one - other) ** 2 / 2 + sample.is_unreported * one * other
    )
    excess = uncapped.sum() - estimates.first_year_share * claims.count @ claims.variance
    slopes = ratio_or_zero(squares[1:] @ uncapped, uncapped @ uncapped)
    gross_variance, net_variance = np.array([gross.sum(), net.sum()]) - slopes * excess
    _, gross_cost, net_cost = (one + other)[:, new] @ weight[new]
    return FirstYearShares(
        float(np.clip(ratio_or_zero(net_variance, gross_variance), 0, 1)),
        float(np.clip(1 - ratio_or_zero(gross_cost - net_cost, gross_cost), 0, 1)),
    )


def _outstanding_claims(segment: PooledSegment, model: ClaimModel) -> _Claims:
    """Scale the model's open and unreported claims to the booked reserve."""
    gross, estimates, claims = segment.gross, segment.gross.estimates, model.open_claims
    assert gross.book is not None
    process, is_open = model.development.process, gross.book.is_open
    factor = booking_factors(gross)[segment.pools.origin]
    pool = segment.pool_of_claim[is_open]
    mean, variance = unscaled_moments(process, claims.age, claims.state)
    scale = ratio_or_zero(factor[pool] * estimates.open_mean, mean).clip(0)
    opened = _Claims(
        np.zeros(len(pool), bool),
        np.ones(len(pool)),
        pool,
        gross.claim_paid[is_open],
        left_of_limit(gross)[is_open],
        claims.age,
        claims.state,
        scale,
        scale**2 * variance,
    )

    count, amount = (
        segment.by_pool(segment.pool_of_unreported, values)
        for values in (estimates.unreported.count, estimates.unreported.amount)
    )
    mean, second_moment = (
        np.vstack(process.moments(np.zeros(1))) @ process.initial_state_probability
    )
    scale = ratio_or_zero(amount, count * mean).clip(0)
    zeros = np.zeros(len(count))
    unreported = _Claims(
        np.ones(len(count), bool),
        factor * count,
        np.arange(len(count)),
        zeros,
        zeros + np.inf,
        zeros,
        zeros.astype(np.int64),
        scale,
        scale**2 * second_moment,
    )
    columns = zip(vars(opened).values(), vars(unreported).values(), strict=True)
    return _Claims(*map(np.concatenate, columns))


def _year_end_values(
    rng: np.random.Generator,
    model: ClaimModel,
    claims: _Claims,
    segment: PooledSegment,
    cover: Cover,
) -> Floats:
    """Follow the claims for a year, and return each one's payments in it plus its closing reserve.

    The rows are: with no policy limit, gross, and net. Shape (3, claims).
    """
    process, count = model.development.process, len(claims.age)
    first_state = rng.choice(process.state_count, count, p=process.initial_state_probability)
    state = np.where(claims.is_unreported, first_state, claims.state)
    end_age = claims.age + np.where(claims.is_unreported, rng.random(count), 1)
    year = simulate_claims(rng, process, claims.age, state, end_age)
    payments = PaymentSizes.of(model).draw(rng, year.event_outcome)
    in_year = claims.scale * sum_by(year.event_claim, payments, count)

    age = _AGE_STEP * np.round(end_age[year.survivor] / _AGE_STEP)
    mean, variance, nil_weight = remaining = np.zeros((3, count))
    remaining[:2, year.survivor] = unscaled_moments(process, age, year.survivor_state)
    nil_weight[year.survivor] = segment.gross.estimates.shapes.nil_weight(age, year.survivor_state)
    later = CostDistribution.of(
        claims.scale * mean, claims.scale**2 * variance, np.full(count, np.inf), nil_weight
    )
    # The first point is that of no further payment.
    density = scipy.special.softmax(-(_NORMAL_SCORES**2) / 2)[:, None]
    weight = np.vstack([1 - later.payment_probability, density * later.payment_probability])
    uncapped = in_year + np.vstack([later.certain, later.at_score(_NORMAL_SCORES[:, None])])
    gross = np.minimum(uncapped, claims.cap)

    costs = claims.paid + np.vstack([np.zeros(count), gross])
    pool, net = segment.first_pool + claims.pool, gross.copy()
    for one in recoveries(cover, Losses(0 * pool, pool, np.ones(count, bool), costs)):
        net[:, one.rows] -= one.recovered[1:] - one.recovered[0]
    return np.array([(weight * values).sum(axis=0) for values in (uncapped, gross, net)])
