"""The method `wang_liu`: the claim-level model with one age interval and covariates throughout.

The claim frequency, the reporting delay, the three hazard rates and the mean payment μ are each
log-linear in the covariates x. A payment's variance is in proportion to its mean. Nothing depends
on a claim's age, so an open claim has the reserve

    μ(x) × (hp(x) + hsep(x)) / (hsep(x) + hse(x))

where hp is the hazard rate of an interim payment, hsep of settlement with a payment, and hse of
settlement without. Frequency is fitted on the policies, if the book has them.

The source is Wang and Liu (2022), "A continuous granular model for stochastic reserving with
individual information". See docs/methods/papers.md for the paper's misprints.
"""

from dataclasses import dataclass, replace

from reserving_core.claim_level.covariates.design_matrix import build_design, choose_covariates
from reserving_core.claim_level.fitting.complete_model import CovariateOptions
from reserving_core.claim_level.model import ClaimModel, PlainReserve
from reserving_core.claim_level.projection.outstanding_claims import OutstandingClaims
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.claim_level.settings import ModelSettings
from reserving_core.claim_level.wahl import fit_with_constant_severity
from reserving_core.data.book import Book


@dataclass(frozen=True)
class Settings(ModelSettings):
    """The settings of `wang_liu`: the shared ones, with a single age interval by default."""

    age_edges: tuple[float, ...] | None = (0.0,)


def fit(book: Book, settings: Settings) -> ClaimModel:
    """Fit the model, and fit it again without covariates to show what they change.

    A component that `settings.covariates` does not mention takes every covariate that it can.
    """
    covariates = choose_covariates(book, settings.covariates or {}, all_by_default=True)
    options = CovariateOptions(by_policy=book.policies is not None, variance_power=1)
    model = fit_with_constant_severity(book, settings, build_design(book, covariates), options)
    if not any(covariates.values()):
        return model

    empty_design = build_design(book, {component: [] for component in covariates})
    plain_model = fit_with_constant_severity(book, settings, empty_design, options)
    prediction = Prediction.of_all_payments(OutstandingClaims.as_one_origin(plain_model))
    estimation_variance = float(prediction.error.estimation.sum())
    return replace(model, without_covariates=PlainReserve(prediction.total, estimation_variance))
