"""What a fitted model keeps of its covariates, for the estimation error and the reserve by policy.

The estimation error is by the delta method. Like claims are grouped in classes, and a hazard rate
or mean payment θ of class c in stratum s satisfies

    log θ = log Yₛ + xᶜ·β − log Σᵢ Eᵢₛ exp(xᵢ·β),

in the notation of `regression`, with Yₛ the stratum's total and xᶜ the class's mean terms. Its
derivative is 1 by log Yₛ, and xᶜ − x̄ₛ by β, where x̄ₛ are the stratum's mean terms. The totals and
the coefficients are independent, so their variances add. The grouping is this project's own.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving_core.claim_level.covariates.regression import Regression
from reserving_core.claim_level.development.open_claim_reserve import (
    NO_PAYMENT,
    WITH_PAYMENT,
    DevelopmentProcess,
)
from reserving_core.numerics.arrays import Floats, Ints, sum_by

# Along the axis of a transition's destinations, the open states come first and settlement last.
_STAYS_OPEN = slice(None, -1)
_SETTLES = -1


@dataclass(frozen=True, eq=False)
class CovariateEffects:
    """The regressions of claim development, and how they map to the classes of claims."""

    regressions: tuple[Regression, ...]
    """Those of the three hazard rates, and then that of severity."""
    class_terms: tuple[Floats, ...]
    """For each regression, the mean terms of each class's claims, weighted by their reserves.
    Each has shape (classes, terms)."""
    experience_interval: Ints
    """For each age interval of the projection, the interval of experience that gives its rates."""
    severity_stratum: Ints
    """The stratum of the severity regression. Shape (intervals of experience, kinds of payment)."""

    def error_terms(
        self, process: DevelopmentProcess, by_hazard: Floats, by_mean: Floats
    ) -> list[tuple[Floats, Floats]]:
        """Turn derivatives by the classes' parameters into gradients by the regressions' own.

        `by_hazard` and `by_mean` are the derivatives of some figures, such as the reserves by
        origin, by `process.hazards` and `process.severity_mean`. The figures are the first axis.

        Each regression gives two pairs: the gradient by the logarithms of its strata's totals, with
        their variances; and the gradient by its coefficients, with their covariance matrix.
        """
        by_log_hazard = by_hazard * process.hazards
        by_log_mean = by_mean * process.severity_mean
        with_payment = by_log_hazard[..., WITH_PAYMENT, :]
        # Each has shape (figures, cells, classes). A hazard rate has a cell for each age interval.
        # Severity has those of the interim payments, followed by those of the final payments.
        by_cell = [
            with_payment[..., _STAYS_OPEN].sum(axis=-1),
            with_payment[..., _SETTLES],
            by_log_hazard[..., NO_PAYMENT, _SETTLES],
            np.concatenate(
                [by_log_mean[..., _STAYS_OPEN].sum(axis=-1), by_log_mean[..., _SETTLES]], axis=1
            ),
        ]
        severity_strata = self.severity_stratum[self.experience_interval].T.ravel()
        cell_strata = [
            self.experience_interval,
            self.experience_interval,
            self.experience_interval,
            severity_strata,
        ]

        error_terms = []
        for regression, class_terms, derivatives, stratum in zip(
            self.regressions, self.class_terms, by_cell, cell_strata, strict=True
        ):
            by_total = derivatives.sum(axis=2) @ np.eye(len(regression.level))[stratum]
            by_class = derivatives.sum(axis=1)
            by_coefficient = by_class @ class_terms - by_total @ regression.mean_terms
            error_terms.append((by_total, regression.level_variance))
            error_terms.append((by_coefficient, regression.covariance))
        return error_terms


@dataclass(frozen=True, eq=False)
class PolicyShares:
    """What is needed to divide the reserve among the policies. A policy may have several terms of
    cover, one for each of its rows in the policies table."""

    policy_id: pd.Index
    """Shape (terms of cover,)."""
    mean: Floats
    """Proportional to the mean cost of the unreported claims. Shape (terms of cover,)."""
    variance: Floats
    """Proportional to the variance of that cost. Shape (terms of cover,)."""
    cover_of_open_claim: Ints
    """The term of cover of each open claim, or −1 if it has none. Shape (open claims,)."""

    def table(self, rbns: tuple[Floats, Floats], ibnr: tuple[float, float]) -> pd.DataFrame:
        """Return the `policy_reserves` table, with one row for each policy.

        `rbns` holds the mean and the variance of each open claim, and `ibnr` those of all the
        unreported claims together. Open claims that no policy covers are in a last row with no id.
        """
        policy_of_term, policy_ids = pd.factorize(self.policy_id)
        no_policy = len(policy_ids)
        policy_of_claim = np.append(policy_of_term, no_policy)[self.cover_of_open_claim]

        def sum_open_claims(values: Floats) -> Floats:
            return sum_by(policy_of_claim, values, no_policy + 1)

        def allocate(total: float, shares: Floats) -> Floats:
            return sum_by(policy_of_term, shares, no_policy + 1) * total / (shares.sum() or 1)

        claim_means, claim_variances = rbns
        ibnr_mean, ibnr_variance = ibnr
        policy_rbns = sum_open_claims(claim_means)
        policy_ibnr = allocate(ibnr_mean, self.mean)
        variance = sum_open_claims(claim_variances) + allocate(ibnr_variance, self.variance)
        table = pd.DataFrame(
            {
                "reserve": policy_rbns + policy_ibnr,
                "rbns": policy_rbns,
                "ibnr": policy_ibnr,
                "process_se": np.sqrt(variance),
            }
        )
        table.insert(0, "policy_id", policy_ids.append(pd.Index([None], dtype="str")))
        return table if (self.cover_of_open_claim < 0).any() else table.iloc[:-1]
