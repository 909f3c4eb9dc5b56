"""Give each row of premium or exposure by origin the first and last day of its period."""

import re

import numpy as np

from reserving_core.data.periods import read_period
from reserving_core.errors import Finding, InputError
from reserving_core.numerics.arrays import NO_DATE, Dates
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.values.parsing import factorise
from tasks.ingest.values.vocabulary import words_of
from tasks.text.wording import quoted

CLEAR_SHARE_OF_THE_GAP = 1 / 3
"""A reading is clear if the amount is this near to it, as a share of the way to the other."""


_DAYS_TO_TAKE_AN_EXTRACT = 20
"""An extract that ends this soon after the valuation date was taken for that date."""


_FALL_AT_A_NEW_YEAR = 0.7
"""A year-to-date amount falls below this share of the last when a new year starts."""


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
    for column in ("premium", "exposure"):
        if column in table:
            table.findings += _year_to_date_warnings(table, column)


def _year_to_date_warnings(table: InputTable, column: str) -> list[Finding]:
    """Warn if amounts by quarter or month build up through each year, and then start again."""
    frame = table.to_frame(
        *(name for name in ("segment", "period_start", column) if name in table)
    )[table.valid]
    amounts = frame.groupby("period_start")[column].sum()
    growth = (amounts / amounts.shift()).dropna()
    restarts = growth < _FALL_AT_A_NEW_YEAR
    is_short = (table["period_end"] - table["period_start"])[table.valid] < np.timedelta64(360, "D")
    builds_up = restarts.any() and restarts.mean() <= 0.5 and (growth[~restarts] > 1.05).all()
    is_named = re.search(r"\bytd\b|to date|cumul", words_of(table.headers[column]))
    if not (is_short.any() and (builds_up or is_named)):
        return []
    message = (
        f"The column {quoted(table.headers[column])} of {table.files[0]} seems to hold "
        f"year-to-date amounts. They are added up, so if it does, each year's {column} is far too "
        "high, and its loss ratio too low. Give each period's own amount, or one row for each "
        "year."
    )
    return [Finding("warning", "year_to_date_volume", message)]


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
    earned_to_date: bool | None,
) -> tuple[Dates, list[Finding]]:
    """The day by which each row's amount has been earned. Shape (rows,).

    If the extract ends inside the origin that is being valued, that origin's amount may have been
    earned by the valuation date, by the end of the extract, or by the end of the period. Each
    reading implies an amount: the previous origin's, in proportion to the time. The nearest of
    those that `earned_to_date` allows is taken.
    """
    start, end = table["period_start"], table["period_end"]
    is_unfinished = (
        table.valid & (start <= valuation_date) & (max(valuation_date, extract_end) < end)
    )
    if not is_unfinished.any():
        return end, []
    first_day, last_day = start[is_unfinished].min(), end[is_unfinished].max()
    column = "premium" if "premium" in table else "exposure"
    current = np.nansum(table[column][is_unfinished])
    previous = np.nansum(table[column][table.valid & (end == first_day - 1)])

    readings = [] if earned_to_date else [last_day]
    if earned_to_date is not False:
        readings.append(valuation_date)
        if extract_end > valuation_date + _DAYS_TO_TAKE_AN_EXTRACT:
            readings.append((extract_end.astype("M8[M]") + 1).astype("M8[D]") - 1)
    readings = list(dict.fromkeys(readings))
    implied = previous * ((np.array(readings) + 1 - first_day) / (last_day + 1 - first_day))
    nearest, *others = np.argsort(np.abs(current - implied), kind="stable")
    gaps = np.abs(implied[others] - implied[nearest])
    is_clear = (abs(current - implied[nearest]) < CLEAR_SHARE_OF_THE_GAP * gaps).all()

    day = readings[nearest]
    reading = "that of the whole period, earned evenly" if day == last_day else f"earned by {day}"
    message = (
        f"The {column} of {current:,.0f} for the period from {first_day} is taken as {reading}."
    )
    if earned_to_date is None:
        message += (
            f" If it is not, that period's loss ratio and any reserve based on {column} are wrong: "
            f"set data.exposure.earned_to_date = {str(day == last_day).lower()}."
        )
    elif others:
        message += " If it is not, give the table with period_start and period_end."
    finding = Finding(Finding.level_for(not is_clear), "volume_of_current_origin", message)
    return np.where(is_unfinished, day, end), [finding]
