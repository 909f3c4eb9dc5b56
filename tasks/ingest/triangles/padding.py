"""Tell the zeros that pad a triangle's future cells from amounts that really are zero.

Spreadsheets and exports often fill the future with 0. Read as data, such zeros would let a triangle
be valued at a date that it does not reach, and a cumulative one would seem to have paid nothing.
Each segment is judged by itself, because one may be out of date while the others are not.
"""

import numpy as np

from reserving_core.numerics.arrays import Floats, Ints

_FEWEST_FALLING_TO_ZERO = 2
"""Cumulative amounts are padded if this many origins fall to zero together, and stay there."""
_FEWEST_STOPPING = 3
_SHARE_STOPPING = 0.8
"""Increments are padded if this many origins, and this share of all, stop paying together."""


def padding_start(paid: Floats, origin_start: Ints, cell_end: Ints, cumulative: bool) -> int | None:
    """The month after a segment's last real diagonal, or None if no padding follows that.

    The arrays describe the segment's cells, and have shape (cells,). Months count from January
    1970.
    """
    is_nonzero = np.nan_to_num(paid) != 0
    if not is_nonzero.any():
        return None
    last = int(cell_end[is_nonzero].max())
    is_later_zero = (cell_end > last) & (paid == 0)
    on_last = cell_end == last
    # An origin in the triangle's last column has no later cell, and so shows nothing.
    continuing = on_last & np.isin(origin_start, origin_start[is_later_zero])
    stopping = int((continuing & is_nonzero).sum())
    if cumulative:
        return last if stopping >= _FEWEST_FALLING_TO_ZERO else None
    # A small line may really stop paying. Only padding also runs on to the table's far corner.
    age = cell_end - origin_start
    fills_rectangle = age[origin_start == origin_start.max()].max() == age.max()
    all_stop = stopping >= max(_FEWEST_STOPPING, _SHARE_STOPPING * continuing.sum())
    return last if all_stop and fills_rectangle else None
