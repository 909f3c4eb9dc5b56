"""Build the `ReserveResult` of `micro`, `wahl` or `wang_liu` from the fitted model.

This is the second of each method's two stages. The first fits the model, and is cached apart
because it does not depend on the origin periods.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from reserving_core.claim_level.diagnostics.observed_vs_fitted import delay_table, development_table
from reserving_core.claim_level.diagnostics.parameter_table import fitted_parameter_table
from reserving_core.claim_level.diagnostics.warnings import review_fit
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.projection.outstanding_claims import OutstandingClaims
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.claim_level.results.catastrophe_table import (
    after_closure_rows,
    catastrophe_table,
)
from reserving_core.claim_level.results.payment_forecast import ClaimPaymentForecast
from reserving_core.claim_level.results.reserve_split import reserve_split
from reserving_core.claim_level.results.riskiest_claims import riskiest_claims
from reserving_core.claim_level.results.roll_forward import ClaimRollForward
from reserving_core.claim_level.settings import ModelSettings
from reserving_core.claim_level.special_claims.findings import review_special_claims
from reserving_core.claim_level.special_claims.further_costs import WholePrediction
from reserving_core.claim_level.special_claims.model import ExtendedModel
from reserving_core.claim_level.special_claims.projection import FurtherProjection
from reserving_core.data import case_estimates
from reserving_core.data.periods import Periods
from reserving_core.numerics.arrays import Floats
from reserving_core.results.method_input import MethodInput
from reserving_core.results.payment_schedule import PaymentSchedule
from reserving_core.results.reserve_result import (
    ReserveResult,
    assemble_result,
    merge_negligible_tail,
    parameter_table,
)


def reserve(method_input: MethodInput, settings: ModelSettings) -> ReserveResult:
    """Project the model that `method_input` holds, and gather its figures, tables and warnings."""
    book, triangles = method_input.claims(), method_input.triangles
    model, periods = ExtendedModel.of(method_input.model), triangles.periods
    outstanding = OutstandingClaims.of(book, model, periods)
    prediction = Prediction.of_all_payments(outstanding)
    projection = FurtherProjection(book, prediction, periods.claim_origins(book))
    whole = projection.whole
    delay_bands = delay_table(model.occurrence)
    schedule = PaymentSchedule(
        outstanding.grid.steps_per_year, merge_negligible_tail(whole.cash_flows)
    )
    parameters = fitted_parameter_table(prediction)
    if further_rows := after_closure_rows(model):
        parameters = pd.concat([parameters, parameter_table(further_rows)], ignore_index=True)
    open_claims = _open_claim_table(projection, periods)
    catastrophes = catastrophe_table(projection, periods)
    further_costs = tuple(cost.in_total() for cost in whole.further)
    model_for_later_stages = replace(model, policies=None, further_costs=further_costs)
    return assemble_result(
        periods,
        triangles.latest(triangles.paid),
        merge_negligible_tail(_cash_flows_by_period(whole, periods)),
        whole.error,
        (whole.rbns, whole.ibnr),
        parameters=parameters,
        _capital_basis=model_for_later_stages,
        _payment_forecast=ClaimPaymentForecast(model_for_later_stages, schedule.total, periods),
        _schedule=schedule,
        _roll_forward=ClaimRollForward(book, periods, prediction),
        open_claims=open_claims,
        riskiest_claims=riskiest_claims(projection, open_claims),
        diagnostics=pd.concat([delay_bands, development_table(model)], ignore_index=True),
        coefficients=_coefficient_table(model),
        policy_reserves=_policy_reserve_table(prediction),
        reserve_split=reserve_split(projection, periods),
        catastrophes=catastrophes,
        findings=review_fit(book, periods, settings, prediction, delay_bands)
        + review_special_claims(projection, catastrophes),
    )


def _cash_flows_by_period(prediction: WholePrediction, periods: Periods) -> Floats:
    """Regroup the grid's cash flows by future development period. Shape (origins, periods).

    A step that straddles the end of a period is shared between the two in proportion.
    """
    grid, cash_flows = prediction.development.outstanding_claims.grid, prediction.cash_flows
    period_ends = periods.future_ends(
        cash_flows.shape[1] * periods.per_year // grid.steps_per_year + 2
    )
    days = (period_ends - np.datetime64(periods.valuation_date)).astype(float)
    bounds_in_steps = np.append(0, days / 365.25 * grid.steps_per_year)
    # Summed back from the end, so that the small late amounts keep their digits.
    unpaid = np.pad(cash_flows[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
    return -np.diff([np.interp(bounds_in_steps, np.arange(len(row)), row) for row in unpaid])


def _coefficient_table(model: ClaimModel) -> pd.DataFrame | None:
    """Return the coefficients of all the model's regressions, or None if it has none."""
    if not model.coefficients:
        return None
    return pd.concat([regression.frame() for regression in model.coefficients], ignore_index=True)


def _policy_reserve_table(prediction: Prediction) -> pd.DataFrame | None:
    """Return each policy's reserve, or None unless frequency was fitted on the policies."""
    policy_shares = prediction.outstanding_claims.model.policies
    if policy_shares is None:
        return None
    ibnr_moments = float(prediction.ibnr.sum()), float(prediction.unreported_variance().sum())
    return policy_shares.table(prediction.open_claim_moments, ibnr_moments)


def _open_claim_table(projection: FurtherProjection, periods: Periods) -> pd.DataFrame:
    """Return a row for each open claim, with its reserve beside its case estimate."""
    book, prediction, model = projection.book, projection.prediction, projection.model
    outstanding, is_open = prediction.outstanding_claims, book.is_open
    event_names = () if model.catastrophes is None else model.catastrophes.events.names
    resolution = model.occurrence.counts.resolution
    case_estimate, category = np.full((2, len(is_open)), np.nan)
    if book.case_estimates is not None:
        case_estimate = case_estimates.latest_case_estimates(book, book.case_estimates)
        category = case_estimates.initial_reserve_category(book, book.case_estimates)
    return pd.DataFrame(
        {
            "claim_id": book.claim_id[is_open],
            "origin": periods.origins[outstanding.origin].astype("datetime64[us]"),
            "age": resolution.age(resolution.units_before_valuation(book.report_date[is_open])),
            "paid": book.paid[is_open],
            "reserve": prediction.open_claim_moments.mean,
            "process_se": np.sqrt(prediction.open_claim_moments.variance),
            "case_estimate": case_estimate[is_open],
            "initial_reserve_category": pd.array(category[is_open], "Int64"),
            "state": pd.array(model.state_names, "str").take(model.open_claims.state),
            "event": pd.array(event_names, "str").take(projection.event[is_open], allow_fill=True),
        }
    )
