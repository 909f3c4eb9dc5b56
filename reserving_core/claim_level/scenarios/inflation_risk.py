"""Inflation risk: next year's prices, and what they reveal about all later prices.

Let e be the unexpected part of the log price level in each of the next four quarters, and c the
expected payments in those quarters. Let E be the effect of all unexpected prices on all future
payments, so that E − c·e falls after the year. The year's payments measure its prices with noise,
y = e + ε, and the reserve is then revised by regression on y. To first order the year's loss is

    c·e + g·y        g = Var(y)⁻¹ Cov(e, E − c·e)

Each ε has the variance 4/p, where p is the precision with which a whole year's payments measure
that year's prices. The covariances of e and E come from the fitted inflation model.

A scenario represents this loss by one lognormal factor of mean one on all payments and reserves.
The method is this project's own.
"""

import numpy as np

from reserving_core.claim_level.inflation.calendar_effects import (
    PROJECTION_PARAMETERS,
    projection_basis,
)
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.numerics.arrays import Floats, ratio_or_zero

_QUARTERS = 4


def one_year_inflation_sd(prediction: Prediction, with_trend_error: bool) -> float:
    """Return the standard deviation of the year's loss from prices, as a share of the reserve.

    `with_trend_error` adds the estimation error of the inflation trend, and a part of the error in
    the assumptions that the data cannot confirm.
    """
    reserve = abs(prediction.total)
    if not reserve:
        return 0.0
    inflation = prediction.outstanding_claims.model.prices.inflation
    cash_flows = prediction.cash_flows_by_quarter()[0]
    cash_flows = np.pad(cash_flows, (0, max(_QUARTERS - len(cash_flows), 0)))
    this_year = cash_flows[:_QUARTERS]

    # The covariance, and the vectors of weights below, are of (e₁, e₂, e₃, e₄, E).
    by_quarter = np.vstack([np.eye(len(cash_flows))[:_QUARTERS], cash_flows])
    covariance = by_quarter @ inflation.systemic_covariance(len(cash_flows)) @ by_quarter.T
    assumption_variance = 0.0
    if with_trend_error:
        covariance += _trend_covariance(prediction)
        # What the data cannot confirm comes to light as the reserve is paid.
        share_paid = np.clip(this_year.sum() / reserve, 0, 1)
        assumption_variance = (prediction.assumption_errors() ** 2).sum() * share_paid

    paid_in_year = np.append(this_year, 0.0)
    paid_later = np.append(-this_year, 1.0)
    # Both sides of the regression are multiplied by the precision, which may be zero.
    precision = inflation.precision / _QUARTERS
    measured_covariance = precision * covariance[:-1, :-1] + np.eye(_QUARTERS)
    gain = np.linalg.solve(measured_covariance, precision * covariance[:-1] @ paid_later)
    loss = paid_in_year + np.append(gain, 0.0)
    noise_variance = float(ratio_or_zero(gain @ gain, np.array(precision)))
    variance = loss @ covariance @ loss + noise_variance + assumption_variance
    return float(np.sqrt(max(variance, 0.0)) / reserve)


def _trend_covariance(prediction: Prediction) -> Floats:
    """Return the covariance of (e₁, e₂, e₃, e₄, E) that is due to estimating inflation."""
    inflation = prediction.outstanding_claims.model.prices.inflation
    reserve_gradient = prediction.inflation_gradient()[0]
    past_quarters = slice(-PROJECTION_PARAMETERS)
    lasting_effects = slice(-PROJECTION_PARAMETERS, None)
    mid_quarters = (np.arange(_QUARTERS) + 0.5) / _QUARTERS

    gradient = np.zeros((_QUARTERS + 1, len(inflation.estimate)))
    # An error in past prices changes the fitted severity, and so every quarter's payments alike.
    gradient[:_QUARTERS, past_quarters] = reserve_gradient[past_quarters] / prediction.total
    gradient[:_QUARTERS, lasting_effects] = projection_basis(mid_quarters)
    gradient[-1] = reserve_gradient
    return gradient @ inflation.covariance @ gradient.T


def inflation_loss(rng: np.random.Generator, relative_sd: float, amounts: Floats) -> Floats:
    """Draw amounts × (F − 1), for a lognormal price factor F of mean one. Shape (scenarios,)."""
    sigma = np.sqrt(np.log1p(relative_sd**2))
    return amounts * np.expm1(sigma * (rng.standard_normal(len(amounts)) - sigma / 2))
