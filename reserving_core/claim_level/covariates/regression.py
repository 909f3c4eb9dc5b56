"""Log-linear effects of covariates, on top of a free level in each stratum."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd
import scipy

from reserving_core.claim_level.covariates.design_matrix import RIDGE, Matrix, RegressionTerms, gram
from reserving_core.errors import CannotAnswer
from reserving_core.numerics.arrays import Floats, ratio

ITERATIONS = 60
_REACH = NormalDist().inv_cdf(0.975)


@dataclass(frozen=True, eq=False)
class Coefficients:
    """In the covariates' own units, for the table."""

    component: str
    terms: tuple[str, ...]
    estimate: Floats
    se: Floats
    gain: float
    """Twice the log-likelihood gained over the fit without covariates, or its Wald equivalent."""
    freedom: int

    @classmethod
    def of(
        cls,
        component: str,
        terms: RegressionTerms,
        estimate: Floats,
        covariance: Floats,
        gain: float,
    ) -> "Coefficients":
        """With one more estimate than terms, the first is the intercept, at the centre."""
        count = len(terms.names)
        change, names = np.diag(1 / terms.scale), terms.names
        if len(estimate) > count:
            change = np.vstack(
                [np.append(1, -terms.centre / terms.scale), np.pad(change, ((0, 0), (1, 0)))]
            )
            names = ("intercept", *names)
        se = np.sqrt(np.maximum(np.diag(change @ covariance @ change.T), 0))
        return cls(component, names, change @ estimate, se, gain, count)

    def frame(self) -> pd.DataFrame:
        figures = {"estimate": self.estimate, "se": self.se}
        figures |= {
            "low": self.estimate - _REACH * self.se,
            "high": self.estimate + _REACH * self.se,
        }
        return pd.DataFrame(
            {"component": self.component, "term": pd.array(self.terms, "str")} | figures
        )


@dataclass(frozen=True, eq=False)
class Regression:
    estimate: Floats
    covariance: Floats
    level: Floats
    """Each stratum's rate at the centre of the covariates."""
    level_variance: Floats
    """Of the logarithm of each stratum's total, which is independent of the coefficients."""
    mean_terms: Floats
    """Stratum by term, weighted by the fitted totals."""
    gain: float

    def coefficients(self, component: str, terms: RegressionTerms) -> Coefficients:
        if len(self.level) > 1 or self.level[0] <= 0:
            return Coefficients.of(component, terms, self.estimate, self.covariance, self.gain)
        change = np.vstack([-self.mean_terms, np.eye(len(self.estimate))])
        covariance = change @ self.covariance @ change.T
        covariance[0, 0] += self.level_variance[0]
        estimate = np.append(np.log(self.level), self.estimate)
        return Coefficients.of(component, terms, estimate, covariance, self.gain)


def did_not_converge(component: str) -> CannotAnswer:
    return CannotAnswer(
        "not_converged",
        f"The fit of the covariates of {component} did not converge. Use fewer of them, or band "
        "numbers that have extreme values.",
    )


def regress(component: str, matrix: Matrix, exposure: Floats, totals: Floats) -> Regression:
    """Poisson likelihood, with each stratum's level at its best value. Both tables are pattern by
    stratum."""
    by_stratum, wanted = totals.sum(axis=0), totals.sum(axis=1) @ matrix
    ridge, estimate = RIDGE * np.eye(matrix.shape[1]), np.zeros(matrix.shape[1])
    if len(estimate) and (by_stratum < 0).any():
        message = "Recoveries exceed payments at some ages, so severity cannot take covariates."
        raise CannotAnswer("negative_severity", message)

    def likelihood(at: Floats) -> float:
        at_risk = np.exp(np.minimum(matrix @ at, 200)) @ exposure
        return float(
            wanted @ at - scipy.special.xlogy(by_stratum, at_risk).sum() - RIDGE * at @ at / 2
        )

    start = value = likelihood(estimate)
    for _ in range(ITERATIONS):
        weighted = exposure * np.exp(matrix @ estimate)[:, None]
        level = ratio(by_stratum, weighted.sum(axis=0))
        means = ratio(weighted.T @ matrix, weighted.sum(axis=0)[:, None])
        information = scatter(matrix, weighted * level, means) + ridge
        score = wanted - by_stratum @ means - RIDGE * estimate
        step = np.linalg.solve(information, score)
        if score @ step < 1e-6:
            variance = ratio(np.array(1.0), np.abs(by_stratum))
            return Regression(
                estimate, np.linalg.inv(information), level, variance, means, 2 * (value - start)
            )
        while (higher := likelihood(estimate + step)) < value - 1e-9 * abs(value) - 1e-9:
            step /= 2
        estimate, value = estimate + step, higher
    raise did_not_converge(component)


def scatter(matrix: Matrix, weight: Floats, means: Floats) -> Floats:
    """Σ weight (x − mean)(x − mean)ᵀ, over patterns and strata."""
    crossed = (weight.T @ matrix).T @ means
    own = means.T @ (weight.sum(axis=0)[:, None] * means)
    return gram(matrix, weight.sum(axis=1)) - crossed - crossed.T + own
