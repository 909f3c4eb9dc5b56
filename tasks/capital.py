"""Stage 5: one-year risk of a segment's booked method."""

from pathlib import Path
from typing import Any

import pyarrow as pa

from reserving_core.capital.risk import assess
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.result import PROBABILITIES, quantiles
from schemas.settings import Capital
from tasks import progress
from tasks.packing import unpack
from tasks.store import Artifact, Job
from tasks.tables import findings_table, labelled, write_part


def job(segment: str, booked: Artifact, settings: Capital) -> Job:
    arguments = {"segment": segment, "booked": booked, "settings": settings}
    return Job("capital", segment, build, arguments)


def build(folder: Path, segment: str, booked: Artifact, settings: Capital) -> None:
    method, basis = unpack(booked.path)
    row: dict[str, Any] = {"segment": segment, "method": method, "scenarios": 0}
    findings: tuple[Finding, ...] = ()
    table = pa.table({})
    try:
        if settings.scenarios == 0:
            row["status"] = "skipped"
        elif basis is None:
            row["status"] = "No reserve is booked."
        else:
            with progress.bar(f"scenarios for {segment}", settings.scenarios) as advance:
                risk = assess(basis, segment=segment, advance=advance, **settings.model_dump())
            row |= {key: getattr(risk, key) for key in ("scr", "scr_se", "cdr_mean", "cdr_sd")}
            row |= {"scenarios": risk.scenarios, "basis": risk.basis, "status": "ok"}
            cdr = quantiles(risk.cdr)
            table = labelled(pa.table({"probability": PROBABILITIES, "cdr": cdr}), segment=segment)
            findings = risk.findings
    except CannotAnswer as refusal:
        row["status"] = refusal.message
        findings = (Finding("warning", "no_capital", f"There is no SCR. {refusal.message}"),)
    write_part(folder, "capital", [pa.Table.from_pylist([row])])
    write_part(folder, "cdr_distribution", [table])
    write_part(folder, "findings", [findings_table(findings, segment, method)])
