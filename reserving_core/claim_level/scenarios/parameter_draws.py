"""Draw a claim-level model's parameters from their sampling distribution, once for each scenario.

The estimates are linear in the past counts and sums, so those are redrawn and passed through the
fit's own smoothing over age. For a cell with N past events, and a severity group with n past
payments of mean absolute size m and variance σ²,

    hazard rate       λ = λ̂ + H·(N′ − N)       N′ ~ Gamma(shape N, scale 1)
    severity factor   f = 1 + G·(S′ − S)/m     S′ lognormal, with mean S = n·m and variance n·σ²

H and G are the smoothing matrices over the age intervals; without smoothing they are 1/(time at
risk) and 1/n. The scenario's mean absolute payment is f·m.

`CellDraws` does this. `CoefficientDraws` does the same job for a model with covariates, and
`ReportDraws` for the number of unreported claims. The choice of distributions is the project's own.
"""

import math
from typing import NamedTuple

import numpy as np

from reserving_core.claim_level.covariates.fitted_effects import CovariateEffects
from reserving_core.claim_level.covariates.regression import Regression
from reserving_core.claim_level.development.open_claim_reserve import WITH_PAYMENT
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.claim_level.scenarios.transitions import Transitions
from reserving_core.numerics.arrays import Floats, ratio_or_zero
from reserving_core.numerics.compiled import compiled
from reserving_core.numerics.poisson_and_gamma import draw_gamma

MIN_SEVERITY_FACTOR = 0.01
"""The floor on f, which keeps a drawn mean payment positive."""
_DELAY_SCORES = np.linspace(-4, 4, 17)
"""The points at which IBNR is tabulated, in standard errors of the reporting delay."""
_INTERIM_PAYMENT, _SETTLEMENT_WITH_PAYMENT, _SETTLEMENT_WITHOUT_PAYMENT, _SEVERITY = range(4)
"""The order of `CovariateEffects.regressions`."""


def unit_lognormal(scores: Floats, variance: Floats | float) -> Floats:
    """Turn standard normal scores into lognormal factors with mean one and this variance."""
    sigma = np.sqrt(np.log1p(variance))
    return np.exp(sigma * (scores - sigma / 2))


class DrawnParameters(NamedTuple):
    """The parameters of claim development in each scenario."""

    hazards: Floats
    """λ. Shape (transitions, intervals, scenarios), per year."""
    severity_factors: Floats
    """f. Shape (paying transitions, intervals, scenarios)."""


class CellDraws:
    """Draws hazard rates and severities by redrawing the past experience of each cell.

    "Past intervals" are the age intervals in which experience is counted: all but the tail's.

    Attributes:
        past_events: N. Shape (transitions, past intervals, 1).
        past_paid: S. Shape (groups, past intervals, 1), in today's money.
        paid_relative_variance: n·σ²/S², in the same shape.
        hazard_per_event: H. Shape (transitions, intervals, past intervals).
        factor_per_unit_paid: G/m. Shape (groups, intervals, past intervals).
    """

    def __init__(self, transitions: Transitions) -> None:
        self.transitions = transitions
        fit = transitions.fit
        payments, magnitude, variance = (
            table.T[transitions.groups, :, None]
            for table in (fit.payment_counts, fit.mean_absolute_payment, fit.severity_variance)
        )
        self.past_events = transitions.from_model_layout(fit.experience.events)
        self.past_paid = payments * magnitude
        self.paid_relative_variance = ratio_or_zero(variance, payments * magnitude**2)

        hazard_smoother, severity_smoother = fit.smoothers
        past_interval = fit.structure.experience_interval
        relative_smoother = ratio_or_zero(severity_smoother[transitions.groups], magnitude)
        self.hazard_per_event = hazard_smoother[transitions.state].take(past_interval, axis=1)
        self.factor_per_unit_paid = relative_smoother.take(past_interval, axis=1)

    def draw(self, rng: np.random.Generator, scenarios: int) -> DrawnParameters:
        """Draw the parameters. A cell without past experience adds no uncertainty of its own."""
        event_errors = draw_gamma(rng, self.past_events.repeat(scenarios, axis=2))
        event_errors -= self.past_events
        hazards = self.hazard_per_event @ event_errors
        hazards += self.transitions.hazards
        np.maximum(hazards, 0, out=hazards)

        paid_errors = np.zeros((*self.past_paid.shape[:2], scenarios))
        sigma = np.sqrt(np.log1p(self.paid_relative_variance))
        _draw_paid_errors(rng, self.past_paid[..., 0], sigma[..., 0], paid_errors)
        factors = self.factor_per_unit_paid @ paid_errors
        factors += 1
        np.maximum(factors, MIN_SEVERITY_FACTOR, out=factors)
        return DrawnParameters(hazards, factors[self.transitions.group])


@compiled
def _draw_paid_errors(
    rng: np.random.Generator, past_paid: Floats, sigma: Floats, errors: Floats
) -> None:
    """Write S′ − S to `errors`, for each group and past interval that has had a payment."""
    groups, intervals, scenarios = errors.shape
    for group in range(groups):
        for interval in range(intervals):
            paid, log_sd = past_paid[group, interval], sigma[group, interval]
            for s in range(scenarios if paid > 0 else 0):
                factor = math.exp(log_sd * (rng.standard_normal() - log_sd / 2))
                errors[group, interval, s] = paid * (factor - 1)


class CoefficientDraws:
    """Draws hazard rates and severities for a model with covariates.

    There, each state is a class of claims, and all classes share four regressions. A regression
    has a baseline level for each stratum, and coefficients. Each gives a factor of mean one: gamma
    for a level of a hazard rate, and lognormal for a level of severity and for the coefficients.
    """

    def __init__(self, transitions: Transitions, effects: CovariateEffects) -> None:
        self.transitions = transitions
        self.effects = effects

    def draw(self, rng: np.random.Generator, scenarios: int) -> DrawnParameters:
        """Draw each regression's factors, and apply them to the cells that it governs."""
        transitions, effects = self.transitions, self.effects
        state, paying = transitions.state, transitions.paying
        factors = [
            self._draw_factors(rng, index, scenarios) for index in range(len(effects.regressions))
        ]

        settles = transitions.destination == transitions.fit.process.state_count
        regression = np.where(
            transitions.kind == WITH_PAYMENT,
            np.where(settles, _SETTLEMENT_WITH_PAYMENT, _INTERIM_PAYMENT),
            _SETTLEMENT_WITHOUT_PAYMENT,
        )
        hazard_factors = np.array(factors[:_SEVERITY])[regression, state][
            :, effects.experience_interval
        ]
        # The stratum of a payment depends on the age interval, and on whether it is the final one.
        stratum = effects.severity_stratum[effects.experience_interval].T[
            settles[paying].astype(np.int64)
        ]
        return DrawnParameters(
            transitions.hazards * hazard_factors, factors[_SEVERITY][state[paying, None], stratum]
        )

    def _draw_factors(self, rng: np.random.Generator, index: int, scenarios: int) -> Floats:
        """Draw the factors of one regression. Shape (classes, strata, scenarios)."""
        regression = self.effects.regressions[index]
        variance = regression.level_variance[:, None]
        shape = len(regression.level), scenarios
        if index == _SEVERITY:
            level = unit_lognormal(rng.standard_normal(shape), variance)
        else:
            variance = np.maximum(variance, 1e-12)
            level = rng.gamma(1 / variance, variance, shape)
        class_terms = self.effects.class_terms[index]
        return level * _coefficient_factors(rng, regression, class_terms, scenarios)


def _coefficient_factors(
    rng: np.random.Generator, regression: Regression, class_terms: Floats, scenarios: int
) -> Floats:
    """Draw the effect of the errors in the coefficients. Shape (classes, strata, scenarios).

    Each factor has the variance that the delta method gives it. Simply exponentiating the drawn
    coefficients would give absurd factors for a level of a covariate with hardly any events.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(regression.covariance)
    root = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))
    loadings = (class_terms[:, None] - regression.mean_terms) @ root
    variance = (loadings**2).sum(axis=2, keepdims=True)
    scores = ratio_or_zero(loadings, np.sqrt(variance)) @ rng.standard_normal(
        (len(eigenvalues), scenarios)
    )
    return unit_lognormal(scores, variance)


class ReportDraws:
    """Draws a factor on the expected number of unreported claims.

    Each accident period's count of reported claims is redrawn as a gamma variable, and the
    logarithms of the reporting delay's parameters as a normal vector. To first order, only one
    direction of that vector changes IBNR. So IBNR is computed exactly at a few points along that
    direction, and its logarithm is interpolated for each scenario.

    Where the delays differ between claims (a mixture, from covariates or drift), the factor is
    one lognormal with the relative variance of the estimated IBNR.
    """

    def __init__(self, prediction: Prediction) -> None:
        self.occurrence = prediction.outstanding_claims.model.occurrence
        if self.occurrence.mixture is None:
            self._ibnr_share_per_claim = _ibnr_share_per_claim(prediction)

    def factors(self, rng: np.random.Generator, scenarios: int) -> Floats:
        """Return the drawn IBNR over the estimated IBNR. Shape (scenarios,)."""
        scores = rng.standard_normal(scenarios)
        mixture = self.occurrence.mixture
        if mixture is not None:
            return unit_lognormal(scores, mixture.relative_variance)

        claims = self.occurrence.reported_claims
        drawn_claims = draw_gamma(rng, np.tile(claims, (scenarios, 1)))
        factor_at_points = drawn_claims @ self._ibnr_share_per_claim.T
        points = np.arange(len(_DELAY_SCORES))
        position = np.interp(scores, _DELAY_SCORES, points)
        weights = np.maximum(1 - np.abs(position[:, None] - points), 0)
        return np.exp((weights * np.log(np.maximum(factor_at_points, 1e-300))).sum(axis=1))


def _ibnr_share_per_claim(prediction: Prediction) -> Floats:
    """Tabulate the IBNR that each reported claim implies, as a share of the estimated total.

    Shape (delay scores, accident periods).
    """
    outstanding = prediction.outstanding_claims
    occurrence = outstanding.model.occurrence
    _, (gradient_by_origin, covariance) = prediction.occurrence_error_terms()
    gradient = gradient_by_origin[0]
    # One unit along this direction raises IBNR by the standard error that is due to the delay.
    direction = covariance @ gradient
    direction = ratio_or_zero(direction, np.sqrt(np.abs(gradient @ direction)))

    def ibnr_by_period(score: float) -> Floats:
        log_parameters = occurrence.delay.log_parameters + score * direction
        delay = occurrence.delay_distribution(log_parameters, outstanding.reporting_horizon)
        cost = outstanding.cost_of_accident(delay, prediction.payment_moments)
        return occurrence.by_period(np.abs(occurrence.accidents(delay) * cost))

    ibnr = np.array([ibnr_by_period(score) for score in _DELAY_SCORES])
    return ratio_or_zero(ibnr, occurrence.reported_claims * ibnr_by_period(0).sum())
