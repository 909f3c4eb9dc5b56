"""From a fitted claim-level model to the common result."""

from dataclasses import replace

import numpy as np
import pandas as pd

from reserving_core import case_estimates
from reserving_core.arrays import Floats
from reserving_core.book import Book
from reserving_core.claim_level import diagnostics
from reserving_core.claim_level.course import ClaimCourse
from reserving_core.claim_level.liability import Liability
from reserving_core.claim_level.model import ModelSettings
from reserving_core.claim_level.outlook import ClaimOutlook
from reserving_core.claim_level.parameters import parameters
from reserving_core.claim_level.prediction import Prediction
from reserving_core.claim_level.warnings import review_fit
from reserving_core.evidence import Evidence
from reserving_core.periods import Periods
from reserving_core.result import ReserveResult, assemble, without_crumbs
from reserving_core.timing import Timing


def reserve(evidence: Evidence, settings: ModelSettings) -> ReserveResult:
    book, model, periods = evidence.claims(), evidence.model, evidence.triangles.periods
    prediction = Prediction.of_everything(Liability.of(book, model, periods))
    delays, per_year = (
        diagnostics.delay_check(model.occurrence),
        prediction.liability.run_off.per_year,
    )
    timing = Timing(per_year, without_crumbs(prediction.flows))
    basis = replace(model, policies=None)
    return assemble(
        periods,
        evidence.triangles.latest(evidence.triangles.paid),
        without_crumbs(_by_period(prediction, periods)),
        prediction.error,
        (prediction.rbns, prediction.ibnr),
        parameters=parameters(prediction),
        _capital_basis=basis,
        _outlook=ClaimOutlook(basis, timing.schedule, periods),
        _timing=timing,
        _course=ClaimCourse(book, periods, prediction),
        open_claims=_open_claims(book, prediction, periods),
        diagnostics=pd.concat([delays, diagnostics.development_checks(model)], ignore_index=True),
        coefficients=pd.concat([one.frame() for one in model.coefficients], ignore_index=True)
        if model.coefficients
        else None,
        policy_reserves=_policy_reserves(prediction),
        findings=review_fit(prediction, delays),
    )


def _by_period(prediction: Prediction, periods: Periods) -> Floats:
    """Origin by future period."""
    run_off, flows = prediction.liability.run_off, prediction.flows
    ends = periods.future_ends(run_off.steps * periods.per_year // run_off.per_year + 2)
    steps = (ends - np.datetime64(periods.valuation_date)).astype(float) / 365.25 * run_off.per_year
    # Counted back from the end, so that the small late amounts keep their digits.
    left = np.pad(flows[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
    return -np.diff([np.interp(np.append(0, steps), np.arange(len(own)), own) for own in left])


def _policy_reserves(prediction: Prediction) -> pd.DataFrame | None:
    if (shares := prediction.liability.model.policies) is None:
        return None
    ibnr = float(prediction.ibnr.sum()), float(prediction.unreported_variance().sum())
    return shares.table(prediction.open_moments, ibnr)


def _open_claims(book: Book, prediction: Prediction, periods: Periods) -> pd.DataFrame:
    model, rows = prediction.liability.model, book.is_open
    clock, (mean, variance) = model.occurrence.data.clock, prediction.open_moments
    estimate, category = np.full((2, len(rows)), np.nan)
    if book.case_estimates is not None:
        estimate = case_estimates.outstanding(book, book.case_estimates)
        category = case_estimates.initial_reserve_category(book, book.case_estimates)
    return pd.DataFrame(
        {
            "claim_id": book.claim_id[rows],
            "origin": periods.origins[prediction.liability.origin].astype("datetime64[us]"),
            "age": clock.age(clock.ago(book.report_date[rows])),
            "paid": book.paid[rows],
            "reserve": mean,
            "process_se": np.sqrt(variance),
            "case_estimate": estimate[rows],
            "initial_reserve_category": pd.array(category[rows], "Int64"),
            "state": pd.array(model.state_names, "str").take(model.open_claims.state),
        }
    )
