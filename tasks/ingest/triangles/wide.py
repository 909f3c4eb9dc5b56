"""A triangle laid out with one column for each development, turned into one row for each cell."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reserving_core.data.periods import read_period
from reserving_core.errors import Finding, InputError
from schemas.data_settings import Source
from tasks.ingest.formats.delimited import CUT_OFF
from tasks.ingest.formats.header import Request, normalise
from tasks.ingest.formats.layout_rows import find_layout_rows
from tasks.ingest.formats.sheet import Sheet
from tasks.ingest.tables.input_files import InputFile, open_sheet
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.tables.stacking import layout_findings, reject_malformed
from tasks.ingest.values.parsing import NULL_WORDS, as_text, stack, unwrap_column
from tasks.text.wording import listed, quoted

_AGE = re.compile(
    r"(?:dev(?:elopment)?|lag|age|[xdy])?[ _.]*(\d{1,3})(?:\.0)? ?(?:m|months?)?", re.I
)
_BESIDE = ("segment", "premium", "exposure")


def development_headers(row: Sequence[str]) -> dict[int, str]:
    """The cells after the first that name developments or calendar periods, if evenly spaced."""
    ages = {
        at: found[1]
        for at, cell in enumerate(row)
        if at and (found := _AGE.fullmatch(cell.strip()))
    }
    periods = {at: period[0] for at, cell in enumerate(row) if at and (period := read_period(cell))}
    for labels, values in ((ages, map(int, ages.values())), (periods, periods.values())):
        steps = np.diff(np.array(list(values)).astype(int))
        if len(steps) and (steps == steps[0]).all() and steps[0] in (1, 3, 6, 12):
            return ages if labels is ages else {at: row[at].strip() for at in periods}
    return {}


@dataclass(frozen=True)
class _WideRequest(Request):
    def score(self, row: Sequence[str]) -> float:
        # The first such row wins: a row of small amounts below it may also rise evenly.
        return bool(development_headers(row))

    def positions(self, file: str, header: Sequence[str]) -> dict[str, int]:
        if not (ages := development_headers(header)):
            raise InputError("not_wide", f"{file} has no row of development periods.")
        named = super().positions(file, header)
        taken = {*ages, *named.values()}
        free = [at for at in range(min(ages)) if at not in taken]
        if free and "origin" not in named and "origin" not in self.required.values():
            named["origin"] = free[0]
        return named | {f"#{label}": at for at, label in ages.items()}

    def is_numeric(self, header: str) -> bool:
        return header.startswith("#") or header in self.numeric


def _unread_columns(file: str, sheet: Sheet) -> list[Finding]:
    """A header that is misspelt would otherwise drop a whole development unnoticed."""
    ages, read = development_headers(sheet.header), set(map(normalise, sheet.columns))
    unread = [
        at
        for at, cell in enumerate(sheet.header)
        if at and cell.strip() and at not in ages and normalise(cell) not in read
    ]
    if not unread:
        return []
    names = listed(quoted(sheet.header[at]) for at in unread)
    if min(ages) - 1 in unread and ages[min(ages)] == "2":
        message = (
            f"{file} starts at development 2, after {names}. Head the first column of cells 1."
        )
        raise InputError("ambiguous_column", message)
    return [
        Finding(
            Finding.level_for(re.search(r"\d", names)),
            "unread_column",
            f"{file}: not read as developments: {names}.",
        )
    ]


def _filled(cells: pa.ChunkedArray) -> np.ndarray:
    return ~pc.is_in(pc.utf8_lower(cells), pa.array(NULL_WORDS)).to_numpy()


def gather_wide(source: Source, files: list[InputFile]) -> InputTable:
    """The cells are `paid`. The origin is the first column, unless one is named."""
    names = {ours: str(source.columns.get(ours, ours)) for ours in ("origin", *_BESIDE)}
    required = {theirs: ours for ours, theirs in names.items() if ours in source.columns and theirs}
    optional = tuple(theirs for theirs in names.values() if theirs and theirs not in required)
    request = _WideRequest(
        "triangles", required, optional, frozenset([names["premium"], names["exposure"]])
    )
    parts, places, findings, layouts, malformed = [], [], [], [], []
    for position, file in enumerate(files):
        sheet = open_sheet(file.content.path, file.name, source, request)
        if names["origin"] not in sheet.columns:
            raise InputError("not_wide", f"{file.name} has no column of origins.")
        findings += _unread_columns(file.name, sheet)
        furniture = find_layout_rows(sheet, sheet.columns[names["origin"]])
        findings += layout_findings(file.name, sheet, furniture, short_is_usual=True)
        layouts.append(sheet.inferred | {"layout": "wide"})
        malformed += [
            (position, at + sheet.first_row, why)
            for at, why in sheet.malformed.items()
            if why != CUT_OFF
        ]
        grid = {
            header: unwrap_column(as_text(column, numeric=True))
            for header, column in sheet.columns.items()
            if header.startswith("#")
        }
        has_value = np.array([_filled(cells) for cells in grid.values()])
        # An origin with premium and no cells is unknown, and must not pass for one with no claims.
        for volume in (
            names[one] for one in ("premium", "exposure") if names[one] in sheet.columns
        ):
            has_value[0] |= ~has_value.any(axis=0) & _filled(as_text(sheet.columns[volume]))
        for (header, cells), filled in zip(grid.items(), has_value, strict=True):
            filled[list(furniture.rows)] = False
            axis = "valuation" if read_period(header[1:]) else "development"
            part = {
                ours: sheet.columns[theirs]
                for ours, theirs in names.items()
                if theirs in sheet.columns
            }
            part |= {"paid": cells, axis: pa.chunked_array([pa.repeat(header[1:], len(sheet))])}
            parts.append({ours: column.filter(filled) for ours, column in part.items()})
            places.append(
                (np.full(filled.sum(), position), np.flatnonzero(filled) + sheet.first_row)
            )
    if any(part.keys() != parts[0].keys() for part in parts):
        raise InputError(
            "missing_column", "The triangle files differ in their columns. Make them alike."
        )
    file_of, row = (np.concatenate(values).astype(np.int32) for values in zip(*places, strict=True))
    order = np.lexsort((row, file_of))
    raw = {
        ours: stack([part[ours] for part in parts], ours != "origin").take(order)
        for ours in parts[0]
    }
    headers = {ours: names.get(ours, ours) for ours in raw}
    table = InputTable(
        "triangles",
        [file.name for file in files],
        file_of[order],
        row[order],
        headers,
        raw,
        findings=findings,
        layouts=layouts,
    )
    reject_malformed(table, malformed)
    return table
