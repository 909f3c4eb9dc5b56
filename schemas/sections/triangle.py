"""`[data.triangles]`: how supplied triangles are read."""

from typing import Literal

from pydantic import Field

from reserving_core.data.periods import Grain
from schemas.sources import Source


class TriangleSource(Source):
    """`[data.triangles]`: triangles that are supplied in place of claims."""

    kept_for_stored_copy = (
        "cumulative",
        "first_origin",
        "first_age",
        "development_grain",
        "dayfirst",
        "date_format",
    )

    cumulative: bool
    first_origin: int | str | None = None
    first_age: int | None = Field(default=None, ge=1, le=120)
    development_grain: Grain | None = None
    blank_increments: Literal["unknown", "zero"] | None = None
    """What an empty past cell of increments means. By default it is zero only in a pivot table."""
    segment_from: Literal["title", "sheet", "file"] | None = None
    """What names the segment of each printed triangle, if no column does."""
