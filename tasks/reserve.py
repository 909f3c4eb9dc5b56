"""Stage 4: every method's reserve for a segment, and the choice of the one that is booked."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from reserving_core.book import Book
from reserving_core.discounting import Curve
from reserving_core.errors import CannotAnswer, Finding, InputError
from reserving_core.evidence import Evidence
from reserving_core.judgement import JUDGED, Judged, Judgement, judge
from reserving_core.laws import Law
from reserving_core.methods import METHODS
from reserving_core.outlook import OfClaims
from reserving_core.result import Booked, OneYearMoments, ReserveResult
from reserving_core.triangles.chain_ladder import merz_wuthrich
from reserving_core.triangles.data import Triangles
from schemas.settings import Methods
from tasks.packing import pack, unpack
from tasks.store import Artifact, Entry, Job, write_json
from tasks.tables import findings_table, labelled, parts_in, write_part
from tasks.triangles import PACKED
from tasks.wording import naming

BOOKED = "booked.parquet"
"""The booked method's name, and what the solvency stage needs. Absent if the run must stop."""
SIMULATED = "simulated.parquet"
"""Its model, if it has one to simulate."""
OUTLOOKS = "outlooks.parquet"
"""For a backtest: the calendar, and each method's outlook or its reason for having none."""
OF_CLAIMS = "claim-outlooks.parquet"
"""The outlooks of the claim-level methods alone, if there are any."""
CHOICE = "choice.json"
"""The model that is booked or that a judgement starts from, and the booked figures."""
ERRORS_APART = 2
_FIGURES = (
    "reserve",
    "rbns",
    "ibnr",
    "process_se",
    "estimation_se",
    "prediction_se",
    "dependence_se",
    "trend_se",
    "systemic_se",
)
_TABLES = {
    "reserves_by_origin": "by_origin",
    "cash_flows": "cash_flows",
    "open_claims": "open_claims",
    "parameters": "parameters",
    "diagnostics": "diagnostics",
    "residuals": "residuals",
    "reserve_distribution": "distribution",
    "coefficients": "coefficients",
    "policy_reserves": "policy_reserves",
    "forecast": "forecast",
    "accident_counts": "accident_counts",
}


def job(
    segment: str,
    book: Artifact,
    triangles: Entry,
    fit: Entry,
    methods: Methods,
    curve: Curve,
    notes: tuple[Finding, ...] = (),
    judgements: tuple[Judgement, ...] = (),
) -> Job:
    arguments = {
        "segment": segment,
        "book": book,
        "triangles": triangles[PACKED],
        "models": {Path(file).stem: fit[file] for file in fit.hashes},
        "settings": methods.own_settings(),
        "choices": [name for name in (methods.selected, methods.fallback) if name],
        "curve": curve,
        "notes": notes,
        "judgements": judgements,
    }
    code = tuple(METHODS[name].reserve.__module__ for name in methods.run)
    return Job("reserve", segment, build, arguments, code)


def build(
    folder: Path,
    segment: str,
    book: Artifact,
    triangles: Artifact,
    models: dict[str, Artifact],
    settings: dict[str, Any],
    choices: list[str],
    curve: Curve,
    notes: tuple[Finding, ...],
    judgements: tuple[Judgement, ...],
) -> None:
    data = unpack(book.path)
    shared = data if isinstance(data, Book) else None, unpack(triangles.path)
    results: dict[str, ReserveResult] = {}
    refusals: dict[str, Finding] = {}
    for name, chosen in settings.items():
        try:
            with naming(segment, name):
                evidence = Evidence(*shared, stored_model(models.get(name)), segment)
                results[name] = METHODS[name].apply(evidence, chosen)
        except CannotAnswer as refusal:
            refusals[name] = Finding("warning", refusal.code, refusal.message)
    outlooks = [results[n]._outlook if n in results else refusals[n].message for n in settings]
    pack(folder / OUTLOOKS, (shared[1].periods, tuple(zip(settings, outlooks, strict=True))))
    if own := tuple(
        (n, one._outlook) for n, one in results.items() if isinstance(one._outlook, OfClaims)
    ):
        pack(folder / OF_CLAIMS, own)

    model = next((name for name in choices if name in results), None)
    findings = [*_choice_findings(model, choices[0], results), *notes]
    booked, factor = model or choices[0], 1.0
    if judgements:
        with naming(segment, JUDGED):
            judged = _judged(results, refusals, booked, judgements, shared[1])
        booked, factor, results[JUDGED] = JUDGED, judged.risk_factor, judged.result
        write_part(folder, "judgement", [labelled(judged.table, segment=segment)])
    if model:
        _book(folder, model, booked, results[booked], factor, shared[1], curve)
    elif len(choices) > 1:
        pack(folder / BOOKED, Booked(booked))
    summary = [
        {"segment": segment, "method": name, "selected": name == booked}
        | _figures(results.get(name), curve)
        | {"status": refusals[name].message if name in refusals else "ok"}
        for name in dict.fromkeys([*settings, booked])
    ]
    write_part(folder, "reserves", [pa.Table.from_pylist(summary)])
    _write_tables(folder, segment, results)
    found = [findings_table(result.findings, segment, name) for name, result in results.items()]
    found += [findings_table([refusal], segment, name) for name, refusal in refusals.items()]
    write_part(folder, "findings", [findings_table(findings, segment), *found])


def stored_model(file: Artifact | None) -> object:
    """What the fit stage left for a method. Its refusal is raised."""
    if isinstance(model := file and unpack(file.path), Finding):
        raise CannotAnswer(model.code, model.message)
    return model


def _judged(
    results: dict[str, ReserveResult],
    refusals: dict[str, Finding],
    model: str,
    judgements: tuple[Judgement, ...],
    triangles: Triangles,
) -> Judged:
    for name in (model, *(name for one in judgements for name, _ in one.weights)):
        if name in refusals:
            message = f"It needs {name}, which cannot answer. {refusals[name].message}"
            raise InputError("no_booked_method", message)
    return judge(results, model, judgements, triangles.periods)


def _choice_findings(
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


def _book(
    folder: Path,
    model: str,
    name: str,
    result: ReserveResult,
    risk_factor: float,
    triangles: Triangles,
    curve: Curve,
) -> None:
    basis, schedule = result._capital_basis, result._timing.schedule
    moments = basis if isinstance(basis, OneYearMoments) else None
    if moments is None:
        pack(folder / SIMULATED, basis)
    figures = result.prediction_se, moments, merz_wuthrich(triangles), schedule, risk_factor
    pack(folder / BOOKED, Booked(name, result._outlook, *figures))
    write_json(
        folder / CHOICE, {"model": model, "reserve": [result.reserve, schedule.value(curve)]}
    )


def _figures(result: ReserveResult | None, curve: Curve) -> dict[str, float | None]:
    if result is None:
        names = (*_FIGURES, "reserve_low", "reserve_high", "discounted_reserve", "duration")
        return dict.fromkeys(names)
    schedule, error = result._timing.schedule, result.prediction_se
    return {
        **{figure: getattr(result, figure) for figure in _FIGURES},
        **Law(result.reserve, np.nan if error is None else error).range(),
        "discounted_reserve": schedule.value(curve) if curve.rates else None,
        "duration": schedule.duration(curve),
    }


def _write_tables(folder: Path, segment: str, results: dict[str, ReserveResult]) -> None:
    for table, attribute in _TABLES.items():
        parts = {name: getattr(result, attribute) for name, result in results.items()}
        if given := {name: part for name, part in parts.items() if part is not None}:
            position = np.arange(len(given)).repeat([len(part) for part in given.values()])
            rows = labelled(pd.concat(given.values(), ignore_index=True), segment=segment)
            write_part(
                folder, table, [rows.append_column("method", pa.array(list(given)).take(position))]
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


def require_booked(entries: dict[str, Entry]) -> None:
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
