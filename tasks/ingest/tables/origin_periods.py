"""Give each row of premium or exposure by origin the first and last day of its period."""

import re

import numpy as np
import pandas as pd

from reserving_core.data.periods import read_period
from reserving_core.errors import Finding, InputError
from reserving_core.numerics.arrays import NO_DATE, Dates
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.values.parsing import factorise

DAYS_TO_TAKE_AN_EXTRACT = 45
"""An extract that ends within this many days after the valuation date was taken for that date."""


def complete_exposure(table: InputTable, year_end_month: int) -> None:
    """Require premium or exposure, and fill in the first and last day of any `origin`."""
    if "premium" not in table and "exposure" not in table:
        raise InputError(
            "missing_column",
            f"{table.files[0]} has no column 'premium' or 'exposure'. Give the header in "
            '[data.exposure], as in columns = { premium = "Your header" }.',
        )
    if "origin" not in table:
        return
    labels, label_of_row = factorise(table["origin"])
    bounds = [_first_and_last_day(label, year_end_month) for label in labels.to_pylist()]
    start, end = np.array(bounds, "datetime64[D]").reshape(-1, 2)[label_of_row].T
    table.reject(
        np.isnat(start) & table.valid,
        "origin",
        "is not a period",
        "Write it as 2024, 2024H2, 2024Q3 or 2024-07.",
    )
    table.values |= {"period_start": start, "period_end": end}


def _first_and_last_day(label: str, year_end_month: int) -> tuple[np.datetime64, np.datetime64]:
    period = None if re.fullmatch(r"\d{4}/\d\d", label) else read_period(label, year_end_month)
    if period is None:
        return NO_DATE, NO_DATE
    first_month, months = period
    return first_month.astype("M8[D]"), (first_month + months).astype("M8[D]") - 1


def earning_ends(
    table: InputTable,
    valuation_date: np.datetime64,
    extract_end: np.datetime64,
    to_date: bool | None,
) -> tuple[Dates, list[Finding]]:
    """The day by which each row's amount has been earned. Shape (rows,).

    For the origin in which the extract ends, the amount is either that of the whole period, or only
    what has been earned so far. Unless `to_date` says which, the nearer of the two to the previous
    origin's amount decides.
    """
    start, end = table["period_start"], table["period_end"]
    month_end = (extract_end.astype("M8[M]") + 1).astype("M8[D]") - 1
    is_for_valuation = (extract_end - valuation_date).astype(int) <= DAYS_TO_TAKE_AN_EXTRACT
    last_day = valuation_date if is_for_valuation else month_end
    running = table.valid & (start <= last_day) & (last_day < end)
    if not running.any():
        return end, []

    column = "premium" if "premium" in table else "exposure"
    first_day = start[running].min()
    elapsed = (last_day + 1 - first_day) / (end[running].max() + 1 - first_day)
    amounts = pd.Series(table[column])
    current, previous = amounts[running].sum(), amounts[table.valid & (end == first_day - 1)].sum()
    is_stated = to_date is not None
    if to_date is None:
        to_date = bool(current < previous * (1 + elapsed) / 2)
    # The two readings are too close to tell apart late in the period, or with nothing to compare.
    is_clear = (
        is_stated
        or abs(current - previous * (elapsed if to_date else 1)) < previous * (1 - elapsed) / 3
    )
    reading = f"earned by {last_day}" if to_date else "that of the whole period, earned evenly"
    message = (
        f"The {column} of {current:,.0f} for the period from {first_day} is taken as {reading}."
    )
    if not is_stated:
        message += (
            f" If it is not, that period's loss ratio and any reserve based on {column} are wrong: "
            f"set data.exposure.earned_to_date = {str(not to_date).lower()}."
        )
    finding = Finding(Finding.level_for(not is_clear), "volume_of_current_origin", message)
    return np.where(running & to_date, last_day, end), [finding]
