"""Import the slow libraries before a task computes anything. A fully cached run skips them."""

import importlib
import threading

_DEFERRED = (
    *("scipy.fft", "scipy.interpolate", "scipy.linalg", "scipy.optimize", "scipy.sparse"),
    *("scipy.special", "tasks.ingest.reading"),
)
_LOADING = threading.Lock()


def load_deferred() -> None:
    """Import them under a lock, or one thread could find another's module half loaded."""
    with _LOADING:
        for name in _DEFERRED:
            importlib.import_module(name)
