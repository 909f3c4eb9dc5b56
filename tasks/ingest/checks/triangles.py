"""Checks on one segment's supplied triangle: what it lacks, and whether it looks as stated."""

from collections.abc import Iterator

import numpy as np

from reserving_core.data.triangles import Triangles
from reserving_core.errors import Finding
from reserving_core.triangles.supplied import VOLUMES
from tasks.ingest.triangles.segment_cells import SegmentCells
from tasks.text.wording import counted

MIN_CHANGES_TO_JUDGE = 10
FALLING_SHARE_TO_WARN = 0.5
"""Cumulative cells look incremental if more than this share of their changes are falls."""
RISING_SHARE_TO_WARN = 0.9
"""Incremental cells look cumulative if more than this share of their changes are rises."""
MIN_CELLS_TO_COMPARE = 3
KEPT_SHARE = 0.7
"""A cell of incurred looks cumulative if it has this share of paid to date and of the cell before.
"""
UNEARNED_MULTIPLE = 1.4
"""An incomplete origin's volume is suspect above this multiple of what it should have earned."""
WHOLE_PERIOD_SHARE = 0.95
"""It is also suspect above this share of the previous origin's volume."""


def check_triangle(cells: SegmentCells, triangles: Triangles) -> Iterator[Finding]:
    """Run every check of this module. `triangles` are the `cells`, cut to the valuation date."""
    yield from _absent_origins(cells, triangles)
    yield from _absent_cells(cells, triangles)
    yield from _early_last_development(cells, triangles)
    yield from _cumulative_setting(triangles, cells.cumulative)
    yield from _incurred_of_other_kind(triangles, cells.cumulative)
    yield from _unearned_volume(triangles)
    yield from _varying_volume(cells, triangles)
    yield from _accidents_not_covered(triangles)
    yield from _diagonal_of_zeros(cells, triangles)


def _absent_origins(cells: SegmentCells, triangles: Triangles) -> Iterator[Finding]:
    is_absent = cells.origin_is_absent[: len(triangles.paid)]
    if is_absent.any():
        message = (
            f"The triangle has no cells for {triangles.periods.name_origins(is_absent)}. That is "
            "taken to mean no claims, so a chain ladder reserves nothing there. If there were "
            "claims, the reserve is too low: add the missing rows."
        )
        yield Finding("warning", "absent_origins", message)


def _absent_cells(cells: SegmentCells, triangles: Triangles) -> Iterator[Finding]:
    """Report past cells with no row. It is only a note if they are scattered zero increments."""
    origins, columns = triangles.paid.shape
    has_row = cells.has_row[:origins, :columns]
    is_past = triangles.periods_until_observed <= 0
    is_missing = ~has_row & ~cells.origin_is_absent[:origins, None] & is_past
    if not is_missing.any():
        return
    missing_diagonals = []
    if cells.first_diagonal_given > 0:
        missing_diagonals.append("first")
    if not has_row[triangles.periods_until_observed == 0].any():
        missing_diagonals.append("latest")

    message = (
        f"The triangle has no value for {counted(int(is_missing.sum()), 'past cell')}, in "
        f"{triangles.periods.name_origins(is_missing.any(axis=1))}."
    )
    if missing_diagonals:
        message += f" The whole {' and the whole '.join(missing_diagonals)} diagonal is missing."
    if cells.omits_zeros:
        message += (
            " A missing increment is taken as zero, unless it is from long before the data begin. "
            "If something was paid there, the reserve is distorted: add the missing rows."
        )
    else:
        message += (
            " A missing cell is taken as unknown, not zero, so a method that needs it gives no "
            "figure. Fill it in, even if nothing was paid in that period."
        )
        if not cells.cumulative:
            message += ' If blanks mean no payment, set data.triangles.blank_increments = "zero".'
    level = Finding.level_for(missing_diagonals or not cells.omits_zeros)
    yield Finding(level, "absent_cells", message)


def _early_last_development(cells: SegmentCells, triangles: Triangles) -> Iterator[Finding]:
    """Note that a list of increments ends at a younger age than its oldest origin has reached."""
    columns = triangles.paid.shape[1]
    if cells.omits_zeros and columns <= triangles.periods.latest_development[0]:
        last_age = 12 * triangles.periods.ages(columns)[-1]
        message = (
            f"No row lies beyond the age of {counted(round(last_age), 'month')}, so the triangle "
            "ends there and any tail starts there. If later increments are known to be zero, add "
            "a row with a zero at the greatest age for which that is known."
        )
        yield Finding("note", "last_development", message)


def _cumulative_setting(triangles: Triangles, cumulative: bool) -> Iterator[Finding]:
    """Warn if the supplied cells move from age to age as the other kind of triangle would."""
    # `paid` is always cumulative, so the changes in supplied increments are second differences.
    changes = np.diff(triangles.paid, 1 if cumulative else 2)
    changes = changes[np.nan_to_num(changes) != 0]
    if len(changes) < MIN_CHANGES_TO_JUDGE:
        return
    if cumulative and (changes < 0).mean() > FALLING_SHARE_TO_WARN:
        message = (
            "Most cells are smaller than the cell before them, so the triangle looks incremental, "
            "but it is read as cumulative. If the cells are increments, the reserve is far too "
            "low. In that case set data.triangles.cumulative = false."
        )
        yield Finding("warning", "check_cumulative", message)
    if not cumulative and (changes > 0).mean() > RISING_SHARE_TO_WARN:
        message = (
            "Nearly every cell is larger than the cell before it, so the triangle looks "
            "cumulative, but it is read as incremental. If the cells are cumulative, the reserve "
            "is far too high. In that case set data.triangles.cumulative = true."
        )
        yield Finding("warning", "check_cumulative", message)


def _incurred_of_other_kind(triangles: Triangles, cumulative: bool) -> Iterator[Finding]:
    """Warn if incurred seems cumulative beside incremental paid, or the reverse."""
    if triangles.incurred is None:
        return
    supplied = triangles.incurred if cumulative else np.diff(triangles.incurred, prepend=0)
    later, paid = supplied[:, 1:], triangles.paid[:, 1:]
    is_judged = (paid > 0) & ~np.isnan(later)
    if is_judged.sum() < MIN_CELLS_TO_COMPARE:
        return
    holds_paid = later >= KEPT_SHARE * paid
    holds_previous = later >= KEPT_SHARE * supplied[:, :-1]
    if not cumulative and (holds_paid & holds_previous)[is_judged].mean() > RISING_SHARE_TO_WARN:
        found = (
            "Nearly every incurred cell is about as large as all that was paid up to it, or "
            "larger, so incurred looks cumulative already, but it is accumulated again. If so, the "
            "case reserves and any reserve that uses incurred are far too high."
        )
    elif cumulative and (~holds_paid)[is_judged].mean() > FALLING_SHARE_TO_WARN:
        found = (
            "Most incurred cells are far below paid, so incurred looks incremental, or like case "
            "reserves alone, but it is read as cumulative. If so, the case reserves and any "
            "reserve that uses incurred are far too low."
        )
    else:
        return
    remedy = "Give paid and incurred in the same form, and set data.triangles.cumulative to match."
    yield Finding("warning", "check_cumulative", f"{found} {remedy}")


def _unearned_volume(triangles: Triangles) -> Iterator[Finding]:
    """Warn if an origin that is still in progress has the premium or exposure of a whole one."""
    elapsed = triangles.newest_origin_earned_share
    if elapsed >= 1:
        return
    plausible_share = min(UNEARNED_MULTIPLE * elapsed, WHOLE_PERIOD_SHARE)
    for name in VOLUMES:
        volume = getattr(triangles, name)
        if volume is not None and len(volume) > 1 and volume[-1] > plausible_share * volume[-2]:
            newest = triangles.periods.name_origins(np.array([len(volume) - 1]))
            message = (
                f"Only {elapsed:.0%} of {newest} has passed, but its {name} of {volume[-1]:,.0f} "
                f"looks like a whole period's, after {volume[-2]:,.0f} in the period before. If "
                f"part is unearned, a method that uses {name} gives too high a reserve. Supply "
                f"the {name} earned up to the valuation date."
            )
            yield Finding("warning", "unearned_volume", message)


def _varying_volume(cells: SegmentCells, triangles: Triangles) -> Iterator[Finding]:
    """Say how a premium or exposure was read that differs between the rows of one origin."""
    for name in VOLUMES:
        if name not in cells.table or not cells.volume_varies(name):
            continue
        falls = cells.volume_looks_incremental(name)
        if falls and not cells.cumulative:
            reading = "looks incremental, like the payments, so each origin's rows are added up"
        elif falls:
            reading = "looks incremental, but the table is cumulative, so the latest is taken"
        else:
            reading = "is read as the amount to date, so each origin's latest is taken"
        oldest = triangles.periods.name_origins(np.array([0]))
        message = (
            f"The {name} differs between the rows of an origin. It {reading}: "
            f"{getattr(triangles, name)[0]:,.0f} for {oldest}. If that is wrong, so is any reserve "
            f"that uses {name}. In that case give the origin's whole {name} on each of its rows."
        )
        yield Finding(Finding.level_for(falls == cells.cumulative), "varying_volume", message)


def _accidents_not_covered(triangles: Triangles) -> Iterator[Finding]:
    """Warn that a triangle with ages such as 15, 27, 39 has no row for the newest accidents."""
    periods = triangles.periods
    if periods.last_accident_date < periods.valuation_date:
        message = (
            f"The triangle's first age is {12 * periods.ages(1)[0]:.0f} months, so it has no "
            f"accidents after {periods.last_accident_date}, and the reserve at "
            f"{periods.valuation_date} includes nothing for them. Reserve them separately, or add "
            "the earlier development and the newest origin to the triangle."
        )
        yield Finding("warning", "accidents_not_covered", message)


def _diagonal_of_zeros(cells: SegmentCells, triangles: Triangles) -> Iterator[Finding]:
    """Warn of a latest diagonal that may be padding, though too few origins show that."""
    supplied = triangles.paid if cells.cumulative else np.diff(triangles.paid, prepend=0)
    origins, columns = supplied.shape
    is_latest = (triangles.periods_until_observed == 0) & cells.has_row[:origins, :columns]
    is_previous = triangles.periods_until_observed == -1
    had_amount = np.nan_to_num(supplied * is_previous).any(axis=1) & is_latest.any(axis=1)
    if had_amount.any() and (supplied[is_latest] == 0).all():
        message = (
            f"Every paid cell at {triangles.periods.valuation_date} is zero, though the diagonal "
            f"before has amounts for {triangles.periods.name_origins(had_amount)}. The zeros are "
            "read as data. If they only fill cells that are not yet known, the reserve is too "
            "low: bring the triangle up to date."
        )
        yield Finding("warning", "zero_diagonal", message)
