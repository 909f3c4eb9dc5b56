"""Draw a claim-level model's parameters from their estimated law, anew for each scenario."""

import numpy as np

from reserving_core.claim_level.covariates.fitted_effects import CovariateEffects
from reserving_core.claim_level.covariates.regression import Regression
from reserving_core.claim_level.development.open_claim_reserve import WITH_PAYMENT
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.claim_level.scenarios.transitions import Transitions
from reserving_core.numerics.arrays import Floats, ratio

LEAST_FACTOR = 0.01
_DELAY_SCORES = np.linspace(-4, 4, 17)


def unit_lognormal(scores: Floats, variance: Floats | float) -> Floats:
    """Of mean one and this variance, from standard normal scores."""
    sigma = np.sqrt(np.log1p(variance))
    return np.exp(sigma * (scores - sigma / 2))


class CellDraws:
    """Gamma counts behind the hazards, and lognormal sums behind the severities. Both are smoothed
    over age as the real ones were."""

    def __init__(self, moves: Transitions) -> None:
        self.moves, fit = moves, moves.fit
        self.events = moves.take(fit.experience.events)
        count, size, variance = (
            one.T[moves.groups, :, None]
            for one in (fit.payments, fit.severity_size, fit.severity_variance)
        )
        self.paid, self.variance = count * size, ratio(variance, count * size**2)
        """Each cell's sum, and its relative variance."""
        parent = fit.structure.experience_interval
        self.by_event = fit.smoothers[0][moves.state][:, parent]
        self.by_amount = ratio(fit.smoothers[1][moves.groups], size)[:, parent]

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """The hazards, and the factors on the sizes of the paying moves."""
        counts, sums = (np.zeros((*one.shape[:2], count)) for one in (self.events, self.paid))
        seen, paid = self.events[..., 0] > 0, self.paid[..., 0] > 0
        events = self.events[seen]
        counts[seen] = rng.standard_gamma(events, (len(events), count)) - events
        scores = rng.standard_normal((paid.sum(), count))
        sums[paid] = self.paid[paid] * (unit_lognormal(scores, self.variance[paid]) - 1)
        return (
            np.maximum(self.moves.hazards + self.by_event @ counts, 0),
            np.maximum(1 + self.by_amount @ sums, LEAST_FACTOR)[self.moves.group],
        )


class CoefficientDraws:
    """With covariates: each regression's levels and coefficients, which all classes share."""

    def __init__(self, moves: Transitions, effects: CovariateEffects) -> None:
        self.moves, self.effects = moves, effects

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """As `CellDraws.draw`."""
        moves, own = self.moves, self.effects
        factors = []
        for at, (fit, terms) in enumerate(zip(own.regressions, own.class_terms, strict=True)):
            variance, shape = fit.level_variance[:, None], (len(fit.level), count)
            if at == len(own.regressions) - 1:
                level = unit_lognormal(rng.standard_normal(shape), variance)
            else:
                variance = np.maximum(variance, 1e-12)
                level = rng.gamma(1 / variance, variance, shape)
            factors.append(level * _by_coefficients(rng, fit, terms, count))
        final = (moves.destination == moves.fit.process.states).astype(np.int64)
        event = np.where(moves.kind == WITH_PAYMENT, final, 2)
        stratum = own.stratum[own.parent].T[final[moves.paying]]
        return (
            moves.hazards * np.array(factors[:-1])[event, moves.state][:, own.parent],
            factors[-1][moves.state[moves.paying, None], stratum],
        )


def _by_coefficients(
    rng: np.random.Generator, fit: Regression, terms: Floats, count: int
) -> Floats:
    """Class by stratum by scenario. A factor keeps the variance that the delta method gives it: the
    plain exponential would be absurd for a level of a covariate with hardly any events."""
    values, vectors = np.linalg.eigh(fit.covariance)
    loadings = (terms[:, None] - fit.mean_terms) @ (vectors * np.sqrt(np.maximum(values, 0)))
    variance = (loadings**2).sum(axis=2, keepdims=True)
    scores = ratio(loadings, np.sqrt(variance)) @ rng.standard_normal((len(values), count))
    return unit_lognormal(scores, variance)


class ReportDraws:
    """Gamma counts behind the accident rates, and the delay's parameters.

    Those are normal. Only one direction of them moves IBNR at first order, so IBNR is worked out
    exactly at points along it, and not for each scenario.
    """

    def __init__(self, prediction: Prediction) -> None:
        own, self.occurrence = (
            prediction.outstanding_claims,
            prediction.outstanding_claims.model.occurrence,
        )
        occurrence = self.occurrence
        if occurrence.mixture is not None:
            return
        gradient, covariance = prediction.occurrence_terms()[1]
        direction = covariance @ gradient[0]
        direction = ratio(direction, np.sqrt(np.abs(gradient[0] @ direction)))

        def by_period(score: float) -> Floats:
            at = occurrence.delay.log_parameters + score * direction
            curve = occurrence.delay_distribution(at, own.reporting_horizon)
            cost = own.cost_of_accident(curve, prediction.payment_moments)
            return occurrence.by_period(np.abs(occurrence.accidents(curve) * cost))

        costs = np.array([by_period(score) for score in _DELAY_SCORES])
        self.per_claim = ratio(costs, occurrence.claims * by_period(0).sum())

    def factors(self, rng: np.random.Generator, count: int) -> Floats:
        """On the expected number of unreported claims, by scenario."""
        scores, claims = rng.standard_normal(count), self.occurrence.claims
        if (mix := self.occurrence.mixture) is not None:
            return unit_lognormal(scores, mix.relative_variance)
        at_points = rng.standard_gamma(claims, (count, len(claims))) @ self.per_claim.T
        points = np.arange(len(_DELAY_SCORES))
        weights = np.maximum(
            1 - np.abs(np.interp(scores, _DELAY_SCORES, points)[:, None] - points), 0
        )
        return np.exp((weights * np.log(np.maximum(at_points, 1e-300))).sum(axis=1))
