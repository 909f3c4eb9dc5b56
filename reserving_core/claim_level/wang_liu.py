"""`wang_liu`: the model of Wang and Liu (2022): one age interval, and covariates throughout."""

from dataclasses import dataclass, replace

from reserving_core.book import Book
from reserving_core.claim_level.assembly import Form
from reserving_core.claim_level.design import build_design, choose
from reserving_core.claim_level.liability import Liability
from reserving_core.claim_level.model import ClaimModel, ModelSettings
from reserving_core.claim_level.prediction import Prediction
from reserving_core.claim_level.wahl import with_one_severity


@dataclass(frozen=True)
class Settings(ModelSettings):
    age_edges: tuple[float, ...] | None = (0.0,)


def fit(book: Book, settings: Settings) -> ClaimModel:
    """A component that the settings do not mention takes every covariate that it can."""
    chosen = choose(book, settings.covariates or {}, all_by_default=True)
    form = Form(by_policy=book.policies is not None, variance_power=1)
    model = with_one_severity(book, settings, build_design(book, chosen), form)
    if not any(chosen.values()):
        return model
    plain = with_one_severity(book, settings, build_design(book, {key: [] for key in chosen}), form)
    without = Prediction.of_everything(Liability.whole(plain))
    return replace(model, without_covariates=(without.total, float(without.error.estimation.sum())))
