"""How one run valued one segment: enough to value it again, on its own data or on other data."""

from dataclasses import dataclass
from typing import Any

from reserving_core.data.book import Book
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.judgement.booked_reserve import Judgement, method_choices_in
from reserving_core.methods import METHODS
from reserving_core.movement.valuation import Valuation
from reserving_core.results.method_input import MethodInput
from reserving_core.triangles.from_claims import triangles_of
from schemas.settings import Modelling, TriangleSettings
from tasks.fit import models_in, stored_model
from tasks.store.cache import Artifact, CacheEntry
from tasks.store.packing import unpack


@dataclass(frozen=True)
class ValuationBasis:
    book: Artifact
    triangles: TriangleSettings
    model: str
    settings: dict[str, Any]
    """Of the model, and of the methods that the judgements name."""
    judgements: tuple[Judgement, ...]
    curve: YieldCurve
    reserve: tuple[float, float]
    """As booked: undiscounted, and on the curve."""
    fitted: dict[str, Artifact]

    @classmethod
    def of(
        cls,
        book: Artifact,
        own: Modelling,
        judgements: tuple[Judgement, ...],
        curve: YieldCurve,
        model: str,
        reserve: tuple[float, float],
        fit: CacheEntry | None = None,
    ) -> "ValuationBasis":
        names = [model, *(name for one in judgements for name, _ in one.weights)]
        settings = {name: getattr(own.methods, name) for name in names}
        files = {} if fit is None else models_in(fit)
        fitted = {name: file for name, file in files.items() if name in settings}
        return cls(book, own.triangles, model, settings, judgements, curve, reserve, fitted)

    @property
    def modules(self) -> tuple[str, ...]:
        return tuple(module for name in self.settings for module in METHODS[name].modules)

    def has_methods_of(self, other: "ValuationBasis") -> bool:
        mine, theirs = (
            (s.triangles, s.model, s.settings, method_choices_in(s.judgements))
            for s in (self, other)
        )
        return mine == theirs

    def valued(self, segment: str, other_data: Artifact | None = None) -> Valuation:
        """On other data, without adjustments."""
        data = unpack((other_data or self.book).path)
        shared = (
            data if isinstance(data, Book) else None,
            triangles_of(data, **self.triangles.model_dump()),
        )
        fitted = {} if other_data else self.fitted
        results = {
            name: METHODS[name].apply(
                MethodInput(*shared, stored_model(fitted.get(name)), segment), own
            )
            for name, own in self.settings.items()
        }
        valued = Valuation(
            MethodInput(*shared),
            results,
            self.model,
            method_choices_in(self.judgements) if other_data else self.judgements,
        )
        _ = valued.booked  # A judgement that does not fit these data is raised here.
        return valued
