"""Phrases that messages share."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from reserving_core.errors import InputError

_LONGEST_VALUE = 60


def quoted(value: object) -> str:
    """A user's value, short and with control characters made visible."""
    text = str(value)
    return repr(text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "…")


def listed(items: Iterable[object], most: int = 5) -> str:
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def suggest(wrong: str, known: Iterable[str]) -> str:
    by_lower = {name.lower(): name for name in known}
    if nearest := difflib.get_close_matches(wrong.lower(), by_lower, n=1):
        return f"Did you mean {quoted(by_lower[nearest[0]])}?"
    return f"Choose from {listed(map(quoted, by_lower.values()), 30)}."


def require_segments(named: list[str], known: list[str], setting: str) -> None:
    for name in named:
        if name not in known:
            message = f"{setting}: the data have no segment {quoted(name)}. {suggest(name, known)}"
            raise InputError("bad_setting", message)


@contextmanager
def errors_prefixed_with(segment: str, method: str | None = None) -> Iterator[None]:
    """Add the place to a refusal from the core, which knows no segment's name."""
    try:
        yield
    except InputError as error:
        place = ", ".join(filter(None, [f"Segment {quoted(segment)}", method]))
        raise InputError(error.code, f"{place}: {error.message}") from None
