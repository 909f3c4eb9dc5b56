"""CSV and its relatives.

A regular file, with one line for each row and every field present, goes straight to Arrow. Any
other is first rewritten into that form by the standard library's more tolerant reader.
"""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from reserving_core.errors import InputError
from reserving_core.numerics.arrays import Ints
from schemas.data_settings import Source
from tasks.ingest.formats import limits
from tasks.ingest.formats.header import ROWS_SEARCHED, Request
from tasks.ingest.formats.sheet import Sheet
from tasks.ingest.formats.text import to_utf8
from tasks.ingest.values.parsing import ENCODED_TEXT

SEPARATORS = ",;\t|~^"
CUT_OFF = "stops short, so the file may have been cut off"
_HEAD_BYTES = _BLOCK = 2**20
_LOOKS_LIKE_A_DATE = re.compile(r"\d[-/.]\d+[-/.]\d|\d{5}|\d[ -]?[A-Za-z]{3}[ -]?\d")


@dataclass
class _Body:
    """The rows under the header, one to a line."""

    text: bytes
    start: int = 0
    malformed: dict[int, str] = field(default_factory=dict)
    short_rows: list[int] = field(default_factory=list)

    @property
    def data(self) -> memoryview:
        return memoryview(self.text)[self.start :]

    def _line_feeds(self) -> Iterator[tuple[int, np.ndarray]]:
        view = np.frombuffer(self.data, np.uint8)
        return ((at, view[at : at + _BLOCK] == 10) for at in range(0, len(view), _BLOCK))

    @cached_property
    def lines(self) -> int:
        unfinished = len(self.data) > 0 and self.data[-1] != 10
        return sum(int(np.count_nonzero(feeds)) for _, feeds in self._line_feeds()) + unfinished

    @cached_property
    def ends(self) -> Ints:
        ends = [np.flatnonzero(feeds) + at + 1 for at, feeds in self._line_feeds()]
        return np.concatenate([*ends, [len(self.data)]])

    def may_have_line_over(self, size: int) -> bool:
        """Such a line would cover one whole block of half the size."""
        starts = range(self.start, len(self.text) - size // 2, size // 2)
        return any(self.text.find(b"\n", at, at + size // 2) < 0 for at in starts)


def read_delimited(raw: bytes, file: str, source: Source, request: Request) -> Sheet:
    data, encoding = to_utf8(raw, file, source.encoding)
    data = _tidy(data, file)
    head = data[:_HEAD_BYTES].decode(errors="ignore")
    declared = re.match(r'"?sep=([^"\r\n])"?\r?\n', head, re.IGNORECASE)
    candidates = source.separator or (declared[1] if declared else SEPARATORS)
    parsed = {separator: _first_rows(head, separator, file) for separator in candidates}
    separator = max(parsed, key=lambda one: max(map(request.score, parsed[one][0])))
    rows, lines_used = parsed[separator]
    at = request.header_row(rows)
    header, first_row = rows[at], at + 2
    positions = request.positions(file, header)

    start = 0
    for _ in range(lines_used[at]):
        start = data.find(b"\n", start) + 1 or len(data)
    body = _Body(data, start)
    if body.may_have_line_over(limits.LINE_BYTES):
        line = np.diff(body.ends, prepend=0).argmax() + first_row
        raise limits.field_too_long(f"{file}, line {line:,},")
    regular = f'{separator} "' not in head and not body.may_have_line_over(limits.FIELD_CHARACTERS)
    # Dates repeat, so each chunk keeps their text only once.
    wanted = {
        str(position): ENCODED_TEXT if name in request.dates else pa.string()
        for name, position in positions.items()
    }
    table = _read_regular(body, separator, len(header), wanted) if regular else None
    if table is None:
        body = _regularise(body, file, separator, len(header), first_row)
        table = _read_regular(body, separator, len(header), wanted)
        assert table is not None

    def cells(index: int) -> list[str]:
        line = body.data[body.ends[index - 1] if index else 0 : body.ends[index]]
        return next(csv.reader([str(line, "utf-8")], delimiter=separator), [])

    return Sheet(
        {name: table[str(position)] for name, position in positions.items()},
        header,
        first_row,
        {"format": "csv", "encoding": encoding, "separator": separator},
        cells,
        tuple(row + 1 for row in range(bool(declared), at) if "".join(rows[row]).strip()),
        body.malformed,
        tuple(body.short_rows),
    )


def _tidy(data: bytes, file: str) -> bytes:
    """Drop end-of-file padding, and make every line end in a line feed."""
    if data[-1:] in (b"\x1a", b"\0"):
        data = data.rstrip(b"\x1a\0")
    if not data or data.isspace():
        raise InputError("empty_file", f"{file} is empty. Export it again, with a header row.")
    if (zero := data.find(b"\0")) >= 0:
        line = data.count(b"\n", 0, zero) + 1
        raise InputError(
            "unreadable_file",
            f"{file} is not text: line {line:,} holds a zero byte. Give a CSV, gzip, Excel or "
            "Parquet file, or set encoding.",
        )
    if re.search(rb"\r[^\n]", data[:_HEAD_BYTES]):
        data = re.sub(rb"\r+\n|\r", b"\n", data)
    return data


def _first_rows(head: str, separator: str, file: str) -> tuple[list[list[str]], list[int]]:
    """The rows that may be the header, and how many lines have been read by the end of each."""
    reader = csv.reader(io.StringIO(head, newline=""), delimiter=separator, skipinitialspace=True)
    rows, lines_used = [], []
    try:
        for row in islice(reader, ROWS_SEARCHED):
            rows.append(row)
            lines_used.append(reader.line_num)
    except csv.Error:
        if not rows:
            limits.check_columns(file, max(map(head.partition("\n")[0].count, SEPARATORS)) + 1)
            raise limits.field_too_long(f"{file}, line 1,") from None
    return rows, lines_used


def _read_regular(
    body: _Body, separator: str, width: int, wanted: dict[str, pa.DataType]
) -> pa.Table | None:
    """None unless the body has exactly one whole row on each line."""
    if not body.lines:
        return pa.schema(wanted).empty_table()
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body.data),
            arrow_csv.ReadOptions(
                column_names=[str(position) for position in range(width)],
                block_size=limits.LINE_BYTES if body.may_have_line_over(_BLOCK) else 4 * _BLOCK,
            ),
            arrow_csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types=wanted, include_columns=list(wanted), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    return table if len(table) == body.lines else None


def _regularise(body: _Body, file: str, separator: str, width: int, first_row: int) -> _Body:
    text = io.TextIOWrapper(io.BytesIO(body.data), "utf-8", newline="")
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    output = io.TextIOWrapper(io.BytesIO(), "utf-8", newline="")
    writer = csv.writer(output, delimiter=separator, lineterminator="\n")
    malformed, short_rows, index, lines = {}, [], -1, 0
    try:
        for index, row in enumerate(reader):
            if reader.line_num > lines + 1 or (row and row[-1].endswith(("\n", "\r"))):
                row = _join_lines(row, separator, width, f"{file}, row {index + first_row:,},")
            lines = reader.line_num
            if len(row) > width and "".join(row[width:]).strip():
                malformed[index] = f"has {len(row)} fields, but the header has {width}"
            elif 0 < len(row) < width:
                short_rows.append(index)
            writer.writerow(row[:width] + [""] * (width - len(row)))
    except csv.Error:
        raise limits.field_too_long(f"{file}, row {index + 1 + first_row:,},") from None
    if short_rows == [index] and body.data[-1] != 10:
        malformed[short_rows.pop()] = CUT_OFF
    output.flush()
    return _Body(output.detach().getvalue(), 0, malformed, short_rows)


def _join_lines(row: list[str], separator: str, width: int, place: str) -> list[str]:
    """A field may span lines, unless those lines are rows that a stray quote has swallowed."""
    for cell in row:
        for line in cell.splitlines()[1:]:
            if line.count(separator) >= width - 1 and _LOOKS_LIKE_A_DATE.search(line):
                raise InputError(
                    "unclosed_quote",
                    f"{place} opens a quotation that swallows the rows after it. Close the "
                    "quotation mark, or remove it.",
                )
    return [" ".join(cell.splitlines()) for cell in row]
