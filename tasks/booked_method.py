"""Which of a segment's results is booked, and what later stages need of it."""

import math
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from reserving_core.data.triangles import Triangles
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.errors import CannotAnswer, Finding, InputError
from reserving_core.judgement.booked_reserve import JudgedReserve, Judgement, apply_judgements
from reserving_core.results.reserve_result import BookedMethod, OneYearMoments, ReserveResult
from reserving_core.triangles.development.chain_ladder_estimate import merz_wuthrich
from tasks.store.cache import CacheEntry, read_json, write_json
from tasks.store.output_tables import parts_in
from tasks.store.packing import pack

BOOKED = "booked.parquet"
"""The booked method's name, and what the solvency stage needs. Absent if the run must stop."""
SIMULATED = "simulated.parquet"
"""Its model, if it has one to simulate."""
CHOICE = "choice.json"
"""The model that is booked or that a judgement starts from, and the booked figures."""
ERRORS_APART = 2


def judged(
    results: dict[str, ReserveResult],
    refusals: dict[str, Finding],
    model: str,
    judgements: tuple[Judgement, ...],
    triangles: Triangles,
) -> JudgedReserve:
    for name in (model, *(name for one in judgements for name, _ in one.weights)):
        if name in refusals:
            message = f"It needs {name}, which cannot answer. {refusals[name].message}"
            raise InputError("no_booked_method", message)
    return apply_judgements(results, model, judgements, triangles.periods)


def review(
    model: str | None, selected: str, results: dict[str, ReserveResult]
) -> Iterator[Finding]:
    if model is None:
        message = "Neither the selected method nor the fallback can answer: there is no reserve."
        yield Finding("warning", "not_booked", message)
        return
    if model != selected:
        message = f"{selected} could not answer, so the fallback {model} is booked instead."
        yield Finding("warning", "fallback", message)
    yield from _disagreements(model, results)


def book(
    folder: Path,
    model: str,
    name: str,
    result: ReserveResult,
    risk_factor: float,
    triangles: Triangles,
    curve: YieldCurve,
) -> None:
    basis, schedule = result._capital_basis, result._schedule.total
    moments = basis if isinstance(basis, OneYearMoments) else None
    if moments is None:
        pack(folder / SIMULATED, basis)
    figures = result.prediction_se, moments, merz_wuthrich(triangles), schedule, risk_factor
    pack(folder / BOOKED, BookedMethod(name, result._payment_forecast, *figures))
    write_json(
        folder / CHOICE,
        {"model": model, "reserve": [result.reserve, schedule.present_value(curve)]},
    )


def _disagreements(booked: str, results: dict[str, ReserveResult]) -> Iterator[Finding]:
    """A gap that the stated errors cannot explain shows that some assumption fails."""
    own = results[booked]
    for name, other in results.items():
        if own.prediction_se is None or other.prediction_se is None:
            continue
        gap = other.reserve - own.reserve
        if abs(gap) > ERRORS_APART * math.hypot(own.prediction_se, other.prediction_se):
            message = (
                f"{name} is {abs(gap):,.0f} {'above' if gap > 0 else 'below'} the booked {booked}, "
                "which is more than their errors can explain. The assumptions of at least one "
                "do not hold for this book."
            )
            yield Finding(Finding.level_for(gap > 0), "methods_disagree", message)


def require_booked(entries: dict[str, CacheEntry]) -> None:
    """Stop if a selected method with no fallback cannot answer, and name every such segment."""
    lines = []
    for segment, entry in entries.items():
        if BOOKED not in entry:
            table = pd.read_parquet(parts_in([entry])["reserves"][0].path)
            lines += [
                f"  {segment}, {row.method}: {'can answer' if row.status == 'ok' else row.status}"
                for row in table.itertuples()
            ]
    if lines:
        remedy = (
            "Set methods.fallback, select another method under [segments.NAME.methods], or list "
            "the segment in data.exclude_segments. The other segments' work is kept."
        )
        raise CannotAnswer(
            "no_booked_method",
            "\n".join(["The selected method cannot answer:", *lines[:40], remedy]),
        )


def choice_in(reserved: CacheEntry) -> tuple[str, tuple[float, float]] | None:
    """The model and the booked reserve; None if the segment has none."""
    if CHOICE not in reserved:
        return None
    choice = read_json(reserved[CHOICE].path)
    return choice["model"], tuple(choice["reserve"])
