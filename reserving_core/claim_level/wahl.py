"""The method `wahl`: the claim-level model as published, with the same severity at every age.

A reported claim has three hazard rates, each constant on intervals of its age: of an interim
payment (hp), of settlement with a payment (hsep) and of settlement without (hse). Every payment
has the same mean μ, so an open claim of age a has the reserve

    μ × ∫ (hp(u) + hsep(u)) × P(still open at age u | open at age a) du, from a to ∞.

If there are case estimates, μ depends on the claim's initial reserve category: the quartile of its
first estimate. There is no inflation and no smoothing over age.

The source is Wahl (2019), "Explicit moments for a class of micro-models in non-life insurance".
See docs/methods/claim-level-model.md, and docs/methods/papers.md for the paper's misprints.
"""

from dataclasses import dataclass, replace

import numpy as np

from reserving_core.claim_level.covariates.design_matrix import (
    CovariateDesign,
    build_design,
    choose_covariates,
)
from reserving_core.claim_level.development.claim_states import StateAssignment
from reserving_core.claim_level.development.estimation import DevelopmentStructure
from reserving_core.claim_level.development.model_selection import (
    MIN_SETTLED_WITH_ESTIMATES,
    estimates_have_a_history,
)
from reserving_core.claim_level.fitting.base_model import (
    AgeIntervals,
    fit_accidents_and_delay,
    fit_base_model,
    require_settlements_and_payments,
)
from reserving_core.claim_level.fitting.complete_model import CovariateOptions, complete_model
from reserving_core.claim_level.histories.claim_histories import claim_histories
from reserving_core.claim_level.inflation.price_levels import PriceLevels
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.settings import ModelSettings
from reserving_core.data.book import Book
from reserving_core.data.case_estimates import INITIAL_RESERVE_CATEGORIES, initial_reserve_category
from reserving_core.data.covariates import Covariate
from reserving_core.errors import Finding

CATEGORY_COVARIATE = "initial reserve category"
_NO_CATEGORIES_NOTE = Finding(
    "note",
    "case_estimates_unused",
    "The case estimates cover too few settled claims, so severity does not depend on a claim's "
    "initial reserve category. To use the categories, supply every claim's past estimates, "
    f"including those of at least {MIN_SETTLED_WITH_ESTIMATES} settled claims.",
)


@dataclass(frozen=True)
class Settings(ModelSettings):
    """The settings of `wahl`: the shared ones, and whether to use initial reserve categories."""

    categories: bool = True
    """Whether severity depends on the size of the first case estimate, if the book has any."""


def fit(book: Book, settings: Settings) -> ClaimModel:
    """Fit the model, with the initial reserve category as a covariate of severity if possible."""
    covariates = choose_covariates(book, settings.covariates or {}, all_by_default=False)
    options = CovariateOptions()
    if not settings.categories or book.case_estimates is None:
        design = build_design(book, covariates)
    elif not estimates_have_a_history(claim_histories(book, with_estimates=True)):
        design = build_design(book, covariates)
        design = replace(design, findings=(*design.findings, _NO_CATEGORIES_NOTE))
    else:
        levels = ("no estimate", *map(str, range(1, INITIAL_RESERVE_CATEGORIES + 1)))
        codes = initial_reserve_category(book, book.case_estimates) * 1.0
        with_category = covariates | {"severity": [CATEGORY_COVARIATE, *covariates["severity"]]}
        design = build_design(book, with_category, Covariate(CATEGORY_COVARIATE, codes, levels))
        # If the category is the only covariate, each category has its own variance too.
        options = CovariateOptions(dispersion_by_pattern=not any(covariates.values()))
    return fit_with_constant_severity(book, settings, design, options)


def fit_with_constant_severity(
    book: Book, settings: ModelSettings, design: CovariateDesign, options: CovariateOptions
) -> ClaimModel:
    """Fit a model with one state, no inflation, and a severity that only covariates can vary."""
    require_settlements_and_payments(book)
    occurrence = fit_accidents_and_delay(book, settings)
    histories = claim_histories(book)
    intervals = AgeIntervals.choose(histories, occurrence, settings)
    assignment = StateAssignment.single_state(histories)
    # Interim and final payments are both in severity group 0.
    structure = DevelopmentStructure(intervals.edges, severity_group=np.zeros((1, 2), np.int64))
    level_prices = PriceLevels.from_settings(
        index=None,
        future_rates=(),
        valuation_date=book.valuation_date,
        years_of_history=-histories.report_time.min(),
    )
    model = fit_base_model(occurrence, histories, assignment, intervals, structure, level_prices)
    return complete_model(
        book, settings, model, histories, assignment, intervals.counting_edges, design, options
    )
