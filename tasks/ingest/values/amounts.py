"""Parse a column of amounts, with either decimal mark and in accountants' notations.

The column's decimal mark is inferred first, unless the settings give it. Arrow then reads the
ordinary values, such as -1,234.50, in bulk. Only the rest, such as (250.00) or 1 234,50 €, are
read in Python, and each distinct one only once.
"""

import re
import unicodedata
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reserving_core.numerics.arrays import Floats, Ints
from tasks.ingest.values.parsing import (
    LONGEST_VALUE,
    NULL_WORDS,
    AmbiguousColumn,
    CellFault,
    ParsedColumn,
    as_text,
    factorise,
    infer_convention,
    take_rows,
    trim_cell,
)
from tasks.text.wording import listed, quoted

LARGEST_AMOUNT = 1e15
"""A value of this size or more is not accepted as an amount."""
DECIMAL_MARKS = {"decimal point": ".", "decimal comma": ","}
_SAMPLE_ROWS = 1000
_UNREADABLE = np.inf
"""Stands for text that is not an amount. NaN stands for an empty cell."""
_CODE_OF_SYMBOL = {"€": "EUR", "£": "GBP", "₹": "INR", "zł": "PLN", "Kč": "CZK", "Fr.": "CHF"}
_CURRENCY_CODES = (
    "AED AUD BRL CAD CHF CNY CZK DKK EUR GBP HKD HUF ILS INR JPY KRW MXN NOK NZD PLN RON SAR SEK "
    "SGD TRY USD ZAR"
)
_CURRENCY = re.compile(
    "|".join([*_CURRENCY_CODES.split(), r"(?:[A-Z]{1,2})?\$|[€£¥₹₩₪₺]|zł|Kč|Fr\.|kr\.?"])
)
_SCIENTIFIC = re.compile(r"\d+(?:[.,]\d*)?[eE][+-]?\d{1,3}", re.ASCII)


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    """Matches an unsigned number with these two marks, each escaped for a regular expression."""
    grouped = [rf"[1-9]\d{{0,2}}(?:{mark}\d{{3}})+" for mark in (thousands, " ", "'")]
    indian = rf"[1-9]\d?(?:{thousands}\d\d)+{thousands}\d{{3}}" if decimal == r"\." else r"\d"
    whole_part = rf"(?:\d+|{'|'.join(grouped)}|{indian})"
    return re.compile(rf"{whole_part}(?:{decimal}\d*)?|{decimal}\d+", re.ASCII)


_NUMBER_WITH_POINT = _number_pattern(r"\.", ",")
_NUMBER_WITH_COMMA = _number_pattern(",", r"\.")
_ORDINARY_AMOUNT = {
    ".": r"^-?(\d+|[1-9]\d{0,2}(,\d{3})+)(\.\d+)?$",
    ",": r"^-?(\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d+)?$",
}


class MixedCurrencies(AmbiguousColumn):
    """The amounts of one column name more than one currency."""

    names_a_setting = False

    def __init__(self, currencies: set[str]) -> None:
        super().__init__(
            f"mixes currencies ({listed(sorted(currencies))}), so its amounts cannot be added up. "
            "Convert them to one currency."
        )


class _AmountReading(NamedTuple):
    """What one cell means under each decimal mark."""

    with_point: float
    with_comma: float
    currency: str = ""


class _ColumnReading(NamedTuple):
    """What each distinct text of a column means under each decimal mark."""

    texts: list[str]
    with_point: Floats
    """Shape (distinct texts,), as is `with_comma`."""
    with_comma: Floats
    currencies: set[str]
    codes: Ints
    """Each row's position in `texts`. Shape (rows,)."""


class _MarkEvidence(NamedTuple):
    """How many rows prove each decimal mark or depend on it, with a quoted example of each kind."""

    only_point: int
    only_comma: int
    ambiguous: int
    point_example: str
    comma_example: str
    ambiguous_example: str


def parse_amounts(
    column: pa.ChunkedArray, decimal: str | None, percent: bool = False
) -> ParsedColumn:
    """Parse a column as amounts. A column that mixes marks or currencies is refused.

    Args:
        column: Text, or numbers if the file has types.
        decimal: The decimal mark, "." or ",". None infers it from the values.
        percent: Whether "2.5%" is accepted, as 0.025.

    Example:
        >>> parsed = parse_amounts(pa.chunked_array([["1.234", "(250,50)"]]), None)
        >>> parsed.values.tolist(), parsed.inferred
        ([1234.0, -250.5], 'decimal comma')
    """
    inferred = currency = None
    has_other_mark = np.zeros(len(column), bool)
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        values = column.cast(pa.float64(), safe=False).to_numpy()
    else:
        column = as_text(column, numeric=True)
        if decimal is None:
            decimal = _infer_decimal_mark(column, percent)
            inferred = next((name for name, mark in DECIMAL_MARKS.items() if mark == decimal), None)
        values = _read_ordinary_amounts(column, decimal or ".")
        unusual = np.flatnonzero(~np.isfinite(values))
        if len(unusual):
            reading = _read_column(take_rows(column, unusual), percent)
            currency = _single_currency(reading.currencies)
            amounts = reading.with_comma if decimal == "," else reading.with_point
            readable = np.isfinite(reading.with_point) | np.isfinite(reading.with_comma)
            values[unusual] = amounts[reading.codes]
            has_other_mark[unusual] = (np.isinf(amounts) & readable)[reading.codes]

    faulty = (values >= LARGEST_AMOUNT) | (values <= -LARGEST_AMOUNT)
    possible_faults = [
        CellFault(
            faulty & ~has_other_mark,
            "is not an amount",
            "Write it as a number, such as 1234.50 or -250.",
        ),
        CellFault(
            has_other_mark,
            f"does not use {decimal!r} as its decimal mark, as its column does",
            "Correct the amount. If the column's mark is the wrong one, set decimal.",
        ),
    ]
    faults = [fault for fault in possible_faults if fault.rows.any()]
    if faults:
        values = np.where(faulty, np.nan, values)
    return ParsedColumn(values, faults, inferred, currency)


def _read_ordinary_amounts(column: pa.ChunkedArray, decimal: str) -> Floats:
    """The values that Arrow can read in bulk. Those that need a closer look are not finite."""
    values = np.empty(len(column))
    starts = np.cumsum([0, *map(len, column.chunks)])

    def fill(chunk: pa.Array, start: int) -> None:
        values[start : start + len(chunk)] = _read_ordinary_chunk(chunk, decimal)

    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        list(pool.map(fill, column.chunks, starts))
    return values


def _read_ordinary_chunk(chunk: pa.Array, decimal: str) -> Floats:
    """Cast a chunk to numbers, removing its thousands marks first if a direct cast fails."""
    if decimal == ".":
        try:
            return chunk.cast(pa.float64()).to_numpy()
        except pa.ArrowInvalid:
            digits = pc.replace_substring(chunk, ",", "")
    else:
        digits = pc.replace_substring(pc.replace_substring(chunk, ".", ""), ",", ".")
    ordinary = pc.if_else(pc.match_substring_regex(chunk, _ORDINARY_AMOUNT[decimal]), digits, None)
    return ordinary.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _read_column(column: pa.ChunkedArray, percent: bool) -> _ColumnReading:
    """Read each distinct text of a column in Python, under both decimal marks."""
    distinct, codes = factorise(column)
    texts = distinct.to_pylist()
    readings = [_read_amount(text, percent) for text in texts]
    return _ColumnReading(
        texts,
        with_point=np.array([reading.with_point for reading in readings], float),
        with_comma=np.array([reading.with_comma for reading in readings], float),
        currencies={reading.currency for reading in readings} - {""},
        codes=codes,
    )


def _infer_decimal_mark(column: pa.ChunkedArray, percent: bool) -> str | None:
    """The column's decimal mark, or None if no value has a mark.

    A long column is sampled first, but the sample decides only if it leaves no doubt.
    """
    if len(column) > 10 * _SAMPLE_ROWS:
        sample = take_rows(column, np.linspace(0, len(column) - 1, _SAMPLE_ROWS).astype(int))
        evidence = _mark_evidence(sample, percent)
        minority, majority = sorted([evidence.only_point, evidence.only_comma])
        if minority == 0 and majority > max(evidence.ambiguous, _SAMPLE_ROWS / 20):
            return "." if evidence.only_point else ","

    has_mark = pc.or_(pc.match_substring(column, "."), pc.match_substring(column, ","))
    evidence = _mark_evidence(column.filter(has_mark), percent)
    if not (evidence.only_point or evidence.only_comma or evidence.ambiguous):
        return None
    uses_point = infer_convention(evidence.only_point, evidence.only_comma, evidence.ambiguous)
    if uses_point is not None:
        return "." if uses_point else ","
    if evidence.only_point and evidence.only_comma:
        raise AmbiguousColumn(
            f"mixes decimal points, as in {evidence.point_example}, with decimal commas, as in "
            f"{evidence.comma_example}. Export it again in one style, or set decimal to "
            '"." or "," to have the amounts in the other style listed as invalid.'
        )
    raise AmbiguousColumn(
        f"has amounts such as {evidence.ambiguous_example}, whose mark could be a decimal or a "
        "thousands mark. A wrong guess would change them by a factor of 1,000. "
        'Set decimal = "." or decimal = ",".'
    )


def _mark_evidence(column: pa.ChunkedArray, percent: bool) -> _MarkEvidence:
    """Count the rows that only a point can read, that only a comma can, and that they differ on."""
    reading = _read_column(column, percent)
    fits_point = np.isfinite(reading.with_point)
    fits_comma = np.isfinite(reading.with_comma)
    only_point = fits_point & ~fits_comma
    only_comma = fits_comma & ~fits_point
    ambiguous = fits_point & fits_comma & (reading.with_point != reading.with_comma)

    def count(texts: np.ndarray) -> int:
        return int(texts[reading.codes].sum())

    def example(texts: np.ndarray) -> str:
        return quoted(reading.texts[texts.argmax()]) if texts.any() else ""

    return _MarkEvidence(
        count(only_point),
        count(only_comma),
        count(ambiguous),
        example(only_point),
        example(only_comma),
        example(ambiguous),
    )


def _single_currency(currencies: set[str]) -> str | None:
    """The currency that a column names, if any. More than one is refused."""
    if len(currencies) > 1:
        raise MixedCurrencies(currencies)
    return min(currencies, default=None)


def _read_amount(text: str, percent: bool) -> _AmountReading:
    """Read one cell: take off its currency, per cent sign and sign, and then read the digits."""
    text = trim_cell(text)
    if text.lower() in NULL_WORDS:
        return _AmountReading(np.nan, np.nan)
    if len(text) > LONGEST_VALUE:
        return _AmountReading(_UNREADABLE, _UNREADABLE)
    text = _fold_to_ascii(text)

    currency = ""
    if symbol := _CURRENCY.search(text):
        before, after = text[: symbol.start()], text[symbol.end() :]
        if re.search(r"\d", before) and re.search(r"\d", after):
            return _AmountReading(_UNREADABLE, _UNREADABLE)
        currency = _CODE_OF_SYMBOL.get(symbol[0], symbol[0])
        text = (before + after).strip()

    divisor = 1.0
    if percent and text.endswith("%"):
        text = text[:-1].strip()
        divisor = 100.0
    if text == "-":  # Accountants write zero as a dash.
        return _AmountReading(0.0, 0.0, currency)
    # In 250,- the dash stands for no cents, and is no minus sign.
    text = re.sub(r"(?<=\d)([.,])--?$", r"\g<1>00", text)
    if negative := re.fullmatch(r"\((.*)\)|-(.*)|(.*)-", text):
        text = "".join(negative.groups(""))
        divisor = -divisor
    else:
        text = text.removeprefix("+")
    return _read_digits(text.strip(), divisor, currency)


def _fold_to_ascii(text: str) -> str:
    """Replace typographic spaces, dashes, apostrophes and full-width forms by plain ones."""
    # NFKC is not applied to the whole text, because it would also turn 10² into 102.
    text = re.sub(
        r"[^\S ]|[\uff01-\uff5e]", lambda match: unicodedata.normalize("NFKC", match[0]), text
    )
    return re.sub("[−–—]", "-", text).replace("’", "'")


def _read_digits(text: str, divisor: float, currency: str) -> _AmountReading:
    """Read an unsigned number under each decimal mark. `divisor` carries its sign and scale."""
    if _SCIENTIFIC.fullmatch(text):
        value = float(text.replace(",", ".")) / divisor
        return _AmountReading(value, value, currency)
    with_point = with_comma = _UNREADABLE
    if _NUMBER_WITH_POINT.fullmatch(text):
        with_point = float(re.sub("[, ']", "", text)) / divisor
    if _NUMBER_WITH_COMMA.fullmatch(text):
        with_comma = float(re.sub("[. ']", "", text).replace(",", ".")) / divisor
    return _AmountReading(with_point, with_comma, currency)
