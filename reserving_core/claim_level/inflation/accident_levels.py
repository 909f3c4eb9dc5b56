"""Estimate a change in the cost of claims from some accident date, as after new legislation.

Inflation acts on the date of a payment. This change acts on the date of the accident, so claims
from before it never feel it, and all later ones do. The logarithm of a payment is

    its stratum's own trend + L[quarter of payment] + J × (the accident is in quarter q or later).

L is the price level of `calendar_effects`, with the same priors. Before the data are seen, jumps
come at the rate `JUMPS_PER_YEAR`, and q is the quarter of the latest. Its size J is normal with
mean μ and variance τ². With L integrated out, the payments give a score u and an information i
for each q. Then

    J given q ~ Normal(m, v),    v = 1 / (i + 1/τ²),    m = v (u + μ/τ²),
    Bayes factor of q = exp(½ m²/v − ½ μ²/τ²) √(v / τ²).

The level of each accident quarter is the posterior mean, over every q and over no jump at all. So
a clear jump is taken in full, and a doubtful one in part. A jump in the latest quarters has left
few payments to show it, and stays in the posterior variance. This method is the project's own.
"""

from dataclasses import dataclass, replace

import numpy as np

from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.claim_level.histories.date_resolution import DateResolution
from reserving_core.claim_level.inflation.calendar_effects import posteriors_by_prior
from reserving_core.claim_level.inflation.payment_likelihood import (
    QuadraticLikelihood,
    payment_and_accident_likelihood,
    quarter_of,
)
from reserving_core.numerics.arrays import Dates, Floats, Ints

JUMPS_PER_YEAR = 0.15
"""The rate at which jumps are taken to come, before the payments are seen."""
JUMP_MEAN = 0.1
"""μ. New legislation and new cover raise the cost of claims more often than they lower it."""
JUMP_SD = 0.25
"""τ, the standard deviation of the jump in the logarithm of cost."""
MIN_PAYMENTS = 300
NEGLIGIBLE_CHANGE = 0.02
"""Levels that differ by less than this are taken to be the same."""


@dataclass(frozen=True, eq=False)
class AccidentLevels:
    """The cost of each accident quarter's claims, beyond inflation. Quarters run newest first."""

    log_level: Floats
    """The posterior mean, which is 0 for the newest quarter. Shape (quarters,)."""
    covariance: Floats
    """The posterior covariance of the levels, each less the oldest. Shape (quarters, quarters)."""
    jump_probability: Floats
    """That each quarter is the first after a jump. Shape (quarters,)."""

    @classmethod
    def none(cls) -> "AccidentLevels":
        """Return levels that are the same for all accidents, and certain."""
        return cls(np.zeros(1), np.zeros((1, 1)), np.zeros(1))

    @property
    def whole_change(self) -> float:
        """The share by which the newest accidents cost more than the oldest."""
        return float(np.expm1(-self.log_level[-1]))

    @property
    def is_clear(self) -> bool:
        """Whether that change is more than two standard errors."""
        return bool(self.log_level[-1] ** 2 > 4 * self.covariance[0, 0])

    def quarter(self, accident_time: Floats) -> Ints:
        """Return the quarter whose level applies at these years from the valuation date."""
        return np.clip(quarter_of(accident_time), 0, len(self.log_level) - 1)

    def factor(self, accident_time: Floats) -> Floats:
        """Return the cost of claims with these accident times, over that of the newest."""
        return np.exp(self.log_level)[self.quarter(accident_time)]

    def restate(self, histories: ClaimHistories, accident_time: Floats) -> ClaimHistories:
        """Restate all amounts as if each claim's accident had been in the newest quarter."""
        if not self.log_level.any():
            return histories
        factor = self.factor(accident_time)
        return histories.divided_by(factor[histories.claim], factor)

    def standard_error(self, exposed: Floats, claims: Floats) -> float:
        """Return the standard error of Σ `exposed` × level, over the quarters.

        An error in the levels does no harm as far as it is a steady trend through the `claims` of
        each quarter, since the estimate of inflation then makes up for it.
        """
        trend = np.vander(np.arange(len(claims)), 2)
        by_trend = np.linalg.pinv(trend.T * claims @ trend) @ (trend.T * claims)
        gradient = exposed - exposed @ trend @ by_trend
        return float(np.sqrt(np.maximum(gradient @ self.covariance @ gradient, 0)))


def accident_times(reporting: DateResolution, history_months: int, dates: Dates) -> Floats:
    """Turn accident dates into years from the valuation date, in the longer of the two time units.

    Finer accident dates than the histories have would mislead. A claim from late in a unit has had
    less time to pay in it, and would look cheaper.
    """
    resolution = replace(reporting, months=max(reporting.months, history_months))
    return -resolution.age(resolution.units_before_valuation(dates))


def fit_accident_levels(
    histories: ClaimHistories, accident_time: Floats, within_claims: QuadraticLikelihood
) -> AccidentLevels:
    """Estimate the levels from payments that have not been restated by estimated inflation.

    `accident_time` has shape (claims,), in years from the valuation date. `within_claims` is the
    evidence on prices from the steps between a claim's payments, which no accident date affects.
    """
    quarters = len(within_claims.score)
    if (histories.amount > 0).sum() < MIN_PAYMENTS or quarters < 4:
        return AccidentLevels.none()
    score, information = payment_and_accident_likelihood(histories, accident_time, quarters)
    prices, accidents = slice(quarters), slice(quarters, None)
    of_prices = QuadraticLikelihood(score[prices], information[prices, prices])
    posteriors = posteriors_by_prior(of_prices.combined_with(within_claims), usual_rate=0.0)

    # Column q holds the levels after a jump of 1 at the start of quarter q.
    jumps = np.triu(np.ones((quarters, quarters)))[:, :-1]
    with_prices = information[prices, accidents] @ jumps
    own_information = ((information[accidents, accidents] @ jumps) * jumps).sum(axis=0)
    absorbed = (posteriors.covariance[:, prices, prices] @ with_prices * with_prices).sum(axis=1)
    # These have shape (priors of inflation, dates of the jump).
    jump_score = score[accidents] @ jumps - posteriors.mean[:, prices] @ with_prices
    variance = 1 / (np.maximum(own_information - absorbed, 0) + JUMP_SD**-2)
    size = variance * (jump_score + JUMP_MEAN / JUMP_SD**2)
    log_factor = (size**2 / variance - (JUMP_MEAN / JUMP_SD) ** 2) / 2
    log_factor += np.log(variance / JUMP_SD**2) / 2

    log_weight = posteriors.log_probability[:, None] + log_factor
    # The prior odds that the latest jump came in each quarter, against there being none.
    rate = JUMPS_PER_YEAR / 4
    log_weight += np.log(-np.expm1(-rate)) + rate * np.arange(quarters - 1, 0, -1)
    weight = np.exp(log_weight - np.logaddexp(0, np.logaddexp.reduce(log_weight, axis=None)))
    mean = jumps @ (weight * size).sum(axis=0)
    second_moment = jumps * (weight * (size**2 + variance)).sum(axis=0) @ jumps.T
    levels = AccidentLevels(
        mean - mean[0], second_moment - np.outer(mean, mean), np.append(weight.sum(axis=0), 0)
    )
    return replace(levels, log_level=0 * mean) if np.ptp(mean) < NEGLIGIBLE_CHANGE else levels
