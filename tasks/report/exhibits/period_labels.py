"""How the report names accident periods and development ages.

The output tables give an origin period by its first day and an age in years. A reader sees
"2024 Q3" and "12–24 months".
"""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

ORIGIN_HEADING = "Accident period"
OriginLabels = dict[Any, str]
"""The name of each origin period, by its first day."""
_DAYS_PER_MONTH = 30.4
_LONGEST_HALF_YEAR_DAYS = 184


def origin_labels(table: pd.DataFrame, valuation_date: date) -> OriginLabels:
    """Name the table's origins: calendar years and quarters as usual, others by their first month.

    The table must have all of a segment's origins, because the length of a period is inferred from
    the gap between the first two. A single origin is a year if over half a year of it has passed.
    """
    origins = pd.DatetimeIndex(np.unique(table["origin"]))
    months = 0
    if len(origins) > 1:
        months = round((origins[1] - origins[0]).days / _DAYS_PER_MONTH)
    elif len(origins) and (valuation_date - origins[0].date()).days > _LONGEST_HALF_YEAR_DAYS:
        months = 12
    if months == 12 and origins[0].month == 1:
        return dict(zip(origins, origins.strftime("%Y"), strict=True))
    if months == 3 and origins[0].month % 3 == 1:
        return {origin: f"{origin.year} Q{origin.quarter}" for origin in origins}
    return dict(zip(origins, origins.strftime("%Y-%m"), strict=True))


def ages_in_months(cells: pd.DataFrame) -> pd.Series:
    """Each triangle cell's age: the whole months from the start of its origin to its valuation."""
    days = (cells["valuation"] - cells["origin"]).dt.days + 1
    return np.rint(days * 12 / 365.25).astype(int)


def month_range(age_from: float, age_to: float) -> str:
    """Name the span between two ages, which are given in years.

    Example:
        >>> month_range(1.0, 2.0), month_range(0.25, 0.5)
        ('12–24 months', '3–6 months')
    """
    return f"{round(12 * age_from, 2):g}–{round(12 * age_to, 2):g} months"
