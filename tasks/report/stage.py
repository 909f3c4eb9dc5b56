"""The report job: write every file of a finished run, except its inputs and its manifest."""

from dataclasses import dataclass
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import Any

from reserving_core.errors import Finding
from schemas.settings import Modelling, Settings
from tasks.runs.publish import CHARTS_FILE, PROVENANCE_FILE
from tasks.store.cache import Artifact, CacheEntry, Job, read_json, write_json
from tasks.store.output_tables import findings_table, join_parts, parts_by_table, write_table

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
) -> Job:
    """The report job. `entries` holds the result of every job that the run has finished."""
    reported = (entry for entry in entries if entry.stage not in _STAGES_AT_PRIOR_DATE)
    arguments = {
        "parts": parts_by_table(reported),
        "ingest_summary": ingest_summary,
        "settings": settings.recorded(),
        "description": description,
        "package_version": version("reserving-pipeline"),
    }
    return Job("report", None, build, arguments)


def build(
    folder: Path,
    parts: dict[str, list[Artifact]],
    ingest_summary: Artifact,
    settings: dict[str, Any],
    description: RunDescription,
    package_version: str,
) -> None:
    """Write the output tables, the HTML report and the workbook."""
    # Imported here so that a cached run need not wait for their libraries to load.
    from schemas.outputs import OUTPUTS
    from tasks.report.exhibits import contents
    from tasks.report.exhibits.headline import MOST_SEGMENTS, Headline
    from tasks.report.exhibits.scope import Scope
    from tasks.report.exhibits.standard import StandardExhibit
    from tasks.report.html.page import render_page
    from tasks.report.workbook.contents import workbook

    tables = {}
    for name in OUTPUTS:
        extra_rows = [findings_table(description.findings)] if name == "findings" else []
        tables[name] = write_table(folder, name, join_parts(name, parts.get(name, []), *extra_rows))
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
    exhibit = StandardExhibit(
        Headline(tables),
        description.valuation_date,
        extract["premium_owners"],
        len(extract["segments"]),
    )
    about = (description.valuation_date, settings["data"]["currency"])
    company = Scope(None, tables, *about, settings)
    chapters = {
        title: contents.make(entries, company) for title, entries in contents.COMPANY.items()
    }
    by_segment = {}
    for name in exhibit.headline.segments.dropna(subset="reserve").nlargest(
        MOST_SEGMENTS, "reserve"
    )["segment"]:
        rows = {key: one[one["segment"] == name] for key, one in tables.items() if "segment" in one}
        own = settings["segments"].get(name, settings)
        scope = Scope(name, rows, *about, {key: own[key] for key in Modelling.model_fields})
        by_segment[name] = contents.make(contents.SEGMENT, scope)
    page = render_page(exhibit, provenance, chapters, by_segment)
    write_json(folder / PROVENANCE_FILE, provenance)
    write_json(folder / CHARTS_FILE, page.charts)
    (folder / "report.html").write_bytes(page.html.encode())
    (folder / "report.xlsx").write_bytes(workbook(exhibit, provenance, chapters, by_segment))
