"""Names for the array types that the mathematics passes around, and small operations on them."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Dates: TypeAlias = NDArray[np.datetime64]
"""Whole days (`datetime64[D]`), with NaT where there is no date."""

NO_DATE = np.datetime64("NaT", "D")


def ratio_or_zero(numerator: np.ndarray, denominator: np.ndarray) -> Floats:
    """Divide, giving zero where the denominator is zero, as for a rate with no exposure.

    Example:
        >>> ratio_or_zero(np.array([3, 5]), np.array([2, 0])).tolist()
        [1.5, 0.0]
    """
    shape = np.broadcast_shapes(np.shape(numerator), np.shape(denominator))
    return np.divide(numerator, denominator, out=np.zeros(shape), where=denominator != 0)


def sum_by(index: Ints, values: Floats, size: int) -> Floats:
    """Total the `values` in each of `size` groups, where `index` gives each value's group.

    The result has shape (size,), and holds floats even when there are no values.

    Example:
        >>> sum_by(np.array([0, 2, 0]), np.array([1.0, 20.0, 300.0]), 4).tolist()
        [301.0, 0.0, 20.0, 0.0]
    """
    return np.bincount(index, values, size).astype(np.float64, copy=False)


def is_last_of_run(values: np.ndarray) -> Mask:
    """Mark the last element of each run of equal values, such as each claim's last payment.

    `np.roll(is_last_of_run(values), 1)` marks the first element of each run.

    Example:
        >>> is_last_of_run(np.array([7, 7, 8])).tolist()
        [False, True, True]
    """
    is_last = np.ones(len(values), bool)
    is_last[:-1] = values[1:] != values[:-1]
    return is_last


def product_after(factors: Floats) -> Floats:
    """For each factor, return the product of the factors that follow it.

    For development factors, that is the factor to ultimate from the end of each link.

    Example:
        >>> product_after(np.array([2.0, 1.5, 1.25])).tolist()
        [1.875, 1.25, 1.0]
    """
    return np.append(np.cumprod(factors[:0:-1])[::-1], 1.0)[: len(factors)]
