"""Names for the array types that the mathematics passes around."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Dates: TypeAlias = NDArray[np.datetime64]
"""Whole days (`datetime64[D]`); NaT where there is no date."""

NO_DATE = np.datetime64("NaT", "D")


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> Floats:
    """Divide, giving zero where the denominator is zero: no exposure, so no rate."""
    shape = np.broadcast_shapes(np.shape(numerator), np.shape(denominator))
    return np.divide(numerator, denominator, out=np.zeros(shape), where=denominator != 0)


def sum_by(index: Ints, values: Floats, size: int) -> Floats:
    """Total of `values` for each index below `size`; floats even when there are no values."""
    return np.bincount(index, values, size).astype(np.float64, copy=False)


def is_last_of_run(values: np.ndarray) -> Mask:
    """Where a run of equal values ends. Rolled by one, it marks where each run starts."""
    last = np.ones(len(values), bool)
    last[:-1] = values[1:] != values[:-1]
    return last


def product_after(factors: Floats) -> Floats:
    """For each factor, the product of those that follow it."""
    return np.append(np.cumprod(factors[:0:-1])[::-1], 1.0)[: len(factors)]
