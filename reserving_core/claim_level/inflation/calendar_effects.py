"""Estimate the effect of the calendar on the size of payments, and project it with damping.

Let t be the time in years from the valuation date. The log price level of a past quarter is

    L(t) = β t + ∫₀ᵗ X(u) du + ε[quarter] + s[season]

- β is the lasting rate of inflation.
- X is a swing: a temporary departure from that rate, which is an Ornstein–Uhlenbeck process.
- ε is an independent effect of each single quarter.
- s is an effect of each of the four seasons. These sum to zero.

Each part has a normal prior, whose standard deviation takes one of a few values, zero among them.
The payments give a quadratic log-likelihood u′L − ½ L′ J L (`payment_likelihood`). So for a
combination of standard deviations with prior mean m and covariance Σ, the posterior mean is

    m + Σ (I + J Σ)⁻¹ (u − J m).

The estimate averages over the combinations, weighted by prior probability × marginal likelihood.
In this way the data decide how much credibility each part gets. In future the rates fade:

    L(t) = β A (1 − exp(−t/A)) + X(0) B (1 − exp(−t/B)) + s[season]

where A is `RATE_DECAY_YEARS` and B is `SWING_DECAY_YEARS`. This model is the project's own: see
docs/methods/micro.md.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.claim_level.inflation.payment_likelihood import (
    MIN_PAYMENTS,
    PaymentLevels,
    QuadraticLikelihood,
    quarter_of,
)
from reserving_core.numerics.arrays import Floats

SWING_DECAY_YEARS = 2 / np.log(2)
"""A swing has a half-life of two years."""
RATE_DECAY_YEARS = 30 / np.log(2)
"""Even the lasting rate has a half-life, so that the reserve is finite however slowly claims
settle."""

# Each prior maps a standard deviation to its probability.
RATE_PRIOR = {0.0: 0.3, 0.03: 0.7}
SWING_PRIOR = {0.0: 0.4, 0.015: 0.4, 0.04: 0.17, 0.1: 0.03}
QUARTER_PRIOR = {0.0: 0.6, 0.03: 0.3, 0.1: 0.1}
SEASON_PRIOR = {0.0: 0.9, 0.15: 0.1}
USUAL_RATE = 0.03
"""The prior mean of the lasting rate, in the combinations that have such a rate."""
MIN_FUTURE_SWING_SD = 0.03
"""A quiet past does not rule out a shock, such as that of 2021 to 2023."""

PROJECTION_PARAMETERS = 6
"""The number of parameters that bear on the future: four seasons, then β, then X(0)."""
SEASONS = slice(-PROJECTION_PARAMETERS, -2)
LASTING_RATE = -2
CURRENT_SWING = -1
"""Their positions in `InflationFit.estimate`, and among the columns of `projection_basis`."""

_RATE_PART, _SWING_PART, _QUARTER_PART, _SEASON_PART = range(4)
_SCORING_STEPS = 3


@dataclass(frozen=True, eq=False)
class InflationFit:
    """The posterior of the calendar effects.

    The parameters are the log price level of each past quarter, newest first, followed by the six
    that bear on the future.
    """

    estimate: Floats
    """The posterior mean. Shape (quarters + 6,)."""
    covariance: Floats
    """The posterior covariance. Shape (quarters + 6, quarters + 6)."""
    swing_variance: float
    """The stationary variance of the swing X, which is a yearly rate."""
    quarter_variance: float
    """The variance of a single quarter's effect ε."""
    precision: float
    """The precision (1 / variance) with which a year's payments measure its log price level."""

    @classmethod
    def none(cls, quarters: int) -> "InflationFit":
        """Return a fit with no calendar effects and no uncertainty about them."""
        parameters = quarters + PROJECTION_PARAMETERS
        return cls(np.zeros(parameters), np.zeros((parameters, parameters)), 0.0, 0.0, 0.0)

    @property
    def quarters(self) -> int:
        """The number of past quarters."""
        return len(self.estimate) - PROJECTION_PARAMETERS

    def past_log_level(self, time: Floats) -> Floats:
        """Return L at past times, which are in years from the valuation date and so negative."""
        return self.estimate[quarter_of(time)]

    def future_log_level(self, time: Floats) -> Floats:
        """Return the projected L at these years after the valuation date."""
        return projection_basis(time) @ self.estimate[-PROJECTION_PARAMETERS:]

    def systemic_covariance(self, quarters: int) -> Floats:
        """Return the covariance of future log price levels, if today's rate and swing were known.

        Shape (quarters, quarters), for so many quarters after the valuation date.
        """
        time = (np.arange(quarters) + 0.5) / 4
        from_current_swing = projection_basis(time)[:, CURRENT_SWING]
        new_swings = _swing_covariance(time) - np.outer(from_current_swing, from_current_swing)
        return self.swing_variance * new_swings + self.quarter_variance * np.eye(quarters)

    def with_future_volatility(self, sd: float | None) -> "InflationFit":
        """Set the standard deviation of future swings to the actuary's figure.

        If there is none, keep the estimate, but raise it to `MIN_FUTURE_SWING_SD`.
        """
        if sd is not None:
            return replace(self, swing_variance=sd**2)
        return replace(self, swing_variance=max(self.swing_variance, MIN_FUTURE_SWING_SD**2))


def projection_basis(time: Floats) -> Floats:
    """Return what one unit of each season, of β and of X(0) adds to the future log price level.

    `time` is in years after the valuation date. The result has shape (times, 6).

    Example:
        Over ten years, a lasting rate of 1% adds 8.9% to log prices, and a swing of 1% adds 2.8%.

        >>> projection_basis(np.array([10.0]))[0, -2:].round(1).tolist()
        [8.9, 2.8]
    """
    decay_years = np.array([RATE_DECAY_YEARS, SWING_DECAY_YEARS])
    # Seasons are numbered backward from the latest past quarter, so the next quarter is season 3.
    season = (3 - (4 * time).astype(np.int64)) % 4
    return np.hstack([np.eye(4)[season], -decay_years * np.expm1(-time[:, None] / decay_years)])


def fit_inflation(
    histories: ClaimHistories, within_claims: QuadraticLikelihood, usual_rate: float
) -> InflationFit:
    """Estimate the calendar effects of the past quarters from the positive payments.

    `within_claims` is their `within_claim_likelihood`, and `usual_rate` is the prior mean of the
    lasting rate. With too few payments there are no effects.
    """
    quarters = len(within_claims.score)
    fit = InflationFit.none(quarters)
    if (histories.amount > 0).sum() < MIN_PAYMENTS:
        return fit
    payment_levels = PaymentLevels(histories, quarters)
    for _ in range(_SCORING_STEPS):
        between_claims = payment_levels.likelihood(fit.estimate[:quarters])
        fit = _posterior(between_claims.combined_with(within_claims), usual_rate)
    return fit


class _Priors(NamedTuple):
    """The normal prior of the parameters, for each combination of standard deviations."""

    probability: Floats
    """Shape (combinations,)."""
    part_variances: Floats
    """Of the rate, the swing, single quarters and seasons. Shape (combinations, 4 parts)."""
    mean: Floats
    """Shape (combinations, parameters)."""
    covariance: Floats
    """Shape (combinations, parameters, parameters)."""


@lru_cache(maxsize=2)
def _priors(quarters: int, usual_rate: float) -> _Priors:
    """Build the prior for every combination of the four parts' standard deviations."""
    time = -(np.arange(quarters) + 0.5) / 4
    parameters = quarters + PROJECTION_PARAMETERS
    past = slice(quarters)

    # The covariance of the parameters that each part would give, if its own variance were 1.
    parts = np.zeros((4, parameters, parameters))
    per_unit_rate = np.append(time, np.eye(PROJECTION_PARAMETERS)[LASTING_RATE])
    parts[_RATE_PART] = np.outer(per_unit_rate, per_unit_rate)

    parts[_SWING_PART, past, past] = _swing_covariance(time)
    past_with_swing = -projection_basis(-time)[:, CURRENT_SWING]
    with_current_swing = np.append(past_with_swing, np.eye(PROJECTION_PARAMETERS)[CURRENT_SWING])
    parts[_SWING_PART, CURRENT_SWING, :] = with_current_swing
    parts[_SWING_PART, :, CURRENT_SWING] = with_current_swing

    parts[_QUARTER_PART, past, past] = np.eye(quarters)

    in_season = np.vstack([np.eye(4)[np.arange(quarters) % 4], np.eye(PROJECTION_PARAMETERS, 4)])
    centred_seasons = in_season @ (np.eye(4) - 0.25)
    parts[_SEASON_PART] = centred_seasons @ centred_seasons.T

    part_priors = RATE_PRIOR, SWING_PRIOR, QUARTER_PRIOR, SEASON_PRIOR
    combinations = np.array(list(product(*(prior.items() for prior in part_priors))))
    sds, probabilities = combinations[..., 0], combinations[..., 1]
    variances = sds**2
    has_lasting_rate = variances[:, _RATE_PART] > 0
    return _Priors(
        probability=probabilities.prod(axis=1),
        part_variances=variances,
        mean=np.outer(usual_rate * has_lasting_rate, per_unit_rate),
        covariance=np.tensordot(variances, parts, 1),
    )


class Posteriors(NamedTuple):
    """The normal posterior of the parameters, for each combination of standard deviations."""

    log_probability: Floats
    """Of the combination, given the payments. Shape (combinations,)."""
    mean: Floats
    """Shape (combinations, parameters)."""
    covariance: Floats
    """Shape (combinations, parameters, parameters)."""


def posteriors_by_prior(likelihood: QuadraticLikelihood, usual_rate: float) -> Posteriors:
    """Update each prior by the likelihood."""
    score, information = likelihood
    quarters = len(score)
    past = slice(quarters)
    priors = _priors(quarters, usual_rate)

    system = np.eye(quarters) + information @ priors.covariance[:, past, past]
    gain = priors.covariance[:, :, past] @ np.linalg.inv(system)
    score_at_prior = score - priors.mean[:, past] @ information
    updates = np.einsum("kiq,kq->ki", gain, score_at_prior)
    means = priors.mean + updates

    quadratic = priors.mean[:, past] * (score + score_at_prior) + updates[:, past] * score_at_prior
    _, log_determinant = np.linalg.slogdet(system)
    log_marginal_likelihood = (quadratic.sum(axis=1) - log_determinant) / 2
    log_weight = np.log(priors.probability) + log_marginal_likelihood
    covariances = priors.covariance - gain @ information @ priors.covariance[:, past]
    return Posteriors(log_weight - np.logaddexp.reduce(log_weight), means, covariances)


def _posterior(likelihood: QuadraticLikelihood, usual_rate: float) -> InflationFit:
    """Average the posteriors of all the priors by their probabilities."""
    log_probability, means, covariances = posteriors_by_prior(likelihood, usual_rate)
    weight = np.exp(log_probability)

    # The covariance of the mixture is the mean of the covariances plus the covariance of the means.
    mean = weight @ means
    within = np.tensordot(weight, covariances, 1)
    between = (means - mean).T * weight @ (means - mean)
    part_variances = weight @ _priors(len(likelihood.score), usual_rate).part_variances
    latest_year = slice(4)
    return InflationFit(
        estimate=mean,
        covariance=(within + within.T) / 2 + between,
        swing_variance=float(part_variances[_SWING_PART]),
        quarter_variance=float(part_variances[_QUARTER_PART]),
        precision=float(likelihood.information[latest_year, latest_year].sum()),
    )


def _swing_covariance(time: Floats) -> Floats:
    """Return the covariance of ∫₀ᵗ X(u) du between these times, if X has variance 1.

    The swing X is a stationary Ornstein–Uhlenbeck process. The result has shape (times, times).
    """

    def half_variance(years: Floats) -> Floats:
        decays = np.abs(years) / SWING_DECAY_YEARS
        return SWING_DECAY_YEARS**2 * (decays + np.expm1(-decays))

    from_zero = half_variance(time)
    return from_zero[:, None] + from_zero - half_variance(time[:, None] - time)
