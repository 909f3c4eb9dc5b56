"""How one run valued one segment: enough to value it again, on the same data or on other data."""

from dataclasses import dataclass
from typing import Any

from reserving_core.data.book import Book
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.judgement.booked_reserve import Judgement, method_choices_in
from reserving_core.judgement.method_use import use_of_method
from reserving_core.methods import METHODS
from reserving_core.movement.valuation import Valuation
from reserving_core.results.method_input import MethodInput
from reserving_core.triangles.from_claims import triangles_at_grain
from schemas.settings import Modelling, TriangleSettings
from tasks.booked_method import BookedReserve, weighted_methods
from tasks.fit import load_model, model_files
from tasks.store.cache import Artifact, CacheEntry
from tasks.store.packing import unpack


@dataclass(frozen=True)
class ValuationBasis:
    """The data, methods, settings and judgements behind one segment's booked reserve."""

    book: Artifact
    triangle_settings: TriangleSettings
    model: str
    """The method that is booked, or that the judgements start from."""
    method_settings: dict[str, Any]
    """By method: the settings of the model, and of each method that a judgement names."""
    judgements: tuple[Judgement, ...]
    curve: YieldCurve
    reserve: BookedReserve
    fitted_models: dict[str, Artifact]
    """By method: the fit stage's file, if at hand. A method that has none is fitted again."""

    @classmethod
    def of(
        cls,
        book: Artifact,
        settings: Modelling,
        judgements: tuple[Judgement, ...],
        curve: YieldCurve,
        model: str,
        reserve: BookedReserve,
        fit: CacheEntry | None = None,
    ) -> "ValuationBasis":
        """Take from a segment's settings and fits only those that the booked reserve needs."""
        methods = [model, *weighted_methods(judgements)]
        method_settings = {name: getattr(settings.methods, name) for name in methods}
        files = {} if fit is None else model_files(fit)
        fitted = {name: file for name, file in files.items() if name in method_settings}
        return cls(
            book, settings.triangles, model, method_settings, judgements, curve, reserve, fitted
        )

    @property
    def modules(self) -> tuple[str, ...]:
        """The modules of its methods, whose code must be part of the movement's cache key."""
        return tuple(module for name in self.method_settings for module in METHODS[name].modules)

    def has_same_methods_as(self, other: "ValuationBasis") -> bool:
        """Whether the two would give the same reserve on the same data, before adjustments."""
        return (
            self.triangle_settings == other.triangle_settings
            and self.model == other.model
            and self.method_settings == other.method_settings
            and method_choices_in(self.judgements) == method_choices_in(other.judgements)
        )

    def value(self, segment: str, other_data: Artifact | None = None) -> Valuation:
        """Value the segment on this basis.

        On `other_data` the models are fitted again. The judgements' choices of method then still
        apply, but their adjustments do not.
        """
        data = unpack((other_data or self.book).path)
        claims = data if isinstance(data, Book) else None
        triangles = triangles_at_grain(data, **self.triangle_settings.model_dump())
        fitted = {} if other_data else self.fitted_models
        judgements = method_choices_in(self.judgements) if other_data else self.judgements
        results = {}
        for method, settings in self.method_settings.items():
            method_input = MethodInput(claims, triangles, load_model(fitted.get(method)), segment)
            if other_data:
                use = use_of_method(method, method == self.model, judgements, triangles.periods)
                results[method] = METHODS[method].apply(method_input, settings, use)
            else:
                # This figure was booked, perhaps by a release that did not test its plausibility.
                results[method] = METHODS[method].estimate(method_input, settings)
        valuation = Valuation(MethodInput(claims, triangles), results, self.model, judgements)
        # Apply the judgements now, so that one that does not fit these data raises its error here.
        _ = valuation.booked
        return valuation
