"""Divide the rows of a table into segments, each of which is reserved separately."""

import unicodedata
from typing import NamedTuple

import numpy as np
import pandas as pd

from reserving_core.errors import InputError
from reserving_core.numerics.arrays import Ints, Mask
from schemas.sections.data import Data
from tasks.ingest.formats import limits
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.tables.stacking import SEGMENT_JOINER
from tasks.ingest.values.parsing import factorise
from tasks.text.wording import quoted, require_segments

ONLY_SEGMENT = "all"
"""The name of the single segment of a table that has no segment column."""


class TableSegments(NamedTuple):
    """The segments of a table, and the one to which each row belongs."""

    names: list[str]
    """The names that occur on valid rows, sorted."""
    of_row: Ints
    """Each row's position in `names`. Shape (rows,), and meaningless for invalid rows."""


def segments_of(table: InputTable) -> TableSegments:
    """Find a table's segments. Names that differ only in how Unicode writes an accent are one."""
    if "segment" not in table:
        return TableSegments([ONLY_SEGMENT], np.zeros(len(table), np.int64))
    distinct, codes = factorise(table["segment"])
    used = np.flatnonzero(np.bincount(codes[table.valid], minlength=len(distinct)))
    if len(used) > limits.MAX_SEGMENTS:
        raise InputError(
            "limit",
            f"{table.files[0]}, column {quoted(table.headers['segment'])}, has {len(used):,} "
            f"different values, and the limit is {limits.MAX_SEGMENTS:,} segments. Set "
            f"data.{table.name}.columns.segment to a coarser column, such as the line of business.",
        )
    spellings = [unicodedata.normalize("NFC", name) for name in distinct.take(used).to_pylist()]
    names = sorted(set(spellings))
    segment_of_code = np.zeros(len(distinct), np.int64)
    segment_of_code[used] = pd.Index(names).get_indexer(spellings)
    return TableSegments(names, segment_of_code[codes])


def parent_segment(segment: str, names: list[str]) -> str | None:
    """The one of `names` that is this segment, or else that from which it was split, if any.

    Example:
        >>> parent_segment("motor / large", ["motor", "property"])
        'motor'
    """
    if segment in names:
        return segment
    parts = set(segment.split(SEGMENT_JOINER))
    parents = [name for name in names if set(name.split(SEGMENT_JOINER)) <= parts]
    depths = [name.count(SEGMENT_JOINER) for name in parents]
    nearest = [name for name, depth in zip(parents, depths, strict=True) if depth == max(depths)]
    return nearest[0] if len(nearest) == 1 else None


def split_by_segment(segment: Ints, count: int) -> list[Ints]:
    """For each of `count` segments, the positions in `segment` that belong to it, in order."""
    # The limit on segments fits 16 bits, for which NumPy's stable sort takes linear time.
    order = np.argsort(segment.astype(np.uint16), kind="stable")
    return np.split(order, np.bincount(segment, minlength=count).cumsum()[:-1])[:count]


def wanted_segments(data: Data, names: list[str]) -> Mask:
    """Which segments `exclude_segments` and `only_segments` leave in. Shape (segments,)."""
    require_segments(data.exclude_segments, names, "data.exclude_segments")
    require_segments(data.only_segments, names, "data.only_segments")
    return np.array([data.wants(name) for name in names], bool)
