"""Parse the same files only once, however many dates they serve."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

Parsed = TypeVar("Parsed")
_SHARED: list[list[tuple[object, Any]]] = []
_READING = threading.Lock()


@contextmanager
def parsing_once() -> Iterator[None]:
    """What is parsed is kept for as long as this lasts."""
    _SHARED.append(kept := [])  # type: ignore[var-annotated]
    try:
        yield
    finally:
        _SHARED[:] = [other for other in _SHARED if other is not kept]


def parse_or_reuse(key: object, parse: Callable[[], Parsed]) -> Parsed:
    if not (open_now := _SHARED[-1:]):
        return parse()
    with _READING:
        if (parsed := next((one for known, one in open_now[0] if known == key), None)) is None:
            open_now[0].append((key, parsed := parse()))
    return parsed
