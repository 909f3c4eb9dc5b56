"""Read a file about which nothing is known, and find out what kind of values each column holds."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from reserving_core.errors import InputError
from reserving_core.numerics.arrays import Dates, Floats, Ints, Mask
from schemas.input_rules import DATE, NUMBER, TEXT
from schemas.sources import Source
from tasks.ingest.formats.header import AllColumnsRequest, normalise
from tasks.ingest.formats.workbook import sheet_names
from tasks.ingest.tables.input_files import is_workbook, read_file
from tasks.ingest.values.amounts import parse_amounts
from tasks.ingest.values.dates import parse_dates
from tasks.ingest.values.parsing import (
    AmbiguousColumn,
    ParsedColumn,
    as_text,
    factorise,
    stack_columns,
    trim_column,
)
from tasks.ingest.values.vocabulary import words_of

_SAMPLE = 500
_READABLE_SHARE = 0.7
_MOST_CODES = 200
_DATE_HEADER = r"(?<!to )(?<!to)dat|\bdt\b|tag\b|\bon\b|fecha|\bas (at|of)\b"


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a surveyed file."""

    header: str
    values: pa.ChunkedArray
    kinds: frozenset[str]
    """Which of text, date and number it could be. Five digits could be any of the three."""
    typical_date: np.datetime64 | None
    """The median date, if the values are dates."""

    def says(self, pattern: str) -> bool:
        """Whether the header's words match a regular expression."""
        return bool(re.search(pattern, words_of(self.header)))

    @cached_property
    def _factorised(self) -> tuple[pa.Array, Ints]:
        return factorise(trim_column(as_text(self.values)))

    @cached_property
    def labels(self) -> pd.Index:
        """The distinct values as text, with "" for a blank."""
        return pd.Index(self._factorised[0].to_pandas(), dtype="str")

    @cached_property
    def codes(self) -> Ints:
        """Each row's position in `labels`. Shape (rows,)."""
        return self._factorised[1].astype(np.int64)

    @cached_property
    def counts(self) -> pd.Series:
        """The number of rows with each value that is not blank, the commonest first."""
        counts = pd.Series(np.bincount(self.codes, minlength=len(self.labels)), self.labels)
        return counts[self.labels != ""].sort_values(ascending=False, kind="stable")

    @cached_property
    def is_filled(self) -> Mask:
        """Shape (rows,)."""
        return np.asarray(self.labels != "")[self.codes]

    @cached_property
    def dates(self) -> Dates:
        """The values as dates, with the day first if the order is unclear. Shape (rows,)."""
        try:
            return parse_dates(self.values, False, None, None).values
        except AmbiguousColumn:
            return parse_dates(self.values, False, True, None).values

    @cached_property
    def amounts(self) -> Floats:
        """The values as amounts, with 0 for those that are blank or unreadable. Shape (rows,)."""
        for decimal in (None, "."):
            with suppress(AmbiguousColumn):
                return np.nan_to_num(parse_amounts(self.values, decimal).values)
        return np.zeros(len(self.values))

    def is_among(self, labels: pd.Index) -> Mask:
        """Whether each of this column's `labels` is one of those given."""
        ours, theirs = (pa.array(index, pa.large_string()) for index in (self.labels, labels))
        return np.asarray(pc.is_in(ours, theirs))

    @cached_property
    def holds_dates(self) -> bool:
        """Whether these are dates. Numbers count if the header says so, or if like 20251231."""
        if self.typical_date is None:
            return False
        if NUMBER not in self.kinds or self.says(_DATE_HEADER):
            return True
        return bool((self.counts.index.str.len() == len("20251231")).mean() > _READABLE_SHARE)

    @property
    def holds_numbers(self) -> bool:
        return NUMBER in self.kinds and not self.holds_dates and not self.counts.empty

    @cached_property
    def holds_codes(self) -> bool:
        """Whether there are few distinct values, which are words or small whole numbers."""
        if self.holds_dates or not 0 < len(self.counts) <= _MOST_CODES:
            return False
        return NUMBER not in self.kinds or bool(self.counts.index.str.fullmatch(r"\d{1,4}").all())


@dataclass(frozen=True, eq=False)
class Survey:
    """The columns of one file or worksheet, and what was inferred about its format."""

    path: Path
    sheet: str | None
    columns: dict[str, Column]
    inferred: dict[str, str]
    parts: tuple["Survey", ...] = ()
    """The survey of each file, if several have been stacked to make this one."""

    @property
    def files(self) -> list["Survey"]:
        return list(self.parts) or [self]

    @property
    def row_count(self) -> int:
        return max((len(column.values) for column in self.columns.values()), default=0)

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


def without_undated_rows(survey: Survey) -> Survey:
    """Leave out the few rows that have no date at all, such as totals and repeated headers."""
    undated = [np.isnat(column.dates) for column in survey.columns.values() if column.holds_dates]
    is_undated = np.all(undated, axis=0) if undated else np.zeros(0, bool)
    if not 0 < is_undated.sum() <= survey.row_count / 4:
        return survey
    columns = {
        header: _survey_column(header, column.values.filter(~is_undated))
        for header, column in survey.columns.items()
    }
    return replace(survey, columns=columns)


def stack_surveys(surveys: list[Survey]) -> Survey:
    """One survey of all the rows of several files that have the same layout."""
    first = surveys[0]
    if len(surveys) == 1:
        return first
    by_name = [
        {normalise(header): column.values for header, column in survey.columns.items()}
        for survey in surveys
    ]
    columns = {
        header: _survey_column(
            header, stack_columns([file[normalise(header)] for file in by_name], False)
        )
        for header in first.columns
    }
    return Survey(first.path, first.sheet, columns, first.inferred, tuple(surveys))


def _survey_column(header: str, values: pa.ChunkedArray) -> Column:
    """Try to read an evenly spaced sample of the values as dates and as amounts."""
    if not len(values):
        return Column(header, values, frozenset({TEXT, DATE, NUMBER}), None)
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
    except AmbiguousColumn:  # Several currencies, which may be bare codes and not amounts.
        if pc.any(pc.match_substring_regex(as_text(sample), r"\d")).as_py():
            kinds.add(NUMBER)
    return Column(header, values, frozenset(kinds), typical)


def _readable_share(parsed: ParsedColumn) -> float:
    """The share of the filled cells that could be read."""
    good, bad = (~np.isnan(parsed.values)).sum(), sum(rows.sum() for rows, _, _ in parsed.faults)
    return float(good / (good + bad)) if bad else 1.0
