"""What the parsers share: their result, and the rule for choosing between two conventions."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reserving_core.numerics.arrays import Ints, Mask

NULL_WORDS = frozenset(["", "na", "n/a", "n.a.", "null", "none", "nan", "nat", "\\n", "."])
"""In a column of dates or amounts these mean empty. In a column of text they are text."""
SPACES = " \t\r\n\u00a0\u2007\u2009\u202f\u3000\u200b\ufeff"
ENCODED_TEXT = pa.dictionary(pa.int32(), pa.string())
STRAY_SHARE = 0.01
EVIDENCE_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Parsed:
    values: np.ndarray
    """NaT or NaN where the cell is empty or at fault."""
    faults: list[tuple[Mask, str, str]]
    """Rows, cause and remedy."""
    inferred: str | None = None
    currency: str | None = None


class Ambiguous(Exception):
    """The column could be read in two ways. The message says which setting decides."""


def settle(first: float, second: float, either: float) -> bool | None:
    """Whether a column follows the first of two conventions; None if its values cannot tell.

    The arguments count the values that only the first can read, that only the second can, and
    that they read differently. A stray few are taken for typing errors, so they neither
    overturn a column nor decide one.
    """
    most, least = max(first, second), min(first, second)
    if least > STRAY_SHARE * most or most < EVIDENCE_SHARE * either:
        return None
    return first >= second


def distinct(column: pa.ChunkedArray) -> tuple[pa.Array, Ints]:
    """The different values of a column with no nulls, and each row's position among them."""
    if not len(column):
        return pa.array([], pa.string()), np.zeros(0, np.int64)
    ready = pa.types.is_dictionary(column.type)
    encoded = column.unify_dictionaries() if ready else pc.dictionary_encode(column)
    codes = np.concatenate([chunk.indices.to_numpy() for chunk in encoded.chunks])
    return encoded.chunks[-1].dictionary, codes


def as_text(column: pa.ChunkedArray, numeric: bool = False) -> pa.ChunkedArray:
    """Any column as text, with "" for null. `numeric` marks decimal points as beyond doubt."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_timestamp(column.type):
        column = pc.local_timestamp(column)
    if not (pa.types.is_floating(column.type) or pa.types.is_decimal(column.type)):
        return column.cast(pa.string()).fill_null("")
    text = column.cast(pa.string())
    if pa.types.is_floating(column.type):
        # Identifiers and compact dates turn into floats when their column has a gap.
        number = column.cast(pa.float64())
        whole = pc.and_(pc.equal(number, pc.floor(number)), pc.less(pc.abs(number), 2.0**53))
        text = pc.if_else(whole, number.cast(pa.int64(), safe=False).cast(pa.string()), text)
        text = pc.if_else(pc.is_nan(number), "", text)
    text = pc.replace_substring_regex(text, r"^(-?\d+)\.0*$", r"\1")
    if numeric:
        text = pc.replace_substring_regex(text, r"^(-?\d*\.\d+)$", r"\1e0")
    return text.fill_null("")


def stack(parts: list[pa.ChunkedArray], numeric: bool) -> pa.ChunkedArray:
    """One column from several files. If their types differ, it becomes text."""
    if len({part.type for part in parts}) > 1:
        parts = [as_text(part, numeric) for part in parts]
    return pa.chunked_array([chunk for part in parts for chunk in part.chunks], parts[0].type)


def unwrap(text: str) -> str:
    """Without surrounding space, or the marks with which Excel is told to keep a value as text."""
    text = text.strip(SPACES)
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1].strip(SPACES)
    return text.removeprefix("'")


def take(column: pa.ChunkedArray, rows: Ints) -> pa.ChunkedArray:
    """Rows given in rising order. Arrow's own `take` would first copy the whole column."""
    starts = np.cumsum([0, *map(len, column.chunks)])
    parts = np.split(rows, np.searchsorted(rows, starts[1:-1]))
    chunks = zip(column.chunks, parts, starts, strict=False)
    return pa.chunked_array([chunk.take(own - at) for chunk, own, at in chunks], column.type)


def _is_bare(chunk: pa.Array) -> bool:
    """Whether no value can hold a space, a quotation mark or anything outside ASCII."""
    text = np.frombuffer(chunk.buffers()[2] or b"", np.int8)
    return bool(text.min(initial=127) > ord("'"))


def unwrap_column(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if all(map(_is_bare, column.chunks)):
        return column
    column = pc.utf8_trim(column, SPACES)
    if pc.any(pc.or_(pc.starts_with(column, '="'), pc.starts_with(column, "'"))).as_py():
        column = pc.replace_substring_regex(column, r"""^="(.*)"$|^'(.*)$""", r"\1\2")
    return column
