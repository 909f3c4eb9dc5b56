"""Phrases that name counts, ages, dates and accident years in the claim-level warnings."""

from datetime import date

import numpy as np

from reserving_core.data.periods import DAY, Periods, shift_months
from reserving_core.numerics.arrays import Floats

_MAIN_SHARE = 0.8
_OLDEST_AGE_IN_DAYS = 0.24
"""In years. Ages under about three months are named in days."""
_OLDEST_AGE_IN_MONTHS = 4.9
"""In years. Ages from about five years are named in years."""


def counted(count: float, noun: str) -> str:
    """Write a rounded count with its noun.

    Example:
        >>> counted(1, "payment"), counted(1234.2, "payment")
        ('1 payment', '1,234 payments')
    """
    return f"{count:,.0f} {noun}{'' if round(count) == 1 else 's'}"


def _unit_of_age(years: float) -> str:
    """Return the unit that suits an age."""
    if years < _OLDEST_AGE_IN_DAYS:
        return "day"
    if years < _OLDEST_AGE_IN_MONTHS:
        return "month"
    return "year"


def _in_units(years: float, unit: str) -> str:
    """Write an age as whole days, whole months, or years to one decimal place."""
    rounded = {"day": round(years * 365.25), "month": round(years * 12), "year": round(years, 1)}
    return f"{rounded[unit]:g}"


def name_age(years: float) -> str:
    """Name an age or a delay, given in years.

    Example:
        >>> name_age(0.02), name_age(2.0), name_age(6.52)
        ('7 days', '24 months', '6.5 years')
    """
    unit = _unit_of_age(years)
    number = _in_units(years, unit)
    return f"{number} {unit}{'' if number == '1' else 's'}"


def name_band(starts: Floats, band: int) -> str:
    """Name one band of ages or delays, given the start of each in years. The last has no end.

    Example:
        >>> starts = np.array([0.0, 1.0, 2.0])
        >>> name_band(starts, 1), name_band(starts, 2)
        ('12–24 months', '24 months or more')
    """
    start = starts[band]
    if band == len(starts) - 1:
        return f"{name_age(start)} or more"
    end = starts[band + 1]
    unit = _unit_of_age(end)
    if _in_units(start, unit) == _in_units(end, unit):
        return f"about {name_age(end)}"
    return f"{_in_units(start, unit)}–{_in_units(end, unit)} {unit}s"


def name_last_months(valuation_date: date, months: int) -> str:
    """Name the dates of the last so many months.

    Example:
        >>> name_last_months(date(2025, 12, 31), 3)
        '2025-10-01 to 2025-12-31'
    """
    return f"{shift_months(valuation_date, np.array([-months]))[0] + DAY} to {valuation_date}"


def name_all_origins(periods: Periods) -> str:
    """Name the book's whole range of origin periods, such as "accident years 2016 to 2025"."""
    return periods.name_origins(np.arange(len(periods)))


def name_main_origins(periods: Periods, amounts: Floats) -> str:
    """Name a range of origin periods that holds most of some amounts, of shape (origins,).

    The range spans the fewest origin periods that together hold 80% of the total size.
    """
    sizes = np.abs(amounts)
    largest_first = np.argsort(-sizes, kind="stable")
    count = np.searchsorted(sizes[largest_first].cumsum(), _MAIN_SHARE * sizes.sum()) + 1
    main = largest_first[:count]
    return periods.name_origins(np.arange(main.min(), main.max() + 1))
