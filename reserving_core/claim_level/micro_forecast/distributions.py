"""A lognormal, Weibull or gamma distribution whose two parameters move with the report date.

`micro_forecast` uses one for reporting delays and one for the amounts of payments, following
Maciak, Okhrin and Pešta. For a claim reported at z,

    log scale(z) = x(z)′α        log shape(z) = x(z)′β

where x(z) holds the terms of `time_trends`. The scale is the lognormal's median, the Weibull's
scale or the gamma's mean. The shape of the lognormal is its σ.

The data are counts n(z, k) in bands k with edges e₀ < e₁ < … < e_K, and no value above e_K could
have been seen. So, with F the distribution function, the log-likelihood is multinomial:

    Σ n(z, k) log[(F(eₖ₊₁; z) − F(eₖ; z)) / F(e_K; z)]
"""

from dataclasses import dataclass

import numpy as np
import scipy

from reserving_core.claim_level.micro_forecast.time_trends import ReportDateTerms
from reserving_core.claim_level.occurrence.delay_distributions import (
    PARAMETRIC_FAMILIES,
    DelayFamilyName,
)
from reserving_core.numerics.arrays import Floats

FAMILIES_TRIED: tuple[DelayFamilyName, ...] = ("lognormal", "weibull", "gamma")
FORMS_TRIED = (
    ReportDateTerms(),
    ReportDateTerms(("linear",)),
    ReportDateTerms(("linear",), (1.0,)),
    ReportDateTerms(("linear",), (1.0, 0.5)),
)
"""Each extends the one before, so that its fit can start from the last estimate."""
_LOG_SHAPE_LIMITS = np.log([0.02, 100.0])
_MIN_PROBABILITY = 1e-14
_DIFFERENCE_STEP = 1e-5
_RIDGE = 1e-3
"""Added to the diagonal of the information matrix, so that it can always be inverted."""
_MAX_ITERATIONS = 60
_MAX_HALVINGS = 12
_CONVERGED_GAIN = 0.01
"""The search stops once a step promises to add no more than this to twice the log-likelihood."""
_ACCEPTABLE_GAIN = 0.5
"""A search that can make no more progress is accepted if its step promised less than this."""


@dataclass(frozen=True, eq=False)
class TrendingDistribution:
    """A fitted distribution. Its methods take report dates in years from the valuation date."""

    family: DelayFamilyName
    terms: ReportDateTerms
    estimate: Floats
    """α, and then β. Shape (2 × terms,)."""
    covariance: Floats
    bic: float

    @property
    def names(self) -> list[str]:
        """The name of each coefficient, for the table of parameters."""
        return [
            f"{self.family}_log_{parameter}_{term}"
            for parameter in PARAMETRIC_FAMILIES[self.family].parameters
            for term in self.terms.names
        ]

    def scale_and_shape(self, time: Floats) -> tuple[Floats, Floats]:
        """Return the two parameters for each report date."""
        log_scale, log_shape = self.estimate.reshape(2, -1) @ self.terms.design_matrix(time).T
        return np.exp(log_scale), np.exp(np.clip(log_shape, *_LOG_SHAPE_LIMITS))

    def cdf(self, time: Floats, values: Floats) -> Floats:
        """Return F, for values that are shared or given by report date. Shape (dates, values)."""
        scale, shape = self.scale_and_shape(time)
        relative_values = np.maximum(values, 1e-300) / scale[:, None]
        return PARAMETRIC_FAMILIES[self.family].cdf(relative_values, shape[:, None])

    def band_probabilities(self, time: Floats, edges: Floats) -> Floats:
        """Return each band's probability, given a value below the last edge: (dates, bands)."""
        cdf = self.cdf(time, edges)
        return np.diff(cdf) / np.maximum(cdf[:, -1:], 1e-300)

    def moment(self, time: Floats, power: int) -> Floats:
        """Return E[X^power] for each report date."""
        scale, shape = self.scale_and_shape(time)
        if self.family == "lognormal":
            return scale**power * np.exp(np.minimum((power * shape) ** 2 / 2, 200))
        if self.family == "weibull":
            return scale**power * scipy.special.gamma(1 + power / shape)
        return scale**power * scipy.special.poch(shape, power) / shape**power


def fit_distributions(
    time: Floats, edges: Floats, counts: Floats, typical_value: float
) -> tuple[list[TrendingDistribution], int]:
    """Fit every family and form. Return the usable ones, best first, and the number left out.

    `counts` has shape (bins of report date, bands). `edges` bound the bands, and may differ by bin.
    The search starts with the scale at `typical_value`. A form is left out if its fit does not
    converge, or if the trend of either parameter is too steep.
    """
    fits = []
    left_out = 0
    for family in FAMILIES_TRIED:
        start = np.array([[np.log(typical_value)], [0.0]])
        for terms in FORMS_TRIED:
            if not terms.can_be_fitted_on(float(np.ptp(time))):
                continue
            start = np.pad(start, ((0, 0), (0, len(terms.names) - start.shape[1])))
            fit = _BandLikelihood(family, terms, time, edges, counts).maximise(start.ravel())
            if fit is None or any(map(terms.is_too_steep, fit.estimate.reshape(2, -1))):
                left_out += 1
            else:
                fits.append(fit)
                start = fit.estimate.reshape(2, -1)
    return sorted(fits, key=lambda fit: fit.bic), left_out


class _BandLikelihood:
    """The multinomial likelihood of one family and form, and its maximisation."""

    def __init__(
        self,
        family: DelayFamilyName,
        terms: ReportDateTerms,
        time: Floats,
        edges: Floats,
        counts: Floats,
    ) -> None:
        self.family = family
        self.terms = terms
        self.time = time
        self.edges = edges
        self.counts = counts
        self.design = terms.design_matrix(time)
        self.bin_totals = counts.sum(axis=1, keepdims=True)

    def probabilities(self, estimate: Floats) -> Floats:
        """Return the probability of each band. Shape (bins of report date, bands)."""
        trial = TrendingDistribution(self.family, self.terms, estimate, np.empty(0), 0.0)
        return np.maximum(trial.band_probabilities(self.time, self.edges), _MIN_PROBABILITY)

    def log_likelihood(self, probabilities: Floats) -> float:
        return float((self.counts * np.log(probabilities)).sum())

    def score_and_information(
        self, estimate: Floats, probabilities: Floats
    ) -> tuple[Floats, Floats]:
        """Return the gradient of the log-likelihood, and Fisher's information matrix.

        Only the two constants are moved numerically. The chain rule gives the other coefficients.
        """
        size = len(estimate)
        moves = _DIFFERENCE_STEP * np.eye(size)[[0, size // 2]]
        slopes = np.array(
            [
                np.log(self.probabilities(estimate + move) / probabilities) / _DIFFERENCE_STEP
                for move in moves
            ]
        )
        score = ((slopes * self.counts).sum(axis=2) @ self.design).ravel()
        # a and c are scale or shape, t is the bin, b the band, and i and j are terms.
        weights = np.einsum("atb,ctb,tb->act", slopes, slopes, probabilities * self.bin_totals)
        information = np.einsum("act,ti,tj->aicj", weights, self.design, self.design)
        return score, information.reshape(size, -1) + _RIDGE * np.eye(size)

    def maximise(self, estimate: Floats) -> TrendingDistribution | None:
        """Maximise by Fisher scoring from this start. Return None if that does not converge."""
        probabilities = self.probabilities(estimate)
        for _ in range(_MAX_ITERATIONS):
            score, information = self.score_and_information(estimate, probabilities)
            step = np.linalg.solve(information, score)
            gain = score @ step
            log_likelihood = self.log_likelihood(probabilities)
            improved = None
            if gain > _CONVERGED_GAIN:
                improved = self._search_along(step, estimate, log_likelihood)
            if improved is not None:
                estimate, probabilities = improved
            elif gain < _ACCEPTABLE_GAIN:
                bic = len(estimate) * np.log(self.bin_totals.sum()) - 2 * log_likelihood
                covariance = np.linalg.inv(information)
                return TrendingDistribution(self.family, self.terms, estimate, covariance, bic)
            else:
                break
        return None

    def _search_along(
        self, step: Floats, estimate: Floats, log_likelihood: float
    ) -> tuple[Floats, Floats] | None:
        """Halve the step until the likelihood rises. Return the new estimate and probabilities."""
        # No step may change the logarithm of a parameter by more than one, at any date.
        step = step / max(np.abs(self.design @ step.reshape(2, -1).T).max(), 1.0)
        for _ in range(_MAX_HALVINGS):
            probabilities = self.probabilities(estimate + step)
            if self.log_likelihood(probabilities) > log_likelihood:
                return estimate + step, probabilities
            step /= 2
        return None
