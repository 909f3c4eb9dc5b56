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
    yield from _unearned_volume(triangles)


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
