"""Read a column of dates, however they are spelt. Each different value is parsed once."""

import re
import unicodedata
from collections.abc import Callable
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reserving_core.numerics.arrays import NO_DATE, Ints
from tasks.ingest.values.parsing import (
    ENCODED_TEXT,
    NULL_WORDS,
    Ambiguous,
    Parsed,
    as_text,
    distinct,
    settle,
    unwrap,
)
from tasks.text.wording import quoted

EARLIEST, LATEST = date(1930, 1, 1), date(2199, 12, 31)
DAY_ORDERS = {"day first": True, "month first": False}
CENTURY_PIVOT = 50
"""Two-digit years below this are 20xx, and the others 19xx."""
_EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = date(1899, 12, 30).toordinal()
_EARLIEST_SERIAL = 25569
"""1970 in Excel. Smaller numbers are more likely SAS or Unix day counts, and are refused."""
# Readings that are not days. Real days are ordinals, which are positive.
_EMPTY, _PLACEHOLDER, _UNREADABLE = 0, -1, -2
_PLACEHOLDERS = [
    date(*day).toordinal()
    for day in [(1, 1, 1), (1753, 1, 1), (1800, 1, 1), (1899, 12, 30), (1899, 12, 31), (1900, 1, 1)]
    + [(year, 12, 31) for year in (2099, 2999, 4712, 9999)]
    + [(year, 1, 1) for year in (3000, 9999)]
]
_MONTH_NAMES = [
    "january januar janvier enero januari gennaio janeiro janner",
    "february februar fevrier febrero februari febbraio fevereiro",
    "march marz mrz maerz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo mei maggio maio maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
]
_TIME = (
    r"(?:T|[ ,:_]+)(?:[01]?\d|2[0-3]):[0-5]\d(?::[0-6]\d(?:[.,]\d+)?)? ?(?:[AaPp]\.?[Mm]\.?)?"
    r" ?(?:Z|UTC|GMT|[A-Z]{1,3}T)? ?(?:[+-]\d\d(?::?\d\d)?)?$"
)
_TIME_OF_DAY = re.compile(_TIME, re.ASCII)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_GAP = r"(?: ?[-/.] ?|,? )"
_NAME = r"([a-z]{3,10})\.?"


class _Reading(NamedTuple):
    day_first: int
    month_first: int
    year_first: int = _UNREADABLE
    """Only for dates such as 19/12/31, whose year could be at either end."""
    has_order: bool = False


def parse_dates(
    column: pa.ChunkedArray, required: bool, dayfirst: bool | None, date_format: str | None
) -> Parsed:
    """Times of day and time zones are ignored: the date is the one that is written."""
    inferred = None
    if pa.types.is_date(column.type) or pa.types.is_timestamp(column.type):
        local = pc.local_timestamp(column) if pa.types.is_timestamp(column.type) else column
        days = local.cast(pa.date32(), safe=False).cast(pa.int32()).fill_null(-_EPOCH)
        values, codes = distinct(days)
        ordinals = values.to_numpy().astype(np.int64) + _EPOCH
        other_order = np.zeros(len(values), bool)
    else:
        texts, codes = _distinct_texts(column, strip_times=date_format is None)
        table = np.array([_read(text, date_format) for text in texts], np.int64).reshape(-1, 4)
        by_day, by_month, by_year, has_order = table.T
        if has_order.any():
            _refuse_year_first(texts, by_day, by_month, by_year, dayfirst)
            if dayfirst is None:
                dayfirst = _settle_order(
                    texts, np.bincount(codes, minlength=len(texts)), by_day, by_month
                )
                inferred = "day first" if dayfirst else "month first"
        ordinals = by_day if dayfirst else by_month
        other_order = (ordinals == _UNREADABLE) & (np.maximum(by_day, by_month) > 0)

    ordinals = np.where(np.isin(ordinals, _PLACEHOLDERS), _PLACEHOLDER, ordinals)
    valid = (ordinals >= EARLIEST.toordinal()) & (ordinals <= LATEST.toordinal())
    placeholder, unreadable = ordinals == _PLACEHOLDER, ordinals == _UNREADABLE
    order = "day" if dayfirst else "month"
    faults = [
        (unreadable & ~other_order, "is not a date", "Correct it, or set date_format."),
        (
            other_order,
            f"is not a date with the {order} first",
            "Correct it, or set dayfirst for this column, as in dayfirst = { report_date = true }.",
        ),
        (placeholder & required, "is a placeholder, not a date", "Give the real date."),
        (
            ~(valid | placeholder | unreadable | (ordinals == _EMPTY)),
            f"is not between {EARLIEST.year} and {LATEST.year}",
            "Correct the year.",
        ),
    ]
    dates = np.where(valid, (ordinals - _EPOCH).view("datetime64[D]"), NO_DATE)
    found = [(fault[codes], cause, remedy) for fault, cause, remedy in faults if fault.any()]
    return Parsed(dates[codes], found, inferred)


def _distinct_texts(column: pa.ChunkedArray, strip_times: bool) -> tuple[list[str], Ints]:
    encoded = column.type == ENCODED_TEXT and not column.null_count
    values, codes = distinct(column if encoded else as_text(column))
    if strip_times and len(values) > 50_000:
        days = pc.replace_substring_regex(pa.chunked_array([values]), _TIME, "")
        values, merged = distinct(days)
        codes = merged[codes]
    return values.to_pylist(), codes


def _settle_order(texts: list[str], rows: Ints, by_day: Ints, by_month: Ints) -> bool:
    only_day = (by_day != _UNREADABLE) & (by_month == _UNREADABLE)
    only_month = (by_month != _UNREADABLE) & (by_day == _UNREADABLE)
    either = (by_day != by_month) & ~only_day & ~only_month
    dayfirst = settle(rows @ only_day, rows @ only_month, rows @ either)
    if dayfirst is not None:
        return dayfirst
    if only_day.any() and only_month.any():
        one, other = quoted(texts[only_day.argmax()]), quoted(texts[only_month.argmax()])
        raise Ambiguous(
            f"mixes day-first dates such as {one} with month-first dates such as {other}. Export "
            "it again in one order, or set dayfirst to have the others listed as invalid."
        )
    raise Ambiguous(
        f"has dates such as {quoted(texts[either.argmax()])}, which could have the day or the "
        "month first. Set dayfirst = true or dayfirst = false."
    )


def _refuse_year_first(
    texts: list[str], by_day: Ints, by_month: Ints, by_year: Ints, dayfirst: bool | None
) -> None:
    """Read the wrong way round, days turn into years, and so spread the dates over decades."""
    short = by_year > 0
    if dayfirst is not None or short.sum() < max(2, 0.9 * (np.maximum(by_day, by_month) > 0).sum()):
        return
    usual = np.maximum(by_day, by_month)[short]
    if (usual < 0).any() or np.ptp(by_year[short]) < np.ptp(usual):
        raise Ambiguous(
            f"has dates such as {quoted(texts[short.argmax()])}, whose year could be first or "
            'last. Set dayfirst, or for a leading year date_format = "%y/%m/%d".'
        )


@lru_cache(maxsize=2**16)
def _read(text: str, date_format: str | None) -> _Reading:
    text = unwrap(text)
    if text.lower() in NULL_WORDS or not text.strip("-–—/. "):
        return _same(_EMPTY)
    if date_format is not None:
        try:
            day = datetime.strptime(text, date_format)
            # With no separators, strptime would take 43830 for 2043-8-30.
            whole = not text.isdigit() or len(day.strftime(date_format)) == len(text)
            return _same(day.toordinal() if whole else _UNREADABLE)
        except (ValueError, re.error):
            # Placeholders and typed cells do not follow the format, and need none.
            reading = _read(text, None)
            certain = not reading.has_order and re.match(r"\d{4}-\d\d-\d\d|0+$", text)
            return reading if certain else _same(_UNREADABLE)
    if len(text) <= 60:
        text = _plain(_TIME_OF_DAY.sub("", unicodedata.normalize("NFKC", text)))
        for pattern, read in _FORMS:
            if match := pattern.fullmatch(text):
                return read(*match.groups())
    return _same(_UNREADABLE)


def _plain(text: str) -> str:
    if text.isascii():
        return _WEEKDAY.sub("", " ".join(text.lower().split()))
    text = re.sub("[年月‐–−]", "-", text.lower()).rstrip("日-")
    letters = unicodedata.normalize("NFKD", text)
    text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return _WEEKDAY.sub("", " ".join(text.split()))


def _same(ordinal: int) -> _Reading:
    return _Reading(ordinal, ordinal)


def _ordinal(year: str, month: str | int, day: str | int) -> int:
    number = int(year)
    if len(year) == 2:
        number += 2000 if number < CENTURY_PIVOT else 1900
    try:
        return date(number, int(month), int(day)).toordinal()
    except ValueError:
        return _UNREADABLE


def _year_first(year: str, month: str, day: str = "1") -> _Reading:
    if month.isalpha():
        months = [
            number
            for number, names in enumerate(_MONTH_NAMES, start=1)
            if any(name.startswith(month) for name in names.split())
        ]
        month = str(months[0] if len(months) == 1 else 0)
    return _same(_ordinal(year, month, day))


def _year_last(first: str, second: str, year: str) -> _Reading:
    reversed_ = _ordinal(first, second, year) if len(first) == len(year) == 2 else _UNREADABLE
    return _Reading(_ordinal(year, second, first), _ordinal(year, first, second), reversed_, True)


def _serial(days: str) -> _Reading:
    number = int(days)
    if number in (1, 2, 2958465):
        return _same(_PLACEHOLDER)
    return _same(_EXCEL_EPOCH + number if _EARLIEST_SERIAL <= number < 100_000 else _UNREADABLE)


_PATTERNS: list[tuple[str, Callable[..., _Reading]]] = [
    (r"[0/.: -]+|00?[-/.]0?1[-/.]1900|0?1[-/.]00?[-/.]1900|9{8}", lambda: _same(_PLACEHOLDER)),
    (rf"(\d{{4}}){_GAP}(\d\d?|[a-z]{{3,10}}){_GAP}(\d\d?)\.?", _year_first),
    (r"(\d{4})(\d\d)(\d\d)(?:t?\d{6}z?|\.0+)?", _year_first),
    (r"(\d{4})(?:[-/]|m)(\d\d?)", _year_first),
    (r"(\d\d?)[-/](\d{4})", lambda month, year: _year_first(year, month)),
    (rf"(\d\d?){_GAP}(\d\d?){_GAP}(\d{{4}}|\d\d)\.?", _year_last),
    (
        rf"(\d\d?)(?:st|nd|rd|th|er)?{_GAP}?{_NAME}{_GAP}?(\d{{4}}|\d\d)",
        lambda day, month, year: _year_first(year, month, day),
    ),
    (
        rf"{_NAME}{_GAP}(\d\d?)(?:st|nd|rd|th)?{_GAP}(\d{{4}}|\d\d)",
        lambda month, day, year: _year_first(year, month, day),
    ),
    (rf"{_NAME}{_GAP}?(\d{{4}})", lambda month, year: _year_first(year, month)),
    (r"(\d|\d{5}|\d{7})(?:[.,]\d+(?:e0)?)?", _serial),
]
_FORMS = [(re.compile(pattern, re.ASCII), read) for pattern, read in _PATTERNS]
