"""Calendar effects on the size of payments, estimated with credibility and projected with damping.

The logarithm of prices has four parts, and the data decide how much there is of each:

- a lasting rate;
- a swing of the rate about that, which fades;
- an effect of each quarter alone;
- an effect of each season.

Each has a normal prior of one of a few sizes, zero among them. The fit averages over the sizes by
their marginal likelihood.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.claim_level.inflation.payment_likelihood import (
    PAYMENTS_NEEDED,
    PaymentLevels,
    quarter_of,
    steps_within_claims,
)
from reserving_core.numerics.arrays import Floats

SWING_LIFE = 2 / np.log(2)
"""Half of a swing is gone in two years."""
RATE_LIFE = 30 / np.log(2)
"""Even the lasting rate fades, so that a reserve is finite however slowly claims settle."""
RATE_PRIOR = {0.0: 0.3, 0.03: 0.7}
SWING_PRIOR = {0.0: 0.4, 0.015: 0.4, 0.04: 0.17, 0.1: 0.03}
QUARTER_PRIOR = {0.0: 0.6, 0.03: 0.3, 0.1: 0.1}
SEASON_PRIOR = {0.0: 0.9, 0.15: 0.1}
"""Each maps a standard deviation to its probability."""
LEAST_FUTURE_SWING = 0.03
"""A quiet past does not rule out a shock, such as that of 2021 to 2023."""
LASTING = 6
"""The unknowns that bear on the future: four seasons, the lasting rate and its swing."""
USUAL_RATE = 0.03
"""Where there is a lasting rate at all, its prior is centred here."""


@dataclass(frozen=True, eq=False)
class InflationFit:
    """The unknowns are each past quarter's effect, newest first, then those that last."""

    estimate: Floats
    covariance: Floats
    swing_variance: float
    quarter_variance: float
    precision: float
    """With which a year's payments measure that year's prices."""

    @classmethod
    def none(cls, quarters: int) -> "InflationFit":
        return cls(np.zeros(size := quarters + LASTING), np.zeros((size, size)), 0.0, 0.0, 0.0)

    @property
    def quarters(self) -> int:
        return len(self.estimate) - LASTING

    def past(self, time: Floats) -> Floats:
        return self.estimate[quarter_of(time)]

    def future(self, time: Floats) -> Floats:
        return projection_basis(time) @ self.estimate[-LASTING:]

    def systemic_covariance(self, quarters: int) -> Floats:
        """Of the future quarters' effects, were today's rate and swing known."""
        time = (np.arange(quarters) + 0.5) / 4
        known = projection_basis(time)[:, -1]
        swings = _swing_covariance(time) - np.outer(known, known)
        return self.swing_variance * swings + self.quarter_variance * np.eye(quarters)

    def with_swings_of(self, deviation: float | None) -> "InflationFit":
        """The actuary's figure, or else the estimate, but no less than a minimum."""
        least = max(self.swing_variance, LEAST_FUTURE_SWING**2)
        return replace(self, swing_variance=least if deviation is None else deviation**2)


def projection_basis(time: Floats) -> Floats:
    """What a unit of each season, the lasting rate and the swing adds to log prices."""
    lives = np.array([RATE_LIFE, SWING_LIFE])
    seasons = np.eye(4)[(3 - (4 * time).astype(np.int64)) % 4]
    return np.hstack([seasons, -lives * np.expm1(-time[:, None] / lives)])


def fit_inflation(paths: ClaimHistories, quarters: int, usual_rate: float) -> InflationFit:
    if (paths.amount > 0).sum() < PAYMENTS_NEEDED:
        return InflationFit.none(quarters)
    levels, steps = PaymentLevels(paths, quarters), steps_within_claims(paths, quarters)
    priors = _priors(quarters, usual_rate)
    fitted = InflationFit.none(quarters)
    for _ in range(3):
        score, information = levels.likelihood(fitted.estimate[:quarters])
        fitted = _posterior(score + steps[0], information + steps[1], priors)
    return fitted


def _swing_covariance(time: Floats) -> Floats:
    """Of the integral from 0 of a stationary Ornstein–Uhlenbeck rate of variance one."""

    def half_variance(span: Floats) -> Floats:
        return SWING_LIFE**2 * (np.abs(span) / SWING_LIFE + np.expm1(-np.abs(span) / SWING_LIFE))

    own = half_variance(time)
    return own[:, None] + own - half_variance(time[:, None] - time)


def _priors(quarters: int, usual_rate: float) -> tuple[Floats, ...]:
    """For each combination of sizes: its probability, its variances, mean and covariance."""
    time = -(np.arange(quarters) + 0.5) / 4
    parts = np.zeros((4, quarters + LASTING, quarters + LASTING))
    line = np.append(time, [0, 0, 0, 0, 1.0, 0])
    parts[0] = np.outer(line, line)
    parts[1, :quarters, :quarters] = _swing_covariance(time)
    parts[1, -1] = parts[1, :, -1] = np.append(-projection_basis(-time)[:, -1], np.eye(LASTING)[-1])
    parts[2, :quarters, :quarters] = np.eye(quarters)
    seasons = np.vstack([np.eye(4)[np.arange(quarters) % 4], np.eye(LASTING, 4)]) @ (
        np.eye(4) - 0.25
    )
    parts[3] = seasons @ seasons.T
    priors = RATE_PRIOR, SWING_PRIOR, QUARTER_PRIOR, SEASON_PRIOR
    sizes = np.array(list(product(*(prior.items() for prior in priors))))
    variances = sizes[..., 0] ** 2
    means = np.outer(usual_rate * (variances[:, 0] > 0), line)
    return sizes[..., 1].prod(axis=1), variances, means, np.tensordot(variances, parts, 1)


def _posterior(score: Floats, information: Floats, priors: tuple[Floats, ...]) -> InflationFit:
    probability, variances, centre, prior = priors
    quarters = len(score)
    system = np.eye(quarters) + information @ prior[:, :quarters, :quarters]
    gain = prior[:, :, :quarters] @ np.linalg.inv(system)
    surprise = score - centre[:, :quarters] @ information
    moves = np.einsum("kiq,kq->ki", gain, surprise)
    means = centre + moves
    fit = centre[:, :quarters] * (score + surprise) + moves[:, :quarters] * surprise
    evidence = np.log(probability) + (fit.sum(axis=1) - np.linalg.slogdet(system)[1]) / 2
    weight = np.exp(evidence - evidence.max())
    weight /= weight.sum()
    mean = weight @ means
    within = np.tensordot(weight, prior - gain @ information @ prior[:, :quarters], 1)
    between = (means - mean).T * weight @ (means - mean)
    _, swing, quarter, _ = weight @ variances
    precision = float(information[:4, :4].sum())
    return InflationFit(
        mean, (within + within.T) / 2 + between, float(swing), float(quarter), precision
    )
