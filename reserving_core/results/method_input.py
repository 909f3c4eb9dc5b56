"""What every method is given."""

from dataclasses import dataclass
from typing import Any

from reserving_core.data.book import Book
from reserving_core.data.triangles import Triangles
from reserving_core.errors import CannotAnswer

NEEDS_CLAIMS = "This needs claim-level data, and there are only triangles."


@dataclass(frozen=True, eq=False)
class MethodInput:
    """One segment as at the valuation date."""

    book: Book | None
    """None where there are only triangles."""
    triangles: Triangles
    model: Any = None
    """What the method's own `fit` returned, if it has one."""
    segment: str = "all"
    """It seeds a method that simulates."""

    def claims(self) -> Book:
        if self.book is None:
            raise CannotAnswer("needs_claims", NEEDS_CLAIMS)
        return self.book
