"""Phrases that warnings and errors share."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from reserving_core.errors import InputError

_MAX_QUOTED_LENGTH = 60
_MAX_CHOICES_LISTED = 30


def quoted(value: object) -> str:
    """A user's value in quotation marks, cut short if long, with control characters visible."""
    text = str(value)
    return repr(text if len(text) <= _MAX_QUOTED_LENGTH else text[:_MAX_QUOTED_LENGTH] + "…")


def listed(items: Iterable[object], most: int = 5) -> str:
    """The first `most` items separated by commas, and a count of the rest.

    Example:
        >>> listed(range(2018, 2026), most=3)
        '2018, 2019, 2020 and 5 more'
    """
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def counted(count: int, noun: str) -> str:
    """A number with its noun, which must form its plural with an s.

    Example:
        >>> counted(1, "claim"), counted(1200, "claim")
        ('1 claim', '1,200 claims')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def currency_statement(currency: str | None) -> str:
    """The sentence with which every report names its currency.

    Example:
        >>> currency_statement("GBP")
        'Amounts are in GBP.'
    """
    if currency:
        return f"Amounts are in {currency}."
    return "No reporting currency is stated (data.currency), so amounts are as in the extracts."


def suggest(wrong: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to a wrong one, or else lists the choices.

    Example:
        >>> suggest("motr", ["motor", "home"])
        "Did you mean 'motor'?"
    """
    by_lower_case = {name.lower(): name for name in known}
    if nearest := difflib.get_close_matches(wrong.lower(), by_lower_case, n=1):
        return f"Did you mean {quoted(by_lower_case[nearest[0]])}?"
    return f"Choose from {listed(map(quoted, by_lower_case.values()), _MAX_CHOICES_LISTED)}."


def require_segments(named: list[str], known: list[str], setting: str) -> None:
    """Raise an `InputError` if a setting names a segment that is not in the data."""
    for name in named:
        if name not in known:
            message = f"{setting}: the data have no segment {quoted(name)}. {suggest(name, known)}"
            raise InputError("bad_setting", message)


@contextmanager
def errors_prefixed_with(segment: str, method: str | None = None) -> Iterator[None]:
    """Start any `InputError` from this block with the segment and method that it is about.

    The core raises its errors without knowing the segment's name.
    """
    try:
        yield
    except InputError as error:
        place = ", ".join(filter(None, [f"Segment {quoted(segment)}", method]))
        raise InputError(error.code, f"{place}: {error.message}") from None
