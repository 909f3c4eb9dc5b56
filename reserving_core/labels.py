"""Periods as people write them: 2019, 2019H2, 2019Q3, 2019-07."""

import re
from datetime import date

import numpy as np

from reserving_core.arrays import Dates

_FORMS = [
    (r"(?:[AUFC]Y ?)?(?P<year>\d{4})(?:\.0)?", 12),
    (r"(?P<year>\d{4})[-/ ]?[HS](?P<part>[12])", 6),
    (r"[HS](?P<part>[12])[-/ ]?(?P<year>\d{4})", 6),
    (r"(?P<year>\d{4})[-/ ]?Q(?P<part>[1-4])", 3),
    (r"Q(?P<part>[1-4])[-/ ]?(?P<year>\d{4})", 3),
    (r"(?P<year>\d{4})(?:[-/M]|(?=\d\d))(?P<part>0?[1-9]|1[0-2])", 1),
]


def read_period(text: str, year_end_month: int = 12) -> tuple[np.datetime64, int] | None:
    """A label's first month and its length in months; None if it is no such label.

    A financial year is named for the year in which it ends, and its parts count from its start.
    """
    for pattern, months in _FORMS:
        if match := re.fullmatch(pattern, text.strip(), re.IGNORECASE | re.ASCII):
            part = int(match.groupdict().get("part", 1))
            shift = 0 if months == 1 else year_end_month - 12
            return np.datetime64(f"{match['year']}-01") + (part - 1) * months + shift, months
    return None


def find_origin(label: str | int | date, origins: Dates, months: int, year_end: int) -> int | None:
    """The position of the origin that a label names, or that starts on a date."""
    text = str(label)
    period = read_period(text[:7] if re.fullmatch(r"\d{4}-\d\d-01", text) else text, year_end)
    if period is None or period[1] not in (1, months):
        return None
    found = np.flatnonzero(origins == period[0])
    return int(found[0]) if len(found) else None
