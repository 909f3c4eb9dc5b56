"""Stage 4: every method's reserve for a segment."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from reserving_core.data.book import Book
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.judgement.booked_reserve import JUDGEMENT_METHOD, Judgement
from reserving_core.methods import METHODS
from reserving_core.numerics.two_moment_distribution import TwoMomentDistribution
from reserving_core.results.method_input import MethodInput
from reserving_core.results.payment_forecast import ClaimLevelForecast
from reserving_core.results.reserve_result import BookedMethod, ReserveResult
from schemas.settings import Methods
from tasks import booked_method
from tasks.fit import each_method, models_in, stored_model
from tasks.store.cache import Artifact, CacheEntry, Job
from tasks.store.output_tables import findings_table, labelled, write_part
from tasks.store.packing import pack, unpack
from tasks.text.wording import errors_prefixed_with
from tasks.triangles import PACKED

OUTLOOKS = "outlooks.parquet"
"""For a backtest: the calendar, and each method's outlook or its reason for having none."""
OF_CLAIMS = "claim-outlooks.parquet"
"""The outlooks of the claim-level methods alone, if there are any."""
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
    triangles: CacheEntry,
    fit: CacheEntry,
    methods: Methods,
    curve: YieldCurve,
    notes: tuple[Finding, ...] = (),
    judgements: tuple[Judgement, ...] = (),
) -> Job:
    arguments = {
        "segment": segment,
        "book": book,
        "triangles": triangles[PACKED],
        "models": models_in(fit),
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
    curve: YieldCurve,
    notes: tuple[Finding, ...],
    judgements: tuple[Judgement, ...],
) -> None:
    data = unpack(book.path)
    shared = data if isinstance(data, Book) else None, unpack(triangles.path)

    def answer(name: str) -> ReserveResult | Finding:
        try:
            with errors_prefixed_with(segment, name):
                evidence = MethodInput(*shared, stored_model(models.get(name)), segment)
                return METHODS[name].apply(evidence, settings[name])
        except CannotAnswer as refusal:
            return Finding("warning", refusal.code, refusal.message)

    answers = dict(zip(settings, each_method(answer, settings, data), strict=True))
    results = {name: one for name, one in answers.items() if isinstance(one, ReserveResult)}
    refusals = {name: one for name, one in answers.items() if isinstance(one, Finding)}
    outlooks = [
        results[n]._payment_forecast if n in results else refusals[n].message for n in settings
    ]
    pack(folder / OUTLOOKS, (shared[1].periods, tuple(zip(settings, outlooks, strict=True))))
    if own := tuple(
        (n, one._payment_forecast)
        for n, one in results.items()
        if isinstance(one._payment_forecast, ClaimLevelForecast)
    ):
        pack(folder / OF_CLAIMS, own)

    model = next((name for name in choices if name in results), None)
    findings = [*booked_method.review(model, choices[0], results), *notes]
    booked, factor = model or choices[0], 1.0
    if judgements:
        with errors_prefixed_with(segment, JUDGEMENT_METHOD):
            judged = booked_method.judged(results, refusals, booked, judgements, shared[1])
        booked, factor, results[JUDGEMENT_METHOD] = (
            JUDGEMENT_METHOD,
            judged.risk_factor,
            judged.result,
        )
        write_part(folder, "judgement", [labelled(judged.table, segment=segment)])
    if model:
        booked_method.book(folder, model, booked, results[booked], factor, shared[1], curve)
    elif len(choices) > 1:
        pack(folder / booked_method.BOOKED, BookedMethod(booked))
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


def _figures(result: ReserveResult | None, curve: YieldCurve) -> dict[str, float | None]:
    if result is None:
        names = (*_FIGURES, "reserve_low", "reserve_high", "discounted_reserve", "duration")
        return dict.fromkeys(names)
    schedule, error = result._schedule.total, result.prediction_se
    return {
        **{figure: getattr(result, figure) for figure in _FIGURES},
        **TwoMomentDistribution(result.reserve, np.nan if error is None else error).central_range(),
        "discounted_reserve": schedule.present_value(curve) if curve.rates else None,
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
