"""`ensemble`: the weighted average of several methods, with a weight for each origin.

    reserve_i = Σ_m w_mi R_mi

R_mi is member m's reserve for origin i. Cash flows, and what is expected by the next valuation, are
averaged with the same weights. `weights` gives w, and `uncertainty` the prediction error.
"""

from functools import partial

import numpy as np

from reserving_core.data.triangles import Triangles
from reserving_core.ensemble import explanation, track_record
from reserving_core.ensemble.members import MemberAnswer, usable_answer, with_common_tail
from reserving_core.ensemble.payment_forecast import EnsemblePaymentForecast
from reserving_core.ensemble.roll_forward import EnsembleRollForward
from reserving_core.ensemble.settings import Settings
from reserving_core.ensemble.uncertainty import assess_uncertainty, one_year_share, weighted_errors
from reserving_core.ensemble.weights import Evidence, weigh
from reserving_core.errors import CannotAnswer
from reserving_core.numerics.arrays import Floats
from reserving_core.results.method_input import MethodInput
from reserving_core.results.prediction_error import standard_deviation
from reserving_core.results.reserve_result import (
    OneYearMoments,
    PartlySimulated,
    ReserveResult,
    assemble_result,
    capital_sources,
    parameter_table,
)


def members(settings: Settings) -> tuple[str, ...]:
    """Name the methods whose results `reserve` needs."""
    return settings.members


def reserve(method_input: MethodInput, settings: Settings) -> ReserveResult:
    """Weigh the members that suit the data, and combine their results."""
    triangles = method_input.triangles
    answers, refusals = member_answers(method_input)
    evidence = gather_evidence(method_input, answers)
    _require_every_origin(evidence, triangles, answers)
    weights = weigh(evidence)
    uncertainty = assess_uncertainty(evidence, weights)
    process_se = np.array([answer.column("process_se") for answer in answers])
    error = uncertainty.prediction_error(weighted_errors(process_se, weights.final).sum(axis=0))
    one_year_variances = np.array([answer.one_year_variance for answer in answers])
    one_year_variance = error.total * one_year_share(evidence, weights, one_year_variances)

    blend = EnsembleRollForward(
        answers[0].result,
        list(zip([answer.result for answer in answers], weights.final, strict=True)),
        tuple(answer.name for answer in answers),
    )
    schedule = blend.schedule
    split = blend.column("rbns"), blend.column("ibnr")
    return assemble_result(
        triangles.periods,
        triangles.latest(triangles.paid),
        blend.cash_flows(triangles.periods),
        error,
        None if np.isnan(split).any() else split,
        parameters=parameter_table(
            [explanation.range_rows(weights, uncertainty, one_year_variance)]
        ),
        weights=explanation.weights_table(triangles.periods, answers, refusals, evidence, weights),
        findings=explanation.findings(triangles, answers, refusals, evidence, weights, uncertainty),
        _capital_basis=_capital_basis(answers[0], blend.column("reserve"), one_year_variance),
        _payment_forecast=EnsemblePaymentForecast(
            triangles.periods, schedule, error, one_year_variance
        ),
        _schedule=schedule,
        _roll_forward=blend,
    )


def member_answers(method_input: MethodInput) -> tuple[list[MemberAnswer], dict[str, CannotAnswer]]:
    """Return the members that have a figure for some origin, and each other member's reason.

    Any claim-level member comes first.
    """
    answers, refusals = [], {}
    for member in method_input.members:
        try:
            answers.append(usable_answer(member, method_input))
        except CannotAnswer as refusal:
            refusals[member.name] = refusal
    if not answers:
        telling = explanation.unexpected(refusals) or refusals
        reasons = " ".join(f"{name}: {telling[name].message}" for name in list(telling)[:2])
        raise CannotAnswer("no_members", f"No member of the ensemble gives a reserve. {reasons}")
    answers.sort(key=lambda answer: not answer.is_claim_level)
    return with_common_tail(answers, method_input.triangles), refusals


def gather_evidence(method_input: MethodInput, answers: list[MemberAnswer]) -> Evidence:
    """Collect the members' figures today, and run the triangle methods at the earlier dates.

    A claim-level member is not run again, since each date would take a whole new fit.
    """
    origins = len(method_input.triangles.periods)
    dates = track_record.earlier_dates(method_input.triangles)
    by_name = {member.name: member for member in method_input.members}
    past_forecasts = np.full((len(answers), len(dates), origins), np.nan)
    for row, answer in zip(past_forecasts, answers, strict=True):
        if not answer.is_claim_level:
            member = by_name[answer.name]
            row[:] = member.remember(partial(track_record.past_forecasts, member, dates, origins))
    return Evidence(
        is_claim_level=np.array([answer.is_claim_level for answer in answers]),
        reserve=np.array([answer.column("reserve") for answer in answers]),
        origin_se=np.array([answer.column("prediction_se") for answer in answers]),
        total_se=np.array([answer.result.prediction_se for answer in answers], float),
        past_forecasts=past_forecasts,
        past_actual=track_record.actual_payments(dates, origins),
        catastrophe_reserve=answers[0].catastrophe_reserve,
        is_paid_alone=all(answer.uses_paid_alone or answer.is_claim_level for answer in answers),
    )


def _require_every_origin(
    evidence: Evidence, triangles: Triangles, answers: list[MemberAnswer]
) -> None:
    """Refuse if no member answers for an origin in which something has happened."""
    unanswered = ~evidence.answered.any(axis=0) & (triangles.latest(triangles.paid) != 0)
    if unanswered.any():
        raise CannotAnswer(
            "no_members",
            "No member of the ensemble has a usable figure for "
            f"{triangles.periods.name_origins(unanswered)}, so it gives no reserve. "
            f"{answers[0].name}: {answers[0].why_unanswered}",
        )


def _capital_basis(lead: MemberAnswer, reserves: Floats, one_year_variance: float) -> object:
    """Return the one-year moments, with a claim-level member's model if it can be simulated."""
    total, cdr_sd = float(reserves.sum()), standard_deviation(one_year_variance)
    model, _ = capital_sources(lead.result._capital_basis)
    simulated_sd = standard_deviation(lead.one_year_variance)
    if lead.is_claim_level and model is not None and cdr_sd and simulated_sd:
        return PartlySimulated(model, OneYearMoments(total, cdr_sd, simulated_sd))
    return OneYearMoments(total, cdr_sd)
