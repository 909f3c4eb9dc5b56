"""Read CSV and other delimited text.

A *regular* file has one line for each row and every field present, and goes straight to Arrow's
fast reader. Any other is first rewritten in that form by the standard library's reader, which is
slower but more tolerant.
"""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from reserving_core.errors import InputError
from reserving_core.numerics.arrays import Ints, Mask
from schemas.sources import Source
from tasks.ingest.formats import limits
from tasks.ingest.formats.header import ROWS_SEARCHED, ColumnRequest
from tasks.ingest.formats.raw_table import RawTable
from tasks.ingest.formats.text import to_utf8
from tasks.ingest.values.parsing import ENCODED_TEXT

SEPARATORS = ",;\t|~^"
CUT_OFF = "stops short, so the file may have been cut off"
"""The cause given for a last row that lacks both some fields and its line ending."""
_HEAD_BYTES = 2**20
"""How much of the file is searched for the header and the separator."""
_BLOCK_BYTES = 2**20
_LINE_FEED = ord("\n")
_LOOKS_LIKE_A_DATE = re.compile(r"\d[-/.]\d+[-/.]\d|\d{5}|\d[ -]?[A-Za-z]{3}[ -]?\d")


class _TopRows(NamedTuple):
    """The first rows of a file, among which the header is sought, split by one separator."""

    rows: list[list[str]]
    lines_read: list[int]
    """How many lines have been read by the end of each row. A quoted field may span lines."""


class _Header(NamedTuple):
    """A file's header row, and where it stands."""

    cells: list[str]
    separator: str
    lines_read: int
    """The number of lines up to the end of the header."""
    first_row_number: int
    """The number that a spreadsheet shows for the row under the header."""
    title_row_numbers: tuple[int, ...]


@dataclass
class _Body:
    """The lines under the header. They are a view of the file's text, which is not copied."""

    text: bytes
    start: int = 0
    """The offset in `text` at which the body starts."""
    malformed: dict[int, str] = field(default_factory=dict)
    short_rows: list[int] = field(default_factory=list)

    @property
    def data(self) -> memoryview:
        return memoryview(self.text)[self.start :]

    def _line_feeds(self) -> Iterator[tuple[int, Mask]]:
        """Each block's offset, and which of its bytes are line feeds."""
        view = np.frombuffer(self.data, np.uint8)
        for offset in range(0, len(view), _BLOCK_BYTES):
            yield offset, view[offset : offset + _BLOCK_BYTES] == _LINE_FEED

    @property
    def ends_mid_line(self) -> bool:
        return len(self.data) > 0 and self.data[-1] != _LINE_FEED

    @cached_property
    def line_count(self) -> int:
        finished = sum(int(np.count_nonzero(is_feed)) for _, is_feed in self._line_feeds())
        return finished + self.ends_mid_line

    @cached_property
    def line_ends(self) -> Ints:
        """The offset just after each line."""
        ends = [np.flatnonzero(is_feed) + offset + 1 for offset, is_feed in self._line_feeds()]
        return np.concatenate([*ends, [len(self.data)]])

    def line(self, index: int) -> str:
        start = self.line_ends[index - 1] if index else 0
        return str(self.data[start : self.line_ends[index]], "utf-8")

    def may_have_line_over(self, size: int) -> bool:
        """A quick test for a line of `size` bytes, which would fill a block of half that size."""
        half = size // 2
        offsets = range(self.start, len(self.text) - half, half)
        return any(self.text.find(b"\n", offset, offset + half) < 0 for offset in offsets)


def read_delimited(
    content: bytes, file_name: str, source: Source, request: ColumnRequest
) -> RawTable:
    """The requested columns of a delimited file, as text."""
    text, encoding = to_utf8(content, file_name, source.encoding)
    text = _tidy_line_endings(text, file_name)
    head = text[:_HEAD_BYTES].decode(errors="ignore")
    header = _find_header(head, file_name, source.separator, request)
    positions = request.find_columns(file_name, header.cells)
    body = _body_under(header, text, file_name)

    # Dates and codes repeat, so each chunk keeps their text only once.
    column_types = {
        str(position): ENCODED_TEXT if name in request.dates | request.codes else pa.string()
        for name, position in positions.items()
    }
    # Arrow does not take a quotation mark after a space as the start of a quoted field.
    has_spaced_quotes = f'{header.separator} "' in head
    table = None
    if not has_spaced_quotes and not body.may_have_line_over(limits.MAX_FIELD_CHARACTERS):
        table = _read_regular(body, header, column_types)
    if table is None:
        body = _make_regular(body, header, file_name)
        table = _read_regular(body, header, column_types)
        assert table is not None

    def cells_of_row(index: int) -> list[str]:
        return next(csv.reader([body.line(index)], delimiter=header.separator), [])

    return RawTable(
        columns={name: table[str(position)] for name, position in positions.items()},
        header=header.cells,
        first_row_number=header.first_row_number,
        inferred={"format": "csv", "encoding": encoding, "separator": header.separator},
        cells_of_row=cells_of_row,
        title_row_numbers=header.title_row_numbers,
        malformed=body.malformed,
        short_rows=tuple(body.short_rows),
    )


def _tidy_line_endings(text: bytes, file_name: str) -> bytes:
    """Drop end-of-file padding and make lines end in a line feed. Refuse what is not text."""
    if text[-1:] in (b"\x1a", b"\0"):
        text = text.rstrip(b"\x1a\0")
    if not text or text.isspace():
        raise InputError("empty_file", f"{file_name} is empty. Export it again, with a header row.")
    zero_byte = text.find(b"\0")
    if zero_byte >= 0:
        line = text.count(b"\n", 0, zero_byte) + 1
        raise InputError(
            "unreadable_file",
            f"{file_name} is not text: line {line:,} holds a zero byte. Supply a CSV, gzip, Excel "
            'or Parquet file. If it is text after all, set encoding, such as "utf-16".',
        )
    if re.search(rb"\r[^\n]", text[:_HEAD_BYTES]):
        text = re.sub(rb"\r+\n|\r", b"\n", text)
    return text


def _find_header(
    head: str, file_name: str, separator_setting: str | None, request: ColumnRequest
) -> _Header:
    """Find the separator and the row that together look most like the requested header."""
    # Excel lets a file name its separator in a first line such as "sep=;".
    declaration = re.match(r'"?sep=([^"\r\n])"?\r?\n', head, re.IGNORECASE)
    candidates = separator_setting or (declaration[1] if declaration else SEPARATORS)
    splits = {candidate: _top_rows(head, candidate, file_name) for candidate in candidates}
    separator = max(
        splits, key=lambda candidate: max(map(request.header_score, splits[candidate].rows))
    )
    rows, lines_read = splits[separator]
    position = request.find_header_row(rows)
    above = range(1 if declaration else 0, position)
    titles = tuple(row + 1 for row in above if "".join(rows[row]).strip())
    return _Header(rows[position], separator, lines_read[position], position + 2, titles)


def _top_rows(head: str, separator: str, file_name: str) -> _TopRows:
    reader = csv.reader(io.StringIO(head, newline=""), delimiter=separator, skipinitialspace=True)
    top = _TopRows([], [])
    try:
        for row in islice(reader, ROWS_SEARCHED):
            top.rows.append(row)
            top.lines_read.append(reader.line_num)
    except csv.Error:
        if not top.rows:
            first_line = head.partition("\n")[0]
            limits.check_column_count(file_name, max(map(first_line.count, SEPARATORS)) + 1)
            raise limits.field_too_long(f"{file_name}, line 1,") from None
    return top


def _body_under(header: _Header, text: bytes, file_name: str) -> _Body:
    """The lines under the header. A line that is over the limit is refused."""
    start = 0
    for _ in range(header.lines_read):
        start = text.find(b"\n", start) + 1 or len(text)
    body = _Body(text, start)
    if body.may_have_line_over(limits.MAX_LINE_BYTES):
        longest_line = np.diff(body.line_ends, prepend=0).argmax() + header.first_row_number
        raise limits.field_too_long(f"{file_name}, line {longest_line:,},")
    return body


def _read_regular(
    body: _Body, header: _Header, column_types: dict[str, pa.DataType]
) -> pa.Table | None:
    """Read the body with Arrow, or return None unless it has exactly one whole row on each line.

    Columns are named by their position, both in `column_types` and in the result.
    """
    if not body.line_count:
        return pa.schema(column_types).empty_table()
    has_long_lines = body.may_have_line_over(_BLOCK_BYTES)
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body.data),
            arrow_csv.ReadOptions(
                column_names=[str(position) for position in range(len(header.cells))],
                block_size=limits.MAX_LINE_BYTES if has_long_lines else 4 * _BLOCK_BYTES,
            ),
            arrow_csv.ParseOptions(delimiter=header.separator, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types=column_types, include_columns=list(column_types), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    return table if len(table) == body.line_count else None


def _make_regular(body: _Body, header: _Header, file_name: str) -> _Body:
    """Rewrite the body with one whole row on each line, noting rows that were too long or short."""
    width = len(header.cells)
    text = io.TextIOWrapper(io.BytesIO(body.data), "utf-8", newline="")
    reader = csv.reader(text, delimiter=header.separator, skipinitialspace=True)
    output = io.TextIOWrapper(io.BytesIO(), "utf-8", newline="")
    writer = csv.writer(output, delimiter=header.separator, lineterminator="\n")

    def place(index: int) -> str:
        return f"{file_name}, row {index + header.first_row_number:,},"

    malformed = {}
    short_rows = []
    index = -1
    lines_read = 0
    try:
        for index, row in enumerate(reader):
            if reader.line_num > lines_read + 1 or (row and row[-1].endswith(("\n", "\r"))):
                row = _join_lines(row, header, place(index))
            lines_read = reader.line_num
            if len(row) > width and "".join(row[width:]).strip():
                malformed[index] = f"has {len(row)} fields, but the header has {width}"
            elif 0 < len(row) < width:
                short_rows.append(index)
            writer.writerow(row[:width] + [""] * (width - len(row)))
    except csv.Error:
        raise limits.field_too_long(place(index + 1)) from None
    if short_rows == [index] and body.ends_mid_line:
        malformed[short_rows.pop()] = CUT_OFF
    output.flush()
    return _Body(output.detach().getvalue(), 0, malformed, short_rows)


def _join_lines(row: list[str], header: _Header, place: str) -> list[str]:
    """Put each field on one line, unless its lines are rows that a stray quote has swallowed."""
    for cell in row:
        for line in cell.splitlines()[1:]:
            has_every_field = line.count(header.separator) >= len(header.cells) - 1
            if has_every_field and _LOOKS_LIKE_A_DATE.search(line):
                raise InputError(
                    "unclosed_quote",
                    f"{place} opens a quotation that swallows the rows after it, so they would be "
                    "lost. Close the quotation mark in that row, or remove it.",
                )
    return [" ".join(cell.splitlines()) for cell in row]
