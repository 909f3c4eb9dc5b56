"""What the parsers of dates and of amounts have in common.

A value such as 03/04/2020 or 1.234 can be read in two ways. The parsers never guess from one
value: `infer_convention` decides from the whole column, and a column that leaves doubt is refused.
The rest of this module is helpers for working on Arrow columns without copying them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reserving_core.numerics.arrays import Ints, Mask

NULL_WORDS = frozenset(["", "na", "n/a", "n.a.", "null", "none", "nan", "nat", "\\n", "."])
"""In a column of dates or amounts these mean empty. In a column of text they are text."""
SPACES = " \t\r\n\u00a0\u2007\u2009\u202f\u3000\u200b\ufeff"
ENCODED_TEXT = pa.dictionary(pa.int32(), pa.string())
"""The Arrow type that stores each distinct text only once."""
LONGEST_VALUE = 60
"""Text with more characters than this is not tried as a date or an amount."""
MAX_STRAY_SHARE = 0.01
"""The most values that may contradict a convention, as a share of those that prove it."""
MIN_EVIDENCE_SHARE = 0.05
"""The fewest values that must prove a convention, as a share of those that depend on it."""


class CellFault(NamedTuple):
    """The cells of a column that could not be parsed for one particular reason."""

    rows: Mask
    """Shape (rows,)."""
    cause: str
    """Completes a sentence that starts with the column's name, as "is not a date" does."""
    remedy: str


@dataclass(frozen=True, eq=False)
class ParsedColumn:
    """A column after parsing: its dates or amounts, and the cells that could not be read."""

    values: np.ndarray
    """Shape (rows,). NaT or NaN where the cell is empty or at fault."""
    faults: list[CellFault]
    inferred: str | None = None
    """The convention, such as "day first", if it was inferred from the values."""
    currency: str | None = None
    """The currency that the amounts name, if they name one."""


class AmbiguousColumn(Exception):
    """A column could be read in two ways.

    The message completes a sentence that starts with the column's name, and gives the remedy.
    """

    names_a_setting = True
    """Whether the remedy is a setting, so that the user should be told where that goes."""


def infer_convention(only_first: float, only_second: float, ambiguous: float) -> bool | None:
    """Whether a column follows the first of two conventions, or None if its values cannot tell.

    A few stray values are taken for typing errors, so they neither overturn a column nor decide it.

    Args:
        only_first: The number of values that only the first convention can read.
        only_second: The number of values that only the second can read.
        ambiguous: The number of values that both can read, with different results.

    Example:
        >>> infer_convention(only_first=200, only_second=1, ambiguous=300)
        True
        >>> infer_convention(only_first=1, only_second=0, ambiguous=300) is None
        True
    """
    majority = max(only_first, only_second)
    minority = min(only_first, only_second)
    if minority > MAX_STRAY_SHARE * majority or majority < MIN_EVIDENCE_SHARE * ambiguous:
        return None
    return only_first >= only_second


def factorise(column: pa.ChunkedArray) -> tuple[pa.Array, Ints]:
    """The distinct values of a column that has no nulls, and each row's position among them."""
    if not len(column):
        return pa.array([], pa.string()), np.zeros(0, np.int64)
    already_encoded = pa.types.is_dictionary(column.type)
    encoded = column.unify_dictionaries() if already_encoded else pc.dictionary_encode(column)
    codes = [chunk.indices.to_numpy() for chunk in encoded.chunks]
    return encoded.chunks[-1].dictionary, codes[0] if len(codes) == 1 else np.concatenate(codes)


def local_times(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Timestamps as the clock showed them in the column's own time zone, without that zone."""
    if column.type.tz is None:
        return column
    try:
        return pc.local_timestamp(column)
    except pa.ArrowInvalid:
        # On Windows, Arrow may have no database of time zones. Python has one, which pandas uses.
        import pandas as pd

        utc = column.cast(pa.timestamp(column.type.unit)).to_numpy().astype("datetime64[s]")
        # A placeholder such as 9999-12-31 is beyond the reach of that database.
        in_reach = utc.clip(np.datetime64("1900-01-01"), np.datetime64("2200-01-01"))
        local = pd.DatetimeIndex(in_reach, tz="UTC").tz_convert(column.type.tz).tz_localize(None)
        return pa.chunked_array([pa.array(utc + (local.to_numpy() - in_reach), from_pandas=True)])


def as_text(column: pa.ChunkedArray, numeric: bool = False) -> pa.ChunkedArray:
    """A column of any type as text, with "" for null.

    With `numeric`, the number 1.234 is written as "1.234e0". The exponent tells the parser of
    amounts that this point is a decimal mark, whatever the rest of the column uses.
    """
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_timestamp(column.type):
        column = local_times(column)
    if not (pa.types.is_floating(column.type) or pa.types.is_decimal(column.type)):
        return column.cast(pa.string()).fill_null("")
    text = column.cast(pa.string())
    if pa.types.is_floating(column.type):
        # Identifiers and compact dates turn into floats when their column has a gap.
        number = column.cast(pa.float64())
        is_whole = pc.and_(pc.equal(number, pc.floor(number)), pc.less(pc.abs(number), 2.0**53))
        text = pc.if_else(is_whole, number.cast(pa.int64(), safe=False).cast(pa.string()), text)
        text = pc.if_else(pc.is_nan(number), "", text)
    text = pc.replace_substring_regex(text, r"^(-?\d+)\.0*$", r"\1")
    if numeric:
        text = pc.replace_substring_regex(text, r"^(-?\d*\.\d+)$", r"\1e0")
    return text.fill_null("")


def stack_columns(parts: list[pa.ChunkedArray], numeric: bool) -> pa.ChunkedArray:
    """Concatenate the same column of several files. If their types differ, it becomes text."""
    if len({part.type for part in parts}) > 1:
        parts = [as_text(part, numeric) for part in parts]
    return pa.chunked_array([chunk for part in parts for chunk in part.chunks], parts[0].type)


def take_rows(column: pa.ChunkedArray, rows: Ints) -> pa.ChunkedArray:
    """Some rows of a column, given in rising order. Arrow's `take` would first copy them all."""
    starts = np.cumsum([0, *map(len, column.chunks)])
    rows_by_chunk = np.split(rows, np.searchsorted(rows, starts[1:-1]))
    chunks = [
        chunk.take(chunk_rows - start)
        for chunk, chunk_rows, start in zip(column.chunks, rows_by_chunk, starts, strict=False)
    ]
    return pa.chunked_array(chunks, column.type)


def trim_cell(text: str) -> str:
    """Remove surrounding space, and the marks that make Excel keep text: ="007" and '007."""
    text = text.strip(SPACES)
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1].strip(SPACES)
    return text.removeprefix("'")


def trim_column(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Remove surrounding space and Excel's marks for text from every cell of a column."""
    if all(map(_needs_no_trimming, column.chunks)):
        return column
    column = pc.utf8_trim(column, SPACES)
    if pc.any(pc.or_(pc.starts_with(column, '="'), pc.starts_with(column, "'"))).as_py():
        column = pc.replace_substring_regex(column, r"""^="(.*)"$|^'(.*)$""", r"\1\2")
    return column


def _needs_no_trimming(chunk: pa.Array) -> bool:
    """Whether the chunk's bytes rule out any space, quotation mark or character outside ASCII."""
    # Spaces and both quotation marks come no later than ', and signed non-ASCII bytes are negative.
    characters = np.frombuffer(chunk.buffers()[2] or b"", np.int8)
    return bool(characters.min(initial=127) > ord("'"))
