"""Import the slow libraries before a task computes anything. A fully cached run skips them."""

import importlib
import threading
from collections.abc import Iterator
from functools import cache
from typing import Any

_FOR_EVERY_JOB = (
    *("scipy.fft", "scipy.interpolate", "scipy.linalg", "scipy.ndimage", "scipy.optimize"),
    *("scipy.sparse", "scipy.special", "tasks.reserve"),
)
_FOR_EXTRACTS = ("tasks.ingest.reading",)
_FOR_LATER_STAGES = ("schemas.outputs", "jinja2", "xlsxwriter", "numba")
_LOADING = threading.Lock()


def load_libraries(for_extracts: bool = True) -> None:
    """Import what a job needs, and keep each matrix product to one thread.

    How many threads share a sum changes its last digit, and machines differ in that.
    """
    # Without the lock, one thread could find another's module half loaded.
    with _LOADING:
        for name in _FOR_EVERY_JOB + _FOR_EXTRACTS * for_extracts:
            importlib.import_module(name)
        _thread_pools().limit(limits=1)


def load_step_by_step() -> Iterator[object]:
    """Import one library at each step, for a caller that has time to spare while it waits."""
    for name in (*_FOR_EVERY_JOB, *_FOR_EXTRACTS, *_FOR_LATER_STAGES):
        with _LOADING:
            module = importlib.import_module(name)
        yield module

    import numpy as np

    from reserving_core.numerics.poisson_and_gamma import draw_poisson

    yield draw_poisson(np.random.default_rng(0), np.ones(1))  # Numba's first call is slow.


@cache
def _thread_pools() -> Any:
    """Those of NumPy and SciPy. Finding them takes longer than a small job does."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
