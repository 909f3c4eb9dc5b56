"""A segment's cumulative triangles."""

import numpy as np
import pandas as pd

from tasks.report.exhibits.exhibit import Exhibit, Table
from tasks.report.exhibits.formats import COUNT
from tasks.report.exhibits.period_labels import ages_in_months
from tasks.report.exhibits.scope import Scope

MAX_TRIANGLE_SIZE = 60
"""A larger triangle shows only this many of its newest origins and its first ages."""
TRIANGLE_TITLES = {
    "paid": "Paid",
    "incurred": "Incurred",
    "reported_count": "Claims reported",
    "settled_count": "Claims settled",
}
"""The title of each measure in the triangles table. The workbook names its sheets after them."""


def triangles(scope: Scope) -> list[Exhibit]:
    """The triangle of each measure that the data have."""
    cells = scope["triangles"]
    origins, row = np.unique(cells["origin"], return_inverse=True)
    ages, column = np.unique(ages_in_months(cells), return_inverse=True)
    labels = [scope.origin_labels[pd.Timestamp(origin)] for origin in origins]
    headings = [str(age) for age in ages]
    is_cut = max(len(origins), len(ages)) > MAX_TRIANGLE_SIZE
    exhibits = []
    for measure, title in TRIANGLE_TITLES.items():
        if cells[measure].isna().all():
            continue
        grid = np.full((len(origins), len(ages)), "", object)
        grid[row, column] = cells[measure]
        frame = pd.DataFrame(
            np.column_stack([np.array(labels, object), grid]),
            columns=[scope.origin_heading, *headings],
            dtype=object,
        ).iloc[-MAX_TRIANGLE_SIZE:, : MAX_TRIANGLE_SIZE + 1]
        exhibits.append(
            Exhibit(
                f"{title} triangle",
                "Cumulative, by months of development.",
                [Table(frame, dict.fromkeys(headings, COUNT) if "count" in measure else {})],
                ["It is shown in part. triangles.parquet has every cell."] * is_cut,
                is_detail=True,
            )
        )
    return exhibits
