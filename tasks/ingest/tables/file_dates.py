"""Take the date of a loss run from its file's name, where the rows do not carry it."""

import re
from contextlib import suppress
from datetime import date

import numpy as np
import pyarrow as pa

from reserving_core.errors import InputError
from tasks.ingest.tables.input_table import InputTable

_MONTH_NAMES = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_MONTH_NAME = rf"(?<![a-z])(?P<month>{'|'.join(_MONTH_NAMES)})[a-z]*"
_FORMS = [
    rf"{_YEAR}[-_. ]?(?P<month>\d\d)[-_. ]?(?P<day>\d\d)",
    # Of these two, only one can be a date if the day is the last of its month.
    rf"(?P<day>2[89]|3[01])[-_. ]?(?P<month>\d\d)[-_. ]?{_YEAR}",
    rf"(?P<month>\d\d)[-_. ]?(?P<day>2[89]|3[01])[-_. ]?{_YEAR}",
    rf"(?P<day>\d\d?)[-_. ]?{_MONTH_NAME}[-_. ]?{_YEAR}",
    rf"{_YEAR}[-_. ]?q(?P<quarter>[1-4])",
    rf"q(?P<quarter>[1-4])[-_. ]?{_YEAR}",
    rf"{_MONTH_NAME}[-_. ]?{_YEAR}",
    rf"(?<!\d[-_.]){_YEAR}[-_. ]?(?P<month>\d\d)(?![-_.]\d)",
]


def date_in_name(file_name: str) -> date | None:
    """The date that a file's name gives. A month or a quarter stands for its last day.

    Example:
        >>> [str(date_in_name(name)) for name in ("lr_20250630.csv", "2025Q3.xlsx", "lr_12.csv")]
        ['2025-06-30', '2025-09-30', 'None']
    """
    for form in _FORMS:
        for match in re.finditer(rf"(?<!\d){form}(?!\d)", file_name.lower()):
            with suppress(ValueError):
                return _date_of(match.groupdict())
    return None


def _date_of(parts: dict[str, str]) -> date:
    written = parts.get("month") or str(3 * int(parts["quarter"]))
    month = int(written) if written.isdigit() else _MONTH_NAMES.index(written) + 1
    day = date(int(parts["year"]), month, int(parts.get("day", 1)))
    if "day" in parts:
        return day
    last_day: date = ((np.datetime64(day, "M") + 1).astype("datetime64[D]") - 1).item()
    return last_day


def add_dates_from_names(table: InputTable) -> None:
    """Give a table of snapshots the column `as_at`, from the name of each row's file."""
    dates = [date_in_name(name) for name in table.files]
    if None in dates:
        raise InputError(
            "missing_column",
            f"{table.files[dates.index(None)]} has no column 'as_at', and no date in its name, so "
            "it is not known when this snapshot was taken. Give the header in [data.snapshots], "
            'as in columns = { as_at = "Your header" }, or name the file like '
            "loss_run_2025-12-31.csv.",
        )
    table.raw["as_at"] = pa.chunked_array([pa.array(dates, pa.date32()).take(table.file_index)])
    table.values["as_at"] = np.array(dates, "datetime64[D]")[table.file_index]
    table.headers["as_at"] = "the file's name"
    for layout, day in zip(table.inferred_by_file, dates, strict=True):
        layout["taken on"] = str(day)
