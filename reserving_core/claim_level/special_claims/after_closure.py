"""What closed claims go on to cost: the rates and amounts of reopenings, and of recoveries.

The two are estimated apart, in the same way. A claim that first closed u days ago has events at
the rate h(u), with amounts in proportion to its weight

    w = (1 − θ) + θ × (its cost at closure) / (the mean of that cost).

A reopening may cost the same whatever the claim had cost (θ = 0), while salvage is usually a share
of it (θ = 1). θ is the mean of its posterior under the quasi-Poisson likelihood of the amounts, so
that a few large events cannot decide it. Let event j come uⱼ days after closure, with amount xⱼ,
and let W(u) be the weight of the claims that have been closed for at least u days. A claim of
weight one is then expected to cost, within u days of its closure,

    C(u) = Σ xⱼ / W(uⱼ),    over the events with uⱼ ≤ u.

This is the Nelson–Aalen estimator of the mean of recurrent events (Lawless and Nadeau 1995), with
amounts for counts. A claim that closed u days ago has the reserve w × (C(∞) − C(u)), and one that
has yet to close has w × C(∞). Nothing is assumed beyond the longest time seen. All amounts are in
today's money.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from reserving_core.numerics.arrays import Floats, Ints, Mask, ratio_or_zero, sum_by

LineName: TypeAlias = Literal["reopenings", "recoveries"]
MIN_SHARE_AT_RISK = 0.05
"""W(u) is at least this share of all weight, so that one very late event cannot set the rate."""
_CANDIDATE_SHARES = np.array([0.0, 0.25, 0.5, 0.75, 0.9, 0.99])
"""The values of θ that are tried. Below one, a claim that closed at nil can still have an event."""
_PRIOR_FOR_REOPENINGS = 0.5 ** np.arange(len(_CANDIDATE_SHARES))
"""Each value is half as likely as the one before. For recoveries the order is reversed."""


class ClosedClaims(NamedTuple):
    """The claims that have closed at least once. Both arrays have shape (closed claims,)."""

    days: Ints
    """The days from the first closure to the valuation date."""
    cost: Floats
    """What had been paid by that closure, and not less than zero."""


class LaterEvents(NamedTuple):
    """Reopenings or recoveries. Every array has shape (events,)."""

    claim: Ints
    """The position of the claim among the `ClosedClaims`."""
    days: Ints
    """The days from the claim's first closure to the event."""
    amount: Floats
    """For a reopened claim that is still open, this includes its reserve."""

    def where(self, chosen: Mask) -> "LaterEvents":
        """Return the chosen events."""
        return LaterEvents(self.claim[chosen], self.days[chosen], self.amount[chosen])


@dataclass(frozen=True, eq=False)
class AfterClosureRates:
    """The fitted rates of one line. Arrays by day run from 0 to the latest event seen."""

    line: LineName
    proportional_share: float
    """θ, the share of a claim's weight that is in proportion to its cost."""
    mean_cost: float
    """The mean cost of a claim at its first closure."""
    cumulative_cost: Floats
    """C(u). Shape (days,). It is negative for recoveries."""
    cumulative_count: Floats
    """The expected number of events on a claim within u days of its closure. Shape (days,)."""
    event_count: int
    dispersion: float
    """The variance of what claims cost over its mean, in absolute value: Σ x² / Σ |x|, where x is
    the total of one claim's events."""
    variance_by_day: Floats
    """The estimation variance of each day's increase in C. Shape (days,)."""
    payment_delay: float
    """The mean time from a reopening to its payments, in years."""

    def weight(self, cost: Floats, count: Floats | float = 1.0) -> Floats:
        """Return the total of w for `count` claims that together have this cost."""
        share = self.proportional_share
        return (1 - share) * count + share * np.maximum(cost, 0) / self.mean_cost

    def remaining_cost(self, days: Ints) -> Floats:
        """Return C(∞) − C(u) at these days since closure."""
        return self.cumulative_cost[-1] - self.cumulative_cost.take(days, mode="clip")

    @property
    def cost_per_unit_paid(self) -> float:
        """What one more unit paid on an open claim adds to this line."""
        return self.proportional_share * float(self.cumulative_cost[-1]) / self.mean_cost

    def estimation_variance(self, closed: ClosedClaims, weight_yet_to_close: float) -> float:
        """Return the estimation variance of the reserve for these claims and those yet to close."""
        length = len(self.cumulative_cost)
        by_day = sum_by(np.minimum(closed.days + 1, length), self.weight(closed.cost), length + 1)
        still_to_reach_day = weight_yet_to_close + by_day.cumsum()[:-1]
        return float(still_to_reach_day**2 @ self.variance_by_day)


def fit_after_closure(
    line: LineName, closed: ClosedClaims, events: LaterEvents, payment_delay: float = 0.0
) -> AfterClosureRates:
    """Estimate one line's rates. Some event must have an amount other than zero.

    Example:
        Of ten claims that closed a year ago, one reopened after 100 days and cost 500.

        >>> closed = ClosedClaims(np.full(10, 365), np.full(10, 80.0))
        >>> events = LaterEvents(np.array([3]), np.array([100]), np.array([500.0]))
        >>> rates = fit_after_closure("reopenings", closed, events)
        >>> rates.remaining_cost(np.array([0, 100])).round(6)
        array([50.,  0.])
    """
    length = int(events.days.max()) + 1
    mean_cost = float(closed.cost.mean()) or 1.0
    last_day = np.minimum(closed.days, length - 1)

    def at_risk(values: Floats) -> Floats:
        """Sum `values` over the claims that have been closed for at least each number of days."""
        total = sum_by(last_day, values, length)[::-1].cumsum()[::-1]
        return np.maximum(total, MIN_SHARE_AT_RISK * total[0])

    count_at_risk = at_risk(np.ones(len(last_day)))
    cost_at_risk = at_risk(closed.cost / mean_cost)
    by_claim = np.bincount(events.claim, events.amount)
    dispersion = float(ratio_or_zero(by_claim @ by_claim, np.abs(by_claim).sum()))

    def weight_at_risk(share: Floats | float) -> Floats:
        return (1 - share) * count_at_risk[events.days] + share * cost_at_risk[events.days]

    shares = _CANDIDATE_SHARES[:, None]
    weight_of_event = 1 - shares + shares * closed.cost[events.claim] / mean_cost
    score = np.log(weight_of_event / weight_at_risk(shares)) @ np.abs(events.amount)
    prior = _PRIOR_FOR_REOPENINGS if line == "reopenings" else _PRIOR_FOR_REOPENINGS[::-1]
    posterior = prior * np.exp((score - score.max()) / (dispersion or 1))
    share = float(posterior @ _CANDIDATE_SHARES / posterior.sum())

    increase = events.amount / weight_at_risk(share)
    # Several events on one claim are not independent, which raises the variance by this factor.
    clustering = (by_claim @ by_claim) / (events.amount @ events.amount)
    return AfterClosureRates(
        line=line,
        proportional_share=share,
        mean_cost=mean_cost,
        cumulative_cost=sum_by(events.days, increase, length).cumsum(),
        cumulative_count=(np.bincount(events.days) / count_at_risk).cumsum(),
        event_count=len(events.days),
        dispersion=dispersion,
        variance_by_day=clustering * sum_by(events.days, increase**2, length),
        payment_delay=payment_delay,
    )
