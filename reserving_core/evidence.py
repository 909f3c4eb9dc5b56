"""What every method is given."""

from dataclasses import dataclass
from typing import Any

from reserving_core.book import Book
from reserving_core.triangles.build import Triangles


@dataclass(frozen=True, eq=False)
class Evidence:
    """One segment as at the valuation date."""

    book: Book
    triangles: Triangles
    model: Any = None
    """What the method's own `fit` returned, if it has one."""
