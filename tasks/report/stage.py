"""The report task: everything that a finished run holds, except its inputs and its manifest."""

from dataclasses import dataclass
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import Any

from reserving_core.errors import Finding
from schemas.settings import Settings
from tasks.runs.publish import CHARTS, PROVENANCE
from tasks.store.cache import Artifact, CacheEntry, Job, read_json, write_json
from tasks.store.output_tables import findings_table, join_parts, parts_in, write_table

_OF_ANOTHER_DATE = ("prior", "restated")


@dataclass(frozen=True)
class RunDescription:
    valuation_date: date
    reason: str
    prior: dict[str, str] | None
    findings: tuple[Finding, ...]


def job(
    settings: Settings, about: RunDescription, extract: Artifact, entries: list[CacheEntry]
) -> Job:
    arguments = {
        "parts": parts_in(entry for entry in entries if entry.stage not in _OF_ANOTHER_DATE),
        "extract": extract,
        "settings": settings.recorded(),
        "about": about,
        "package_version": version("reserving-pipeline"),
    }
    return Job("report", None, build, arguments)


def build(
    folder: Path,
    parts: dict[str, list[Artifact]],
    extract: Artifact,
    settings: dict[str, Any],
    about: RunDescription,
    package_version: str,
) -> None:
    # A run that is cached need not wait for these libraries to load.
    from schemas.outputs import OUTPUTS
    from tasks.report.exhibits.headline import Headline
    from tasks.report.html.page import render_page
    from tasks.report.workbook.contents import workbook

    more = {"findings": [findings_table(about.findings)]}
    tables = {
        name: write_table(folder, name, join_parts(name, parts.get(name, []), *more.get(name, [])))
        for name in OUTPUTS
    }
    provenance = {
        "package_version": package_version,
        "valuation_date": about.valuation_date.isoformat(),
        "reason": about.reason or None,
        "prior": about.prior,
        "seed": settings["capital"]["seed"],
        "settings": settings,
        "inputs": read_json(extract.path)["inputs"],
    }
    page, charts = render_page(headline := Headline(tables), provenance)
    write_json(folder / PROVENANCE, provenance)
    write_json(folder / CHARTS, charts)
    (folder / "report.html").write_bytes(page.encode())
    (folder / "report.xlsx").write_bytes(workbook(headline, provenance))
