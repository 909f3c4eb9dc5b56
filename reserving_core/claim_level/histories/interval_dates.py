"""Claim histories whose dates are intervals: known only to the quarter, say, or from loss runs.

Every date, the report's too, is reduced to its time unit of length Δ, and a claim's payments in one
unit become one. Ages are counted from the middle of the report's unit. So the open claims stand at
the end of a unit, exactly as all earlier claims once did, and what followed for those is a fair
guide. An exact report date would spoil that: past claims in the middle of a unit would seem to have
made payments that lay ahead of them, or to have yet to make some that lay behind.

The hazard rates need each event at an age within its unit. If a share p of the claims that reach a
unit settle in it, its events are placed the share

    s = log(1 − u p) / log(1 − p)

of the way through, where u is spread evenly from 0 to 1 over the claims. That is when they would
fall under a constant rate of settlement. The placing bears on the timing of payments within a unit,
and hardly on the reserve. This treatment is the project's own.
"""

from dataclasses import dataclass, replace

import numpy as np

from reserving_core.claim_level.histories.date_resolution import DateResolution
from reserving_core.data.book import Book
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Dates, Floats, Ints, Mask, is_last_of_run

PARTS_OF_A_UNIT = 5
"""An age interval may be as short as this part of a time unit. The number is odd, so that the ends
of the units, which lie at half a unit and whole units after it, are among the possible edges."""


def evenly_spread(number: Ints, sequence: Ints | int = 0) -> Floats:
    """Give each number a value from 0 to 1, so that any run of numbers fills that range evenly.

    The values are multiples of the golden ratio, and need no random seed. Each `sequence` has its
    own start.

    Example:
        >>> evenly_spread(np.arange(5)).round(2).tolist()
        [0.62, 0.24, 0.85, 0.47, 0.09]
    """
    return ((number + 1) * (5**0.5 - 1) / 2 + sequence * (2**0.5 - 1)) % 1


def in_whole_units(book: Book, resolution: DateResolution) -> Book:
    """Move each date of development to the start of its time unit.

    A claim keeps one net payment and its last case estimate in each unit.
    """

    def first_days(dates: Dates) -> Dates:
        return resolution.dates(resolution.units_before_valuation(dates))

    payments = replace(book.payments, date=first_days(book.payments.date))
    is_last = is_last_of_run(payments.sort_key())
    net = np.add.reduceat(payments.amount, np.flatnonzero(np.roll(is_last, 1)))
    estimates = book.case_estimates
    if estimates is not None:
        estimates = replace(estimates, date=first_days(estimates.date))
        estimates = estimates.take(is_last_of_run(estimates.sort_key()))
    settlement = book.settlement_date.copy()
    settlement[~book.is_open] = first_days(settlement[~book.is_open])
    return replace(
        book,
        report_date=first_days(book.report_date),
        settlement_date=settlement,
        payments=replace(payments.take(is_last), amount=net).take(net.round(6) != 0),
        case_estimates=estimates,
    )


@dataclass(frozen=True, eq=False)
class AgesWithinUnits:
    """Gives an event an age within its time unit, by the formula of the module's docstring."""

    time_unit: float
    """Δ, in years."""
    settling_share: Floats
    """p, for each time unit since the report. Shape (time units,)."""

    @classmethod
    def of(cls, end_units: Ints, is_settled: Mask, time_unit: float) -> "AgesWithinUnits":
        """`end_units` is the unit since its report in which each claim settled, or now stands."""
        at_risk = np.bincount(end_units)[::-1].cumsum()[::-1]
        settled = np.bincount(end_units[is_settled], minlength=len(at_risk))
        # Half a claim is taken to survive where all settle, so that the hazard rate is finite.
        return cls(time_unit, np.maximum(settled / (at_risk + 0.5), 1e-9))

    def age(self, claim: Ints, unit: Ints) -> Floats:
        """Return the age in years of an event of each `claim`, in that `unit` since its report."""
        settling = self.settling_share[unit]
        share = np.log1p(-evenly_spread(claim, unit) * settling) / np.log1p(-settling)
        start = np.maximum(unit - 0.5, 0)
        return (start + share * (unit + 0.5 - start)) * self.time_unit


def interval_dates_note(reporting: DateResolution, months: int) -> tuple[Finding, ...]:
    """Say to which time units the dates are read, if either is longer than a month.

    `months` is the time unit of the claim histories.
    """
    development = replace(reporting, months=months)
    if max(reporting.months, months) <= 1:
        return ()
    longest = max(reporting, development, key=lambda resolution: resolution.months)
    if reporting.months == months:
        found = f"All dates are known only to the {longest.unit_name}"
    else:
        found = (
            f"Accidents and reports are known to the {reporting.unit_name}, and the development "
            f"of reported claims to the {development.unit_name}"
        )
    message = (
        f"{found}, so the model reads each date as that whole period. The reserve allows for it, "
        f"but the timing of payments within each {longest.unit_name} is an assumption. Supply "
        "exact dates if you have them."
    )
    return (Finding("note", "interval_dates", message),)
