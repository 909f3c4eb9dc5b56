"""The fitted claim-level model, as `micro`, `wahl` and `wang_liu` all return it.

The three methods differ only in the refinements that they allow. `fitting` builds a `ClaimModel`,
and `projection`, `scenarios` and `diagnostics` work from it.
"""

from dataclasses import dataclass, field

import numpy as np

from reserving_core.claim_level.covariates.fitted_effects import CovariateEffects, PolicyShares
from reserving_core.claim_level.covariates.regression import Coefficients
from reserving_core.claim_level.development.estimation import DevelopmentFit
from reserving_core.claim_level.development.level_payments import LevelPayments
from reserving_core.claim_level.development.open_claim_scale import OpenClaimClassifier, OpenClaims
from reserving_core.claim_level.inflation.accident_levels import AccidentLevels
from reserving_core.claim_level.inflation.price_levels import PriceLevels
from reserving_core.claim_level.occurrence.accident_rates import OccurrenceModel
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Floats
from reserving_core.numerics.severity_distributions import SeverityFamily


@dataclass(frozen=True, eq=False)
class DevelopmentChecks:
    """Observed against fitted development, on a sample of the claims.

    An axis of "2 sides" has the observed value, then the fitted. The four measures are the counts
    of interim payments, of settlements with a payment and of settlements without, and then the
    amount paid.
    """

    by_age: Floats
    """Shape (2 sides, 4 measures, age intervals)."""
    by_year: Floats
    """Shape (2 sides, 4 measures, years before the valuation date), the latest year first."""
    recent: Floats
    """The counts in the last month, then the last quarter. Shape (2 periods, 2 sides, 3 counts)."""
    correlation: float
    """The correlation between the logarithms of a claim's successive payments, each of which is
    first divided by its fitted size."""
    payment_pairs: int
    """The number of pairs of successive payments behind that correlation."""
    relative_payments: Floats
    """Absolute payments, each divided by its fitted size. Shape (sampled payments,)."""


@dataclass(frozen=True, eq=False)
class Refinements:
    """What `micro` estimates besides hazard rates, severities and prices.

    The defaults have no effect. A field that ends in `_se` is a standard error.
    """

    were_tested: bool = False
    """Whether the method looked for these refinements. Only `micro` does."""
    speed_trend: float = 0.0
    """The yearly growth in the logarithm of the speed at which claims are handled."""
    speed_trend_se: float = np.nan
    dependence_loading: float = 0.0
    """The share by which dependence between the events of a claim raises the variance."""
    elasticity: float = 0.0
    """The percentage by which RBNS grows if the size of every open claim grows by 1%."""
    estimate_shift: float = 0.0
    """The logarithm of today's case estimates over those of similar claims in the past."""
    estimate_shift_se: float = np.nan
    late_report_factor: float = 1.0
    """The expected cost of an unreported claim over that of a reported one."""
    late_report_se: float = 0.0
    accident_levels: AccidentLevels = field(default_factory=AccidentLevels.none)
    """How the cost of claims has changed with the accident date, beyond inflation."""
    accident_level_se: float = 0.0
    """The error of the reserve that is due to those levels, as a share of it."""
    level_payments: LevelPayments | None = None
    """How annuities grow and end, if the book has enough of them."""


@dataclass(frozen=True)
class NewClaimFactors:
    """How an unreported claim's cost compares with that of an average reported claim at age 0."""

    mean: float = 1.0
    second_moment: float = 1.0


@dataclass(frozen=True)
class PlainReserve:
    """The reserve of the same model when it is fitted without covariates."""

    reserve: float
    estimation_variance: float


@dataclass(frozen=True, eq=False)
class ClaimModel:
    """A claim-level model fitted to one book: all that is needed to project its payments."""

    occurrence: OccurrenceModel
    """The accident rates and the reporting delay."""
    development: DevelopmentFit
    """The hazard rates and severities of reported claims, in today's money."""
    prices: PriceLevels
    """Past and future price levels, relative to the valuation date."""
    open_claims: OpenClaims
    """The age, state and scale of each open claim."""
    state_names: tuple[str, ...]
    payment_share_by_quarter: Floats
    """The share of the amount paid at each age that fell in each past quarter, the latest first.
    Shape (age intervals, quarters). It carries the error of past inflation into severity."""
    findings: tuple[Finding, ...]
    """The warnings and notes that arose during the fit."""
    refinements: Refinements = Refinements()
    new_claim_factors: NewClaimFactors = NewClaimFactors()
    effects: CovariateEffects | None = None
    """The regressions of development, if it was fitted by regression."""
    coefficients: tuple[Coefficients, ...] = ()
    """The coefficients of every regression, for the output table."""
    policies: PolicyShares | None = None
    """How the reserve is shared between policies, if frequency was fitted on them."""
    without_covariates: PlainReserve | None = None
    """For `wang_liu`, which reports what its covariates gain."""
    severity: SeverityFamily = "lognormal"
    """The distribution from which simulated payments are drawn."""
    checks: DevelopmentChecks | None = None
    """Observed against fitted development. It is None only until the fit is complete."""
    classifier: OpenClaimClassifier | None = None
    """The rule that gives a claim its state and scale, if claims are grouped by their size."""
    history_months: int = 0
    """The months in a time unit of the claim histories, or 0 if it is a day. With loss runs it is
    longer than the time unit of `occurrence`."""
