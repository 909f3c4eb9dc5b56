"""`wahl`: the model of Wahl (2019), in which payments are the same size at every age."""

from dataclasses import dataclass

import numpy as np

from reserving_core.book import Book
from reserving_core.case_estimates import CATEGORIES, initial_reserve_category
from reserving_core.claim_level.assembly import Form, complete
from reserving_core.claim_level.choices import estimates_have_a_history
from reserving_core.claim_level.design import Design, build_design, choose
from reserving_core.claim_level.development import Structure
from reserving_core.claim_level.model import (
    ClaimModel,
    Intervals,
    ModelSettings,
    fit_model,
    occurrence_of,
)
from reserving_core.claim_level.paths import trace
from reserving_core.claim_level.prices import Prices
from reserving_core.claim_level.states import Labels
from reserving_core.covariates import Covariate
from reserving_core.errors import Finding

CATEGORY = "initial reserve category"


@dataclass(frozen=True)
class Settings(ModelSettings):
    categories: bool = True
    """Severity depends on the size of the first case estimate, where there are any."""


def fit(book: Book, settings: Settings) -> ClaimModel:
    chosen = choose(book, settings.covariates or {}, all_by_default=False)
    if not settings.categories or book.case_estimates is None:
        return with_one_severity(book, settings, build_design(book, chosen), Form())
    if not estimates_have_a_history(trace(book, with_estimates=True)):
        design = build_design(book, chosen)
        message = "The case estimates cover too few settled claims, so there are no categories."
        findings = (*design.findings, Finding("note", "case_estimates_unused", message))
        return with_one_severity(
            book, settings, Design(design.pattern, design.terms, findings), Form()
        )
    levels = ("no estimate", *map(str, range(1, CATEGORIES + 1)))
    category = Covariate(
        CATEGORY, initial_reserve_category(book, book.case_estimates) * 1.0, levels
    )
    alone = not any(chosen.values())
    design = build_design(book, chosen | {"severity": [CATEGORY, *chosen["severity"]]}, category)
    return with_one_severity(book, settings, design, Form(own_spreads=alone))


def with_one_severity(
    book: Book, settings: ModelSettings, design: Design, form: Form
) -> ClaimModel:
    occurrence, paths = occurrence_of(book, settings), trace(book)
    intervals, labels = (
        Intervals.of(paths, occurrence.data.clock.tick, settings),
        Labels.alike(paths),
    )
    structure = Structure(intervals.edges, np.zeros((1, 2), np.int64))
    prices = Prices.given(None, (), book.valuation_date, -paths.reported.min())
    model = fit_model(occurrence, paths, labels, intervals, structure, prices)
    return complete(book, settings, model, paths, labels, intervals.counting, design, form)
