"""Reduce the claims to counts by accident date and by reporting delay, and test for a drift.

These counts are all that the fits of the delay and of the accident rates need. Both are in whole
time units: days, or whole months where the dates give no more.

The test asks whether the delay changes with the accident date. It is a log-rank test in reversed
time, which allows for recent accidents showing only short delays. The risk set at delay k holds
the nₖ claims that were reported within k units and whose accidents are at least k units old. Let
their accidents' ages have mean mₖ and variance vₖ, and let dₖ of them have a delay of exactly k.
With tᵢ the age of claim i's accident,

    z = (Σₖ dₖ mₖ − Σᵢ tᵢ) / √(Σₖ vₖ dₖ (nₖ − dₖ) / (nₖ − 1))

is about standard normal if delay and accident date are independent.
"""

from dataclasses import dataclass, replace

import numpy as np

from reserving_core.claim_level.histories.date_resolution import DateResolution
from reserving_core.data.book import Book
from reserving_core.data.history import late_extract_start
from reserving_core.data.periods import shift_months
from reserving_core.errors import CannotAnswer
from reserving_core.numerics.arrays import Floats, Ints, ratio_or_zero, sum_by

DRIFT_SCORE_THRESHOLD = 3.3
"""The delay is taken to drift if |z| is above this, which is about the 0.1% level."""
MIN_CLAIMS_TO_DROP_EARLY_ACCIDENTS = 500
"""Accidents before the first report are left out of the delay fit if this many claims remain."""


@dataclass(frozen=True, eq=False)
class ReportingCounts:
    """The reported claims, counted by accident date and by reporting delay.

    Every array has shape (time units,), back to the oldest accident. Entry k is about the accidents
    k units before the valuation date, except in `delays`.
    """

    resolution: DateResolution
    accidents: Floats
    """The number of accidents that have been reported."""
    delays: Floats
    """Entry k is the number of claims that were reported k time units after their accident."""
    exposure: Floats
    """In the unit of the exposure table, or in years if the book has none."""
    month: Ints
    """The number of whole months from the time unit to the valuation date. A time unit that is
    longer than a month counts as one."""
    fully_observed_units: int
    """The number of newest time units for which the extract holds every report so far. Older
    accidents may lack their early reports, so `delays` leaves them out."""
    starts_late: bool
    """Whether the reports begin so long after the first accidents that the extract seems cut."""
    drift_score: float = 0.0
    """The statistic z of the test for a drift. It is positive if delays are getting longer."""

    def one_year_later(self, accidents: Floats, delays: Floats) -> "ReportingCounts":
        """Return the counts a year from now, after further reports of past accidents.

        `accidents` counts those reports by today's time units of accident. `delays` counts them by
        delay, and is a year longer. The new year has no exposure and no accidents.
        """
        new_units = self.resolution.units_in_next_year
        valuation_date = shift_months(self.resolution.valuation_date, np.array([12]))[0].item()
        return ReportingCounts(
            resolution=replace(self.resolution, valuation_date=valuation_date),
            accidents=np.pad(self.accidents + accidents, (new_units, 0)),
            delays=np.pad(self.delays, (0, new_units)) + delays,
            exposure=np.pad(self.exposure, (new_units, 0)),
            month=np.pad(self.month, (new_units, 0)),
            fully_observed_units=self.fully_observed_units + new_units,
            starts_late=self.starts_late,
        )


def count_reporting(book: Book, resolution: DateResolution | None = None) -> ReportingCounts:
    """Count a book's claims by accident date and by delay, in days or months by default."""
    resolution = resolution or DateResolution(book.valuation_date, int(book.month_only))
    accident_unit = resolution.units_before_valuation(book.accident_date)
    accidents = np.bincount(accident_unit).astype(float)
    unit_count = len(accidents)
    exposure = _exposure_by_unit(book, resolution, unit_count)
    _require_exposure(accidents, exposure, resolution)

    # An extract may hold only the claims reported since some date. Accidents before that date show
    # only their longer delays, so the delay is fitted without them unless the book is small.
    late_start = late_extract_start(book.accident_date, book.accident_date, book.report_date)
    reports_begin = book.report_date.min() if late_start is None else late_start
    observed_units = int(resolution.units_before_valuation(np.array([reports_begin]))[0]) + 1
    is_small = (accident_unit < observed_units).sum() < MIN_CLAIMS_TO_DROP_EARLY_ACCIDENTS
    if late_start is None and is_small:
        observed_units = unit_count

    is_observed = accident_unit < observed_units
    delay = (accident_unit - resolution.units_before_valuation(book.report_date))[is_observed]
    return ReportingCounts(
        resolution=resolution,
        accidents=accidents,
        delays=np.bincount(delay, minlength=unit_count).astype(float),
        exposure=exposure,
        month=_months_before_valuation(resolution, unit_count),
        fully_observed_units=observed_units,
        starts_late=late_start is not None,
        drift_score=_drift_score(accident_unit[is_observed], delay, unit_count),
    )


def _exposure_by_unit(book: Book, resolution: DateResolution, unit_count: int) -> Floats:
    """Sum the exposure in each time unit. With no exposure, it is the unit's length."""
    if book.exposure is None or book.exposure.amount is None:
        return np.full(unit_count, resolution.time_unit)
    unit = resolution.units_before_valuation(book.exposure.days)
    return sum_by(unit, book.exposure.amount, unit_count)[:unit_count]


def _require_exposure(accidents: Floats, exposure: Floats, resolution: DateResolution) -> None:
    """Refuse accidents in time units with no exposure, whose accident rate would be infinite."""
    uncovered = np.flatnonzero((accidents > 0) & (exposure == 0))
    if not uncovered.size:
        return
    first, last = resolution.dates(uncovered[[-1, 0]])
    count = accidents[uncovered].sum()
    subject = "1 accident falls" if count == 1 else f"{count:,.0f} accidents fall"
    dates = str(first) if first == last else f"{first} to {last}"
    raise CannotAnswer(
        "accidents_without_exposure",
        f"{subject} on dates with no exposure ({dates}). The accident rate cannot be estimated "
        "there, so this method gives no reserve. Extend the exposure table or leave it out, or set "
        "accidents_from if these are the oldest accidents.",
    )


def _months_before_valuation(resolution: DateResolution, unit_count: int) -> Ints:
    """Return the number of whole months from each time unit to the valuation date."""
    if resolution.months:
        return np.arange(unit_count)
    months_back = np.arange(1, int(unit_count * resolution.time_unit * 12) + 3)
    month_ends = shift_months(resolution.valuation_date, -months_back)
    month_end_units = resolution.units_before_valuation(month_ends)
    return np.searchsorted(month_end_units, np.arange(unit_count), side="right")


def _drift_score(accident_unit: Ints, delay: Ints, unit_count: int) -> float:
    """Return the statistic z of the module's docstring. Both arrays have shape (claims,)."""
    reports = np.bincount(delay, minlength=unit_count)
    accidents = np.bincount(accident_unit, minlength=unit_count)
    accident_age = accident_unit * 1.0
    unit_age = np.arange(unit_count) * 1.0

    def risk_set_sum(power: int) -> Floats:
        """Sum a power of the accident's age over the risk set at each delay."""
        reported_within = sum_by(delay, accident_age**power, unit_count).cumsum()
        too_recent = np.append(0, (accidents * unit_age**power).cumsum()[:-1])
        return reported_within - too_recent

    at_risk = risk_set_sum(0)
    mean_age = ratio_or_zero(risk_set_sum(1), at_risk)
    age_variance = np.maximum(ratio_or_zero(risk_set_sum(2), at_risk) - mean_age**2, 0)
    variance = age_variance * reports * ratio_or_zero(at_risk - reports, at_risk - 1)
    return float(ratio_or_zero(reports @ mean_age - accident_age.sum(), np.sqrt(variance.sum())))
