"""The ingest task: one book for each segment, and an account of every row."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow.parquet as pq

from reserving_core.data.book import Book
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.errors import InputError
from schemas.data_settings import Data
from tasks.ingest.tables.input_files import Inputs, require_unchanged
from tasks.ingest.tables.invalid_rows import InvalidRows, list_problems
from tasks.store.cache import Artifact, CacheEntry, Job, read_json, write_json
from tasks.store.output_tables import write_part
from tasks.store.packing import pack
from tasks.text.wording import require_segments

if TYPE_CHECKING:
    from tasks.ingest.reading import Selection

SUMMARY = "extract.json"
_END_OF_TIME = date(2199, 12, 31)


def job(data: Data, inputs: Inputs, valuation_date: date, year_end_month: int) -> Job:
    # The financial year matters here only for reading the origins of given triangles.
    year_end = year_end_month if data.triangles else 12
    arguments = {"data": data, "inputs": inputs, "valuation_date": valuation_date}
    return Job("ingest", None, build, arguments | {"year_end": year_end})


def whole_extract(data: Data, inputs: Inputs, year_end_month: int) -> dict[str, Any]:
    """The arguments with which to read every event, whatever its date."""
    return job(data, inputs, _END_OF_TIME, year_end_month).arguments


def keeping_job(data: Data, inputs: Inputs, year_end_month: int) -> Job:
    """The valid rows that a run keeps, so that it can be reproduced."""
    return Job("inputs", None, keep, whole_extract(data, inputs, year_end_month))


def keep(folder: Path, data: Data, inputs: Inputs, valuation_date: date, year_end: int) -> None:
    selection = _read(data, inputs, valuation_date, year_end)
    for name, table in selection.valid_rows().items():
        pq.write_table(table, folder / f"{name}.parquet", compression="zstd")


def _read(data: Data, inputs: Inputs, valuation_date: date, year_end: int) -> "Selection":
    from tasks.ingest.reading import read_inputs  # A cached run need not load the readers.

    try:
        return read_inputs(data, inputs, valuation_date, year_end)
    finally:
        # Whatever seems to be wrong with a file that was being written, the cause is this.
        require_unchanged(inputs)


def read_valid(data: Data, inputs: Inputs, valuation_date: date, year_end: int) -> "Selection":
    selection = _read(data, inputs, valuation_date, year_end)
    tables = selection.tables.values()
    if not all(table.valid.all() for table in tables) and data.on_invalid == "stop":
        raise InvalidRows.of(tables)
    if not selection.segments:
        refusal = InputError(
            "no_claims",
            f"Nothing valid and in scope was reported by {valuation_date}. Check the valuation "
            "date, accidents_from and the choice of segments.",
        )
        raise InvalidRows.of(tables, refusal)
    return selection


def build(folder: Path, data: Data, inputs: Inputs, valuation_date: date, year_end: int) -> None:
    selection = read_valid(data, inputs, valuation_date, year_end)
    tables = selection.tables.values()
    write_part(folder, "findings", [selection.findings()])
    write_part(folder, "reconciliation", [selection.reconciliation()])
    write_part(folder, "quarantine", [list_problems(tables)])
    files, unsettled = {}, True
    for number, (segment, book) in enumerate(selection.books()):
        # Numbered, because a segment's name may not be fit for a file.
        files[segment] = f"book-{number}.parquet"
        unsettled &= isinstance(book, Book) and bool(book.is_open.all())
        pack(folder / files[segment], book)
    summary = {
        "books": files,
        "segments": selection.all_segments,
        "inputs": describe(selection, inputs),
        "no_settlements": unsettled,
        "stale": selection.stale(),
        "curve": _read_curve(selection),
    }
    write_json(folder / SUMMARY, summary)


def books(entry: CacheEntry, configured_segments: list[str]) -> dict[str, Artifact]:
    summary = read_json(entry[SUMMARY].path)
    require_segments(configured_segments, summary["segments"], "[segments]")
    return {segment: entry[file] for segment, file in summary["books"].items()}


def segments(entry: CacheEntry) -> tuple[list[str], list[str]]:
    """Those that are reserved, and all that the extract has."""
    summary = read_json(entry[SUMMARY].path)
    return list(summary["books"]), summary["segments"]


def has_no_settlements(entry: CacheEntry) -> bool:
    return bool(read_json(entry[SUMMARY].path)["no_settlements"])


def stale(entry: CacheEntry) -> str | None:
    return read_json(entry[SUMMARY].path)["stale"]


def curve(entry: CacheEntry) -> YieldCurve:
    return YieldCurve(
        **{key: tuple(one) for key, one in read_json(entry[SUMMARY].path)["curve"].items()}
    )


def _read_curve(selection: "Selection") -> YieldCurve:
    if (table := selection.tables.get("yield_curve")) is None:
        return YieldCurve.of(None)
    return YieldCurve.of(
        pd.DataFrame({key: table[key][table.valid] for key in ("maturity", "rate")})
    )


def describe(selection: "Selection", inputs: Inputs) -> list[dict[str, Any]]:
    """Each file's hash, and what was inferred about it."""
    return [
        {"table": name, "file": file.path, "sha256": file.content.sha256}
        | {"rows": int((table.file == position).sum()), "columns": table.headers}
        | {"inferred": table.layouts[position]}
        for name, table in selection.tables.items()
        for position, file in enumerate(inputs[name])
    ]
