"""Rows that are part of a report's layout and not of its data."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tasks.ingest.formats.header import normalise
from tasks.ingest.formats.sheet import Sheet

_TOTAL = r"(?:(?:grand|sub)[ -]?)?(?:totals?|totaal|totale|totalt|sum|summe|summa|som|gesamt\w*)"
_TOTAL_ANYWHERE = re.compile(rf"(?:.* )?{_TOTAL}:?", re.IGNORECASE)
_TOTAL_AT_FOOT = re.compile(rf".*\b{_TOTAL}\b.*", re.IGNORECASE)
_LIKE_DATA = r"^\s*(\d|([A-Za-z]{3,9}\W{1,2}){1,2}\d+\W+\d+$)"
_DATE = re.compile(r"\d[-/.]\d\d?[-/.]\d\d|\b(?:19|20)\d{6}\b|\d[ -]?[A-Za-z]{3}[ -]?\d\d")


@dataclass(frozen=True)
class LayoutRows:
    rows: dict[int, str]
    """What each skipped row is, by its position in the sheet."""
    grand_total: int | None
    """The totals row at the foot, if there is one."""


def find_layout_rows(sheet: Sheet, anchor: pa.ChunkedArray) -> LayoutRows:
    """Only a row whose `anchor` cell does not look like a date or a number is looked at."""
    if sheet.cells is None or not len(sheet):
        return LayoutRows({}, None)
    suspects = [_suspects(chunk) for chunk in pc.dictionary_encode(anchor).chunks]
    chosen = np.flatnonzero(np.concatenate(suspects))

    header = [normalise(cell) for cell in sheet.header]
    rows, grand_total, foot = {}, None, len(sheet) - 1
    for index in chosen[::-1].tolist():
        kind = _classify(sheet.cells(index), header, at_foot=index == foot)
        if kind is None:
            continue
        rows[index] = kind
        if index == foot:
            foot -= 1
            if kind == "totals" and grand_total is None:
                grand_total = index
    return LayoutRows(dict(reversed(rows.items())), grand_total)


def _suspects(chunk: pa.DictionaryArray) -> np.ndarray:
    like_data = pc.match_substring_regex(chunk.dictionary, _LIKE_DATA)
    titled = pc.match_substring_regex(chunk.dictionary, rf"\b{_TOTAL}\b|rows", ignore_case=True)
    suspect = ~np.asarray(pc.and_not(like_data, titled), bool)
    return suspect[chunk.indices.to_numpy()] if suspect.any() else np.zeros(len(chunk), bool)


def _classify(cells: list[str], header: list[str], at_foot: bool) -> str | None:
    filled = [text for cell in cells if (text := cell.strip())]
    if not filled:
        return "empty"
    if not "".join(filled).strip("-=_ "):
        return "rule"
    if normalise(cells[0]) == header[0] and [normalise(cell) for cell in cells] == header:
        return "repeated header"
    if len(filled) == 1 and (filled[0].startswith("# ") or (at_foot and _is_sentence(filled[0]))):
        return "totals" if _TOTAL_AT_FOOT.fullmatch(filled[0]) else "remark"
    total = _TOTAL_AT_FOOT if at_foot else _TOTAL_ANYWHERE
    labels = [cell for cell in filled if re.search(r"[^\W\d]{3}", cell)]
    if labels and total.fullmatch(labels[0]) and not any(map(_DATE.search, filled)):
        return "totals" if all(map(total.fullmatch, labels)) else None
    return None


def _is_sentence(text: str) -> bool:
    return " " in text and re.search(r"[^\W\d]{4}", text) is not None
