"""The calendar of a valuation: its origin periods, development periods and diagonals.

An origin period is a year, half-year, quarter or month. Its length is the grain. The origin basis
says which date puts a claim in it: that of the accident, of the policy's inception or of the
report. Origin periods follow the financial calendar, whereas diagonals step back from the valuation
date. For years valued at 30 June, the diagonals therefore end on 30 June of each year, and the
columns of the triangle have the ages 6, 18, 30, … months.

This module also reads and writes the labels of periods, such as "2024Q3".
"""

import re
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Literal, Protocol, TypeAlias

import numpy as np

from reserving_core.data.claim_details import ClaimDetails
from reserving_core.errors import CannotAnswer, InputError, require_choice
from reserving_core.numerics.arrays import Dates, Floats, Ints, Mask

Grain: TypeAlias = Literal["year", "half", "quarter", "month"]
MONTHS_BY_GRAIN: dict[Grain, int] = {"year": 12, "half": 6, "quarter": 3, "month": 1}
"""The number of months in a period of each grain."""
GRAIN_BY_MONTHS: dict[int, Grain] = {months: grain for grain, months in MONTHS_BY_GRAIN.items()}
"""The grain of a period with each number of months."""
OriginBasis: TypeAlias = Literal["accident", "underwriting", "report"]
DAY = np.timedelta64(1, "D")
_DAYS_PER_YEAR = 365.25

_LABEL_PATTERNS = [
    (r"(?:[AUFC]Y ?)?(?P<year>\d{4})(?:\.0)?", 12),  # 2024, AY 2024, 2024.0
    (r"(?P<year>\d{4})[-/ ]?[HS](?P<part>[12])", 6),  # 2024H2, 2024-S2
    (r"[HS](?P<part>[12])[-/ ]?(?P<year>\d{4})", 6),  # H2 2024
    (r"(?P<year>\d{4})[-/ ]?Q(?P<part>[1-4])", 3),  # 2024Q3
    (r"Q(?P<part>[1-4])[-/ ]?(?P<year>\d{4})", 3),  # Q3 2024
    (r"(?P<year>\d{4})(?:[-/M]|(?=\d\d))(?P<part>0?[1-9]|1[0-2])", 1),  # 2024-07, 2024M7, 202407
]
"""Each way to write a period, with that period's length in months."""


def read_period(text: str, year_end_month: int = 12) -> tuple[np.datetime64, int] | None:
    """Return the first month and the length in months of a labelled period, or None if it is none.

    A financial year is named for the calendar year in which it ends, and its halves and quarters
    count from its start. Months are always calendar months.

    Example:
        >>> first_month, months = read_period("2024Q1", year_end_month=3)
        >>> str(first_month), months
        ('2023-04', 3)
    """
    for pattern, months in _LABEL_PATTERNS:
        if match := re.fullmatch(pattern, text.strip(), re.IGNORECASE | re.ASCII):
            part = int(match.groupdict().get("part", 1))
            shift = 0 if months == 1 else year_end_month - 12
            return np.datetime64(f"{match['year']}-01") + (part - 1) * months + shift, months
    return None


def is_month_start(dates: Dates) -> Mask:
    return dates == dates.astype("datetime64[M]")


def is_month_end(day: date) -> bool:
    return bool(is_month_start(np.array([day], "datetime64[D]") + DAY)[0])


def shift_months(day: date, months: Ints) -> Dates:
    """Return the same day of the month, each given number of months later.

    The last day of a month stays the last day, and a day that a month lacks becomes its last.
    """
    month = np.datetime64(day, "M") + months.astype("timedelta64[M]")
    month_end = (month + np.timedelta64(1, "M")).astype("datetime64[D]") - DAY
    if is_month_end(day):
        return month_end
    return np.minimum(month.astype("datetime64[D]") + (day.day - 1) * DAY, month_end)


def years_between(first: date, last: date) -> float:
    """Return the time from `first` to `last`, in years.

    Dates that are a whole number of months apart are measured in months, so that a quarter is
    exactly 0.25 and the end of a period falls exactly on a step of a projection.
    """
    months = 12 * (last.year - first.year) + last.month - first.month
    if shift_months(first, np.array([months]))[0] == np.datetime64(last):
        return months / 12
    return (last - first).days / _DAYS_PER_YEAR


def last_quarter_end(today: date) -> date:
    """Return the last calendar quarter end strictly before `today`."""
    quarter_start = date(today.year, today.month - (today.month - 1) % 3, 1)
    return date.fromordinal(quarter_start.toordinal() - 1)


class DatedClaims(Protocol):
    """The dates by which claims can be grouped, as a `Book` has them. Each has shape (claims,)."""

    @property
    def accident_date(self) -> Dates: ...

    @property
    def report_date(self) -> Dates: ...

    @property
    def details(self) -> ClaimDetails | None: ...


def origin_dates(claims: DatedClaims, basis: OriginBasis) -> Dates:
    """Return the date that decides each claim's origin period. Shape (claims,)."""
    if basis != "underwriting":
        return claims.accident_date if basis == "accident" else claims.report_date
    if claims.details is None or claims.details.inception_date is None:
        raise InputError(
            "no_inception_date",
            "Underwriting periods need the day on which each claim's policy began or was last "
            "renewed, and the claims have none. Map inception_date in data.claims.columns, or "
            "remove triangles.origin_basis.",
        )
    return claims.details.inception_date


@dataclass(frozen=True, eq=False)
class Periods:
    """The origin periods and diagonals of one valuation.

    Origins, diagonals and development periods are all counted from 0, oldest first. Because the
    diagonals step back from the valuation date, the latest is a whole period even when the
    valuation falls inside the newest origin.

    Example:
        >>> periods = Periods.spanning(date(2023, 2, 10), date(2025, 6, 30))
        >>> periods.diagonals.astype(str).tolist()
        ['2023-06-30', '2024-06-30', '2025-06-30']
        >>> periods.latest_development.tolist(), periods.link_label(0)
        ([2, 1, 0], '6–18 months')
    """

    valuation_date: date
    origin_months: int
    """The length of an origin period, in months."""
    development_months: int
    """The length of a development period, in months. It divides that of an origin period."""
    year_end_month: int
    """The last month of the financial year."""
    origins: Dates
    """The first day of each origin period, with no gaps. Shape (origins,). They run up to the
    valuation date, except in a supplied triangle whose first age is longer than an origin
    period."""
    basis: OriginBasis = "accident"

    @classmethod
    def spanning(
        cls,
        first: date,
        valuation_date: date,
        grain: Grain = "year",
        year_end_month: int = 12,
        development_grain: Grain | None = None,
        basis: OriginBasis = "accident",
    ) -> "Periods":
        """Build the calendar whose origins cover the days from `first` to the valuation date."""
        development_grain = development_grain or grain
        require_choice("grain", grain, tuple(MONTHS_BY_GRAIN))
        require_choice("development_grain", development_grain, tuple(MONTHS_BY_GRAIN))
        months = MONTHS_BY_GRAIN[grain]
        step = MONTHS_BY_GRAIN[development_grain]
        if step > months:
            raise InputError(
                "bad_setting",
                f"development_grain is {development_grain!r}, which is coarser than the grain of "
                f"the origin periods, {grain!r}. Set development_grain to {grain!r} or finer.",
            )
        if year_end_month not in range(1, 13):
            raise InputError(
                "bad_setting",
                f"year_end_month cannot be {year_end_month!r}. Give the last month of the "
                "financial year as a number from 1 to 12.",
            )
        oldest, newest = np.array([first, valuation_date], "datetime64[M]").astype(np.int64)
        start_months = np.arange(oldest - (oldest - year_end_month) % months, newest + 1, months)
        origins = start_months.astype("datetime64[M]").astype("datetime64[D]")
        return cls(valuation_date, months, step, year_end_month, origins, basis)

    def __len__(self) -> int:
        """The number of origin periods."""
        return len(self.origins)

    @property
    def per_year(self) -> int:
        """The number of development periods in a year."""
        return 12 // self.development_months

    @cached_property
    def diagonals(self) -> Dates:
        """The last day of each diagonal, up to the valuation date. Shape (diagonals,)."""
        steps_back = np.arange(len(self) * self.origin_months // self.development_months)[::-1]
        ends = shift_months(self.valuation_date, -steps_back * self.development_months)
        return ends[ends >= self.origins[0]]

    @cached_property
    def first_diagonal(self) -> Ints:
        """The diagonal on which each origin has its development period 0. Shape (origins,)."""
        return np.arange(len(self)) * (self.origin_months // self.development_months)

    @property
    def latest_development(self) -> Ints:
        """The development period of each origin at the valuation date. Shape (origins,)."""
        return len(self.diagonals) - 1 - self.first_diagonal

    def ages(self, columns: int) -> Floats:
        """Return the age of an origin at the end of each development period.

        Shape (columns,), in years from the origin's start, rounded to whole months.
        """
        first_age_days = (self.diagonals[0] + DAY - self.origins[0]).astype(int)
        first_age_months = round(first_age_days * 12 / _DAYS_PER_YEAR)
        return (first_age_months + np.arange(columns) * self.development_months) / 12

    @property
    def newest_origin_elapsed(self) -> float:
        """The share of the newest origin period that has passed by the valuation date."""
        start = self.origins[-1]
        end = (start.astype("datetime64[M]") + self.origin_months).astype("datetime64[D]")
        return min(1.0, float((np.datetime64(self.valuation_date) + DAY - start) / (end - start)))

    @property
    def last_accident_date(self) -> date:
        """The last day of the newest origin, or the valuation date if that comes first."""
        month_after = self.origins[-1].astype("datetime64[M]") + self.origin_months
        last_day: date = (month_after.astype("datetime64[D]") - DAY).item()
        return min(last_day, self.valuation_date)

    def future_ends(self, count: int) -> Dates:
        """Return the last days of the next `count` development periods after the valuation."""
        return shift_months(self.valuation_date, np.arange(1, count + 1) * self.development_months)

    def claim_origins(self, claims: DatedClaims) -> Ints:
        """Return each claim's origin period, on any basis. Shape (claims,).

        The claims may be those of a later valuation: one beyond the calendar gets the nearest
        origin. So a claim that is reported later belongs to the newest report period, which is
        where the reserve for unreported claims stands.
        """
        return self.period_holding(origin_dates(claims, self.basis))

    def period_holding(self, dates: Dates) -> Ints:
        """Return the origin period within which each date lies, or else the nearest one."""
        within = dates.clip(self.origins[0], np.datetime64(self.valuation_date))
        return self._period_of(within, self.origins[1:] - DAY)

    def require_accident_basis(self) -> None:
        """Refuse underwriting or report periods, for a calculation that goes by accident date."""
        if self.basis != "accident":
            raise CannotAnswer(
                "needs_accident_periods",
                "This calculation holds only for accident periods, so it has no answer by "
                f"{self.basis} period. Use another method, such as chain_ladder, or remove "
                "triangles.origin_basis.",
            )

    def origin_of(self, dates: Dates) -> Ints:
        """Return the origin period of each accident date, which must lie within the calendar.

        Only accident periods follow from that date. For claims, use `claim_origins`.
        """
        self.require_accident_basis()
        return self._period_of(dates, self.origins[1:] - DAY)

    def nearest_origin(self, dates: Dates) -> Ints:
        """Like `origin_of`, but a date outside the calendar gets the oldest or newest origin."""
        self.require_accident_basis()
        return self.period_holding(dates)

    def diagonal_of(self, dates: Dates) -> Ints:
        """Return the diagonal of each date, which must lie within the calendar."""
        return self._period_of(dates, self.diagonals)

    def find_origin(self, label: str | int | date) -> int | None:
        """Return the position of the origin that a setting names, or None if there is none.

        An origin is named by a label of its own grain, by its first month, or by its first day.
        """
        text = str(label)
        if re.fullmatch(r"\d{4}-\d\d-01", text):
            text = text.removesuffix("-01")
        period = read_period(text, self.year_end_month)
        if period is None:
            return None
        first_month, months = period
        matches = np.flatnonzero(self.origins == first_month)
        return int(matches[0]) if len(matches) and months in (1, self.origin_months) else None

    def origin_label(self, origin: int) -> str:
        """Return the label by which settings name this origin: 2024, 2024H2, 2024Q3 or 2024-07."""
        start = self.origins[origin].astype("datetime64[M]")
        if self.origin_months == 1:
            return str(start)
        # A financial year is named for the calendar year in which it ends.
        year, month = divmod(int(start.astype(np.int64)) + 12 - self.year_end_month, 12)
        part = {12: "", 6: f"H{month // 6 + 1}", 3: f"Q{month // 3 + 1}"}[self.origin_months]
        return f"{1970 + year}{part}"

    def name_origins(self, origins: Ints | Mask) -> str:
        """Name some origins in a message, such as "accident years 2019, 2023 to 2025"."""
        positions = np.unique(np.arange(len(self))[origins])
        names = []
        for run in np.split(positions, np.flatnonzero(np.diff(positions) > 1) + 1):
            labels = [self.origin_label(origin) for origin in run]
            names += [f"{labels[0]} to {labels[-1]}"] if len(run) > 2 else labels
        period = "half-year" if self.origin_months == 6 else GRAIN_BY_MONTHS[self.origin_months]
        plural = "s" if len(positions) > 1 else ""
        return f"{self.basis} {period}{plural} {', '.join(names)}"

    def name_accident_periods(self, dates: Dates) -> str:
        """Name the accident periods of some dates, whatever the basis of the origins."""
        return replace(self, basis="accident").name_origins(self.period_holding(dates))

    def link_label(self, link: int) -> str:
        """Name the link from development `link` to the next by its ages: "12–24 months"."""
        start, end = 12 * self.ages(link + 2)[-2:]
        return f"{start:.0f}–{end:.0f} months"

    def _period_of(self, dates: Dates, last_days: Dates) -> Ints:
        """Return the period that holds each date, among periods that end on `last_days`."""
        # There are far fewer calendar days than events, so each day is searched for only once.
        days = np.arange(self.origins[0], np.datetime64(self.valuation_date) + DAY)
        return np.searchsorted(last_days, days).take((dates - self.origins[0]).view(np.int64))
