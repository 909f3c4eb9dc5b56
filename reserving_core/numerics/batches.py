"""Work through a long array in batches that fit in the processor's cache, on all cores.

On millions of rows, most of NumPy's time goes on waiting for memory and not on arithmetic.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from multiprocessing import cpu_count

import numpy as np

from reserving_core.numerics.arrays import Ints

_BATCH_SIZE = 2**16
_MOST_THREADS = 8


def batches(count: int) -> list[slice]:
    """Divide so many rows into batches."""
    return [slice(start, start + _BATCH_SIZE) for start in range(0, count, _BATCH_SIZE)]


def for_each_batch(work: Callable[[slice], None], count: int) -> None:
    """Call `work` on every batch of so many rows, in no fixed order."""
    if count <= _BATCH_SIZE:
        list(map(work, batches(count)))
        return
    with ThreadPoolExecutor(min(cpu_count(), _MOST_THREADS)) as pool:
        list(pool.map(work, batches(count)))


def gather(values: np.ndarray, rows: Ints) -> np.ndarray:
    """Return `values[rows]`, for rows that are scattered over a long array.

    Example:
        >>> gather(np.array([10, 20, 30]), np.array([2, 0])).tolist()
        [30, 10]
    """
    taken = np.empty(len(rows), values.dtype)

    def take(batch: slice) -> None:
        taken[batch] = values.take(rows[batch])

    for_each_batch(take, len(rows))
    return taken
