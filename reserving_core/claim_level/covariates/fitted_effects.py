"""What a model keeps of its covariates: their coefficients, and their part in the error."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving_core.claim_level.covariates.regression import Regression
from reserving_core.claim_level.development.open_claim_reserve import (
    NO_PAYMENT,
    WITH_PAYMENT,
    DevelopmentProcess,
)
from reserving_core.numerics.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class CovariateEffects:
    regressions: tuple[Regression, ...]
    """Of the three hazards and of severity."""
    class_terms: tuple[Floats, ...]
    """For each of them, class by term: the mean of the claims that make up the reserve."""
    parent: Ints
    stratum: Ints

    def error_terms(
        self, development: DevelopmentProcess, by_hazard: Floats, by_mean: Floats
    ) -> list[tuple[Floats, Floats]]:
        """From derivatives by class, to gradients and covariances for each regression."""
        hazards, means = by_hazard * development.hazards, by_mean * development.severity_mean
        pays = hazards[..., WITH_PAYMENT, :]
        by_age = [pays[..., :-1].sum(axis=-1), pays[..., -1], hazards[..., NO_PAYMENT, -1]]
        by_age.append(np.concatenate([means[..., :-1].sum(axis=-1), means[..., -1]], axis=1))
        strata = [self.parent] * 3 + [self.stratum[self.parent].T.ravel()]
        terms = []
        for fit, classes, cells, stratum in zip(
            self.regressions, self.class_terms, by_age, strata, strict=True
        ):
            by_level = cells.sum(axis=2) @ np.eye(len(fit.level))[stratum]
            by_coefficient = cells.sum(axis=1) @ classes - by_level @ fit.mean_terms
            terms += [(by_level, fit.level_variance), (by_coefficient, fit.covariance)]
        return terms


@dataclass(frozen=True, eq=False)
class PolicyShares:
    """For each term of cover, the two moments of its unreported claims, up to a factor."""

    policy_id: pd.Index
    mean: Floats
    variance: Floats
    of_open_claim: Ints
    """−1 where no term covers it."""

    def table(self, rbns: tuple[Floats, Floats], ibnr: tuple[float, float]) -> pd.DataFrame:
        """From the open claims' means and variances, and those of all the unreported ones."""
        number, ids = pd.factorize(self.policy_id)
        claim = np.append(number, len(ids))[self.of_open_claim]
        reported, spread = (np.bincount(claim, one, len(ids) + 1) for one in rbns)
        unreported, more = (
            np.bincount(number, one, len(ids) + 1) * total / (one.sum() or 1)
            for one, total in zip((self.mean, self.variance), ibnr, strict=True)
        )
        figures = {"reserve": reported + unreported, "rbns": reported, "ibnr": unreported}
        table = pd.DataFrame(figures | {"process_se": np.sqrt(spread + more)})
        table.insert(0, "policy_id", ids.append(pd.Index([None], dtype="str")))
        return table if (self.of_open_claim < 0).any() else table.iloc[:-1]
