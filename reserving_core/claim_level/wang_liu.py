"""`wang_liu`: the model of Wang and Liu (2022): one age interval, and covariates throughout."""

from dataclasses import dataclass, replace

from reserving_core.claim_level.covariates.design_matrix import build_design, choose_covariates
from reserving_core.claim_level.fitting.complete_model import CovariateOptions
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.projection.outstanding_claims import OutstandingClaims
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.claim_level.settings import ModelSettings
from reserving_core.claim_level.wahl import with_one_severity
from reserving_core.data.book import Book


@dataclass(frozen=True)
class Settings(ModelSettings):
    age_edges: tuple[float, ...] | None = (0.0,)


def fit(book: Book, settings: Settings) -> ClaimModel:
    """A component that the settings do not mention takes every covariate that it can."""
    chosen = choose_covariates(book, settings.covariates or {}, all_by_default=True)
    form = CovariateOptions(by_policy=book.policies is not None, variance_power=1)
    model = with_one_severity(book, settings, build_design(book, chosen), form)
    if not any(chosen.values()):
        return model
    plain = with_one_severity(book, settings, build_design(book, {key: [] for key in chosen}), form)
    without = Prediction.of_all_payments(OutstandingClaims.as_one_origin(plain))
    return replace(model, without_covariates=(without.total, float(without.error.estimation.sum())))
