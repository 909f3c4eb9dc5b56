"""The actuary's choices by origin, turned into a result that stands beside the model's."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reserving_core.arrays import Floats, Mask, ratio
from reserving_core.errors import Finding, InputError
from reserving_core.periods import Periods
from reserving_core.result import ReserveResult, cash_flow_table
from reserving_core.timing import Timing, padded_sum

JUDGED = "judgement"
"""The name under which the result is listed among the methods."""
ERRORS_TO_WARN = 2
_ERRORS = ("process_se", "estimation_se")


@dataclass(frozen=True)
class Judgement:
    origins: tuple[str, ...]
    """All of them, if empty."""
    weights: tuple[tuple[str, float], ...]
    adjustment: float
    reason: str


@dataclass(frozen=True, eq=False)
class Judged:
    result: ReserveResult
    risk_factor: float
    """On the model's errors and capital."""
    table: pd.DataFrame
    """One row for each origin that a judgement touches."""


def judge(
    results: dict[str, ReserveResult],
    model: str,
    judgements: tuple[Judgement, ...],
    periods: Periods,
) -> Judged:
    """`results` must hold the model and every method that has a weight."""
    chosen = [_origins(one, periods) for one in judgements]
    weights = _weights(model, judgements, chosen, periods)

    def blended(column: str) -> Floats:
        parts = (np.where(w > 0, w * results[n].by_origin[column], 0.0) for n, w in weights.items())
        return np.sum(list(parts), axis=0)

    own, blend = results[model], blended("reserve")
    adjustment = np.sum(
        [
            _spread(one.adjustment, rows, blend)
            for one, rows in zip(judgements, chosen, strict=True)
        ],
        axis=0,
    )
    timing = Timing.sum_of([results[name]._timing.times(w) for name, w in weights.items()])
    flows = padded_sum([_flows(results[n], periods) * w[:, None] for n, w in weights.items()])
    reserve = blend + adjustment
    factor = max(float(reserve.sum()) / own.reserve, 1.0) if own.reserve > 0 else 1.0
    # Nothing says whether an adjustment is for reported claims.
    split = {key: np.where(adjustment != 0, np.nan, blended(key)) for key in ("rbns", "ibnr")}
    by_origin = own.by_origin.assign(
        reserve=reserve, ultimate=own.by_origin["paid"] + reserve, **split
    )
    by_origin[[*_ERRORS, "prediction_se"]] *= factor
    totals = {key: None if np.isnan(one).any() else float(one.sum()) for key, one in split.items()}
    errors = {key: None if (se := getattr(own, key)) is None else se * factor for key in _ERRORS}
    result = ReserveResult(
        reserve=float(reserve.sum()),
        by_origin=by_origin,
        cash_flows=cash_flow_table(periods, _adjusted(flows, adjustment)),
        parameters=own.parameters.iloc[:0],
        _capital_basis=own._capital_basis,
        _outlook=own._outlook,
        _course=own._course,
        _timing=replace(timing, amounts=_adjusted(timing.amounts, adjustment)),
        findings=(
            _review(own, float(reserve.sum()), model, factor),
            *_overdrawn(blend, reserve, periods),
        ),
        **totals,
        **errors,
    )
    rows = np.arange(len(periods))
    table = {
        "origin": by_origin["origin"],
        "model": model,
        "basis": [_basis({name: w[at] for name, w in weights.items()}) for at in rows],
        "model_reserve": own.by_origin["reserve"],
        "change_of_method": blend - own.by_origin["reserve"],
        "adjustment": adjustment,
        "reserve": reserve,
        "reason": [
            "; ".join(
                j.reason for j, at in zip(judgements, chosen, strict=True) if at[row] and j.reason
            )
            or None
            for row in rows
        ],
    }
    return Judged(result, factor, pd.DataFrame(table)[np.any(chosen, axis=0)])


def _origins(judgement: Judgement, periods: Periods) -> Mask:
    rows = np.full(len(periods), not judgement.origins)
    for label in judgement.origins:
        if (at := periods.find_origin(label)) is None:
            raise InputError(
                "bad_setting",
                f"There is no origin {label!r}. They are {periods.months} months long, and start "
                f"from {periods.origins[0]} to {periods.origins[-1]}. Write one like 2024, 2024Q3 "
                "or 2024-07. For a judgement of one quarter only, give its valuation_date.",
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


def _flows(result: ReserveResult, periods: Periods) -> Floats:
    """Origin by future period."""
    table = result.cash_flows
    ends, starts = (table[key].to_numpy().astype("M8[M]") for key in ("period_end", "origin"))
    column = (ends - np.datetime64(periods.valuation_date, "M")).astype(int) // periods.step - 1
    flows = np.zeros((len(periods), column.max(initial=0) + 1))
    flows[periods.origin_of(starts.astype("M8[D]")), column] = table["amount"]
    return flows


def _adjusted(flows: Floats, adjustment: Floats) -> Floats:
    """An adjustment is paid like its origin's reserve; if there is none, like the segment's."""
    pattern = np.abs(flows)
    pattern[~pattern.any(axis=1)] = pattern.sum(axis=0) if pattern.any() else 1.0
    return flows + adjustment[:, None] * pattern / pattern.sum(axis=1, keepdims=True)


def _basis(weights: dict[str, float]) -> str:
    used = {name: weight for name, weight in weights.items() if weight}
    return ", ".join(n if len(used) == 1 else f"{100 * w:.4g}% {n}" for n, w in used.items())


def _review(own: ReserveResult, reserve: float, model: str, factor: float) -> Finding:
    gap = reserve - own.reserve
    message = (
        f"The booked reserve is {abs(gap):,.0f} {'below' if gap < 0 else 'above'} that of {model}"
    )
    far = abs(gap) > ERRORS_TO_WARN * (own.prediction_se or np.inf)
    message += ", which is over twice its prediction error. " if far else ". "
    message += f"Errors and capital are those of {model}" + f", times {factor:.3f}" * (factor > 1)
    serious = far or own.reserve <= 0 < gap
    return Finding(Finding.level_for(serious), "judgement", f"{message}.")


def _overdrawn(before: Floats, after: Floats, periods: Periods) -> Iterator[Finding]:
    for at in np.flatnonzero((after < -0.5) & (before >= 0)):
        message = (
            f"An adjustment releases more than the origin that starts on {periods.origins[at]} "
            f"holds, and leaves it at {after[at]:,.0f}. Check its amount and its origins."
        )
        yield Finding("warning", "negative_by_judgement", message)
