"""Simulate the payments of a future window: Procedure 1 of Maciak, Okhrin and Pešta.

The paper simulates each claim. Here each of three parts (RBNS, IBNR and future accidents) is one
compound Poisson sum, matched to the moments of `projection.py`:

    total = E × (X₁ + … + X_N)        N ~ Poisson(n × K / E[K])

E is a lognormal factor of mean one for the estimation error, correlated between the parts. K is a
Poisson number of new claims, and is left out for RBNS. n is the expected number of payments. The
amounts X are of the fitted family, with the mean and variance of that part's own payments.
"""

from typing import cast

import numpy as np

from reserving_core.claim_level.micro_forecast.model import COUNT, SQUARED_AMOUNT
from reserving_core.claim_level.micro_forecast.projection import (
    PAST_ACCIDENTS,
    MicroForecastProjection,
)
from reserving_core.claim_level.scenarios.cohort_simulation import CompoundPoissonCells
from reserving_core.numerics.arrays import Floats, ratio_or_zero
from reserving_core.numerics.severity_distributions import SeverityFamily, severity_distribution

PARTS = ("rbns", "ibnr", "future_accidents")


class WindowSimulation:
    """The payments from `start` to `end`, in years from the valuation date.

    `projection` must have a single origin period, so that its rows are the `PARTS`.
    """

    chunk_size = 1000

    def __init__(self, projection: MicroForecastProjection, start: float, end: float) -> None:
        self.mean = projection.payments_in(start, end)
        """Shape (parts,)."""
        self.error = projection.error(start, end)
        self.log_factor_loadings = _lognormal_loadings(self.mean, self.error.estimation)
        squared_means = projection.future_reports @ projection.new_claim_mean(start, end) ** 2
        self.new_claims = np.append(0, ratio_or_zero(self.mean[1:] ** 2, squared_means))
        """E[K]: the number of equal claims that would vary as much as the real ones. Zero for
        RBNS. Shape (parts,)."""

        # Dependence within claims is simulated as fewer and larger payments.
        loading = 1 + projection.model.dependence
        count = projection.payments_in(start, end, COUNT) / loading
        squares = projection.payments_in(start, end, SQUARED_AMOUNT) * loading
        severity = ratio_or_zero(self.mean, count)
        variation = np.sqrt(np.maximum(ratio_or_zero(squares, count * severity**2) - 1, 0))
        family = cast(SeverityFamily, projection.model.amounts.distribution.family)
        self.payments = [
            CompoundPoissonCells(
                count[[part]],
                np.zeros((1, 1)),
                severity[None, [part]],
                severity_distribution(family, variation[[part]], severity),
            )
            for part in range(len(PARTS))
        ]

    def parts(self, rng: np.random.Generator, count: int) -> Floats:
        """Simulate each part's payments `count` times. Shape (count, parts)."""
        loadings = self.log_factor_loadings
        log_factors = np.einsum("pk,ks->ps", loadings, rng.standard_normal((len(PARTS), count)))
        factors = np.exp(log_factors - (loadings**2).sum(axis=1, keepdims=True) / 2)
        totals = np.zeros((count, len(PARTS)))
        for part, (payments, claims) in enumerate(zip(self.payments, self.new_claims, strict=True)):
            if not len(payments.cumulative_large_payments):
                # This part expects no payments.
                continue
            relative_claims = rng.poisson(claims, count) / claims if claims else np.ones(count)
            ordinary = rng.poisson(relative_claims[:, None] * payments.expected_ordinary_events)
            large = rng.poisson(relative_claims * payments.cumulative_large_payments[-1])
            totals[:, part] = payments.totals(rng, ordinary, large, factors[part][:, None])[0]
        return totals

    def totals(self, rng: np.random.Generator, count: int) -> Floats:
        """Simulate the payments on past accidents, which are RBNS plus IBNR. Shape (count,)."""
        return self.parts(rng, count)[:, PAST_ACCIDENTS].sum(axis=1)


def _lognormal_loadings(mean: Floats, covariance: Floats) -> Floats:
    """Return the matrix that turns independent normals into the logarithms of lognormal factors.

    Times `mean`, the factors have the given covariance, as nearly as lognormals can.
    """
    relative_covariance = np.maximum(ratio_or_zero(covariance, np.outer(mean, mean)), -0.5)
    variances, axes = np.linalg.eigh(np.log1p(relative_covariance))
    return axes * np.sqrt(np.maximum(variances, 0))
