"""Stage 4: gather every method's reserve for one segment, and book one of them.

Each method's result is cached apart, by `method_results`. A method that cannot give a reserve does
not stop the others. Its reason becomes a warning, and its `status` in the reserves table. The
actuary's judgements are applied last, and their result is booked as a further method.
"""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from reserving_core.data.periods import Periods
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.judgement.booked_reserve import JUDGEMENT_METHOD, Judgement
from reserving_core.judgement.method_use import use_of_method
from reserving_core.methods import require_result, settings_with_members
from reserving_core.numerics.two_moment_distribution import TwoMomentDistribution
from reserving_core.plausibility.review import require_usable, review_reserve
from reserving_core.reinsurance.net_tables import tables_without_treaties
from reserving_core.results.payment_forecast import ClaimLevelForecast
from reserving_core.results.reserve_result import BookedMethod, ReserveResult
from schemas.settings import Methods
from tasks import booked_method
from tasks.fit import model_files
from tasks.method_results import MethodResults, modules
from tasks.sensitivities import write_sensitivities
from tasks.standard_exhibit import PremiumAndCaseReserves, paid_by_kind
from tasks.store.cache import Artifact, CachedPiece, CacheEntry, Job
from tasks.store.output_tables import findings_table, with_keys, write_part
from tasks.store.packing import pack
from tasks.text.wording import errors_prefixed_with
from tasks.triangles import TRIANGLES_FILE

FORECASTS_FILE = "payment-forecasts.parquet"
"""For a backtest: the `Periods`, and each method's payment forecast or its reason for none."""
CLAIM_LEVEL_FORECASTS_FILE = "claim-level-forecasts.parquet"
"""For the run-off stage: the payment forecasts of the claim-level methods, if there are any."""
_RESULT_FIGURES = (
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
"""The attributes of a `ReserveResult` that are also columns of the reserves table."""
_DERIVED_FIGURES = (
    "reserve_low",
    "reserve_high",
    "discounted_reserve",
    "duration",
    "case_reserve",
    "total_ibnr",
)
_RESULT_TABLES = {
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
    "reserve_split": "reserve_split",
    "catastrophes": "catastrophes",
    "riskiest_claims": "riskiest_claims",
    "ensemble_weights": "weights",
}
"""Each output table, and the attribute of a `ReserveResult` that holds its rows."""


@dataclass(frozen=True)
class _MethodOutcomes:
    """What became of each method that ran on a segment."""

    methods: list[str]
    """Every method's name, in the order of the output."""
    results: dict[str, ReserveResult]
    refusals: dict[str, Finding]
    """For each method that gives no reserve, the reason."""


def job(
    segment: str,
    book: Artifact,
    triangles: CacheEntry,
    fit: CacheEntry,
    methods: Methods,
    curve: YieldCurve,
    notes: tuple[Finding, ...] = (),
    judgements: tuple[Judgement, ...] = (),
    has_treaty: bool = False,
) -> Job:
    """The job for one segment. `notes` are findings from the flow, to be recorded with its own.

    If the segment `has_treaty`, the reinsurance stage writes its rows of the net tables.
    """
    settings = settings_with_members(methods.run, partial(getattr, methods))
    arguments = {
        "segment": segment,
        "book": book,
        "triangles_file": triangles[TRIANGLES_FILE],
        "models": model_files(fit),
        "settings": settings,
        "run": methods.run,
        "candidates": [name for name in (methods.selected, methods.fallback) if name],
        "curve": curve,
        "notes": notes,
        "judgements": judgements,
        "has_treaty": has_treaty,
    }
    return Job("reserve", segment, build, arguments, modules(settings), has_pieces=True)


def build(
    folder: Path,
    segment: str,
    book: Artifact,
    triangles_file: Artifact,
    models: dict[str, Artifact],
    settings: dict[str, Any],
    run: list[str],
    candidates: list[str],
    curve: YieldCurve,
    notes: tuple[Finding, ...],
    judgements: tuple[Judgement, ...],
    has_treaty: bool,
    cached: CachedPiece,
) -> None:
    """Run the methods, book one, and write the segment's rows of the output tables.

    `candidates` holds the selected method and then any fallback. The first of them that gives a
    reserve is the "model": it is booked as it stands, or the judgements start from it.
    """
    source = MethodResults(segment, book, triangles_file, settings, models, cached)
    claims, triangles = source.claims, source.triangles
    outcomes = _usable_outcomes(source, run, candidates, judgements)
    _write_payment_forecasts(folder, triangles.periods, outcomes)

    results = outcomes.results
    model = next((name for name in candidates if name in results), None)
    findings = [*booked_method.booking_findings(model, candidates[0], results), *notes]
    booked = model or candidates[0]
    risk_factor = 1.0
    if judgements:
        with errors_prefixed_with(segment, JUDGEMENT_METHOD):
            judged = booked_method.judged_reserve(
                results, outcomes.refusals, booked, judgements, triangles
            )
        booked = JUDGEMENT_METHOD
        risk_factor = judged.risk_factor
        results[JUDGEMENT_METHOD] = judged.result
        write_part(folder, "judgement", [with_keys(judged.table, segment=segment)])

    if model:
        findings += review_reserve(results[booked], triangles, claims)
        booked_method.write_booking(
            folder, model, booked, results[booked], risk_factor, triangles, curve
        )
        write_sensitivities(folder, source, results, booked, curve)
    elif len(candidates) > 1:
        # Where a fallback is set, a segment with no reserve does not stop the run.
        pack(folder / booked_method.BOOKED_FILE, BookedMethod(booked))
    exhibit = PremiumAndCaseReserves.of(claims, triangles)
    _write_reserves(folder, segment, outcomes, booked, curve, exhibit)
    _write_result_tables(folder, segment, results, exhibit)
    if model and not has_treaty:
        for name, net in tables_without_treaties(
            results[booked], exhibit.case_reserve, curve
        ).items():
            write_part(folder, name, [with_keys(net, segment=segment)])
    if (by_kind := paid_by_kind(claims, triangles)) is not None:
        write_part(folder, "paid_by_kind", [with_keys(by_kind, segment=segment)])
    _write_findings(folder, segment, outcomes, findings)


def _usable_outcomes(
    source: MethodResults, run: list[str], candidates: list[str], judgements: tuple[Judgement, ...]
) -> _MethodOutcomes:
    """Gather the methods' results, and refuse those that no actuary could use.

    A member of another method is listed if it gives a reserve. If it gives none, that is reported
    only where it is in `run` itself, since few data suit every member.
    """
    results, refusals = {}, {}
    for method, outcome in source.outcomes().items():
        use = use_of_method(method, method in candidates, judgements, source.triangles.periods)
        try:
            result = require_result(outcome)
            require_usable(result, source.triangles, source.claims, use)
        except CannotAnswer as refusal:
            if method in run:
                refusals[method] = Finding("warning", refusal.code, refusal.message)
        else:
            results[method] = result
    return _MethodOutcomes(list(dict.fromkeys([*run, *results])), results, refusals)


def _write_payment_forecasts(folder: Path, periods: Periods, outcomes: _MethodOutcomes) -> None:
    """Write the files that the backtest and the run-off stage read."""
    forecasts = {method: result._payment_forecast for method, result in outcomes.results.items()}
    by_method = tuple(
        (method, forecasts[method] if method in forecasts else outcomes.refusals[method].message)
        for method in outcomes.methods
    )
    pack(folder / FORECASTS_FILE, (periods, by_method))
    claim_level = tuple(
        (method, forecast)
        for method, forecast in forecasts.items()
        if isinstance(forecast, ClaimLevelForecast)
    )
    if claim_level:
        pack(folder / CLAIM_LEVEL_FORECASTS_FILE, claim_level)


def _write_reserves(
    folder: Path,
    segment: str,
    outcomes: _MethodOutcomes,
    booked: str,
    curve: YieldCurve,
    exhibit: PremiumAndCaseReserves,
) -> None:
    """Write one row of the reserves table for each method, and one for a judged reserve."""
    rows = []
    for method in dict.fromkeys([*outcomes.methods, booked]):
        refusal = outcomes.refusals.get(method)
        rows.append(
            {
                "segment": segment,
                "method": method,
                "selected": method == booked,
                **_reserve_figures(outcomes.results.get(method), curve, exhibit),
                "status": refusal.message if refusal else "ok",
            }
        )
    write_part(folder, "reserves", [pa.Table.from_pylist(rows)])


def _reserve_figures(
    result: ReserveResult | None, curve: YieldCurve, exhibit: PremiumAndCaseReserves
) -> dict[str, float | None]:
    """One method's figures, by column of the reserves table. With no result, all are None."""
    if result is None:
        return dict.fromkeys((*_RESULT_FIGURES, *_DERIVED_FIGURES))
    schedule = result._schedule.total
    prediction_se = np.nan if result.prediction_se is None else result.prediction_se
    return {
        **{figure: getattr(result, figure) for figure in _RESULT_FIGURES},
        **TwoMomentDistribution(result.reserve, prediction_se).central_range(),
        "discounted_reserve": schedule.present_value(curve) if curve.rates else None,
        "duration": schedule.duration(curve),
        **exhibit.totals(result),
    }


def _write_result_tables(
    folder: Path, segment: str, results: dict[str, ReserveResult], exhibit: PremiumAndCaseReserves
) -> None:
    """Stack the methods' detailed tables, with columns for the segment and the method."""
    tables = {
        table_name: {method: getattr(result, attribute) for method, result in results.items()}
        for table_name, attribute in _RESULT_TABLES.items()
    }
    tables["reserves_by_origin"] = {
        method: exhibit.by_origin(result) for method, result in results.items()
    }
    for table_name, by_method in tables.items():
        frames = {method: frame for method, frame in by_method.items() if frame is not None}
        if not frames:
            continue
        method_of_row = np.arange(len(frames)).repeat([len(frame) for frame in frames.values()])
        rows = with_keys(pd.concat(frames.values(), ignore_index=True), segment=segment)
        rows = rows.append_column("method", pa.array(list(frames)).take(method_of_row))
        write_part(folder, table_name, [rows])


def _write_findings(
    folder: Path, segment: str, outcomes: _MethodOutcomes, segment_findings: list[Finding]
) -> None:
    """Write the findings about the segment as a whole, and then those of each method."""
    tables = [findings_table(segment_findings, segment)]
    for method, result in outcomes.results.items():
        tables.append(findings_table(result.findings, segment, method))
    for method, refusal in outcomes.refusals.items():
        tables.append(findings_table([refusal], segment, method))
    write_part(folder, "findings", tables)
