"""The registry of reserving methods."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

from reserving_core.book import Book
from reserving_core.claim_level import micro, valuation, wahl
from reserving_core.errors import InputError
from reserving_core.evidence import Evidence
from reserving_core.periods import Grain
from reserving_core.result import ReserveResult
from reserving_core.triangles import chain_ladder
from reserving_core.triangles.build import build_triangles


@dataclass(frozen=True)
class Method:
    settings: type
    """A frozen dataclass with a default for every field: the `[methods.<name>]` table."""
    reserve: Callable[[Evidence, Any], ReserveResult]
    fit: Callable[[Book, Any], object] | None = None
    """Work on the claims that does not depend on the triangles; cached as its own stage."""


METHODS = {
    "micro": Method(micro.Settings, valuation.reserve, micro.fit),
    "wahl": Method(wahl.Settings, valuation.reserve, wahl.fit),
    "chain_ladder": Method(chain_ladder.Settings, chain_ladder.reserve),
}


def reserve(
    book: Book,
    method: str = "micro",
    *,
    grain: Grain = "year",
    year_end_month: int = 12,
    **settings: Any,
) -> ReserveResult:
    """Reserve a book by one method. `settings` are those of its `[methods.<name>]` table.

    Raises `CannotAnswer` where the method has no defensible figure for this book.
    """
    if method not in METHODS:
        raise InputError("bad_setting", f"No method is named {method!r}: use {', '.join(METHODS)}.")
    chosen = METHODS[method]
    known = [field.name for field in fields(chosen.settings)]
    if unknown := sorted(set(settings) - set(known)):
        raise InputError(
            "bad_setting", f"{method} has no setting {unknown[0]!r}: it has {', '.join(known)}."
        )
    own = chosen.settings(**settings)
    triangles = build_triangles(book, grain=grain, year_end_month=year_end_month)
    model = None if chosen.fit is None else chosen.fit(book, own)
    result = chosen.reserve(Evidence(book, triangles, model), own)
    return replace(result, findings=book.findings + result.findings)
