"""The settings `price_index` and `future_inflation`, which every method reads in the same way.

Times are in years from the valuation date, and price levels are relative to that date.
"""

import re
from datetime import date

import numpy as np

from reserving_core.errors import CannotAnswer, InputError
from reserving_core.numerics.arrays import Floats

MAX_YEARS_INDEX_EXTRAPOLATED = 2
"""`price_index` may stop this far short of the start of the history, and of the valuation date."""
YEARS_OF_GIVEN_INFLATION = 60
"""`future_inflation` applies for this many years. After that, prices stay level."""
_PERIOD_LABEL = re.compile(r"(\d{4})(?:-?Q([1-4])|-(\d\d)(?:-(\d\d))?)?")


def yearly_rates(future_inflation: float | tuple[float, ...] | None) -> tuple[float, ...]:
    """Return `future_inflation` as a tuple of yearly rates, which is empty if it is not set."""
    return () if future_inflation is None else tuple(np.ravel(future_inflation).tolist())


def check_inflation_settings(
    price_index: dict[str, float] | None, future_inflation: float | tuple[float, ...] | None
) -> None:
    """Refuse a rate that is out of range, and an index with a bad period or level."""
    rates = yearly_rates(future_inflation)
    is_empty_list = future_inflation is not None and not rates
    if is_empty_list or not all(-0.5 < rate < 1 for rate in rates):
        raise InputError(
            "bad_setting",
            "future_inflation must lie between -0.5 and 1, but is "
            f"{', '.join(map(str, rates)) or 'empty'}. Give one yearly rate or a list of them, and "
            "write 3% as 0.03.",
        )
    for label, level in (price_index or {}).items():
        index_period(label)  # This refuses a label that names no period.
        if not 0 < level < np.inf:
            raise InputError(
                "bad_setting",
                f"price_index at {label} is {level}. It must be a level above zero, such as 104.2.",
            )


def future_log_level(rates: tuple[float, ...], time: Floats) -> Floats:
    """Return the log price level at future times. The last yearly rate holds for all later years.

    Example:
        >>> np.exp(future_log_level((0.1, 0.2), np.array([1.0, 3.0]))).round(3).tolist()
        [1.1, 1.584]
    """
    years = np.arange(YEARS_OF_GIVEN_INFLATION + 1)
    log_rates = np.log1p(rates).take(years[:-1], mode="clip")
    return np.interp(time, years, np.append(0, log_rates.cumsum()))


def index_period(label: str) -> tuple[np.datetime64, np.datetime64]:
    """Return the first day of the period that a key of `price_index` names, and the day after it.

    Example:
        >>> [str(day) for day in index_period("2024Q2")]
        ['2024-04-01', '2024-07-01']
    """
    try:
        return _parse_period(str(label).strip().upper())
    except ValueError:
        raise InputError(
            "bad_setting",
            f"price_index has the key {label!r}, which is not a period. Write a year, a quarter, "
            "a month or a day, such as 2024, 2024Q1, 2024-03 or 2024-03-31.",
        ) from None


def _parse_period(label: str) -> tuple[np.datetime64, np.datetime64]:
    """Do the work of `index_period`. Raise ValueError for a bad form or an impossible date."""
    match = _PERIOD_LABEL.fullmatch(label)
    if match is None:
        raise ValueError(label)
    year, quarter, month, day = match.groups()
    if day:
        return np.datetime64(label), np.datetime64(label) + 1
    if month:
        start, months = np.datetime64(f"{year}-{month}"), 1
    elif quarter:
        start, months = np.datetime64(f"{year}-01") + 3 * (int(quarter) - 1), 3
    else:
        start, months = np.datetime64(f"{year}-01"), 12
    return start.astype("datetime64[D]"), (start + months).astype("datetime64[D]")


def index_points(
    index: dict[str, float], valuation_date: date, years_of_history: float
) -> tuple[Floats, Floats]:
    """Return the index as times and log levels, over the history up to the valuation date.

    Each value stands at the middle of its period. A period that ends after the valuation date was
    not yet known, and is not used.
    """
    days = np.array([index_period(label) for label in index]) - np.datetime64(valuation_date)
    start_and_end = (days.astype(float) - 1) / 365.25
    is_known = start_and_end[:, 1] <= 0
    time, distinct = np.unique(start_and_end[is_known].mean(axis=1), return_index=True)
    log_level = np.log(np.array(list(index.values()), float))[is_known][distinct]

    max_gap = MAX_YEARS_INDEX_EXTRAPOLATED
    if len(time) < 2 or time[0] > max_gap - years_of_history or time[-1] < -max_gap:
        labels = np.array([str(label) for label in index])[is_known][distinct]
        raise _short_index_error(labels.tolist(), valuation_date, years_of_history)
    return _extend_index(time, log_level, years_of_history)


def _extend_index(
    time: Floats, log_level: Floats, years_of_history: float
) -> tuple[Floats, Floats]:
    """Fit the index to the span of the history, and rebase it to 0 at the valuation date.

    Beyond each of its ends, the index grows at the rate of its nearest year.
    """
    ends = time[[0, -1]]
    inward = min(time[-1] - time[0], 1.0) * np.array([1, -1])
    first_rate, last_rate = (
        np.interp(ends + inward, time, log_level) - log_level[[0, -1]]
    ) / inward
    points = np.concatenate([[-years_of_history], time[time > -years_of_history], [0.0]])
    years_beyond = points - np.clip(points, *ends)
    rate = np.where(years_beyond < 0, first_rate, last_rate)
    extended = np.interp(points, time, log_level) + rate * years_beyond
    return points, extended - extended[-1]


def _short_index_error(
    usable_labels: list[str], valuation_date: date, years_of_history: float
) -> CannotAnswer:
    """Word the refusal of an index whose usable periods, oldest first, are too few."""
    if not usable_labels:
        coverage = "it has no period that had ended by then"
    elif len(usable_labels) == 1:
        coverage = f"its only period that had ended by then is {usable_labels[0]}"
    else:
        coverage = f"up to that date it runs only from {usable_labels[0]} to {usable_labels[-1]}"
    return CannotAnswer(
        "short_price_index",
        f"price_index must cover the {years_of_history:.1f} years of claims up to "
        f"{valuation_date}, but {coverage}. Past payments cannot be restated at today's prices, "
        "so the method gives no reserve. Give two values or more, reaching to within "
        f"{MAX_YEARS_INDEX_EXTRAPOLATED} years of each end, or remove price_index.",
    )
