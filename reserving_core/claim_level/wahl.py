"""`wahl`: the model of Wahl (2019), in which payments are the same size at every age."""

from dataclasses import dataclass

import numpy as np

from reserving_core.claim_level.covariates.design_matrix import (
    CovariateDesign,
    build_design,
    choose_covariates,
)
from reserving_core.claim_level.development.claim_states import StateAssignment
from reserving_core.claim_level.development.estimation import DevelopmentStructure
from reserving_core.claim_level.development.model_selection import estimates_have_a_history
from reserving_core.claim_level.fitting.base_model import (
    AgeIntervals,
    fit_base_model,
    occurrence_of,
)
from reserving_core.claim_level.fitting.complete_model import CovariateOptions, complete_model
from reserving_core.claim_level.histories.claim_histories import claim_histories
from reserving_core.claim_level.inflation.price_levels import PriceLevels
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.settings import ModelSettings
from reserving_core.data.book import Book
from reserving_core.data.case_estimates import CATEGORIES, initial_reserve_category
from reserving_core.data.covariates import Covariate
from reserving_core.errors import Finding

CATEGORY = "initial reserve category"


@dataclass(frozen=True)
class Settings(ModelSettings):
    categories: bool = True
    """Severity depends on the size of the first case estimate, where there are any."""


def fit(book: Book, settings: Settings) -> ClaimModel:
    chosen = choose_covariates(book, settings.covariates or {}, all_by_default=False)
    if not settings.categories or book.case_estimates is None:
        return with_one_severity(book, settings, build_design(book, chosen), CovariateOptions())
    if not estimates_have_a_history(claim_histories(book, with_estimates=True)):
        design = build_design(book, chosen)
        message = "The case estimates cover too few settled claims, so there are no categories."
        findings = (*design.findings, Finding("note", "case_estimates_unused", message))
        return with_one_severity(
            book,
            settings,
            CovariateDesign(design.pattern, design.terms, findings),
            CovariateOptions(),
        )
    levels = ("no estimate", *map(str, range(1, CATEGORIES + 1)))
    category = Covariate(
        CATEGORY, initial_reserve_category(book, book.case_estimates) * 1.0, levels
    )
    alone = not any(chosen.values())
    design = build_design(book, chosen | {"severity": [CATEGORY, *chosen["severity"]]}, category)
    return with_one_severity(book, settings, design, CovariateOptions(dispersion_by_pattern=alone))


def with_one_severity(
    book: Book, settings: ModelSettings, design: CovariateDesign, form: CovariateOptions
) -> ClaimModel:
    occurrence, paths = occurrence_of(book, settings), claim_histories(book)
    intervals, labels = (
        AgeIntervals.of(paths, occurrence.counts.resolution.time_unit, settings),
        StateAssignment.single_state(paths),
    )
    structure = DevelopmentStructure(intervals.edges, np.zeros((1, 2), np.int64))
    prices = PriceLevels.given(None, (), book.valuation_date, -paths.report_time.min())
    model = fit_base_model(occurrence, paths, labels, intervals, structure, prices)
    return complete_model(
        book, settings, model, paths, labels, intervals.counting_edges, design, form
    )
