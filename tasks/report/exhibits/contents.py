"""The pack's table of contents, which the report and the workbook both follow.

Each entry is a function that takes a `Scope`. It returns an `Exhibit`, a list of them, or None if
the run has nothing for it to show.
"""

from collections.abc import Callable
from dataclasses import replace

from tasks.report.exhibits.capital import figures, provisions, riskiest_claims
from tasks.report.exhibits.diagnostics import development, model_checks, parameters, triangles
from tasks.report.exhibits.exhibit import Exhibit
from tasks.report.exhibits.movement import experience, reserve_steps, scr_steps
from tasks.report.exhibits.overview import front_page
from tasks.report.exhibits.record import assumptions, extracts, findings
from tasks.report.exhibits.reinsurance import net, treaties
from tasks.report.exhibits.reserves import (
    ensemble_weights,
    future_payments,
    methods,
    paid_by_kind,
    reserve_split,
    sensitivities,
    standard_exhibit,
)
from tasks.report.exhibits.scope import Scope

MakeExhibit = Callable[[Scope], Exhibit | list[Exhibit] | None]


def _folded(entry: MakeExhibit) -> MakeExhibit:
    """The entry with its exhibits as details, to keep the printed pack short."""
    return lambda scope: [replace(exhibit, is_detail=True) for exhibit in make([entry], scope)]


COMPANY: dict[str, list[MakeExhibit]] = {
    "Warnings": [findings.further_warnings],
    "Reserves": [
        front_page.reserves_by_segment,
        standard_exhibit.standard_by_segment,
        standard_exhibit.standard_by_period,
        reserve_split.reserve_split,
        paid_by_kind.paid_by_kind,
    ],
    "Movement": [reserve_steps.company_movement, scr_steps.scr_movement],
    "Sensitivities": [sensitivities.sensitivities],
    "Reinsurance": [
        net.net_reserves,
        treaties.by_treaty,
        net.net_movement,
        treaties.erosion,
        treaties.events,
        _folded(treaties.claims_in_layers),
        net.net_cash_flows,
    ],
    "Provisions": [provisions.technical_provisions, provisions.handling_expenses],
    "Capital and margins": [
        figures.capital_and_margins,
        figures.diversification,
        riskiest_claims.riskiest_claims,
    ],
}
"""The company's exhibits, by chapter. A chapter with nothing to show is left out."""

SEGMENT: list[MakeExhibit] = [
    standard_exhibit.segment_standard,
    methods.judgements,
    methods.methods_side_by_side,
    ensemble_weights.ensemble_weights,
    methods.reserves_by_origin,
    findings.segment_findings,
    _folded(reserve_split.reserve_split),
    reserve_split.catastrophes,
    _folded(net.net_reserves),
    reserve_steps.segment_movement,
    _folded(net.net_movement),
    experience.actual_vs_expected,
    experience.claim_movements,
    sensitivities.sensitivities,
    development.development_diagnostics,
    development.past_ultimates,
    future_payments.future_payments,
    future_payments.forecast_payments,
    _folded(riskiest_claims.riskiest_claims),
    model_checks.model_checks,
    parameters.covariates,
    paid_by_kind.paid_by_kind,
    methods.error_sources,
    figures.segment_capital,
    future_payments.largest_open_claims,
]
"""The exhibits of each segment. The details among them are moved to the end."""

SEGMENT_IN_REPORT_ONLY: list[MakeExhibit] = [
    standard_exhibit.standard_by_other_methods,
    triangles.triangles,
    parameters.fitted_parameters,
]
"""Long details of a segment, which the workbook has among its output tables instead."""

SEGMENT_IN_BRIEF: list[MakeExhibit] = [
    standard_exhibit.segment_standard,
    methods.judgements,
    methods.methods_side_by_side,
    reserve_steps.segment_movement,
    findings.segment_findings,
]
"""The exhibits of the smaller segments, in a run of very many."""

RECORD: list[MakeExhibit] = [
    extracts.reconciliation,
    extracts.quarantined_rows,
    findings.notes_on_data,
    assumptions.assumptions,
    extracts.input_files,
]
"""The last chapter, on the data and the assumptions."""


def make(entries: list[MakeExhibit], scope: Scope) -> list[Exhibit]:
    """The exhibits of these entries, in order, but with the details last."""
    exhibits: list[Exhibit] = []
    for entry in entries:
        made = entry(scope) or []
        exhibits += made if isinstance(made, list) else [made]
    return sorted(exhibits, key=lambda exhibit: exhibit.is_detail)
