"""What one cell of a printed triangle says: an origin, a development, an amount, or a summary.

A new way to write a header goes here. Nothing in this module knows where a cell stands.
"""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from reserving_core.data.periods import is_month_start, read_period
from tasks.ingest.values.dates import parse_dates
from tasks.ingest.values.parsing import NULL_WORDS

_CACHED_LABELS = 2**14
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NUMBER_WORDS = (
    "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen "
    "sixteen seventeen eighteen nineteen twenty"
)
_ORDINAL_WORDS = "zeroth first second third fourth fifth sixth seventh eighth ninth tenth"

_FOOTNOTE = re.compile(
    r"(?<=\S)(?:\s*(?:[*†‡#¹²³⁴⁵⁶⁷⁸⁹⁽⁾]+|[(\[](?:note )?\w[)\]]|[.…:]+))+$", re.I
)
_LINE_NUMBER = re.compile(r"^\(?\d{1,2}[.)]?\s+(?=\d{4}$|prior)", re.I)
_PERIOD_PREFIX = re.compile(
    r"^(?:as (?:at|of)|at|[aufcp]y|uwy|yoa|(?:accident|underwriting|calendar|policy|loss)? ?year"
    r"(?: end(?:ed|ing)?)?)[ _]*(?=\d)",
    re.I,
)
_TWO_YEARS = re.compile(r"(?:[AUFC]Y ?)?((?:19|20)\d\d) ?[-/–] ?((?:19|20)?\d\d)", re.I)
_MONTH_AND_YEAR = re.compile(rf"({'|'.join(_MONTHS)})[a-z]*[-/ .']+(\d\d|\d{{4}})", re.I)
_LIKE_A_DATE = re.compile(r"\d[-/.]\d\d?[-/.]\d\d|[a-z]{3}.*\d\d|^(?:19|20)\d{6}$", re.I)
_YEARS_BEFORE_N = re.compile(r"(?:year )?N(?: ?[-–−] ?(\d\d?))?", re.I)

_UNIT = r"(?:years?|yrs?|y|quarters?|qtrs?|q|half[- ]years?|months?|mths?|mos?|m|periods?)"
_LAG_OR_AGE = re.compile(
    rf"(?:(?:after|at|end of|dev(?:elopment)?|lag|age|delay|[xdtn]|{_UNIT}"
    rf"|paid|incurred|cum(?:ulative)?|\w*jahr|année|jaar)[ _.+]*|\+){{0,3}}"
    rf"(\d{{1,3}})(?:\.0)?(?:st|nd|rd|th)?[ _-]?(?:dev(?:elopment)? )?"
    rf"{_UNIT}?(?: (?:later|after|on))?"
)
_END_OF_ORIGIN = re.compile(
    r"(?:(?:at|as at|in) )?(?:the )?(?:end of (?:the |each )?)?(?:\w+ )?(?:year|period)"
    r"(?:[- ]end| of \w+)?"
)
_AND_LATER = re.compile(
    r"^(?:>=?|≥|over) ?| ?(?:(?:&|and|or) ?)?\+$| ?(?:&|and|or) (?:later|over|more|after|beyond)$"
)

_AMOUNT = re.compile(
    r"[-−+(\s]*(?:[A-Z]{3} ?|[A-Z]{0,2}[$€£¥₹] ?)?[-−(]?[.,]?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?"
    r"\s?(?:[$€£¥₹]|[A-Z]{2,3}|kr\.?)?[-)]?"
)
_FILLER = re.compile(r"[.…\s]*x+[.…\s]*|[.…]{2,}|…", re.I)
_THOUSANDS = re.compile(r"(?:[A-Z]{3}|[$€£¥₹]) ?['’]?000s?")
_PRIOR = re.compile(r"\b(?:prior|earlier|before|older|previous years|pre)\b|^[<≤]", re.I)
_AXIS_CAPTION = re.compile(
    r"\b(?:origin|dev(?:elopment)?|lag|age|[au]y|years?|quarters?|months?|periods?|labels)\b", re.I
)
_TOTAL = re.compile(r"\b(?:(?:sub)?totals?|totaal|totale|sum|summe|gesamt\w*|all years)\b", re.I)


class Period(NamedTuple):
    """An origin or a valuation, as a label gives it."""

    text: str
    """The label without its decoration, in a form that `axes` can read."""
    month: int
    """A month within the period, counted from January 1970. It serves to put periods in order."""


class Development(NamedTuple):
    """The header of a column of cells."""

    axis: str
    """The column of the long table that it fills: "development" or "valuation"."""
    text: str
    """What it puts there."""
    value: int
    """The lag or the age, or else the month of the valuation."""
    and_later: bool = False
    """Whether the column also holds everything later, as "10 & +" does."""


def undecorated(text: str) -> str:
    """A label without its footnote mark, leader dots, line number and line breaks.

    Example:
        >>> undecorated("2. 2016...."), undecorated("2020 (a)"), undecorated("24*")
        ('2016', '2020', '24')
    """
    return _LINE_NUMBER.sub("", _FOOTNOTE.sub("", " ".join(text.split())))


@lru_cache(_CACHED_LABELS)
def read_calendar_label(cell: str) -> Period | None:
    """The period or date that a cell names, or None."""
    text = _PERIOD_PREFIX.sub("", undecorated(cell))
    if named := _MONTH_AND_YEAR.fullmatch(text):
        year = int(named[2])
        year += 0 if year > 99 else 2000 if year < 70 else 1900
        text = f"{year}-{_MONTHS.index(named[1].lower()) + 1:02}"
    if period := read_period(text) or read_period(closing_year(text) or ""):
        month = int(period[0].astype(int))
        return Period(text, month) if 1900 <= 1970 + month // 12 < 2200 else None
    if _LIKE_A_DATE.search(text):
        for dayfirst in (True, False):
            [day] = parse_dates(pa.chunked_array([[text]]), True, dayfirst, None).values
            if not np.isnat(day):
                return Period(text, int(day.astype("datetime64[M]").astype(int)))
    return None


def closing_year(text: str) -> str | None:
    """The year in which a financial year such as 2019/20 ends, or None for any other text."""
    match = _TWO_YEARS.fullmatch(text.strip())
    if match and str(int(match[1]) + 1).endswith(match[2]):
        return str(int(match[1]) + 1)
    return None


def are_financial_years(texts: Iterable[str]) -> bool:
    """Whether labels are written like 2019/20. Alone, 2011-12 is a month, but not beside 2010-11.

    Example:
        >>> are_financial_years(["2010-11", "2011-12"]), are_financial_years(["2011-11", "2011-12"])
        (True, False)
    """
    distinct = set(texts)
    spanning = [text for text in distinct if closing_year(text)]
    only_months = all(read_period(text) for text in spanning)
    return len(spanning) > len(distinct) / 2 and (len(spanning) > 1 or not only_months)


def years_before_n(cell: str) -> int | None:
    """How many years an origin such as "N-3" lies before the reporting year, N."""
    match = _YEARS_BEFORE_N.fullmatch(undecorated(cell))
    return int(match[1] or 0) if match else None


@lru_cache(_CACHED_LABELS)
def is_dated_origin(cell: str) -> bool:
    """Whether a cell names an origin by more than a plain number."""
    return read_calendar_label(cell) is not None or years_before_n(cell) is not None


@lru_cache(_CACHED_LABELS)
def is_origin(cell: str) -> bool:
    """Whether a cell could be an origin. `axes` judges one that merely starts with a digit."""
    return is_dated_origin(cell) or (cell[:1].isdigit() and not re.search(r"[^\W\d]{3}", cell))


@lru_cache(_CACHED_LABELS)
def read_development(cell: str) -> Development | None:
    """The lag, age or valuation that a header names, or None.

    Example:
        >>> [read_development(cell).text for cell in ("DY0", "Two years later", "36 Mos", "10 & +")]
        ['0', '2', '36', '10']
    """
    if not cell:
        return None
    if period := read_calendar_label(cell):
        return Development("valuation", period.text, period.month)
    if day := _month_end_of_serial(cell):
        return Development("valuation", str(day), int(day.astype("datetime64[M]").astype(int)))
    if cell == "N":
        return Development("development", "0", 0)
    text, and_later = _AND_LATER.subn("", undecorated(cell).lower())
    text = re.sub(r"^[-–•] (?=\D|\d+ \D)|^[-–•](?=[a-z])", "", text)
    if re.search(r"\bend\b|^(?:in|same|current) ", text) and _END_OF_ORIGIN.fullmatch(text):
        # S.19.01 has a column "In current year" beside the triangle, which is no development.
        return None if "current" in text else Development("development", "0", 0)
    if re.search(rf"\b{_UNIT}\b", text):
        text = re.sub(r"[a-z]+", _as_digits, text)
    if match := _LAG_OR_AGE.fullmatch(text):
        return Development("development", str(int(match[1])), int(match[1]), bool(and_later))
    return None


def _month_end_of_serial(cell: str) -> np.datetime64 | None:
    """The day of a date that has lost its format in Excel, such as 46022, if it ends a month."""
    if not re.fullmatch(r"[2-6][0-9]{4}", cell):
        return None
    day = np.datetime64("1899-12-30") + int(cell)
    return day if is_month_start(np.array([day + 1]))[0] else None


def _as_digits(word: re.Match[str]) -> str:
    for words in (_NUMBER_WORDS.split(), _ORDINAL_WORDS.split()):
        if word[0] in words:
            return str(words.index(word[0]))
    return word[0]


def is_blank(cell: str) -> bool:
    """Whether a cell is empty, or holds a filler such as the XXX of Schedule P."""
    return cell.lower() in NULL_WORDS or bool(_FILLER.fullmatch(cell))


def is_amount(cell: str) -> bool:
    """Whether a cell looks like a number. What it is worth is for `values.amounts` to say."""
    return bool(_AMOUNT.fullmatch(cell)) and not _THOUSANDS.fullmatch(cell)


def is_nonzero_amount(cell: str) -> bool:
    return is_amount(cell) and bool(re.search(r"[1-9]", cell))


def rough_value(cell: str) -> int:
    """The digits of an amount as one number, for comparing amounts that are written alike."""
    return int(re.sub(r"\D", "", cell) or 0) if is_amount(cell) else 0


def is_pivot_field(cell: str) -> bool:
    """Whether a label is Excel's name for the values of a pivot table, such as "Sum of Paid"."""
    return cell.lower().startswith("sum of ")


def is_prior(cell: str) -> bool:
    """Whether a label stands for all the origins before the first, as "2015 & prior" does."""
    return bool(_PRIOR.search(cell))


def is_total(cell: str) -> bool:
    return bool(_TOTAL.search(cell))


def is_axis_caption(cell: str) -> bool:
    """Whether a text only says what an axis is, as "Accident year" and "Row Labels" do."""
    return bool(_AXIS_CAPTION.search(cell))
