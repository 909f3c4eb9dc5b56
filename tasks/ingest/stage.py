"""The ingest task: one book for each segment, and an account of every row."""

from datetime import date
from pathlib import Path
from typing import Any

from reserving_core.book import cut
from reserving_core.errors import InputError
from reserving_core.history import Scope
from schemas.data_settings import Data
from tasks.ingest.checks import run_checks
from tasks.ingest.extract import Extract, read_extract
from tasks.ingest.problems import InvalidRows, list_problems
from tasks.ingest.selection import Selection, require_segments
from tasks.ingest.sources import Inputs, require_unchanged
from tasks.packing import pack
from tasks.store import Artifact, Entry, Job, read_json, write_json
from tasks.tables import write_table

SUMMARY = "extract.json"


def job(data: Data, inputs: Inputs, valuation_date: date) -> Job:
    arguments = {"data": data, "inputs": inputs, "valuation_date": valuation_date}
    return Job("ingest", None, build, arguments)


def build(folder: Path, data: Data, inputs: Inputs, valuation_date: date) -> None:
    extract = read_extract(data, inputs)
    require_unchanged(inputs)
    if extract.rejected_rows and data.on_invalid == "stop":
        raise InvalidRows.of(extract.tables.values())
    selection = Selection(
        extract, Scope(valuation_date, data.accidents_from), data.exclude_segments
    )
    if not selection.segments:
        refusal = InputError(
            "no_claims",
            f"No valid claim in scope was reported by {valuation_date}. Check the valuation date, "
            "accidents_from and exclude_segments.",
        )
        raise InvalidRows.of(extract.tables.values(), refusal)
    write_table(folder, "findings", [run_checks(selection, data.control)])
    write_table(folder, "reconciliation", [selection.reconciliation()])
    write_table(folder, "quarantine", [list_problems(extract.tables.values())])
    books = {}
    for number, (segment, history) in enumerate(selection.histories()):
        # Numbered, because a segment's name may not be fit for a file.
        books[segment] = f"book-{number}.parquet"
        pack(folder / books[segment], cut(history, selection.scope, selection.exposure(segment)))
    summary = {"books": books, "segments": extract.segments, "inputs": _describe(extract, inputs)}
    write_json(folder / SUMMARY, summary)


def books(entry: Entry, configured_segments: list[str]) -> dict[str, Artifact]:
    summary = read_json(entry[SUMMARY].path)
    require_segments(configured_segments, summary["segments"], "[segments]")
    return {segment: entry[file] for segment, file in summary["books"].items()}


def _describe(extract: Extract, inputs: Inputs) -> list[dict[str, Any]]:
    """Each file's hash, and what was inferred about it."""
    return [
        {"table": name, "file": file.path, "sha256": file.content.sha256}
        | {"rows": int((table.file == position).sum()), "columns": table.headers}
        | {"inferred": table.layouts[position] | table.conventions}
        for name, table in extract.tables.items()
        for position, file in enumerate(inputs[name])
    ]
