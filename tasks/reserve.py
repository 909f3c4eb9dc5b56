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
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.evidence import Evidence
from reserving_core.methods import METHODS
from reserving_core.outlook import OfClaims
from reserving_core.result import Booked, OneYearMoments, ReserveResult
from reserving_core.triangles.chain_ladder import merz_wuthrich
from reserving_core.triangles.data import Triangles
from schemas.settings import Methods
from tasks.packing import pack, unpack
from tasks.store import Artifact, Entry, Job
from tasks.tables import findings_table, labelled, write_part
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
) -> None:
    data = unpack(book.path)
    shared = data if isinstance(data, Book) else None, unpack(triangles.path)
    results: dict[str, ReserveResult] = {}
    refusals: dict[str, Finding] = {}
    for name, chosen in settings.items():
        model = unpack(models[name].path) if name in models else None
        try:
            if isinstance(model, Finding):
                raise CannotAnswer(model.code, model.message)
            with naming(segment, name):
                results[name] = METHODS[name].reserve(Evidence(*shared, model, segment), chosen)
        except CannotAnswer as refusal:
            refusals[name] = Finding("warning", refusal.code, refusal.message)

    booked = next((name for name in choices if name in results), None)
    if booked:
        _book(folder, booked, results[booked], shared[1])
    elif len(choices) > 1:
        pack(folder / BOOKED, Booked(choices[0]))
    outlooks = [results[n]._outlook if n in results else refusals[n].message for n in settings]
    pack(folder / OUTLOOKS, (shared[1].periods, tuple(zip(settings, outlooks, strict=True))))
    if own := tuple(
        (n, one._outlook) for n, one in results.items() if isinstance(one._outlook, OfClaims)
    ):
        pack(folder / OF_CLAIMS, own)
    summary = [
        {"segment": segment, "method": name, "selected": name == (booked or choices[0])}
        | {figure: getattr(results.get(name), figure, None) for figure in _FIGURES}
        | _present_value(results.get(name), curve)
        | {"status": refusals[name].message if name in refusals else "ok"}
        for name in settings
    ]
    write_part(folder, "reserves", [pa.Table.from_pylist(summary)])
    for table, attribute in _TABLES.items():
        parts = {name: getattr(result, attribute) for name, result in results.items()}
        given = {name: part for name, part in parts.items() if part is not None}
        if given:
            position = np.arange(len(given)).repeat([len(part) for part in given.values()])
            rows = labelled(pd.concat(given.values(), ignore_index=True), segment=segment)
            write_part(
                folder, table, [rows.append_column("method", pa.array(list(given)).take(position))]
            )

    findings = [findings_table(result.findings, segment, name) for name, result in results.items()]
    findings += [findings_table([refusal], segment, name) for name, refusal in refusals.items()]
    if booked and booked != choices[0]:
        message = f"{choices[0]} could not answer, so the fallback {booked} is booked instead."
        findings.insert(0, findings_table([Finding("warning", "fallback", message)], segment))
    if booked:
        findings.append(findings_table(_disagreements(booked, results), segment))
    else:
        message = "Neither the selected method nor the fallback can answer: there is no reserve."
        findings.insert(0, findings_table([Finding("warning", "not_booked", message)], segment))
    write_part(folder, "findings", [findings_table(notes, segment), *findings])


def _book(folder: Path, name: str, result: ReserveResult, triangles: Triangles) -> None:
    basis = result._capital_basis
    moments = basis if isinstance(basis, OneYearMoments) else None
    if moments is None:
        pack(folder / SIMULATED, basis)
    peer = merz_wuthrich(triangles)
    pack(folder / BOOKED, Booked(name, result._outlook, result.prediction_se, moments, peer))


def _present_value(result: ReserveResult | None, curve: Curve) -> dict[str, float | None]:
    if result is None:
        return {"discounted_reserve": None, "duration": None}
    schedule = result._outlook.schedule
    value = schedule.value(curve) if curve.rates else None
    return {"discounted_reserve": value, "duration": schedule.duration(curve)}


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
            table = pd.read_parquet(entry["reserves.parquet"].path)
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
