"""Load the libraries that a cached run does without."""

import importlib
import threading

_DEFERRED = (
    *("scipy.fft", "scipy.interpolate", "scipy.linalg", "scipy.optimize", "scipy.sparse"),
    *("scipy.special", "tasks.ingest.reading"),
)
_LOADING = threading.Lock()


def load_deferred() -> None:
    """Two threads that import them at once can each meet the other's half-loaded module."""
    with _LOADING:
        for name in _DEFERRED:
            importlib.import_module(name)
