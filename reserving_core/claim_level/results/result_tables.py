"""From a fitted claim-level model to the common result."""

from dataclasses import replace

import numpy as np
import pandas as pd

from reserving_core.claim_level.diagnostics import observed_vs_fitted
from reserving_core.claim_level.diagnostics.parameter_table import fitted_parameter_table
from reserving_core.claim_level.diagnostics.warnings import review_fit
from reserving_core.claim_level.projection.outstanding_claims import OutstandingClaims
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.claim_level.results.payment_forecast import ClaimPaymentForecast
from reserving_core.claim_level.results.roll_forward import ClaimRollForward
from reserving_core.claim_level.settings import ModelSettings
from reserving_core.data import case_estimates
from reserving_core.data.book import Book
from reserving_core.data.periods import Periods
from reserving_core.numerics.arrays import Floats
from reserving_core.results.method_input import MethodInput
from reserving_core.results.payment_schedule import PaymentSchedule
from reserving_core.results.reserve_result import (
    ReserveResult,
    assemble_result,
    merge_negligible_tail,
)


def reserve(evidence: MethodInput, settings: ModelSettings) -> ReserveResult:
    book, model, periods = evidence.claims(), evidence.model, evidence.triangles.periods
    prediction = Prediction.of_all_payments(OutstandingClaims.of(book, model, periods))
    delays, per_year = (
        observed_vs_fitted.delay_check(model.occurrence),
        prediction.outstanding_claims.grid.per_year,
    )
    timing = PaymentSchedule(per_year, merge_negligible_tail(prediction.cash_flows))
    basis = replace(model, policies=None)
    return assemble_result(
        periods,
        evidence.triangles.latest(evidence.triangles.paid),
        merge_negligible_tail(_by_period(prediction, periods)),
        prediction.error,
        (prediction.rbns, prediction.ibnr),
        parameters=fitted_parameter_table(prediction),
        _capital_basis=basis,
        _payment_forecast=ClaimPaymentForecast(basis, timing.total, periods),
        _schedule=timing,
        _roll_forward=ClaimRollForward(book, periods, prediction),
        open_claims=_open_claims(book, prediction, periods),
        diagnostics=pd.concat(
            [delays, observed_vs_fitted.development_checks(model)], ignore_index=True
        ),
        coefficients=pd.concat([one.frame() for one in model.coefficients], ignore_index=True)
        if model.coefficients
        else None,
        policy_reserves=_policy_reserves(prediction),
        findings=review_fit(prediction, delays),
    )


def _by_period(prediction: Prediction, periods: Periods) -> Floats:
    """Origin by future period."""
    run_off, flows = prediction.outstanding_claims.grid, prediction.cash_flows
    ends = periods.future_ends(run_off.steps * periods.per_year // run_off.per_year + 2)
    steps = (ends - np.datetime64(periods.valuation_date)).astype(float) / 365.25 * run_off.per_year
    # Counted back from the end, so that the small late amounts keep their digits.
    left = np.pad(flows[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
    return -np.diff([np.interp(np.append(0, steps), np.arange(len(own)), own) for own in left])


def _policy_reserves(prediction: Prediction) -> pd.DataFrame | None:
    if (shares := prediction.outstanding_claims.model.policies) is None:
        return None
    ibnr = float(prediction.ibnr.sum()), float(prediction.unreported_variance().sum())
    return shares.table(prediction.open_claim_moments, ibnr)


def _open_claims(book: Book, prediction: Prediction, periods: Periods) -> pd.DataFrame:
    model, rows = prediction.outstanding_claims.model, book.is_open
    clock, (mean, variance) = model.occurrence.counts.resolution, prediction.open_claim_moments
    estimate, category = np.full((2, len(rows)), np.nan)
    if book.case_estimates is not None:
        estimate = case_estimates.outstanding(book, book.case_estimates)
        category = case_estimates.initial_reserve_category(book, book.case_estimates)
    return pd.DataFrame(
        {
            "claim_id": book.claim_id[rows],
            "origin": periods.origins[prediction.outstanding_claims.origin].astype(
                "datetime64[us]"
            ),
            "age": clock.age(clock.units_before_valuation(book.report_date[rows])),
            "paid": book.paid[rows],
            "reserve": mean,
            "process_se": np.sqrt(variance),
            "case_estimate": estimate[rows],
            "initial_reserve_category": pd.array(category[rows], "Int64"),
            "state": pd.array(model.state_names, "str").take(model.open_claims.state),
        }
    )
