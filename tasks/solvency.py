"""Stage 6: the SCR, the margins and their aggregation, for all segments together."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from reserving_core.capital.one_year_risk import assess
from reserving_core.capital.regulatory import solvency_figures
from reserving_core.capital.regulatory.aggregation import joint_quantiles
from reserving_core.capital.regulatory.parameters import (
    RESERVE_SIGMA,
    Regime,
    standard_correlations,
)
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.errors import CannotAnswer, Finding, InputError
from reserving_core.numerics.arrays import Floats
from reserving_core.results.payment_forecast import PAYMENT_FORECAST_MODULES
from reserving_core.results.reserve_result import PROBABILITIES, BookedMethod, quantiles
from schemas.capital_settings import Aggregation, Capital, RiskAdjustment
from schemas.settings import Settings
from tasks.booked_method import BOOKED
from tasks.capital import SCENARIOS
from tasks.store.cache import Artifact, CacheEntry, Job
from tasks.store.output_tables import findings_table, labelled, write_part
from tasks.store.packing import unpack
from tasks.text.wording import listed, require_segments


@dataclass(frozen=True)
class SegmentInputs:
    """What the stage needs of one segment."""

    booked: Artifact
    scenarios: list[Artifact]
    curve: YieldCurve
    capital: Capital
    adjustment: RiskAdjustment


def job(
    settings: Settings,
    valuation_date: date,
    reserved: dict[str, CacheEntry],
    simulated: list[CacheEntry],
    curves: dict[str, YieldCurve],
) -> Job:
    blocks: dict[str | None, list[Artifact]] = {name: [] for name in reserved}
    for entry in simulated:
        blocks[entry.segment].append(entry[SCENARIOS])
    parts = {}
    for name, entry in reserved.items():
        own = settings.for_segment(name)
        # The company's amount is no segment's, unless there is only one.
        if own is settings and len(reserved) > 1:
            adjustment = RiskAdjustment(confidence=own.risk_adjustment.confidence)
        else:
            adjustment = own.risk_adjustment
        parts[name] = SegmentInputs(
            entry[BOOKED], blocks[name], curves[name], own.capital, adjustment
        )
    arguments = {
        "parts": parts,
        "regime": settings.risk_margin.on(valuation_date),
        "adjustment": settings.risk_adjustment,
        "aggregation": settings.aggregation,
        "seed": settings.capital.seed,
    }
    return Job("solvency", None, build, arguments, PAYMENT_FORECAST_MODULES)


def require_correlations(aggregation: Aggregation, reserved: list[str], known: list[str]) -> None:
    require_segments(aggregation.segments, known, "aggregation.segments")
    if aggregation.segments and (missing := sorted(set(reserved) - set(aggregation.segments))):
        message = f"aggregation.segments lacks {listed(missing)}. Give each segment a row."
        raise InputError("bad_setting", message)


def build(
    folder: Path,
    parts: dict[str, SegmentInputs],
    regime: tuple[str, Regime],
    adjustment: RiskAdjustment,
    aggregation: Aggregation,
    seed: int,
) -> None:
    rows, findings, segments, tables = {}, [], {}, {}
    for name, part in parts.items():
        segment, row, found = _segment(part, regime[1])
        rows[name] = {"segment": name, "scenarios": 0, "risk_margin_regime": regime[0]} | row
        findings.append(findings_table(found, name, row["method"]))
        if segment is not None:
            segments[name] = segment
            if segment.risk is not None:
                tables[name] = quantiles(segment.risk.cdr)
    write_part(folder, "capital", [pd.DataFrame(rows.values())])
    distributions = [
        labelled(pa.table({"probability": PROBABILITIES, "cdr": cdr}), segment=name)
        for name, cdr in tables.items()
    ]
    write_part(folder, "cdr_distribution", distributions)

    source, correlations, found = _correlations(aggregation, parts)
    row = {"risk_margin_regime": regime[0], "correlations": source, "status": "ok"}
    if len(segments) == len(parts):
        figures, shares = solvency_figures.company(
            list(segments.values()),
            list(rows.values()),
            correlations,
            adjustment.confidence,
            adjustment.amount,
        )
        row |= figures | {
            "discounting": ", ".join(dict.fromkeys(p.curve.name for p in parts.values()))
        }
        write_part(folder, "aggregation", [pd.DataFrame({"segment": list(parts)} | shares)])
    if len(tables) == len(parts):
        cdr = joint_quantiles(np.array(list(tables.values())), correlations, seed)
        table = pa.table({"probability": PROBABILITIES, "cdr": cdr})
        write_part(folder, "company_cdr_distribution", [table])
        findings.append(findings_table(found))
    elif all(one["status"] == "skipped" for one in rows.values()):
        row["status"] = "skipped"
    else:
        row["status"] = f"There is no SCR for {listed([n for n in parts if n not in tables])}."
    write_part(folder, "company", [pd.DataFrame([row])])
    write_part(folder, "findings", findings)


def _segment(
    part: SegmentInputs, regime: Regime
) -> tuple[solvency_figures.SegmentSolvency | None, solvency_figures.Row, tuple[Finding, ...]]:
    booked: BookedMethod = unpack(part.booked.path)
    if booked.payment_forecast is None:
        return None, {"method": booked.method, "status": "No reserve is booked."}, ()
    settings, risk, status = part.capital, None, "skipped"
    findings: tuple[Finding, ...] = ()
    try:
        if settings.scenarios:
            drawn = [unpack(block.path) for block in part.scenarios]
            risk = assess(
                booked.moments,
                drawn,
                booked.schedule or booked.payment_forecast.schedule,
                part.curve,
            )
            risk = risk if booked.moments else solvency_figures.scaled(risk, booked.risk_factor)
            status, findings = "ok", risk.findings
    except CannotAnswer as refusal:
        status = refusal.message
        findings = (Finding("warning", "no_capital", f"There is no SCR. {refusal.message}"),)
    sigma = settings.standard_sigma or (
        RESERVE_SIGMA[settings.solvency_segment - 1] if settings.solvency_segment else np.nan
    )
    error, peer = np.array([booked.prediction_se, booked.merz_wuthrich_sd], float)
    segment = solvency_figures.SegmentSolvency(
        booked.payment_forecast,
        error,
        peer,
        sigma,
        part.curve,
        risk,
        regime,
        booked.schedule,
        booked.risk_factor,
    )
    row = segment.row(part.adjustment.confidence, part.adjustment.amount)
    return segment, row | {"method": booked.method, "status": status}, findings


def _correlations(
    aggregation: Aggregation, parts: dict[str, SegmentInputs]
) -> tuple[str, Floats, tuple[Finding, ...]]:
    if aggregation.segments:
        at = [aggregation.segments.index(name) for name in parts]
        return "given", np.array(aggregation.correlations)[np.ix_(at, at)], ()
    classes = {name: part.capital.solvency_segment for name, part in parts.items()}
    if not (unclassed := [name for name, number in classes.items() if number is None]):
        at = [(number or 0) - 1 for number in classes.values()]
        return "standard formula", standard_correlations()[np.ix_(at, at)], ()
    message = (
        "The company's figures take no credit for diversification. Set capital.solvency_segment "
        f"for {listed(unclassed)}, or give your own correlations under [aggregation]."
    )
    level = Finding.level_for(len(unclassed) < len(parts))
    findings = (Finding(level, "no_diversification", message),) * (len(parts) > 1)
    return "all 1", np.ones((len(parts), len(parts))), findings
