"""Read a column of amounts, with either decimal mark and in accountants' notations."""

import re
import unicodedata
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reserving_core.numerics.arrays import Floats, Ints
from tasks.ingest.values.parsing import (
    NULL_WORDS,
    Ambiguous,
    Parsed,
    as_text,
    distinct,
    settle,
    take,
    unwrap,
)
from tasks.text.wording import listed, quoted

LARGEST = 1e15
DECIMAL_MARKS = {"decimal point": ".", "decimal comma": ","}
_SAMPLE = 1000
_FAULT = np.inf
_SYMBOLS = {"€": "EUR", "£": "GBP", "₹": "INR", "zł": "PLN", "Kč": "CZK", "Fr.": "CHF"}
_CODES = (
    "AED AUD BRL CAD CHF CNY CZK DKK EUR GBP HKD HUF ILS INR JPY KRW MXN NOK NZD PLN RON SAR SEK "
    "SGD TRY USD ZAR"
)
_CURRENCY = re.compile("|".join([*_CODES.split(), r"(?:[A-Z]{1,2})?\$|[€£¥₹₩₪₺]|zł|Kč|Fr\.|kr\.?"]))
_SCIENTIFIC = re.compile(r"\d+(?:[.,]\d*)?[eE][+-]?\d{1,3}", re.ASCII)


def _number(mark: str, group: str) -> re.Pattern[str]:
    grouped = [rf"[1-9]\d{{0,2}}(?:{gap}\d{{3}})+" for gap in (group, " ", "'")]
    indian = rf"[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}" if mark == r"\." else r"\d"
    return re.compile(rf"(?:\d+|{'|'.join(grouped)}|{indian})(?:{mark}\d*)?|{mark}\d+", re.ASCII)


_WITH_POINT, _WITH_COMMA = _number(r"\.", ","), _number(",", r"\.")
_PLAIN = {
    ".": r"^-?(\d+|[1-9]\d{0,2}(,\d{3})+)(\.\d+)?$",
    ",": r"^-?(\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d+)?$",
}


class _Reading(NamedTuple):
    """NaN is empty, and infinity unreadable."""

    with_point: float
    with_comma: float
    currency: str = ""


def parse_amounts(column: pa.ChunkedArray, decimal: str | None, percent: bool = False) -> Parsed:
    inferred, currency, other_mark = None, None, np.zeros(len(column), bool)
    kind = column.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        values = column.cast(pa.float64(), safe=False).to_numpy()
    else:
        column = as_text(column, numeric=True)
        if decimal is None:
            decimal = _settle_mark(column, percent)
            inferred = next((name for name, mark in DECIMAL_MARKS.items() if mark == decimal), None)
        values = _read_all_plain(column, decimal or ".")
        if len(rest := np.flatnonzero(~np.isfinite(values))):
            readings, codes = _read_distinct(take(column, rest), percent)[1:]
            currency = _only_currency({reading.currency for reading in readings} - {""})
            both = np.array([reading[:2] for reading in readings], float)[codes]
            values[rest] = both[:, int(decimal == ",")]
            other_mark[rest] = np.isinf(values[rest]) & np.isfinite(both).any(axis=1)

    faulty = (values >= LARGEST) | (values <= -LARGEST)
    faults = [
        (faulty & ~other_mark, "is not an amount", "Correct it."),
        (
            other_mark,
            f"does not use {decimal!r} as its decimal mark, as its column does",
            "Correct it, or set decimal.",
        ),
    ]
    found = [fault for fault in faults if fault[0].any()]
    return Parsed(np.where(faulty, np.nan, values) if found else values, found, inferred, currency)


def _read_all_plain(column: pa.ChunkedArray, decimal: str) -> Floats:
    values, starts = np.empty(len(column)), np.cumsum([0, *map(len, column.chunks)])

    def fill(chunk: pa.Array, start: int) -> None:
        values[start : start + len(chunk)] = _read_plain(chunk, decimal)

    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        list(pool.map(fill, column.chunks, starts))
    return values


def _read_plain(chunk: pa.Array, decimal: str) -> Floats:
    """The ordinary values, at Arrow's speed; NaN for those that need a closer look."""
    if decimal == ".":
        try:
            return chunk.cast(pa.float64()).to_numpy()
        except pa.ArrowInvalid:
            pass
    digits = pc.replace_substring(chunk, "," if decimal == "." else ".", "")
    digits = pc.replace_substring(digits, ",", ".") if decimal == "," else digits
    plain = pc.if_else(pc.match_substring_regex(chunk, _PLAIN[decimal]), digits, None)
    return plain.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _read_distinct(
    column: pa.ChunkedArray, percent: bool
) -> tuple[list[str], list[_Reading], Ints]:
    values, codes = distinct(column)
    texts = values.to_pylist()
    return texts, [_read(text, percent) for text in texts], codes


def _settle_mark(column: pa.ChunkedArray, percent: bool) -> str | None:
    """None if no value has a mark. A sample decides only when it leaves no doubt."""
    if len(column) > 10 * _SAMPLE:
        sample = take(column, np.linspace(0, len(column) - 1, _SAMPLE).astype(int))
        (point, comma, either), _ = _evidence(sample, percent)
        if min(point, comma) == 0 and max(point, comma) > max(either, _SAMPLE / 20):
            return "." if point else ","
    marked = pc.or_(pc.match_substring(column, "."), pc.match_substring(column, ","))
    (point, comma, either), examples = _evidence(column.filter(marked), percent)
    if not point + comma + either:
        return None
    if (uses_point := settle(point, comma, either)) is not None:
        return "." if uses_point else ","
    if point and comma:
        raise Ambiguous(
            f"mixes decimal points, as in {examples[0]}, with decimal commas, as in {examples[1]}. "
            "Export it again in one style, or set decimal to have the others listed as invalid."
        )
    raise Ambiguous(
        f"has amounts such as {examples[2]}, whose mark could be a decimal or a thousands mark. "
        'Set decimal = "." or decimal = ",".'
    )


def _evidence(column: pa.ChunkedArray, percent: bool) -> tuple[list[int], list[str]]:
    """Rows that need a point, that need a comma, and that differ; with an example of each."""
    texts, readings, codes = _read_distinct(column, percent)
    point, comma = np.array([reading[:2] for reading in readings], float).reshape(-1, 2).T
    by_point, by_comma = np.isfinite(point), np.isfinite(comma)
    kinds = [by_point & ~by_comma, by_comma & ~by_point, by_point & by_comma & (point != comma)]
    examples = [quoted(texts[kind.argmax()]) if kind.any() else "" for kind in kinds]
    return [int(kind[codes].sum()) for kind in kinds], examples


def _only_currency(currencies: set[str]) -> str | None:
    if len(currencies) > 1:
        raise Ambiguous(
            f"mixes currencies ({listed(sorted(currencies))}). Convert the amounts to one."
        )
    return min(currencies, default=None)


def _read(text: str, percent: bool) -> _Reading:
    text = unwrap(text)
    if text.lower() in NULL_WORDS:
        return _Reading(np.nan, np.nan)
    if len(text) > 60:
        return _Reading(_FAULT, _FAULT)
    # Only spaces and full-width forms are folded: NFKC would also turn 10² into 102.
    text = re.sub(r"[^\S ]|[\uff01-\uff5e]", lambda m: unicodedata.normalize("NFKC", m[0]), text)
    text = re.sub("[−–—]", "-", text).replace("’", "'")
    currency, scale = "", 1.0
    if found := _CURRENCY.search(text):
        before, after = text[: found.start()], text[found.end() :]
        if re.search(r"\d", before) and re.search(r"\d", after):
            return _Reading(_FAULT, _FAULT)
        currency, text = _SYMBOLS.get(found[0], found[0]), (before + after).strip()
    if percent and text.endswith("%"):
        text, scale = text[:-1].strip(), 100.0
    if text == "-":
        return _Reading(0.0, 0.0, currency)
    # In 250,- the dash stands for no cents, and is no minus sign.
    text = re.sub(r"(?<=\d)([.,])--?$", r"\g<1>00", text)
    if sign := re.fullmatch(r"\((.*)\)|-(.*)|(.*)-", text):
        text, scale = "".join(sign.groups("")), -scale
    else:
        text = text.removeprefix("+")
    text = text.strip()
    if _SCIENTIFIC.fullmatch(text):
        value = float(text.replace(",", ".")) / scale
        return _Reading(value, value, currency)
    point = float(re.sub("[, ']", "", text)) / scale if _WITH_POINT.fullmatch(text) else _FAULT
    digits = re.sub("[. ']", "", text).replace(",", ".")
    return _Reading(
        point, float(digits) / scale if _WITH_COMMA.fullmatch(text) else _FAULT, currency
    )
