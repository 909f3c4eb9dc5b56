"""The report job: write every file of a finished run, except its inputs and its manifest."""

from dataclasses import dataclass
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import Any

from reserving_core.diagnostics.workings import METHODS_WITH_WORKINGS, Workings, workings
from reserving_core.errors import Finding
from schemas.settings import Methods, Settings
from tasks.report import across_runs
from tasks.report.across_runs import EarlierRun
from tasks.runs.publish import CHARTS_FILE, PROVENANCE_FILE
from tasks.runs.stored import Run
from tasks.store.cache import Artifact, CachedPiece, CacheEntry, Job, read_json, write_json
from tasks.store.output_tables import findings_table, join_parts, parts_by_table, write_table
from tasks.store.packing import unpack
from tasks.text.numbers import Tables
from tasks.triangles import TRIANGLES_FILE

_STAGES_AT_PRIOR_DATE = ("prior", "restated", "retranslated")
"""These read data for the movement. Their tables describe the prior date, and are not reported."""


@dataclass(frozen=True)
class RunDescription:
    """What the flow knows about the run as a whole."""

    valuation_date: date
    reason: str
    """Why the run was made, in the user's words. It may be empty."""
    prior: dict[str, str] | None
    """The id and date of the run that the movement starts from, and how it was chosen."""
    findings: tuple[Finding, ...]
    """Findings that belong to no stage, such as why there is no prior run."""


def job(
    settings: Settings,
    description: RunDescription,
    ingest_summary: Artifact,
    entries: list[CacheEntry],
    prior_run: Run | None = None,
) -> Job:
    """The report job. `entries` holds the result of every job that the run has finished."""
    reported = [entry for entry in entries if entry.stage not in _STAGES_AT_PRIOR_DATE]
    arguments = {
        "parts": parts_by_table(reported),
        "ingest_summary": ingest_summary,
        "settings": settings.recorded(),
        "description": description,
        "package_version": version("reserving-pipeline"),
        "earlier": EarlierRun.chain_from(prior_run) if prior_run else [],
        "triangles": {
            one.segment: one[TRIANGLES_FILE] for one in reported if TRIANGLES_FILE in one
        },
        "methods": settings.methods,
        "own_methods": {name: own.methods for name, own in settings.segments.items()},
    }
    return Job("report", None, build, arguments, has_pieces=True)


def build(
    folder: Path,
    parts: dict[str, list[Artifact]],
    ingest_summary: Artifact,
    settings: dict[str, Any],
    description: RunDescription,
    package_version: str,
    earlier: list[EarlierRun],
    triangles: dict[str, Artifact],
    methods: Methods,
    own_methods: dict[str, Methods],
    cached: CachedPiece,
) -> None:
    """Write the output tables, the HTML report and the workbook.

    `methods` are the shared settings, and `own_methods` those of the segments that have their own.
    """
    # Imported here so that a cached run need not wait for their libraries to load.
    from tasks.report.exhibits.scope import Scope
    from tasks.report.html.page import render_page
    from tasks.report.pack import assemble
    from tasks.report.workbook.contents import workbook

    tables = _output_tables(parts, description, across_runs.origin_basis(settings), earlier)
    for name, table in tables.items():
        write_table(folder, name, table)
    extract = read_json(ingest_summary.path)
    provenance = {
        "package_version": package_version,
        "valuation_date": description.valuation_date.isoformat(),
        "reason": description.reason or None,
        "prior": description.prior,
        "seed": settings["capital"]["seed"],
        "settings": settings,
        "inputs": extract["inputs"],
    }
    company = Scope(
        None,
        tables,
        description.valuation_date,
        settings["data"]["currency"],
        settings,
        extract["premium_owners"],
        len(extract["segments"]),
        provenance,
    )
    pack = assemble(company, cached)
    page = render_page(pack)
    in_full = {one.name: own_methods.get(one.name, methods) for one in pack.full_sections}
    write_json(folder / PROVENANCE_FILE, provenance)
    write_json(folder / CHARTS_FILE, page.charts)
    (folder / "report.html").write_bytes(page.html.encode())
    (folder / "report.xlsx").write_bytes(workbook(pack, _workings(tables, triangles, in_full)))


def _output_tables(
    parts: dict[str, list[Artifact]],
    description: RunDescription,
    origin_basis: str,
    earlier: list[EarlierRun],
) -> Tables:
    """Join and validate the stages' tables, and add those that look back at earlier runs."""
    from schemas.outputs import OUTPUTS, conform

    tables = {}
    for name in OUTPUTS:
        extra_rows = [findings_table(description.findings)] if name == "findings" else []
        tables[name] = join_parts(name, parts.get(name, []), *extra_rows)
    day = description.valuation_date
    looking_back = {
        "ultimate_history": across_runs.ultimate_history(tables, day, origin_basis, earlier),
        "scr_movement": across_runs.scr_movement(tables, earlier),
    }
    return tables | {name: conform(name, table) for name, table in looking_back.items()}


def _workings(
    tables: Tables, triangles: dict[str, Artifact], methods: dict[str, Methods]
) -> dict[str, dict[str, Workings]]:
    """By method and then by segment, for the segments in `methods` to which it gives a reserve."""
    reserves = tables["reserves"]
    rows = reserves[reserves["segment"].isin(methods) & reserves["reserve"].notna()]
    answered = set(zip(rows["segment"], rows["method"], strict=True))
    parameters = tables["parameters"].groupby(["segment", "method"])
    found: dict[str, dict[str, Workings]] = {method: {} for method in METHODS_WITH_WORKINGS}
    for segment, settings in methods.items():
        data = unpack(triangles[segment].path)
        for method, by_segment in found.items():
            if (segment, method) in answered:
                own_rows = parameters.get_group((segment, method))
                by_segment[segment] = workings(data, getattr(settings, method), own_rows)
    return {method: by_segment for method, by_segment in found.items() if by_segment}
