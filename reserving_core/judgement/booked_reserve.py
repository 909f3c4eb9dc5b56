"""Apply the actuary's choices of method and her adjustments."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reserving_core.data.periods import GRAINS, Periods
from reserving_core.errors import Finding, InputError
from reserving_core.judgement.method_blend import MethodBlend
from reserving_core.numerics.arrays import Floats, Mask, ratio
from reserving_core.results.payment_schedule import PaymentSchedule
from reserving_core.results.reserve_result import OneYearMoments, ReserveResult, cash_flow_table

JUDGEMENT_METHOD = "judgement"
"""The name under which the result is listed among the methods."""
ERRORS_TO_WARN = 2
MOST_RELATIVE_ERROR = 0.5
"""Of an adjustment. That of a reserve near zero can be any multiple of it."""
MOST_RISK_FACTOR = 2
"""Beyond it, the model's one-year result says little of the booked figure's."""

_EXAMPLES = {12: "2024", 6: '"2024H2"', 3: '"2024Q3"', 1: '"2024-07"'}


@dataclass(frozen=True)
class Judgement:
    origins: tuple[str, ...]
    """All of them, if empty."""
    weights: tuple[tuple[str, float], ...]
    adjustment: float
    reason: str


@dataclass(frozen=True, eq=False)
class JudgedReserve:
    result: ReserveResult
    risk_factor: float
    """The result's prediction error over the model's."""
    table: pd.DataFrame
    """One row for each origin that a judgement touches."""


def method_choices_in(judgements: tuple[Judgement, ...]) -> tuple[Judgement, ...]:
    """The choices of method alone, without adjustments or reasons."""
    return tuple(Judgement(one.origins, one.weights, 0.0, "") for one in judgements if one.weights)


def apply_judgements(
    results: dict[str, ReserveResult],
    model: str,
    judgements: tuple[Judgement, ...],
    periods: Periods,
) -> JudgedReserve:
    """`results` must hold the model and every method that has a weight."""
    chosen = [_origins(one, periods) for one in judgements]
    weights = _weights(model, judgements, chosen, periods)

    own = results[model]
    blend = MethodBlend(own, [(results[name], weight) for name, weight in weights.items()])
    blended, pairs = blend.column("reserve"), list(zip(judgements, chosen, strict=True))
    adjustment = np.sum([_spread(one.adjustment, rows, blended) for one, rows in pairs], axis=0)
    reserve = blended + adjustment
    result, factor = _result(blend, adjustment, periods)
    findings = _review(own, result, model, factor), *_overdrawn(blended, reserve, periods)
    rows = np.arange(len(periods))
    table = {
        "origin": own.by_origin["origin"],
        "model": model,
        "basis": [_basis({name: w[at] for name, w in weights.items()}) for at in rows],
        "model_reserve": own.by_origin["reserve"],
        "change_of_method": blended - own.by_origin["reserve"],
        "adjustment": adjustment,
        "reserve": reserve,
        "reason": [
            "; ".join(j.reason for j, at in pairs if at[row] and j.reason) or None for row in rows
        ],
    }
    return JudgedReserve(
        replace(result, findings=findings), factor, pd.DataFrame(table)[np.any(chosen, axis=0)]
    )


def _result(
    blend: MethodBlend, adjustment: Floats, periods: Periods
) -> tuple[ReserveResult, float]:
    own, blended, (errors, error) = blend.model, blend.column("reserve"), blend.errors()
    reserve, added = blended + adjustment, np.maximum(adjustment, 0)
    relative = min(error / blended.sum() if blended.sum() > 0 else np.inf, MOST_RELATIVE_ERROR)
    errors, error = errors + relative * added, error + relative * max(adjustment.sum(), 0)
    factor = error / own.prediction_se if own.prediction_se and not np.isnan(error) else 1.0
    process = own.process_se / own.prediction_se if own.prediction_se and own.process_se else 1.0
    shares = {"process_se": process, "estimation_se": np.sqrt(max(1 - process**2, 0))}
    # Nothing says whether an adjustment is for reported claims.
    split = {key: np.where(adjustment != 0, np.nan, blend.column(key)) for key in ("rbns", "ibnr")}
    columns = split | {key: share * errors for key, share in shares.items()}
    totals = {key: one.sum() for key, one in split.items()} | {
        k: s * error for k, s in shares.items()
    }

    basis = own._capital_basis
    if error > MOST_RISK_FACTOR * (own.prediction_se or 0):
        basis = OneYearMoments(float(reserve.sum()), float(error))
    elif isinstance(basis, OneYearMoments):
        basis = OneYearMoments(float(reserve.sum()), basis.cdr_sd and factor * basis.cdr_sd)
    flows, timing = blend.cash_flows(periods), blend.schedule
    extra = PaymentSchedule(
        timing.per_year, _paid_like(timing.amounts, adjustment), within_step_pattern=timing
    )
    result = ReserveResult(
        reserve=float(reserve.sum()),
        by_origin=own.by_origin.assign(
            reserve=reserve,
            ultimate=own.by_origin["paid"] + reserve,
            prediction_se=errors,
            **columns,
        ),
        cash_flows=cash_flow_table(periods, flows + _paid_like(flows, adjustment)),
        parameters=own.parameters.iloc[:0],
        _capital_basis=basis,
        _payment_forecast=own._payment_forecast,
        _roll_forward=blend,
        _schedule=PaymentSchedule.sum_of([timing, extra]),
        **{key: None if np.isnan(one) else float(one) for key, one in totals.items()},  # type: ignore[arg-type]
    )
    return result, float(factor)


def _origins(judgement: Judgement, periods: Periods) -> Mask:
    rows = np.full(len(periods), not judgement.origins)
    for label in judgement.origins:
        if (at := periods.find_origin(label)) is None:
            raise InputError(
                "bad_setting",
                f"There is no origin {label!r}. They are by {GRAINS[periods.months]}, and start "
                f"from {periods.origins[0]} to {periods.origins[-1]}. Write one like "
                f"{_EXAMPLES[periods.months]}. If the entry is for another valuation, give its "
                "valuation_date.",
            )
        rows[at] = True
    return rows


def _weights(
    model: str, judgements: tuple[Judgement, ...], chosen: list[Mask], periods: Periods
) -> dict[str, Floats]:
    """Of each method, by origin."""
    weights, taken = {model: np.zeros(len(periods))}, np.zeros(len(periods), bool)
    for judgement, rows in zip(judgements, chosen, strict=True):
        if judgement.weights and (twice := taken & rows).any():
            raise InputError(
                "bad_setting",
                f"Two entries choose methods for the origin that starts on "
                f"{periods.origins[twice][0]}. Keep one.",
            )
        for name, weight in judgement.weights:
            weights[name] = weights.get(name, 0.0) + weight * rows
            taken |= rows
    weights[model] += ~taken
    return {name: weight for name, weight in weights.items() if weight.any()}


def _spread(amount: float, rows: Mask, reserve: Floats) -> Floats:
    """Over several origins, in proportion to the size of their reserves."""
    sizes = rows * (np.abs(reserve) if rows.sum() > 1 else 1.0)
    if amount and not sizes.any():
        message = "An adjustment cannot be spread over origins with no reserve. Name one origin."
        raise InputError("bad_setting", message)
    return amount * ratio(sizes, sizes.sum())


def _paid_like(flows: Floats, adjustment: Floats) -> Floats:
    """An adjustment is paid like its origin's reserve; if there is none, like the segment's."""
    pattern = np.abs(flows)
    pattern[~pattern.any(axis=1)] = pattern.sum(axis=0) if pattern.any() else 1.0
    return adjustment[:, None] * pattern / pattern.sum(axis=1, keepdims=True)


def _basis(weights: dict[str, float]) -> str:
    used = {name: weight for name, weight in weights.items() if weight}
    return ", ".join(n if len(used) == 1 else f"{100 * w:.4g}% {n}" for n, w in used.items())


def _review(own: ReserveResult, booked: ReserveResult, model: str, factor: float) -> Finding:
    gap, errors = booked.reserve - own.reserve, (own.prediction_se, booked.prediction_se)
    side = "below" if gap < 0 else "above"
    message = f"The booked reserve is {abs(gap):,.0f} {side} that of {model}"
    far = abs(gap) > ERRORS_TO_WARN * min(
        (one for one in errors if one is not None), default=np.inf
    )
    message += ", which is over twice the prediction error of one of them. " if far else ". "
    if (booked.prediction_se or 0) > MOST_RISK_FACTOR * (own.prediction_se or 0):
        message += "Its whole prediction error is taken as its one-year risk."
    else:
        message += f"Its one-year risk is that of {model}, times {factor:.3f}."
    return Finding(Finding.level_for(far), "judgement", message)


def _overdrawn(before: Floats, after: Floats, periods: Periods) -> Iterator[Finding]:
    for at in np.flatnonzero((after < -0.5) & (before >= 0)):
        message = (
            f"An adjustment releases more than the origin that starts on {periods.origins[at]} "
            f"holds, and leaves it at {after[at]:,.0f}. Check its amount and its origins."
        )
        yield Finding("warning", "negative_by_judgement", message)
