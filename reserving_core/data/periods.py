"""The calendar: origin periods, and development periods that end with the valuation date."""

import re
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from reserving_core.errors import InputError, require_choice
from reserving_core.numerics.arrays import Dates, Floats, Ints, Mask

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


Grain: TypeAlias = Literal["year", "half", "quarter", "month"]
MONTHS: dict[Grain, int] = {"year": 12, "half": 6, "quarter": 3, "month": 1}
GRAINS: dict[int, Grain] = {months: grain for grain, months in MONTHS.items()}
DAY = np.timedelta64(1, "D")


def is_month_start(dates: Dates) -> np.ndarray:
    return dates == dates.astype("datetime64[M]")


def is_month_end(day: date) -> bool:
    return bool(is_month_start(np.array([day], "datetime64[D]") + DAY)[0])


def shift_months(day: date, months: Ints) -> Dates:
    """The same day of the month, `months` later. A month's last day stays a last day."""
    month = np.datetime64(day, "M") + months.astype("timedelta64[M]")
    last = (month + np.timedelta64(1, "M")).astype("datetime64[D]") - DAY
    if is_month_end(day):
        return last
    return np.minimum(month.astype("datetime64[D]") + (day.day - 1) * DAY, last)


def years_between(first: date, last: date) -> float:
    """In whole months where that fits, so that a period's end falls exactly on its step."""
    months = 12 * (last.year - first.year) + last.month - first.month
    whole = shift_months(first, np.array([months]))[0] == np.datetime64(last)
    return months / 12 if whole else (last - first).days / 365.25


def last_quarter_end(today: date) -> date:
    """The last calendar quarter end strictly before `today`."""
    start = date(today.year, today.month - (today.month - 1) % 3, 1)
    return date.fromordinal(start.toordinal() - 1)


@dataclass(frozen=True, eq=False)
class Periods:
    """Origins follow the financial calendar; development steps back from the valuation date.

    So every diagonal is a whole period, also when the valuation falls inside the newest origin.
    """

    valuation_date: date
    months: int
    """The length of an origin period."""
    step: int
    """The length of a development period, which divides that of an origin."""
    year_end_month: int
    origins: Dates
    """First day of each origin period, oldest first, with no gaps."""

    @classmethod
    def spanning(
        cls,
        first: date,
        valuation_date: date,
        grain: Grain = "year",
        year_end_month: int = 12,
        development_grain: Grain | None = None,
    ) -> "Periods":
        require_choice("grain", grain, tuple(MONTHS))
        require_choice("development_grain", development_grain or grain, tuple(MONTHS))
        months, step = MONTHS[grain], MONTHS[development_grain or grain]
        if step > months or year_end_month not in range(1, 13):
            raise InputError(
                "bad_setting",
                "development_grain must be no coarser than grain, and year_end_month from 1 to 12.",
            )
        oldest, newest = np.array([first, valuation_date], "datetime64[M]").astype(np.int64)
        starts = np.arange(oldest - (oldest - year_end_month) % months, newest + 1, months)
        origins = starts.astype("datetime64[M]").astype("datetime64[D]")
        return cls(valuation_date, months, step, year_end_month, origins)

    def __len__(self) -> int:
        return len(self.origins)

    @property
    def per_year(self) -> int:
        return 12 // self.step

    @cached_property
    def diagonals(self) -> Dates:
        """Last day of each diagonal, from the first that the oldest origin reaches."""
        back = np.arange(len(self) * self.months // self.step)[::-1]
        ends = shift_months(self.valuation_date, -back * self.step)
        return ends[ends >= self.origins[0]]

    @cached_property
    def first_diagonal(self) -> Ints:
        """The diagonal of each origin's development 0."""
        return np.arange(len(self)) * (self.months // self.step)

    @property
    def latest_development(self) -> Ints:
        """Each origin's development at the valuation date."""
        return len(self.diagonals) - 1 - self.first_diagonal

    def ages(self, columns: int) -> Floats:
        """Years from the start of an origin to the end of each development period."""
        days = (self.diagonals[0] + DAY - self.origins[0]).astype(int)
        return (round(days * 12 / 365.25) + np.arange(columns) * self.step) / 12

    @property
    def newest_origin_elapsed(self) -> float:
        """The share of the newest origin period that has passed."""
        start = self.origins[-1]
        end = (start.astype("datetime64[M]") + self.months).astype("datetime64[D]")
        return float((np.datetime64(self.valuation_date) + DAY - start) / (end - start))

    def future_ends(self, count: int) -> Dates:
        return shift_months(self.valuation_date, np.arange(1, count + 1) * self.step)

    def origin_of(self, dates: Dates) -> Ints:
        return self._look_up(dates, self.origins[1:] - DAY)

    def nearest_origin(self, dates: Dates) -> Ints:
        """For dates that may lie outside the calendar."""
        return self.origin_of(dates.clip(self.origins[0], np.datetime64(self.valuation_date)))

    def diagonal_of(self, dates: Dates) -> Ints:
        return self._look_up(dates, self.diagonals)

    def find_origin(self, label: str | int | date) -> int | None:
        return find_origin(label, self.origins, self.months, self.year_end_month)

    def origin_label(self, origin: int) -> str:
        """The label by which settings name this origin: 2024, 2024H2, 2024Q3 or 2024-07."""
        start = self.origins[origin].astype("datetime64[M]")
        if self.months == 1:
            return str(start)
        # A financial year is named for the calendar year in which it ends.
        year, month = divmod(int(start.astype(np.int64)) + 12 - self.year_end_month, 12)
        part = {12: "", 6: f"H{month // 6 + 1}", 3: f"Q{month // 3 + 1}"}[self.months]
        return f"{1970 + year}{part}"

    def name_origins(self, origins: Ints | Mask) -> str:
        """Name some origins in a message, such as "accident years 2019, 2023 to 2025"."""
        positions = np.unique(np.arange(len(self))[origins])
        names = []
        for run in np.split(positions, np.flatnonzero(np.diff(positions) > 1) + 1):
            labels = [self.origin_label(origin) for origin in run]
            names += [f"{labels[0]} to {labels[-1]}"] if len(run) > 2 else labels
        period = "half-year" if self.months == 6 else GRAINS[self.months]
        return f"accident {period}{'s' * (len(positions) > 1)} {', '.join(names)}"

    def link_label(self, link: int) -> str:
        """Name the link from development `link` to the next by its ages: "12–24 months"."""
        start, end = 12 * self.ages(link + 2)[-2:]
        return f"{start:.0f}–{end:.0f} months"

    def _look_up(self, dates: Dates, last_days: Dates) -> Ints:
        # One search per calendar day, not per event.
        days = np.arange(self.origins[0], np.datetime64(self.valuation_date) + DAY)
        return np.searchsorted(last_days, days).take((dates - self.origins[0]).view(np.int64))
