"""Part of stage 4: each method's result for one segment, computed and cached apart.

A result's key holds the data, the method's own settings and its own code. So a changed tail factor
recomputes that method and any that combines it, and a changed judgement or yield curve recomputes
none. Later stages, and the next quarter's movement, find the same results by the same keys.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from reserving_core.data.book import Book
from reserving_core.data.triangles import Triangles
from reserving_core.errors import Finding
from reserving_core.methods import METHODS, outcome_of, settings_with_members
from reserving_core.results.method_input import MethodInput
from reserving_core.results.reserve_result import ReserveResult
from tasks import fit
from tasks.store.cache import Artifact, CachedPiece, Job
from tasks.store.packing import pack, unpack
from tasks.text.wording import errors_prefixed_with

MOST_CELLS_NOT_CACHED = 400
"""On supplied triangles up to this size, a result is computed faster than it is stored and read."""
_RESULT_FILE = "result.parquet"


@dataclass(frozen=True)
class MethodResults:
    """Finds or computes the results of some methods on one segment's data."""

    segment: str
    book_file: Artifact
    """The claims, or the supplied triangles, as at the valuation date."""
    triangles_file: Artifact
    settings: dict[str, Any]
    """By name: the settings of each method that is wanted, and of each of their members."""
    models: dict[str, Artifact]
    """By name: the fit stage's files that are at hand. Any other model is fitted when needed."""
    cached: CachedPiece

    @cached_property
    def claims(self) -> Book | None:
        data = unpack(self.book_file.path)
        return data if isinstance(data, Book) else None

    @cached_property
    def triangles(self) -> Triangles:
        triangles: Triangles = unpack(self.triangles_file.path)
        return triangles

    def outcomes(self) -> dict[str, ReserveResult | Finding]:
        """Each method's result, not yet tested for plausibility, or its reason for having none."""
        known: dict[str, ReserveResult | Finding] = {}
        combining = [name for name, own in self.settings.items() if METHODS[name].members(own)]
        single = [name for name in self.settings if name not in combining]
        _ = self.triangles  # Read once, before the threads start.
        for names in (single, combining):
            found = fit.for_each_method(partial(self._outcome, known=known), names, self.claims)
            known.update(zip(names, found, strict=True))
        return {name: known[name] for name in self.settings}

    def _outcome(
        self, method: str, known: dict[str, ReserveResult | Finding]
    ) -> ReserveResult | Finding:
        """One method's outcome. `known` holds those of its members."""
        if not self._is_worth_caching:
            return self._compute(method, known)
        settings = settings_with_members([method], self.settings.__getitem__)
        members = [known[name] for name in settings if name != method]
        stored_elsewhere = [one for one in (self.claims, self.triangles, *members) if one]

        def compute_and_write(folder: Path, **_key: object) -> None:
            pack(folder / _RESULT_FILE, self._compute(method, known), stored_elsewhere)

        key = {"book": self.book_file, "triangles": self.triangles_file, "settings": settings}
        entry = self.cached(Job("results", self.segment, compute_and_write, key, modules(settings)))
        outcome: ReserveResult | Finding = unpack(entry[_RESULT_FILE].path, stored_elsewhere)
        return outcome

    def _compute(
        self, method: str, known: dict[str, ReserveResult | Finding]
    ) -> ReserveResult | Finding:
        model = None
        if METHODS[method].fit and self.claims is not None:
            file = self.models.get(method) or fit.model_file(
                self.segment,
                self.book_file,
                self.claims,
                method,
                self.settings[method],
                self.cached,
            )
            if isinstance(model := unpack(file.path), Finding):
                return model
        with errors_prefixed_with(self.segment, method):
            method_input = MethodInput(self.claims, self.triangles, model, self.segment)
            return outcome_of(method, method_input, self.settings, known, self._remember)

    def _remember(self, member: str, work: Callable[[], Any]) -> Any:
        """Cache the work on one member, such as its forecasts at earlier dates, by its settings."""
        if not self._is_worth_caching:
            return work()

        def compute_and_write(folder: Path, **_key: object) -> None:
            pack(folder / _RESULT_FILE, work())

        settings = {member: self.settings[member]}
        combining = {name: own for name, own in self.settings.items() if METHODS[name].members(own)}
        key = {"triangles": self.triangles_file, "member": settings}
        piece = Job("results", self.segment, compute_and_write, key, modules(settings | combining))
        return unpack(self.cached(piece)[_RESULT_FILE].path)

    @property
    def _is_worth_caching(self) -> bool:
        return self.claims is not None or self.triangles.paid.size > MOST_CELLS_NOT_CACHED


def modules(settings: dict[str, Any]) -> tuple[str, ...]:
    """The modules that define the methods in `settings`, whose code is part of a cache key."""
    return tuple(module for name in settings for module in METHODS[name].modules)
