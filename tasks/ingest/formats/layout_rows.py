"""Recognise layout rows: the rows that a report adds to its data for the sake of a human reader.

They are blank lines, ruled lines, repeated headers, units, remarks and totals. Read as data, they
would be invalid rows, or would count the same payments twice.
"""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reserving_core.numerics.arrays import Mask
from tasks.ingest.formats.header import normalise
from tasks.ingest.formats.raw_table import SPREADSHEET_ERROR, RawTable

_TOTAL = r"(?:(?:grand|sub)[ -]?)?(?:totals?|totaal|totale|totalt|sum|summe|summa|som|gesamt\w*)"
_ENDS_WITH_TOTAL = re.compile(rf"(?:.* )?{_TOTAL}:?", re.IGNORECASE)
_MENTIONS_TOTAL = re.compile(rf".*\b{_TOTAL}\b.*", re.IGNORECASE)
_STARTS_LIKE_DATA = r"^\s*(\d|([A-Za-z]{3,9}\W{1,2}){1,2}\d+\W+\d+$)"
_UNIT = re.compile(
    r"|(?:in )?(?:[$€£¥]|EUR|USD|GBP|CHF)|(?i:date|text|[dmy]{2,4}(?:\W[dmy]{2,4}){2})"
)
"""Units that change no value. A row that says "thousands" is not skipped, so that it is seen."""
_DATE = re.compile(r"\d[-/.]\d\d?[-/.]\d\d|\b(?:19|20)\d{6}\b|\d[ -]?[A-Za-z]{3}[ -]?\d\d")


@dataclass(frozen=True)
class LayoutRows:
    """The layout rows under the header of one file."""

    kinds: dict[int, str]
    """What each of them is, such as "empty" or "totals", by its index in the raw table."""
    grand_total: int | None
    """The index of the totals row at the foot of the file, if there is one."""


def find_layout_rows(raw: RawTable, key_column: pa.ChunkedArray) -> LayoutRows:
    """Find the layout rows of a file.

    `key_column` is one that every row of data fills with a date or a number. Only the rows in
    which it holds something else are examined.
    """
    if raw.cells_of_row is None or not len(raw):
        return LayoutRows({}, None)
    unlike_data = [_is_unlike_data(chunk) for chunk in pc.dictionary_encode(key_column).chunks]
    candidates = np.flatnonzero(np.concatenate(unlike_data))

    header = [normalise(cell) for cell in raw.header]
    kinds = {}
    grand_total = None
    # Working upwards, the foot is the lowest row that has not yet been found to be layout.
    foot = len(raw) - 1
    for index in candidates[::-1].tolist():
        cells = raw.cells_of_row(index)
        kind = _classify_row(cells, header, at_foot=index == foot)
        if kind is None and index == 0 and _holds_only_units(cells):
            kind = "units"
        if kind is None:
            continue
        kinds[index] = kind
        if index == foot:
            foot -= 1
            if kind == "totals" and grand_total is None:
                grand_total = index
    return LayoutRows(dict(reversed(kinds.items())), grand_total)


def _is_unlike_data(chunk: pa.DictionaryArray) -> Mask:
    """Which cells do not start like a date or number, or else speak of a total or a row count."""
    like_data = pc.match_substring_regex(chunk.dictionary, _STARTS_LIKE_DATA)
    is_label = pc.match_substring_regex(chunk.dictionary, rf"\b{_TOTAL}\b|rows", ignore_case=True)
    unlike = ~np.asarray(pc.and_not(like_data, is_label), bool)
    return unlike[chunk.indices.to_numpy()] if unlike.any() else np.zeros(len(chunk), bool)


def _classify_row(cells: list[str], header: list[str], at_foot: bool) -> str | None:
    """What kind of layout row this is, or None if it may be data. The foot is judged leniently."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    if not filled:
        return "empty"
    if not "".join(filled).strip("-=_ "):
        return "ruled line"
    if normalise(cells[0]) == header[0] and [normalise(cell) for cell in cells] == header:
        return "repeated header"
    if len(filled) == 1 and (filled[0].startswith("# ") or (at_foot and _is_sentence(filled[0]))):
        return "totals" if _MENTIONS_TOTAL.fullmatch(filled[0]) else "remark"
    total_label = _MENTIONS_TOTAL if at_foot else _ENDS_WITH_TOTAL
    values = [cell for cell in filled if not re.match(SPREADSHEET_ERROR, cell)]
    worded = [cell for cell in values if re.search(r"[^\W\d]{3}", cell)]
    if worded and all(map(total_label.fullmatch, worded)) and not any(map(_DATE.search, filled)):
        return "totals"
    return None


def _holds_only_units(cells: list[str]) -> bool:
    """Whether a row only names currencies and date formats."""
    return all(_UNIT.fullmatch(cell.strip(" ()[]")) for cell in cells)


def _is_sentence(text: str) -> bool:
    """Whether the text has a space, and a word of four letters or more."""
    return " " in text and re.search(r"[^\W\d]{4}", text) is not None
