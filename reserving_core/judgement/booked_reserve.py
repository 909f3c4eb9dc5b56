"""The booked reserve: the selected method's result, after the actuary's judgements.

Each origin's booked reserve is its blend of methods (see `method_blend.py`) plus its adjustment Aᵢ.
An adjustment adds to the prediction error, but a release takes nothing off it:

    sᵢ = blended sᵢ + r · max(Aᵢ, 0),        S = blended S + r · max(Σᵢ Aᵢ, 0),

where sᵢ is an origin's prediction error, S the total's, and r is the blend's relative error, S over
its reserve, but at most ½.

The one-year risk is the selected method's, times the risk factor: S over that method's own
prediction error. If the factor is above 2, all of S is taken as the one-year standard deviation
instead. These rules are this project's own.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reserving_core.data.periods import Periods
from reserving_core.errors import Finding, InputError
from reserving_core.judgement.method_blend import MethodBlend
from reserving_core.numerics.arrays import Floats, Mask, ratio_or_zero
from reserving_core.results.payment_schedule import PaymentSchedule
from reserving_core.results.reserve_result import (
    OneYearMoments,
    PartlySimulated,
    ReserveResult,
    capital_sources,
    cash_flow_table,
)

JUDGEMENT_METHOD = "judgement"
"""The name under which the booked result is listed among the methods."""
PREDICTION_ERRORS_TO_WARN = 2
"""A booked reserve that is more prediction errors than this from the model's gives a warning."""
MAX_RELATIVE_ERROR = 0.5
"""The cap on r. Without it, a reserve near zero could give an adjustment an unlimited error."""
MAX_RISK_FACTOR = 2
"""Beyond this, the model's one-year result says little about that of the booked figure."""


@dataclass(frozen=True)
class Judgement:
    """One `[[judgement]]` entry: a choice of methods, an adjustment, or both, for some origins."""

    origins: tuple[str, ...]
    """Labels such as "2024" or "2025Q4". An empty tuple means every origin."""
    weights: tuple[tuple[str, float], ...]
    """Pairs of a method's name and its weight. An empty tuple makes no choice of method."""
    adjustment: float
    """An undiscounted amount to add to these origins in total. A release is negative."""
    reason: str


@dataclass(frozen=True, eq=False)
class JudgedReserve:
    """The booked result of a segment that has judgements."""

    result: ReserveResult
    risk_factor: float
    """The result's prediction error over that of the selected method."""
    table: pd.DataFrame
    """The way from the model's reserve to the booked one, for each origin that has a judgement."""


def method_choices_in(judgements: tuple[Judgement, ...]) -> tuple[Judgement, ...]:
    """Return only the choices of method, without adjustments or reasons."""
    return tuple(
        Judgement(judgement.origins, judgement.weights, adjustment=0.0, reason="")
        for judgement in judgements
        if judgement.weights
    )


def apply_judgements(
    results: dict[str, ReserveResult],
    model: str,
    judgements: tuple[Judgement, ...],
    periods: Periods,
) -> JudgedReserve:
    """Apply a segment's judgements to its methods' results.

    Args:
        results: The results of the selected method and of every method that has a weight.
        model: The name of the selected method, which serves wherever no other is chosen.
        judgements: The entries for this segment and valuation date.
        periods: The calendar of the results.
    """
    entries = [(judgement, _origins_named_by(judgement, periods)) for judgement in judgements]
    weights = _method_weights(model, entries, periods)
    model_result = results[model]
    weighted_results = [(results[method], weights[method]) for method in weights]
    blend = MethodBlend(model_result, weighted_results, tuple(weights))
    blended_reserve = blend.column("reserve")
    adjustment = np.sum(
        [
            _allocate_adjustment(judgement.adjustment, origins, blended_reserve, periods)
            for judgement, origins in entries
        ],
        axis=0,
    )
    booked_reserve = blended_reserve + adjustment
    result, risk_factor = _booked_result(blend, adjustment, periods)
    has_judgement = np.any([origins for _, origins in entries], axis=0)
    findings = (
        _gap_finding(model_result, result, model, risk_factor, periods.name_origins(has_judgement)),
        *_negative_reserve_warnings(blended_reserve, booked_reserve, periods),
    )
    table = pd.DataFrame(
        {
            "origin": model_result.by_origin["origin"],
            "model": model,
            "basis": [_describe_methods(weights, origin) for origin in range(len(periods))],
            "model_reserve": model_result.by_origin["reserve"],
            "change_of_method": blended_reserve - model_result.by_origin["reserve"],
            "adjustment": adjustment,
            "reserve": booked_reserve,
            "reason": [_reasons(entries, origin) for origin in range(len(periods))],
        }
    )
    return JudgedReserve(replace(result, findings=findings), risk_factor, table[has_judgement])


def _origins_named_by(judgement: Judgement, periods: Periods) -> Mask:
    """Mark the origins to which a judgement applies. Shape (origins,)."""
    applies = np.full(len(periods), not judgement.origins)
    for label in judgement.origins:
        origin = periods.find_origin(label)
        if origin is None:
            raise InputError(
                "bad_setting",
                f"A judgement cannot be applied, because there is no origin {label!r}. This "
                f"segment has {periods.name_origins(np.arange(len(periods)))}. Write its origins "
                f'like "{periods.origin_label(len(periods) - 1)}", or if the entry is for another '
                "valuation, give its valuation_date.",
            )
        applies[origin] = True
    return applies


def _method_weights(
    model: str, entries: list[tuple[Judgement, Mask]], periods: Periods
) -> dict[str, Floats]:
    """Return the weights, of shape (origins,), of each method that is used in some origin."""
    weights = {model: np.zeros(len(periods))}
    has_choice = np.zeros(len(periods), bool)
    for judgement, origins in entries:
        chosen_twice = has_choice & origins
        if judgement.weights and chosen_twice.any():
            raise InputError(
                "bad_setting",
                f"Two entries under [[judgement]] choose methods for "
                f"{periods.name_origins(chosen_twice)}, so the reserve cannot be booked. Keep one "
                "of them, and use its weights to blend several methods.",
            )
        for method, weight in judgement.weights:
            weights[method] = weights.get(method, 0.0) + weight * origins
            has_choice |= origins
    weights[model] += ~has_choice
    return {method: by_origin for method, by_origin in weights.items() if by_origin.any()}


def _allocate_adjustment(amount: float, origins: Mask, reserve: Floats, periods: Periods) -> Floats:
    """Share an adjustment among its origins, in proportion to the sizes of their reserves.

    A single origin takes all of it, even if it has no reserve. The result has shape (origins,).
    """
    sizes = origins * (np.abs(reserve) if origins.sum() > 1 else 1.0)
    if amount and not sizes.any():
        raise InputError(
            "bad_setting",
            f"The adjustment of {amount:,.0f} cannot be spread in proportion to the reserves of "
            f"{periods.name_origins(origins)}, because they are all zero. Give each origin its own "
            "entry under [[judgement]].",
        )
    return amount * ratio_or_zero(sizes, sizes.sum())


def _booked_result(
    blend: MethodBlend, adjustment: Floats, periods: Periods
) -> tuple[ReserveResult, float]:
    """Build the result of the blend plus the adjustments, and return it with its risk factor."""
    model = blend.model
    reserve = blend.column("reserve") + adjustment
    origin_se, total_se = _booked_prediction_errors(blend, adjustment)
    risk_factor = 1.0
    if model.prediction_se and not np.isnan(total_se):
        risk_factor = total_se / model.prediction_se
    process_share, estimation_share = _shares_of_prediction_error(model)
    # Nothing says whether an adjustment is for reported claims, so its origin has no split.
    rbns = np.where(adjustment != 0, np.nan, blend.column("rbns"))
    ibnr = np.where(adjustment != 0, np.nan, blend.column("ibnr"))
    cash_flows = blend.cash_flows(periods)
    result = ReserveResult(
        reserve=float(reserve.sum()),
        rbns=_none_if_nan(rbns.sum()),
        ibnr=_none_if_nan(ibnr.sum()),
        process_se=_none_if_nan(process_share * total_se),
        estimation_se=_none_if_nan(estimation_share * total_se),
        by_origin=model.by_origin.assign(
            reserve=reserve,
            rbns=rbns,
            ibnr=ibnr,
            ultimate=model.by_origin["paid"] + reserve,
            process_se=process_share * origin_se,
            estimation_se=estimation_share * origin_se,
            prediction_se=origin_se,
        ),
        cash_flows=cash_flow_table(periods, cash_flows + _spread_over_time(adjustment, cash_flows)),
        parameters=model.parameters.iloc[:0],
        _capital_basis=_booked_capital_basis(model, float(reserve.sum()), total_se, risk_factor),
        _payment_forecast=model._payment_forecast,
        _roll_forward=blend,
        _schedule=_adjusted_schedule(blend.schedule, adjustment),
    )
    return result, float(risk_factor)


def _booked_prediction_errors(blend: MethodBlend, adjustment: Floats) -> tuple[Floats, float]:
    """Return the prediction errors after the adjustments, by origin and in total."""
    origin_se, total_se = blend.prediction_errors()
    blended_reserve = blend.column("reserve").sum()
    relative_error = total_se / blended_reserve if blended_reserve > 0 else np.inf
    relative_error = min(relative_error, MAX_RELATIVE_ERROR)
    return (
        origin_se + relative_error * np.maximum(adjustment, 0),
        total_se + relative_error * max(adjustment.sum(), 0),
    )


def _shares_of_prediction_error(model: ReserveResult) -> tuple[float, float]:
    """Return the model's process and estimation standard errors, over its prediction error.

    The booked error is divided in the same way. If the model has none, it is all process error.
    """
    process_share = 1.0
    if model.prediction_se and model.process_se:
        process_share = model.process_se / model.prediction_se
    return process_share, np.sqrt(max(1 - process_share**2, 0))


def _booked_capital_basis(
    model: ReserveResult, reserve: float, prediction_se: float, risk_factor: float
) -> object:
    """Return what the one-year risk of the booked reserve is computed from.

    A model that is simulated is passed on unchanged, and its scenarios are scaled later.
    """
    if prediction_se > MAX_RISK_FACTOR * (model.prediction_se or 0):
        return OneYearMoments(reserve, float(prediction_se))
    simulated, moments = capital_sources(model._capital_basis)
    if moments is None:
        return simulated
    moments = replace(moments, reserve=reserve, cdr_sd=moments.scaled(risk_factor).cdr_sd)
    return moments if simulated is None else PartlySimulated(simulated, moments)


def _adjusted_schedule(schedule: PaymentSchedule, adjustment: Floats) -> PaymentSchedule:
    """Add the payments of the adjustments to the blend's schedule."""
    amounts = _spread_over_time(adjustment, schedule.amounts)
    extra = PaymentSchedule(schedule.per_year, amounts, within_step_pattern=schedule)
    return PaymentSchedule.sum_of([schedule, extra])


def _spread_over_time(adjustment: Floats, payments: Floats) -> Floats:
    """Pay each origin's adjustment in the pattern of its `payments`. Shape (origins, steps).

    An origin with no payments takes the pattern of the whole segment. If the segment has none
    either, the adjustment is paid evenly.
    """
    pattern = np.abs(payments)
    pattern[~pattern.any(axis=1)] = pattern.sum(axis=0) if pattern.any() else 1.0
    return adjustment[:, None] * pattern / pattern.sum(axis=1, keepdims=True)


def _none_if_nan(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def _describe_methods(weights: dict[str, Floats], origin: int) -> str:
    """Name an origin's methods, as in "chain_ladder" or "25% wahl, 75% chain_ladder"."""
    used = {method: by_origin[origin] for method, by_origin in weights.items() if by_origin[origin]}
    if len(used) == 1:
        return next(iter(used))
    return ", ".join(f"{100 * weight:.4g}% {method}" for method, weight in used.items())


def _reasons(entries: list[tuple[Judgement, Mask]], origin: int) -> str | None:
    """Join the reasons that were given for an origin's judgements, or return None if none was."""
    reasons = [judgement.reason for judgement, origins in entries if origins[origin]]
    return "; ".join(reason for reason in reasons if reason) or None


def _gap_finding(
    model: ReserveResult, booked: ReserveResult, method: str, risk_factor: float, origin_names: str
) -> Finding:
    """State how far the booked reserve is from the model's, and how its one-year risk is set."""
    gap = booked.reserve - model.reserve
    errors = [se for se in (model.prediction_se, booked.prediction_se) if se is not None]
    is_large = abs(gap) > PREDICTION_ERRORS_TO_WARN * min(errors, default=np.inf)
    sentences = [
        f"The judgements on {origin_names} put the selected reserve {abs(gap):,.0f} "
        f"{'below' if gap < 0 else 'above'} that of {method}."
    ]
    if is_large:
        sentences.append(
            "That is over twice the smaller of their prediction errors, so check the entries under "
            "[[judgement]] and their reasons."
        )
    if (booked.prediction_se or 0) > MAX_RISK_FACTOR * (model.prediction_se or 0):
        sentences.append(
            "The whole prediction error of the selected reserve is taken as its one-year standard "
            "deviation."
        )
    else:
        sentences.append(f"Its one-year risk is that of {method}, times {risk_factor:.3f}.")
    return Finding(Finding.level_for(is_large), "judgement", " ".join(sentences))


def _negative_reserve_warnings(
    blended_reserve: Floats, booked_reserve: Floats, periods: Periods
) -> Iterator[Finding]:
    """Warn of each origin whose reserve an adjustment makes negative, to the nearest whole unit."""
    for origin in np.flatnonzero((booked_reserve < -0.5) & (blended_reserve >= 0)):
        message = (
            f"An adjustment releases more than the reserve of {blended_reserve[origin]:,.0f} for "
            f"{periods.name_origins(np.array([origin]))}, and leaves it at "
            f"{booked_reserve[origin]:,.0f}. Unless net recoveries are expected, the selected "
            "reserve is too low. Check the adjustment and its origins under [[judgement]]."
        )
        yield Finding("warning", "negative_by_judgement", message)
