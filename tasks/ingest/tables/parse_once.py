"""Let several jobs share one reading of the input files.

A run reads the same extract for its books and for its stored inputs, and a backtest reads it for
many valuation dates. Parsing is the slow part, and does not depend on the date.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import pyarrow as pa

Result = TypeVar("Result")
_open_caches: list[list[tuple[object, Any]]] = []
"""The (key, result) pairs of each open block. Keys cannot be hashed, so a cache is a list."""
_parsing_lock = threading.Lock()


@contextmanager
def parsing_once() -> Iterator[None]:
    """Keep whatever `parse_or_reuse` parses inside this block, and release it at the end."""
    cache: list[tuple[object, Any]] = []
    _open_caches.append(cache)
    try:
        yield
    finally:
        _open_caches[:] = [open_cache for open_cache in _open_caches if open_cache is not cache]
        cache.clear()
        pa.default_memory_pool().release_unused()


def parse_or_reuse(key: object, parse: Callable[[], Result]) -> Result:
    """Call `parse`, unless the newest open `parsing_once` block has a result for an equal key."""
    try:
        cache = _open_caches[-1]
    except IndexError:
        cache = None
    if cache is None:
        return parse()
    with _parsing_lock:
        for cached_key, cached_result in cache:
            if cached_key == key:
                return cached_result
        result = parse()
        cache.append((key, result))
        return result
