"""Stage 8: the SCR and the margins of each segment, and their aggregation for the company.

There is one job for all segments. It reads each segment's booked method and its scenarios of the
claims development result (CDR). The formulas are in `reserving_core.capital`.
"""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from reserving_core.capital.one_year_risk import assess_one_year_risk
from reserving_core.capital.regulatory import solvency_figures
from reserving_core.capital.regulatory.aggregation import joint_quantiles, with_unclassed_segments
from reserving_core.capital.regulatory.parameters import (
    STANDARD_SEGMENTS,
    RiskMarginRegime,
    standard_correlations,
)
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.errors import CannotAnswer, Finding, InputError
from reserving_core.numerics.arrays import Floats
from reserving_core.reinsurance.net_position import NetPosition
from reserving_core.results.payment_forecast import PAYMENT_FORECAST_MODULES
from reserving_core.results.reserve_result import PROBABILITIES, BookedMethod, quantiles
from schemas.sections.capital import Aggregation, Capital, RiskAdjustment
from schemas.settings import Settings
from tasks.booked_method import BOOKED_FILE
from tasks.capital import SCENARIOS_FILE
from tasks.store.cache import Artifact, CacheEntry, Job
from tasks.store.output_tables import findings_table, with_keys, write_part
from tasks.store.packing import unpack
from tasks.text.wording import listed, require_segments


@dataclass(frozen=True)
class SegmentInputs:
    """What the stage needs of one segment."""

    booked: Artifact
    scenario_blocks: list[Artifact]
    curve: YieldCurve
    capital: Capital
    risk_adjustment: RiskAdjustment
    net: Artifact | None = None
    """Its `NetPosition`, if a treaty covers it."""
    ulae: float = 0.0
    """The present value of its handling expenses."""


class _SegmentResult(NamedTuple):
    """One segment's solvency figures."""

    solvency: solvency_figures.SegmentSolvency | None
    """None if the segment has no reserve."""
    row: solvency_figures.Row
    """Its row of the capital table."""
    findings: tuple[Finding, ...] = ()


def job(
    settings: Settings,
    valuation_date: date,
    reserved: dict[str, CacheEntry],
    simulated: list[CacheEntry],
    curves: dict[str, YieldCurve],
    net: dict[str, Artifact] | None = None,
    ulae: dict[str, float] | None = None,
) -> Job:
    """The job, from the reserve stage's results by segment and all the capital stage's blocks.

    `net` and `ulae` are as in `SegmentInputs`, for the segments that have them.
    """
    blocks: dict[str | None, list[Artifact]] = {segment: [] for segment in reserved}
    for entry in simulated:
        blocks[entry.segment].append(entry[SCENARIOS_FILE])
    segments = {}
    for segment, entry in reserved.items():
        segment_settings = settings.for_segment(segment)
        risk_adjustment = segment_settings.risk_adjustment
        # The company's risk_adjustment.amount applies to a segment only if there is no other.
        if segment_settings is settings and len(reserved) > 1:
            risk_adjustment = RiskAdjustment(confidence=risk_adjustment.confidence)
        elif len(reserved) == 1 and risk_adjustment.amount is None:
            amount = settings.risk_adjustment.amount
            risk_adjustment = RiskAdjustment(confidence=risk_adjustment.confidence, amount=amount)
        segments[segment] = SegmentInputs(
            entry[BOOKED_FILE],
            blocks[segment],
            curves[segment],
            segment_settings.capital,
            risk_adjustment,
            (net or {}).get(segment),
            (ulae or {}).get(segment, 0.0),
        )
    regime_name, regime = settings.risk_margin.on(valuation_date)
    arguments = {
        "segments": segments,
        "regime_name": regime_name,
        "regime": regime,
        "risk_adjustment": settings.risk_adjustment,
        "aggregation": settings.aggregation,
        "seed": settings.capital.seed,
    }
    return Job("solvency", None, build, arguments, PAYMENT_FORECAST_MODULES)


def require_correlations(aggregation: Aggregation, reserved: list[str], known: list[str]) -> None:
    """Check that a correlation matrix, if given, covers the segments that are `reserved`.

    It may name any other segment that is `known` from the data.
    """
    require_segments(aggregation.segments, known, "aggregation.segments")
    missing = sorted(set(reserved) - set(aggregation.segments))
    if aggregation.segments and missing:
        raise InputError(
            "bad_setting",
            f"aggregation.segments lacks {listed(missing)}, so the company's SCR cannot be "
            "computed. List every segment there, and give each a row and a column in "
            "aggregation.correlations.",
        )


def build(
    folder: Path,
    segments: dict[str, SegmentInputs],
    regime_name: str,
    regime: RiskMarginRegime,
    risk_adjustment: RiskAdjustment,
    aggregation: Aggregation,
    seed: int,
) -> None:
    """Write the capital, company and aggregation tables, and the distributions of the CDR."""
    results = {name: _assess_segment(inputs, regime) for name, inputs in segments.items()}
    capital_rows = [
        {"segment": name, "scenarios": 0, "risk_margin_regime": regime_name} | result.row
        for name, result in results.items()
    ]
    write_part(folder, "capital", [pd.DataFrame(capital_rows)])
    findings = [
        findings_table(result.findings, name, result.row["method"])
        for name, result in results.items()
    ]
    cdr_quantiles = _write_cdr_distributions(folder, results)

    correlations = _company_correlations(segments, results, aggregation)
    company_row = {
        "risk_margin_regime": regime_name,
        "correlations": "given" if aggregation.segments else _prescribed_source(segments),
        "status": _company_status(results, cdr_quantiles),
    }
    solvencies = [result.solvency for result in results.values() if result.solvency is not None]
    if len(solvencies) == len(segments):
        figures, allocations = solvency_figures.company_figures(
            solvencies,
            capital_rows,
            correlations,
            risk_adjustment.confidence,
            risk_adjustment.amount,
        )
        if aggregation.segments and not np.isnan(figures["standard_formula_scr"]):
            findings.append(findings_table(_standard_formula_findings(segments)))
        curve_names = dict.fromkeys(inputs.curve.name for inputs in segments.values())
        company_row |= figures | {"discounting": ", ".join(curve_names)}
        write_part(folder, "aggregation", [pd.DataFrame({"segment": list(segments)} | allocations)])
    if len(cdr_quantiles) == len(segments):
        cdr = joint_quantiles(np.array(list(cdr_quantiles.values())), correlations.gross, seed)
        write_part(folder, "company_cdr_distribution", [_cdr_table(cdr)])
        if not aggregation.segments:
            findings.append(findings_table(_diversification_findings(segments)))
    write_part(folder, "company", [pd.DataFrame([company_row])])
    write_part(folder, "findings", findings)


def _assess_segment(inputs: SegmentInputs, regime: RiskMarginRegime) -> _SegmentResult:
    """Measure one segment's one-year risk, and derive its SCR and margins."""
    booked: BookedMethod = unpack(inputs.booked.path)
    if booked.payment_forecast is None:
        return _SegmentResult(
            None, {"method": booked.method, "status": "The segment has no reserve."}
        )
    risk = None
    status = "skipped"
    findings: tuple[Finding, ...] = ()
    try:
        if inputs.capital.scenarios:
            scenarios = [unpack(block.path) for block in inputs.scenario_blocks]
            schedule = booked.schedule or booked.payment_forecast.schedule
            risk = assess_one_year_risk(booked.moments, scenarios, schedule, inputs.curve)
            # Moments already allow for any judgement, but the scenarios are the model's own.
            if not booked.moments:
                risk = solvency_figures.scale_risk(risk, booked.risk_factor)
            status = "ok"
            findings = risk.findings
    except CannotAnswer as refusal:
        status = refusal.message
        message = f"There is no SCR for this segment, and so none for the company. {status}"
        findings = (Finding("warning", "no_capital", message),)
    reinsured = None
    if inputs.net is not None:
        position: NetPosition = unpack(inputs.net.path)
        reinsured = solvency_figures.NetOfReinsurance(
            position.schedule,
            None if risk is None else position.one_year_risk(risk),
            position.ceded_best_estimate + position.default_adjustment,
        )
    # A figure that is None becomes NaN.
    prediction_se, merz_wuthrich_sd = np.array(
        [booked.prediction_se, booked.merz_wuthrich_sd], float
    )
    solvency = solvency_figures.SegmentSolvency(
        booked.payment_forecast,
        prediction_se,
        merz_wuthrich_sd,
        _standard_formula_sigma(inputs.capital),
        inputs.curve,
        risk,
        regime,
        booked.schedule,
        booked.risk_factor,
        reinsured,
        inputs.ulae,
    )
    row = solvency.row(inputs.risk_adjustment.confidence, inputs.risk_adjustment.amount)
    return _SegmentResult(solvency, row | {"method": booked.method, "status": status}, findings)


def _standard_formula_sigma(settings: Capital) -> float:
    """The standard formula's σ: as given, or else that of the Solvency II segment, or else NaN."""
    if settings.standard_sigma:
        return settings.standard_sigma
    if settings.solvency_segment:
        return STANDARD_SEGMENTS[settings.solvency_segment].reserve_sigma
    return np.nan


def _write_cdr_distributions(folder: Path, results: dict[str, _SegmentResult]) -> dict[str, Floats]:
    """Write and return the CDR's quantiles for each segment with an SCR. Shape (probabilities,)."""
    cdr_quantiles = {
        name: quantiles(result.solvency.risk.cdr)
        for name, result in results.items()
        if result.solvency is not None and result.solvency.risk is not None
    }
    tables = [with_keys(_cdr_table(cdr), segment=name) for name, cdr in cdr_quantiles.items()]
    write_part(folder, "cdr_distribution", tables)
    return cdr_quantiles


def _cdr_table(cdr_quantiles: Floats) -> pa.Table:
    return pa.table({"probability": PROBABILITIES, "cdr": cdr_quantiles})


def _company_status(results: dict[str, _SegmentResult], cdr_quantiles: dict[str, Floats]) -> str:
    """The `status` of the company table: "ok", "skipped", or the segments that have no SCR."""
    without_scr = [name for name in results if name not in cdr_quantiles]
    if not without_scr:
        return "ok"
    if all(result.row["status"] == "skipped" for result in results.values()):
        return "skipped"
    return f"There is no SCR for {listed(without_scr)}."


def _company_correlations(
    segments: dict[str, SegmentInputs], results: dict[str, _SegmentResult], aggregation: Aggregation
) -> solvency_figures.CompanyCorrelations:
    """The user's correlations if she gives any, and else those of the standard formula."""
    classes = [inputs.capital.solvency_segment for inputs in segments.values()]
    is_classed = np.array([one is not None for one in classes])
    standard = standard_correlations([one for one in classes if one is not None])

    def prescribed(figure: str) -> Floats:
        """An unclassed segment is simply added to the others' combined `figure`."""
        amounts = np.array([result.row.get(figure) for result in results.values()], float)
        if np.isnan(amounts).any():
            amounts = np.array([one.row.get("best_estimate") for one in results.values()], float)
        return with_unclassed_segments(standard, is_classed, amounts)

    if aggregation.segments:
        index = [aggregation.segments.index(name) for name in segments]
        gross = net = np.array(aggregation.correlations)[np.ix_(index, index)]
    else:
        gross, net = prescribed("scr"), prescribed("net_scr")
    return solvency_figures.CompanyCorrelations(gross, net, prescribed("standard_formula_scr"))


def _prescribed_source(segments: dict[str, SegmentInputs]) -> str:
    """How the company table describes the correlations, if the user gives none."""
    unassigned = len(_without_solvency_segment(segments))
    if not unassigned:
        return "standard formula"
    return "all 1" if len(segments) - unassigned <= 1 else "standard formula, others added"


def _without_solvency_segment(segments: dict[str, SegmentInputs]) -> list[str]:
    return [name for name, inputs in segments.items() if inputs.capital.solvency_segment is None]


def _standard_formula_findings(segments: dict[str, SegmentInputs]) -> list[Finding]:
    """Warn if the user gives correlations, but those of the standard formula are not known."""
    unassigned = _without_solvency_segment(segments)
    if not unassigned or len(segments) == 1:
        return []
    message = (
        "The standard formula prescribes its own correlations, so those under [aggregation] do not "
        "apply to it. A segment with no place in that formula is added to the company's standard "
        "formula SCR, which may be too high. Set capital.solvency_segment for "
        f"{listed(unassigned)}."
    )
    return [Finding("warning", "standard_formula_undiversified", message)]


def _diversification_findings(segments: dict[str, SegmentInputs]) -> list[Finding]:
    """Report the segments that get no diversification, because their correlations are unknown."""
    unassigned = _without_solvency_segment(segments)
    if not unassigned or len(segments) == 1:
        return []
    message = (
        f"The correlations of {listed(unassigned)} with the other segments are not known, so that "
        "risk is added in full, with no credit for diversification. The company's SCR, range and "
        "margins may be too high. Set capital.solvency_segment there, or give your own "
        "correlations under [aggregation]."
    )
    level = Finding.level_for(len(unassigned) < len(segments))
    return [Finding(level, "no_diversification", message)]
