"""The data that every reserving method is given."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from reserving_core.data.book import Book
from reserving_core.data.triangles import Triangles
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.results.reserve_result import ReserveResult

NEEDS_CLAIMS = (
    "This method needs claim-level data, but only triangles were supplied, so it gives no reserve. "
    "Supply the claims and their payments, or use a triangle method such as chain_ladder."
)


@dataclass(frozen=True, eq=False)
class MethodInput:
    """One segment's data, already cut to the valuation date."""

    book: Book | None
    """The individual claims, or None if only triangles were supplied."""
    triangles: Triangles
    """Always present. Their `periods` are the origins by which every method reports its reserve."""
    model: Any = None
    """What the method's `fit` function returned, if it has one."""
    segment: str = "all"
    """The segment's name. A method that simulates uses it in its random seed."""
    members: "tuple[Member, ...]" = ()
    """For a method that combines others: each of them, with its result on these same data."""

    def claims(self) -> Book:
        """Return the book, or raise `CannotAnswer` if there are only triangles."""
        if self.book is None:
            raise CannotAnswer("needs_claims", NEEDS_CLAIMS)
        return self.book


@dataclass(frozen=True, eq=False)
class Member:
    """One of the methods that another method combines."""

    name: str
    outcome: ReserveResult | Finding
    """Its result, which has not been tested for plausibility, or its reason for having none."""
    settings: Any
    run: Callable[[MethodInput, Any], ReserveResult]
    """Applies the method to any data, with any settings."""
    remember: Callable[[Callable[[], Any]], Any]
    """Calls a function, or returns what it gave before. The function must be the same one each
    time, and depend on nothing but this member's settings and the segment's data."""

    def estimate(self, other_data: MethodInput) -> ReserveResult:
        """Apply the method to other data, such as the triangles at an earlier date."""
        return self.run(other_data, self.settings)
