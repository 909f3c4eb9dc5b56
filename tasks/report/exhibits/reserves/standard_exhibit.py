"""The standard exhibit as the pack shows it, for the company and for a segment."""

import pandas as pd

from tasks.report.exhibits import standard
from tasks.report.exhibits.exhibit import MOST_OPEN_ROWS, Exhibit, Table
from tasks.report.exhibits.formats import PERCENT
from tasks.report.exhibits.scope import Scope


def standard_by_segment(scope: Scope) -> Exhibit | None:
    """Each segment's total. A single segment's exhibit is in its own section."""
    exhibit = scope.standard
    if len(exhibit.segments) < 2:
        return None
    table = _table(exhibit.largest_segments(), "Segment")
    return Exhibit("Standard exhibit", standard.DEFINITIONS, [table], exhibit.company_notes())


def standard_by_period(scope: Scope) -> Exhibit | None:
    """All segments together, if they have the same periods."""
    figures = scope.standard.company
    if figures is None:
        return None
    return Exhibit(
        f"All segments, by {scope.origin_heading.lower()}",
        "",
        [_table(figures, scope.origin_heading)],
        is_detail=len(figures) > MOST_OPEN_ROWS,
    )


def segment_standard(scope: Scope) -> Exhibit | None:
    """A segment's booked reserve, from premium to loss ratio."""
    rows = scope.rows_of("reserves_by_origin", scope.booked)
    if rows.empty:
        return None
    figures = standard.by_period(rows, scope.origin_labels)
    sharing = standard.sharing_premium(scope.premium_owners, scope.segments_in_data)
    shared_premium = scope.premium_owners[scope.segment] if scope.segment in sharing else None
    method = scope.model + " with judgement" * (scope.booked != scope.model)
    return Exhibit(
        f"Standard exhibit ({method})",
        standard.DEFINITIONS if scope.repeats_company else "",
        [_table(figures, scope.origin_heading)],
        standard.segment_notes(figures, shared_premium),
    )


def standard_by_other_methods(scope: Scope) -> Exhibit | None:
    tables = [
        _table(standard.by_period(rows, scope.origin_labels), scope.origin_heading, str(method))
        for method, rows in scope["reserves_by_origin"].groupby("method", sort=False)
        if method != scope.booked
    ]
    title = "Standard exhibit by the other methods"
    return Exhibit(title, "", tables, is_detail=True) if tables else None


def _table(figures: pd.DataFrame, heading: str, caption: str = "") -> Table:
    """`heading` is that of the column of labels."""
    frame = figures.rename(columns=standard.EXHIBIT_HEADINGS).reset_index(names=heading)
    formats = {standard.EXHIBIT_HEADINGS["loss_ratio"]: PERCENT}
    return Table(frame, formats, caption, has_total=True)
