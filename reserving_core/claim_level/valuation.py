"""From a fitted claim-level model to the common result."""

import numpy as np
import pandas as pd

from reserving_core import case_estimates
from reserving_core.book import Book
from reserving_core.claim_level import diagnostics
from reserving_core.claim_level.cash_flows import cash_flows
from reserving_core.claim_level.liability import Liability
from reserving_core.claim_level.model import ClaimModel, ModelSettings
from reserving_core.claim_level.warnings import review_fit
from reserving_core.evidence import Evidence
from reserving_core.periods import Periods
from reserving_core.result import ReserveResult, assemble


def reserve(evidence: Evidence, settings: ModelSettings) -> ReserveResult:
    book, model, periods = evidence.claims(), evidence.model, evidence.triangles.periods
    liability = Liability.of(book, model, periods)
    delays = diagnostics.delay_check(model.occurrence)
    return assemble(
        periods,
        evidence.triangles.latest(evidence.triangles.paid),
        cash_flows(liability),
        liability.error(),
        (liability.rbns, liability.ibnr),
        parameters=diagnostics.parameters(model),
        _capital_basis=model,
        open_claims=_open_claims(book, model, periods),
        diagnostics=delays,
        findings=review_fit(model, delays),
    )


def _open_claims(book: Book, model: ClaimModel, periods: Periods) -> pd.DataFrame:
    clock, rows = model.occurrence.data.clock, book.is_open
    age = clock.age(clock.ago(book.report_date[rows]))
    mean, second = model.development.parameters.moments(age)
    origin = periods.origins[periods.origin_of(book.accident_date[rows])]
    estimate, category = np.full((2, len(rows)), np.nan)
    if book.case_estimates is not None:
        estimate = case_estimates.outstanding(book, book.case_estimates)
        category = case_estimates.initial_reserve_category(book, book.case_estimates)
    return pd.DataFrame(
        {
            "claim_id": book.claim_id[rows],
            "origin": origin.astype("datetime64[us]"),
            "age": age,
            "paid": book.paid[rows],
            "reserve": mean,
            "process_se": np.sqrt(np.maximum(second - mean**2, 0)),
            "case_estimate": estimate[rows],
            "initial_reserve_category": pd.array(category[rows], "Int64"),
        }
    )
