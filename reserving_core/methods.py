"""The registry of reserving methods."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

from reserving_core.claim_level import micro, wahl, wang_liu
from reserving_core.claim_level.micro_forecast import method as micro_forecast
from reserving_core.claim_level.results import result_tables
from reserving_core.data.book import Book
from reserving_core.data.periods import Grain
from reserving_core.data.triangles import Triangles
from reserving_core.errors import Finding, InputError
from reserving_core.results.method_input import MethodInput
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.triangles.from_claims import triangles_of
from reserving_core.triangles.methods import (
    bornhuetter_ferguson,
    cape_cod,
    chain_ladder,
    collective,
    double_chain_ladder,
    gaussian_cumulative,
    gaussian_incremental,
    incurred_chain_ladder,
    odp,
    smoothed_chain_ladder,
    vnj,
)


@dataclass(frozen=True)
class Method:
    settings: type
    """A frozen dataclass with a default for every field: the `[methods.<name>]` table."""
    reserve: Callable[[MethodInput, Any], ReserveResult]
    fit: Callable[[Book, Any], object] | None = None
    """Work on the claims that does not depend on the triangles; cached as its own stage."""

    def apply(self, evidence: MethodInput, settings: Any) -> ReserveResult:
        """Fits first, unless the evidence holds the model."""
        if self.fit is not None and evidence.model is None:
            evidence = replace(evidence, model=self.fit(evidence.claims(), settings))
        return self.reserve(evidence, settings)

    @property
    def modules(self) -> tuple[str, ...]:
        return tuple(step.__module__ for step in (self.fit, self.reserve) if step)


METHODS = {
    "micro": Method(micro.Settings, result_tables.reserve, micro.fit),
    "wahl": Method(wahl.Settings, result_tables.reserve, wahl.fit),
    "wang_liu": Method(wang_liu.Settings, result_tables.reserve, wang_liu.fit),
    "micro_forecast": Method(micro_forecast.Settings, micro_forecast.reserve, micro_forecast.fit),
    "chain_ladder": Method(chain_ladder.Settings, chain_ladder.reserve),
    "incurred_chain_ladder": Method(incurred_chain_ladder.Settings, incurred_chain_ladder.reserve),
    "odp": Method(odp.Settings, odp.reserve),
    "bornhuetter_ferguson": Method(bornhuetter_ferguson.Settings, bornhuetter_ferguson.reserve),
    "cape_cod": Method(cape_cod.Settings, cape_cod.reserve),
    "smoothed_chain_ladder": Method(smoothed_chain_ladder.Settings, smoothed_chain_ladder.reserve),
    "double_chain_ladder": Method(double_chain_ladder.Settings, double_chain_ladder.reserve),
    "vnj": Method(vnj.Settings, vnj.reserve),
    "collective": Method(collective.Settings, collective.reserve),
    "gaussian_cumulative": Method(gaussian_cumulative.Settings, gaussian_cumulative.reserve),
    "gaussian_incremental": Method(gaussian_incremental.Settings, gaussian_incremental.reserve),
}
DEFAULT, WITHOUT_SETTLEMENTS = "micro", "micro_forecast"
OTHER_DEFAULT = Finding(
    "warning",
    "default_method",
    f"No claim has a settlement date, which {DEFAULT} needs, so the default method is "
    f"{WITHOUT_SETTLEMENTS}. If the extract has closing dates, map settlement_date to them.",
)


def reserve(
    data: Book | Triangles,
    method: str | None = None,
    *,
    grain: Grain | None = None,
    year_end_month: int | None = None,
    development_grain: Grain | None = None,
    **settings: Any,
) -> ReserveResult:
    """Reserve a book, or triangles. `settings` are those of the `[methods.<name>]` table.

    The default method is `micro`, or `micro_forecast` if no claim has a settlement date.
    Raises `CannotAnswer` where the method has no defensible figure for this book.
    """
    notes: tuple[Finding, ...] = ()
    if method is None and isinstance(data, Book) and data.is_open.all():
        method, notes = WITHOUT_SETTLEMENTS, (OTHER_DEFAULT,)
    method = method or DEFAULT
    if method not in METHODS:
        raise InputError("bad_setting", f"No method is named {method!r}: use {', '.join(METHODS)}.")
    chosen = METHODS[method]
    known = [field.name for field in fields(chosen.settings)]
    if unknown := sorted(set(settings) - set(known)):
        raise InputError(
            "bad_setting", f"{method} has no setting {unknown[0]!r}: it has {', '.join(known)}."
        )
    own = chosen.settings(**settings)
    triangles = triangles_of(data, grain, year_end_month, development_grain)
    if not isinstance(data, Book):
        return chosen.apply(MethodInput(None, triangles), own)
    result = chosen.apply(MethodInput(data, triangles), own)
    return replace(result, findings=notes + data.findings + result.findings)
