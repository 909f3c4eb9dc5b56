"""Read a file about which nothing is known, and find out what kind of values each column holds."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from reserving_core.errors import InputError
from schemas.input_rules import DATE, NUMBER, TEXT
from schemas.sources import Source
from tasks.ingest.formats.header import AllColumnsRequest, normalise
from tasks.ingest.formats.workbook import sheet_names
from tasks.ingest.tables.input_files import is_workbook, read_file
from tasks.ingest.values.amounts import parse_amounts
from tasks.ingest.values.dates import parse_dates
from tasks.ingest.values.parsing import AmbiguousColumn, ParsedColumn

_SAMPLE = 2000
_READABLE_SHARE = 0.7


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a surveyed file."""

    header: str
    values: pa.ChunkedArray
    kinds: frozenset[str]
    """Which of text, date and number it could be. Five digits could be any of the three."""
    typical_date: np.datetime64 | None
    """The median date, if the values are dates."""


@dataclass(frozen=True, eq=False)
class Survey:
    """The columns of one file or worksheet, and what was inferred about its format."""

    path: Path
    sheet: str | None
    columns: dict[str, Column]
    inferred: dict[str, str]

    def has_layout_of(self, other: "Survey") -> bool:
        """Whether the two have the same headers and sheet, and so can be read as one table."""
        same_headers = set(map(normalise, self.columns)) == set(map(normalise, other.columns))
        return same_headers and self.sheet == other.sheet


def survey_file(path: Path) -> list[Survey]:
    """Survey a file. A workbook gives one survey for each worksheet that has data."""
    if not path.is_file():
        raise InputError("missing_file", f"There is no file {path}. Check the name.")
    sheets: list[str | None] = [*sheet_names(path, str(path))] if is_workbook(path) else [None]
    surveys = []
    for name in sheets:
        try:
            sheet = read_file(
                path, str(path), Source(path="", sheet=name), AllColumnsRequest("", {})
            )
        except InputError as error:
            if error.code == "empty_file" and len(sheets) > 1:
                continue
            raise
        columns = {
            header: _survey_column(header, values)
            for header, values in sheet.columns.items()
            if not pa.types.is_nested(values.type) and not pa.types.is_binary(values.type)
        }
        surveys.append(Survey(path, name if len(sheets) > 1 else None, columns, sheet.inferred))
    return surveys


def _survey_column(header: str, values: pa.ChunkedArray) -> Column:
    """Try to read an evenly spaced sample of the values as dates and as amounts."""
    sample = values.take(np.arange(0, len(values), 1 + len(values) // _SAMPLE))
    kinds, typical = {TEXT}, None
    dates = max(
        (parse_dates(sample, False, dayfirst, None) for dayfirst in (True, False)),
        key=_readable_share,
    )
    if _readable_share(dates) >= _READABLE_SHARE:
        kinds.add(DATE)
        known = np.sort(dates.values[~np.isnat(dates.values)])
        typical = known[len(known) // 2] if len(known) else None
    try:
        if (
            max(_readable_share(parse_amounts(sample, mark, True)) for mark in ".,")
            >= _READABLE_SHARE
        ):
            kinds.add(NUMBER)
    except AmbiguousColumn:
        kinds.add(NUMBER)
    return Column(header, values, frozenset(kinds), typical)


def _readable_share(parsed: ParsedColumn) -> float:
    """The share of the filled cells that could be read."""
    good, bad = (~np.isnan(parsed.values)).sum(), sum(rows.sum() for rows, _, _ in parsed.faults)
    return float(good / (good + bad)) if bad else 1.0
