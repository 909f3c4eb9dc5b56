"""The report task: everything that a finished run holds, except its manifest."""

from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import Any

from schemas.outputs import OUTPUTS
from schemas.settings import Settings
from tasks.report.page import render_page
from tasks.runs import PROVENANCE
from tasks.store import Artifact, Entry, Job, read_json, write_json
from tasks.tables import join_parts, write_table


def job(settings: Settings, valuation_date: date, extract: Artifact, entries: list[Entry]) -> Job:
    files = {name: f"{name}.parquet" for name in OUTPUTS}
    arguments = {
        "parts": {
            name: [entry[file] for entry in entries if file in entry]
            for name, file in files.items()
        },
        "extract": extract,
        "settings": settings.model_dump(mode="json", exclude={"output", "valuation_date"}),
        "valuation_date": valuation_date,
        "package_version": version("reserving-pipeline"),
    }
    return Job("report", None, build, arguments)


def build(
    folder: Path,
    parts: dict[str, list[Artifact]],
    extract: Artifact,
    settings: dict[str, Any],
    valuation_date: date,
    package_version: str,
) -> None:
    tables = {
        name: write_table(folder, name, join_parts(name, (part.path for part in artifacts)))
        for name, artifacts in parts.items()
    }
    provenance = {
        "package_version": package_version,
        "valuation_date": valuation_date.isoformat(),
        "seed": settings["capital"]["seed"],
        "settings": settings,
        "inputs": read_json(extract.path)["inputs"],
    }
    write_json(folder / PROVENANCE, provenance)
    (folder / "report.html").write_bytes(render_page(tables, provenance).encode())
