"""Poisson regression with a free level in each stratum, and the table of its coefficients.

A stratum is a group of cells with one baseline rate, such as an interval of claim age. For
covariate pattern i with terms xᵢ, and stratum s, the total Yᵢₛ on an exposure Eᵢₛ has mean

    Eᵢₛ aₛ exp(xᵢ·β).

For any β the best level is aₛ = Σᵢ Yᵢₛ / Σᵢ Eᵢₛ exp(xᵢ·β). Putting that in leaves

    ℓ(β) = Σᵢₛ Yᵢₛ xᵢ·β − Σₛ (Σᵢ Yᵢₛ) log(Σᵢ Eᵢₛ exp(xᵢ·β)) − |β|² / 18,

which is maximised by Newton's method. The last term is a normal prior with standard deviation 3.
Log-linear effects are those of Wang and Liu (2022). The strata and prior are this project's own.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd
import scipy

from reserving_core.claim_level.covariates.design_matrix import RegressionTerms
from reserving_core.claim_level.covariates.matrices import Matrix, gram
from reserving_core.errors import CannotAnswer
from reserving_core.numerics.arrays import Floats, ratio_or_zero

MAX_ITERATIONS = 60
PRIOR_PRECISION = 1 / 9
"""A prior standard deviation of 3 keeps the coefficient of a level with no events finite."""
_TOLERANCE = 1e-6
_MAX_EXPONENT = 200
_Z_FOR_95_PERCENT = NormalDist().inv_cdf(0.975)


@dataclass(frozen=True, eq=False)
class Coefficients:
    """One component's coefficients, per unit of each covariate as the user supplied it."""

    component: str
    terms: tuple[str, ...]
    estimate: Floats
    """Shape (terms,)."""
    se: Floats
    """The standard errors. Shape (terms,)."""
    chi_square: float
    """The χ² statistic against the fit with no covariates: the likelihood ratio's, or Wald's."""
    degrees_of_freedom: int
    """Its degrees of freedom: the number of terms, not counting the intercept."""

    @classmethod
    def from_standardised(
        cls,
        component: str,
        terms: RegressionTerms,
        estimate: Floats,
        covariance: Floats,
        chi_square: float,
    ) -> "Coefficients":
        """Undo the centring and scaling of the terms.

        If there is one more estimate than terms, the first is the intercept. It is given at the
        centre of the covariates, and returned at zero.
        """
        names = terms.names
        jacobian = np.diag(1 / terms.scale)
        if len(estimate) > len(terms.names):
            names = ("intercept", *names)
            intercept_row = np.append(1, -terms.centre / terms.scale)
            jacobian = np.vstack([intercept_row, np.pad(jacobian, ((0, 0), (1, 0)))])
        se = np.sqrt(np.maximum(np.diag(jacobian @ covariance @ jacobian.T), 0))
        return cls(component, names, jacobian @ estimate, se, chi_square, len(terms.names))

    def frame(self) -> pd.DataFrame:
        """Return this component's rows of the `coefficients` table, with 95% intervals."""
        return pd.DataFrame(
            {
                "component": self.component,
                "term": pd.array(self.terms, "str"),
                "estimate": self.estimate,
                "se": self.se,
                "low": self.estimate - _Z_FOR_95_PERCENT * self.se,
                "high": self.estimate + _Z_FOR_95_PERCENT * self.se,
            }
        )


@dataclass(frozen=True, eq=False)
class Regression:
    """A fitted regression, on the standardised terms."""

    estimate: Floats
    """The coefficients β. Shape (terms,)."""
    covariance: Floats
    """Of the coefficients. Shape (terms, terms)."""
    level: Floats
    """Each stratum's rate aₛ for a claim whose terms are all zero. Shape (strata,)."""
    level_variance: Floats
    """The variance of the logarithm of each stratum's total, which is independent of the
    coefficients. Shape (strata,)."""
    mean_terms: Floats
    """The mean of the terms in each stratum, weighted by the fitted totals. It is minus the
    derivative of log aₛ by β. Shape (strata, terms)."""
    chi_square: float
    """The statistic of the test against the fit with no covariates."""

    def coefficients(self, component: str, terms: RegressionTerms) -> Coefficients:
        """Return the coefficients for the table. With one stratum, log a is the intercept."""
        estimate = self.estimate
        covariance = self.covariance
        if len(self.level) == 1 and self.level[0] > 0:
            estimate = np.append(np.log(self.level), self.estimate)
            jacobian = np.vstack([-self.mean_terms, np.eye(len(self.estimate))])
            covariance = jacobian @ self.covariance @ jacobian.T
            covariance[0, 0] += self.level_variance[0]
        return Coefficients.from_standardised(
            component, terms, estimate, covariance, self.chi_square
        )


def fit_regression(component: str, matrix: Matrix, exposure: Floats, totals: Floats) -> Regression:
    """Maximise ℓ(β) of the module's docstring.

    `matrix` has shape (patterns, terms). `exposure` and `totals` have shape (patterns, strata).
    `component` names the regression in the error that is raised if it does not converge.
    """
    stratum_totals = totals.sum(axis=0)
    term_totals = totals.sum(axis=1) @ matrix
    prior_information = PRIOR_PRECISION * np.eye(matrix.shape[1])

    def log_likelihood(beta: Floats) -> float:
        stratum_exposure = np.exp(np.minimum(matrix @ beta, _MAX_EXPONENT)) @ exposure
        penalty = PRIOR_PRECISION * beta @ beta / 2
        stratum_term = scipy.special.xlogy(stratum_totals, stratum_exposure).sum()
        return float(term_totals @ beta - stratum_term - penalty)

    estimate = np.zeros(matrix.shape[1])
    without_covariates = current = log_likelihood(estimate)
    for _ in range(MAX_ITERATIONS):
        weighted_exposure = exposure * np.exp(matrix @ estimate)[:, None]
        level = ratio_or_zero(stratum_totals, weighted_exposure.sum(axis=0))
        mean_terms = ratio_or_zero(
            weighted_exposure.T @ matrix, weighted_exposure.sum(axis=0)[:, None]
        )
        fitted_totals = weighted_exposure * level
        information = scatter_matrix(matrix, fitted_totals, mean_terms) + prior_information
        score = term_totals - stratum_totals @ mean_terms - PRIOR_PRECISION * estimate
        step = np.linalg.solve(information, score)
        if score @ step < _TOLERANCE:
            return Regression(
                estimate=estimate,
                covariance=np.linalg.inv(information),
                level=level,
                level_variance=ratio_or_zero(np.array(1.0), np.abs(stratum_totals)),
                mean_terms=mean_terms,
                chi_square=2 * (current - without_covariates),
            )
        # Halve a step that lowers the likelihood by more than rounding could.
        lowest_accepted = current - 1e-9 * abs(current) - 1e-9
        current = log_likelihood(estimate + step)
        while current < lowest_accepted:
            step /= 2
            current = log_likelihood(estimate + step)
        estimate = estimate + step
    raise did_not_converge(component)


def scatter_matrix(matrix: Matrix, weight: Floats, mean_terms: Floats) -> Floats:
    """Return Σᵢₛ wᵢₛ (xᵢ − x̄ₛ)(xᵢ − x̄ₛ)ᵀ, with shape (terms, terms).

    `weight` has shape (patterns, strata), and `mean_terms` holds x̄ₛ. The product is multiplied
    out, so that a sparse matrix stays sparse.
    """
    cross_product = (weight.T @ matrix).T @ mean_terms
    mean_product = mean_terms.T @ (weight.sum(axis=0)[:, None] * mean_terms)
    return gram(matrix, weight.sum(axis=1)) - cross_product - cross_product.T + mean_product


def did_not_converge(component: str) -> CannotAnswer:
    """Return the error for a regression that does not converge."""
    drift_remedy = " If delay_drift is set, try without it." if "delay" in component else ""
    return CannotAnswer(
        "not_converged",
        f"The regression of {component} on its covariates did not converge, so this method gives "
        "no reserve. List fewer covariates in the covariates setting, or group any number that has "
        f"extreme values into a category.{drift_remedy}",
    )
