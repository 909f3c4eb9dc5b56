"""Parse a column of dates, however they are spelt.

Each distinct value is parsed once, both with the day first and with the month first. The whole
column then decides which order applies. While it is being parsed, a date is held as an ordinal
(`date.toordinal`), which is positive; zero and negative numbers stand for cells that hold no date.
"""

import re
import unicodedata
from collections.abc import Callable
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reserving_core.numerics.arrays import NO_DATE, Ints, Mask
from tasks.ingest.values.parsing import (
    ENCODED_TEXT,
    LONGEST_VALUE,
    NULL_WORDS,
    AmbiguousColumn,
    CellFault,
    ParsedColumn,
    as_text,
    factorise,
    infer_convention,
    local_times,
    trim_cell,
)
from tasks.text.wording import quoted

EARLIEST_DATE = date(1930, 1, 1)
LATEST_DATE = date(2199, 12, 31)
DAY_ORDERS = {"day first": True, "month first": False}
"""The value of the setting `dayfirst` for each convention that can be inferred."""
CENTURY_PIVOT = 50
"""Two-digit years below this are 20xx, and the others 19xx."""

_EMPTY = 0
_PLACEHOLDER = -1
"""A value such as 9999-12-31, which a claims system writes where it has no date."""
_UNREADABLE = -2

_UNIX_EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = date(1899, 12, 30).toordinal()
_EARLIEST_SERIAL = 25569
"""1970 in Excel. Smaller numbers are more likely SAS or Unix day counts, and are refused."""
_PLACEHOLDER_SERIALS = (1, 2, 2958465)
"""The first two days of Excel's calendar, and its last."""
_PLACEHOLDER_DATES = [
    date(*day).toordinal()
    for day in [(1, 1, 1), (1753, 1, 1), (1800, 1, 1), (1899, 12, 30), (1899, 12, 31), (1900, 1, 1)]
    + [(year, 12, 31) for year in (2099, 2999, 4712, 9999)]
    + [(year, 1, 1) for year in (3000, 9999)]
]
_END_OF_TIME = date(9999, 12, 30).toordinal()
"""A change of time zone moves the placeholder 9999-12-31 by a day in either direction."""
_MANY_DISTINCT_VALUES = 50_000
"""Beyond this, Arrow strips the times of day in bulk, so that Python has fewer values to parse."""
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
_TIME_OF_DAY = re.compile(
    r"(?:T|[ ,:_]+)(?:[01]?\d|2[0-3]):[0-5]\d(?::[0-6]\d(?:[.,]\d+)?)? ?(?:[AaPp]\.?[Mm]\.?)?"
    r" ?(?:Z|UTC|GMT|[A-Z]{1,3}T)? ?(?:[+-]\d\d(?::?\d\d)?)?$",
    re.ASCII,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_SEPARATOR = r"(?: ?[-/.] ?|,? )"
_MONTH_NAME = r"([a-z]{3,10})\.?"


class _DateReading(NamedTuple):
    """The ordinal that one cell means under each order of its parts."""

    day_first: int
    month_first: int
    year_first: int = _UNREADABLE
    """Only for dates such as 19/12/31, whose year could be at either end."""
    needs_order: bool = False
    """Whether the spelling leaves the order of day and month open, as 03/04/2020 does."""


def parse_dates(
    column: pa.ChunkedArray, required: bool, dayfirst: bool | None, date_format: str | None
) -> ParsedColumn:
    """Parse a column as dates. Times of day and time zones are ignored: the written date counts.

    Args:
        column: Text or numbers, or dates if the file has types.
        required: Whether a placeholder such as 9999-12-31 is a fault. Otherwise it means no date.
        dayfirst: The order of day and month. None infers it from the values.
        date_format: A `strptime` format, to be used instead of the known spellings.

    Example:
        >>> parsed = parse_dates(pa.chunked_array([["9/4/2022", "29/4/2022"]]), True, None, None)
        >>> str(parsed.values[0]), parsed.inferred
        ('2022-04-09', 'day first')
    """
    inferred = None
    if pa.types.is_date(column.type) or pa.types.is_timestamp(column.type):
        ordinals, codes = _distinct_typed_dates(column)
        has_other_order = np.zeros(len(ordinals), bool)
    else:
        texts, codes = _distinct_texts(column, strip_times=date_format is None)
        readings = np.array([_read_date(text, date_format) for text in texts], np.int64)
        day_first, month_first, year_first, needs_order = readings.reshape(-1, 4).T
        if needs_order.any() and dayfirst is None:
            _refuse_if_year_may_be_first(texts, day_first, month_first, year_first)
            row_counts = np.bincount(codes, minlength=len(texts))
            dayfirst = _infer_dayfirst(texts, row_counts, day_first, month_first)
            inferred = "day first" if dayfirst else "month first"
        ordinals = day_first if dayfirst else month_first
        has_other_order = (ordinals == _UNREADABLE) & (np.maximum(day_first, month_first) > 0)

    is_placeholder = np.isin(ordinals, _PLACEHOLDER_DATES) | (ordinals >= _END_OF_TIME)
    ordinals = np.where(is_placeholder, _PLACEHOLDER, ordinals)
    in_range = (ordinals >= EARLIEST_DATE.toordinal()) & (ordinals <= LATEST_DATE.toordinal())
    dates = np.where(in_range, (ordinals - _UNIX_EPOCH).view("datetime64[D]"), NO_DATE)
    faults = [
        fault._replace(rows=fault.rows[codes])
        for fault in _faults(ordinals, in_range, has_other_order, required, dayfirst)
        if fault.rows.any()
    ]
    return ParsedColumn(dates[codes], faults, inferred)


def _faults(
    ordinals: Ints, in_range: Mask, has_other_order: Mask, required: bool, dayfirst: bool | None
) -> list[CellFault]:
    """Each way in which a date can be at fault. The arrays have shape (distinct values,)."""
    placeholder = ordinals == _PLACEHOLDER
    unreadable = ordinals == _UNREADABLE
    return [
        CellFault(
            unreadable & ~has_other_order,
            "is not a date",
            'Write it like 2019-12-31, or describe the column with date_format, such as "%d%m%Y".',
        ),
        CellFault(
            has_other_order,
            f"is not a date with the {'day' if dayfirst else 'month'} first",
            "Correct the date. If the column's order is the wrong one, set dayfirst for it, as in "
            f"dayfirst = {{ report_date = {'false' if dayfirst else 'true'} }}.",
        ),
        CellFault(placeholder & required, "is a placeholder, not a date", "Give the real date."),
        CellFault(
            ~(in_range | placeholder | unreadable | (ordinals == _EMPTY)),
            f"is not between {EARLIEST_DATE.year} and {LATEST_DATE.year}",
            "Correct the year.",
        ),
    ]


def _distinct_typed_dates(column: pa.ChunkedArray) -> tuple[Ints, Ints]:
    """The distinct ordinals of a column of dates or timestamps, and each row's position in them."""
    local = local_times(column) if pa.types.is_timestamp(column.type) else column
    days = local.cast(pa.date32(), safe=False).cast(pa.int32()).fill_null(_EMPTY - _UNIX_EPOCH)
    first, last = (bound.as_py() for bound in pc.min_max(days).values())
    if len(days) and last - first < len(days):
        # Listing every day in between is quicker than finding those that occur.
        return np.arange(first, last + 1) + _UNIX_EPOCH, days.to_numpy() - first
    distinct, codes = factorise(days)
    return distinct.to_numpy().astype(np.int64) + _UNIX_EPOCH, codes


def _distinct_texts(column: pa.ChunkedArray, strip_times: bool) -> tuple[list[str], Ints]:
    """The distinct texts of a column, and each row's position among them."""
    already_encoded = column.type == ENCODED_TEXT and not column.null_count
    distinct, codes = factorise(column if already_encoded else as_text(column))
    if strip_times and len(distinct) > _MANY_DISTINCT_VALUES:
        days = pc.replace_substring_regex(pa.chunked_array([distinct]), _TIME_OF_DAY.pattern, "")
        distinct, day_codes = factorise(days)
        codes = day_codes[codes]
    return distinct.to_pylist(), codes


def _infer_dayfirst(texts: list[str], row_counts: Ints, day_first: Ints, month_first: Ints) -> bool:
    """Whether the column has the day first. The arrays have shape (distinct texts,)."""
    only_day_first = (day_first != _UNREADABLE) & (month_first == _UNREADABLE)
    only_month_first = (month_first != _UNREADABLE) & (day_first == _UNREADABLE)
    ambiguous = (day_first != month_first) & ~only_day_first & ~only_month_first
    dayfirst = infer_convention(
        row_counts @ only_day_first, row_counts @ only_month_first, row_counts @ ambiguous
    )
    if dayfirst is not None:
        return dayfirst
    if only_day_first.any() and only_month_first.any():
        raise AmbiguousColumn(
            f"mixes day-first dates such as {quoted(texts[only_day_first.argmax()])} with "
            f"month-first dates such as {quoted(texts[only_month_first.argmax()])}. Export it "
            "again in one order, or set dayfirst to true or false to have the dates that do not "
            "fit that order listed as invalid."
        )
    raise AmbiguousColumn(
        f"has dates such as {quoted(texts[ambiguous.argmax()])}, which could have the day or the "
        "month first. Set dayfirst = true or dayfirst = false."
    )


def _refuse_if_year_may_be_first(
    texts: list[str], day_first: Ints, month_first: Ints, year_first: Ints
) -> None:
    """Refuse a column of dates such as 19/12/31 if it looks more plausible with the year first.

    Read the wrong way round, days turn into years, and so spread the dates over decades.
    """
    year_last = np.maximum(day_first, month_first)
    fits_year_first = year_first > 0
    if fits_year_first.sum() < max(2, 0.9 * (year_last > 0).sum()):
        return
    year_last = year_last[fits_year_first]
    if (year_last < 0).any() or np.ptp(year_first[fits_year_first]) < np.ptp(year_last):
        raise AmbiguousColumn(
            f"has dates such as {quoted(texts[fits_year_first.argmax()])}, whose year could be "
            'first or last. If it is first, set date_format, such as "%y/%m/%d". If it is last, '
            "set dayfirst to true or false."
        )


@lru_cache(maxsize=2**16)
def _read_date(text: str, date_format: str | None) -> _DateReading:
    """Read one cell, by the user's format if there is one, and else by the known spellings."""
    text = trim_cell(text)
    if text.lower() in NULL_WORDS or not text.strip("-–—/. "):
        return _in_any_order(_EMPTY)
    if date_format is not None:
        return _read_by_format(text, date_format)
    if len(text) <= LONGEST_VALUE:
        text = _simplify(_TIME_OF_DAY.sub("", unicodedata.normalize("NFKC", text)))
        for pattern, read_parts in _COMPILED_SPELLINGS:
            if match := pattern.fullmatch(text):
                return read_parts(*match.groups())
    return _in_any_order(_UNREADABLE)


def _read_by_format(text: str, date_format: str) -> _DateReading:
    try:
        day = datetime.strptime(text, date_format)
        # With no separators, strptime would take 43830 for 2043-8-30.
        fills_format = not text.isdigit() or len(day.strftime(date_format)) == len(text)
        return _in_any_order(day.toordinal() if fills_format else _UNREADABLE)
    except (ValueError, re.error):
        # Placeholders and a workbook's date cells do not follow the format, and need none.
        reading = _read_date(text, None)
        is_certain = not reading.needs_order and re.match(r"\d{4}-\d\d-\d\d|0+$", text)
        return reading if is_certain else _in_any_order(_UNREADABLE)


def _simplify(text: str) -> str:
    """The text in lower case, with single spaces, and without accents or a leading weekday."""
    text = text.lower()
    if not text.isascii():
        text = re.sub("[年月‐–−]", "-", text).rstrip("日-")
        letters = unicodedata.normalize("NFKD", text)
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return _WEEKDAY.sub("", " ".join(text.split()))


def _in_any_order(ordinal: int) -> _DateReading:
    """The reading of a cell whose meaning does not depend on the order of day and month."""
    return _DateReading(ordinal, ordinal)


def _ordinal(year: str, month: str, day: str) -> int:
    """The ordinal of a date given in digits, or `_UNREADABLE` if the calendar has no such day."""
    full_year = int(year)
    if len(year) == 2:
        full_year += 2000 if full_year < CENTURY_PIVOT else 1900
    try:
        return date(full_year, int(month), int(day)).toordinal()
    except ValueError:
        return _UNREADABLE


def _known_order(year: str, month: str, day: str = "1") -> _DateReading:
    """Read a date whose parts are known. The month may be a name, or the start of just one name."""
    if month.isalpha():
        matches = [
            number
            for number, names in enumerate(_MONTH_NAMES, start=1)
            if any(name.startswith(month) for name in names.split())
        ]
        if len(matches) != 1:
            return _in_any_order(_UNREADABLE)
        month = str(matches[0])
    return _in_any_order(_ordinal(year, month, day))


def _unknown_order(first: str, second: str, third: str) -> _DateReading:
    """Read three numbers, as in 03/04/20, in each order that they could have."""
    year_may_lead = len(first) == len(third) == 2
    return _DateReading(
        day_first=_ordinal(third, second, first),
        month_first=_ordinal(third, first, second),
        year_first=_ordinal(first, second, third) if year_may_lead else _UNREADABLE,
        needs_order=True,
    )


def _excel_serial(digits: str) -> _DateReading:
    """Read Excel's count of days, in which 43830 is 2019-12-31."""
    serial = int(digits)
    if serial in _PLACEHOLDER_SERIALS:
        return _in_any_order(_PLACEHOLDER)
    is_plausible = _EARLIEST_SERIAL <= serial < 100_000
    return _in_any_order(_EXCEL_EPOCH + serial if is_plausible else _UNREADABLE)


_SPELLINGS: list[tuple[str, Callable[..., _DateReading]]] = [
    # 0000-00-00, 00/01/1900 and 99999999
    (
        r"[0/.: -]+|00?[-/.]0?1[-/.]1900|0?1[-/.]00?[-/.]1900|9{8}",
        lambda: _in_any_order(_PLACEHOLDER),
    ),
    # 2019-12-31 and 2019-dec-31
    (rf"(\d{{4}}){_SEPARATOR}(\d\d?|[a-z]{{3,10}}){_SEPARATOR}(\d\d?)\.?", _known_order),
    # 20191231, perhaps with a time
    (r"(\d{4})(\d\d)(\d\d)(?:t?\d{6}z?|\.0+)?", _known_order),
    # 2019-12 and 2019m12
    (r"(\d{4})(?:[-/]|m)(\d\d?)", _known_order),
    # 12/2019
    (r"(\d\d?)[-/](\d{4})", lambda month, year: _known_order(year, month)),
    # 31/12/2019 and 12/31/19
    (rf"(\d\d?){_SEPARATOR}(\d\d?){_SEPARATOR}(\d{{4}}|\d\d)\.?", _unknown_order),
    # 31dec2019 and 31st december 2019
    (
        rf"(\d\d?)(?:st|nd|rd|th|er)?{_SEPARATOR}?{_MONTH_NAME}{_SEPARATOR}?(\d{{4}}|\d\d)",
        lambda day, month, year: _known_order(year, month, day),
    ),
    # dec 31, 2019
    (
        rf"{_MONTH_NAME}{_SEPARATOR}(\d\d?)(?:st|nd|rd|th)?{_SEPARATOR}(\d{{4}}|\d\d)",
        lambda month, day, year: _known_order(year, month, day),
    ),
    # dec 2019
    (rf"{_MONTH_NAME}{_SEPARATOR}?(\d{{4}})", lambda month, year: _known_order(year, month)),
    # 43830 and 43830.75
    (r"(\d|\d{5}|\d{7})(?:[.,]\d+(?:e0)?)?", _excel_serial),
]
"""Each spelling of a simplified date, and the function that reads its groups. The first wins."""
_COMPILED_SPELLINGS = [(re.compile(pattern, re.ASCII), read) for pattern, read in _SPELLINGS]
