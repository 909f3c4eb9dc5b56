"""The ingest stage as cached jobs, and the functions with which later stages read its output.

The main job writes one book for each segment, the findings, the reconciliation, the list of
quarantined rows, and a summary in JSON. A second job writes the copy of the valid rows that a run
keeps. The parsing code is imported only when a job runs, so that a cached run need not load it.
"""

from __future__ import annotations

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from reserving_core.data.book import Book
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.errors import InputError
from schemas.sections.data import Data
from tasks.ingest.tables.input_files import FilesByTable, require_unchanged
from tasks.ingest.tables.invalid_rows import InvalidRows, list_problems
from tasks.store.cache import Artifact, CacheEntry, Job, read_json, write_json
from tasks.store.output_tables import write_part
from tasks.store.packing import pack
from tasks.text.wording import require_segments

if TYPE_CHECKING:
    from tasks.ingest.reading import InputsInScope

SUMMARY = "extract.json"
"""The file in which the ingest job describes what it read and wrote."""
ULAE_PAID_FILE = "ulae-paid.parquet"
"""The valid rows of `[data.ulae_paid]`, if it is given."""
_AFTER_EVERY_EVENT = date(2199, 12, 31)
"""The latest date that a valid row can have. A valuation on that day sees the whole extract."""


def job(
    data: Data,
    inputs: FilesByTable,
    valuation_date: date,
    year_end_month: int,
    rates: dict[str, float] | None = None,
) -> Job:
    """The job that turns the input files into one book for each segment at the valuation date.

    `rates` are exchange rates to use in place of those of that date.
    """
    # The financial year matters here only for reading the origins of triangles or of premium.
    # Otherwise it is fixed, so that a change to the setting does not make claims be read again.
    year_end = year_end_month if data.triangles or data.exposure else 12
    arguments: dict[str, object] = {
        "data": data,
        "inputs": inputs,
        "valuation_date": valuation_date,
    }
    if rates:
        arguments["rates"] = rates
    return Job("ingest", None, write_books, arguments | {"year_end": year_end})


def whole_extract_arguments(
    data: Data, inputs: FilesByTable, year_end_month: int
) -> dict[str, Any]:
    """The arguments of a job that reads every event in the extract, whatever its date."""
    return job(data, inputs, _AFTER_EVERY_EVENT, year_end_month).arguments


def stored_inputs_job(data: Data, inputs: FilesByTable, year_end_month: int) -> Job:
    """The job that stores a copy of the valid rows, so that the run can be reproduced."""
    return Job(
        "inputs", None, write_stored_inputs, whole_extract_arguments(data, inputs, year_end_month)
    )


def write_stored_inputs(
    folder: Path, data: Data, inputs: FilesByTable, valuation_date: date, year_end: int
) -> None:
    """Write the valid rows of each table to a Parquet file in `folder`."""
    validated = _read_unchanged_files(data, inputs, valuation_date, year_end)
    for name, table in validated.valid_rows().items():
        pq.write_table(table, folder / f"{name}.parquet", compression="zstd")


def write_books(
    folder: Path,
    data: Data,
    inputs: FilesByTable,
    valuation_date: date,
    year_end: int,
    rates: dict[str, float] | None = None,
) -> None:
    """Read the inputs, and write the books and everything that describes them to `folder`."""
    from tasks.ingest.scope.stored_inputs import copy_of_table
    from tasks.ingest.scope.supporting_tables import premium_owners

    validated = read_for_run(data, inputs, valuation_date, year_end, rates)
    pa.default_memory_pool().release_unused()  # Arrow would keep what the reading has freed.
    write_part(folder, "findings", [validated.findings()])
    write_part(folder, "reconciliation", [validated.reconciliation()])
    write_part(folder, "quarantine", [list_problems(validated.tables.values())])
    if "ulae_paid" in validated.tables:
        pq.write_table(copy_of_table(validated.tables["ulae_paid"]), folder / ULAE_PAID_FILE)
    book_files = {}
    no_settlements = True
    for number, (segment, book) in enumerate(validated.books()):
        # The files are numbered, because a segment's name may not be fit for a file.
        book_files[segment] = f"book-{number}.parquet"
        no_settlements &= isinstance(book, Book) and bool(book.is_open.all())
        pack(folder / book_files[segment], book)
    summary = {
        "books": book_files,
        "segments": validated.all_segments,
        "inputs": describe_files(validated, inputs),
        "no_settlements": no_settlements,
        "stale": validated.stale_reason(),
        "premium_owners": premium_owners(validated.tables, validated.segments),
        "exchange_rates": rates_used(validated),
        "curve": _yield_curve_of(validated),
    }
    write_json(folder / SUMMARY, summary)


def read_for_run(
    data: Data,
    inputs: FilesByTable,
    valuation_date: date,
    year_end: int,
    rates: dict[str, float] | None = None,
) -> InputsInScope:
    """Read the inputs for a run. Stop at invalid rows unless quarantined, or if nothing is left."""
    from tasks.ingest.scope.claims import nothing_in_scope_message

    validated = _read_unchanged_files(data, inputs, valuation_date, year_end, rates)
    tables = validated.tables.values()
    if data.on_invalid == "stop" and not all(table.valid.all() for table in tables):
        raise InvalidRows.of(tables)
    if not validated.segments:
        refusal = InputError("no_claims", nothing_in_scope_message(data, valuation_date))
        raise InvalidRows.of(tables, refusal)
    return validated


def _read_unchanged_files(
    data: Data,
    inputs: FilesByTable,
    valuation_date: date,
    year_end: int,
    rates: dict[str, float] | None = None,
) -> InputsInScope:
    """Read the inputs, and make sure that no file has changed since it was hashed."""
    from tasks.ingest.reading import read_inputs

    try:
        return read_inputs(data, inputs, valuation_date, year_end, rates)
    finally:
        # If a file was still being written, that is the cause of any other error, and replaces it.
        require_unchanged(inputs)


def rates_used(validated: InputsInScope) -> dict[str, float]:
    """The exchange rates at which the amounts were converted, if they were."""
    from tasks.ingest.scope.claims import ClaimsInScope

    return validated.exchange_rates if isinstance(validated, ClaimsInScope) else {}


def _yield_curve_of(validated: InputsInScope) -> YieldCurve:
    table = validated.tables.get("yield_curve")
    if table is None:
        return YieldCurve.of(None)

    def curve(column: str) -> YieldCurve:
        points = {"maturity": table["maturity"][table.valid], "rate": table[column][table.valid]}
        return YieldCurve.of(pd.DataFrame(points))

    basic_rates = curve("basic_rate").rates if "basic_rate" in table else ()
    return replace(curve("rate"), basic_rates=basic_rates)


def describe_files(selection: InputsInScope, inputs: FilesByTable) -> list[dict[str, Any]]:
    """For the manifest: each file's hash, rows and columns, and what was inferred about it."""
    return [
        {
            "table": name,
            "file": file.path,
            "sha256": file.content.sha256,
            "rows": int((table.file_index == file_index).sum()),
            "columns": table.headers,
            "inferred": table.inferred_by_file[file_index],
        }
        for name, table in selection.tables.items()
        for file_index, file in enumerate(inputs[name])
    ]


# The functions below read the output of a finished ingest job, which is `entry`.


def books(entry: CacheEntry, configured_segments: list[str]) -> dict[str, Artifact]:
    """The file of each reserved segment's book. Every configured segment must be in the data."""
    summary = _summary(entry)
    require_segments(configured_segments, summary["segments"], "[segments]")
    return {segment: entry[file] for segment, file in summary["books"].items()}


def segments(entry: CacheEntry) -> tuple[list[str], list[str]]:
    """The segments that are reserved, and all the segments that the extract has."""
    summary = _summary(entry)
    return list(summary["books"]), summary["segments"]


def has_no_settlements(entry: CacheEntry) -> bool:
    """Whether the input is claims, and every claim in every book is open."""
    return bool(_summary(entry)["no_settlements"])


def premium_owner_by_segment(entry: CacheEntry) -> dict[str, str]:
    """Whose premium each segment has. A total must count each owner's premium only once."""
    return dict(_summary(entry)["premium_owners"])


def exchange_rates(entry: CacheEntry) -> dict[str, float]:
    """The rates at which the books were converted, by currency. Empty if they were not."""
    return dict(_summary(entry)["exchange_rates"])


def stale_reason(entry: CacheEntry) -> str | None:
    """Why the extract seems to end before the valuation date, or None if it is up to date."""
    return _summary(entry)["stale"]


def yield_curve(entry: CacheEntry) -> YieldCurve:
    """The yield curve read from `[data.yield_curve]`, or the default if there is none."""
    fields = _summary(entry)["curve"]
    return YieldCurve(**{name: tuple(values) for name, values in fields.items()})


def _summary(entry: CacheEntry) -> Any:
    return read_json(entry[SUMMARY].path)
