"""The one claim-level model. Its methods differ only in the refinements that they allow."""

from dataclasses import dataclass

import numpy as np

from reserving_core.claim_level.covariates.fitted_effects import CovariateEffects, PolicyShares
from reserving_core.claim_level.covariates.regression import Coefficients
from reserving_core.claim_level.development.estimation import DevelopmentFit
from reserving_core.claim_level.development.open_claim_scale import OpenClaimClassifier, OpenClaims
from reserving_core.claim_level.inflation.price_levels import PriceLevels
from reserving_core.claim_level.occurrence.accident_rates import OccurrenceModel
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Floats
from reserving_core.numerics.severity_distributions import SeverityFamily


@dataclass(frozen=True, eq=False)
class DevelopmentChecks:
    by_age: Floats
    """Observed and fitted, by measure, by interval. The measures are the events and the amount."""
    by_year: Floats
    """The same by year before the valuation date, the latest first."""
    recent: Floats
    """For the last month and the last quarter: observed and fitted events."""
    correlation: float
    """Between the logarithms of a claim's successive payments, each over its fitted size."""
    pairs: int
    sizes: Floats
    """Payments over their fitted sizes."""


@dataclass(frozen=True, eq=False)
class Refinements:
    """What `micro` found in the book, beyond the hazards and severities."""

    were_tested: bool = False
    speed_trend: float = 0.0
    speed_trend_se: float = np.nan
    dependence: float = 0.0
    """The share by which dependence within a claim raises the variance."""
    elasticity: float = 0.0
    """The share by which RBNS grows when the open claims' sizes all grow by a small share."""
    estimate_shift: float = 0.0
    estimate_shift_se: float = np.nan
    """How much higher today's case estimates are than past ones, in logarithms."""
    late_report_factor: float = 1.0
    late_report_se: float = 0.0


@dataclass(frozen=True, eq=False)
class ClaimModel:
    occurrence: OccurrenceModel
    development: DevelopmentFit
    prices: PriceLevels
    open_claims: OpenClaims
    state_names: tuple[str, ...]
    payment_share_by_quarter: Floats
    """For each age interval, the share of its past payments made in each quarter."""
    findings: tuple[Finding, ...]
    refinements: Refinements = Refinements()
    new_claim_factors: tuple[float, float] = (1.0, 1.0)
    """Factors on an unreported claim's mean and second moment."""
    effects: CovariateEffects | None = None
    coefficients: tuple[Coefficients, ...] = ()
    policies: PolicyShares | None = None
    without_covariates: tuple[float, float] | None = None
    """The reserve of that fit, and its estimation variance."""
    severity: SeverityFamily = "lognormal"
    checks: DevelopmentChecks | None = None
    classifier: OpenClaimClassifier | None = None
    """Where claims have states."""
