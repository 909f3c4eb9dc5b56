"""How one run valued one segment: enough to value it again, on the same data or on other data."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from reserving_core.data.yield_curve import YieldCurve
from reserving_core.judgement.booked_reserve import Judgement, method_choices_in
from reserving_core.judgement.method_use import use_of_method
from reserving_core.methods import require_result, settings_with_members
from reserving_core.movement.valuation import Valuation
from reserving_core.plausibility.review import require_usable
from reserving_core.results.method_input import MethodInput
from reserving_core.results.reserve_result import ReserveResult
from schemas.settings import Modelling, TriangleSettings
from tasks import triangles
from tasks.booked_method import BookedReserve, weighted_methods
from tasks.fit import model_files
from tasks.method_results import MethodResults, modules
from tasks.store.cache import Artifact, CachedPiece, CacheEntry
from tasks.triangles import TRIANGLES_FILE


@dataclass(frozen=True)
class ValuationBasis:
    """The data, methods, settings and judgements behind one segment's booked reserve."""

    book: Artifact
    triangle_settings: TriangleSettings
    model: str
    """The method that is booked, or that the judgements start from."""
    method_settings: dict[str, Any]
    """By method: the settings of the model, of each method that a judgement names, and of
    their members."""
    judgements: tuple[Judgement, ...]
    curve: YieldCurve
    reserve: BookedReserve
    fitted_models: dict[str, Artifact]
    """By method: the fit stage's file, if at hand. Any other model is fitted when needed."""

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
        method_settings = settings_with_members(methods, partial(getattr, settings.methods))
        files = {} if fit is None else model_files(fit)
        fitted = {name: file for name, file in files.items() if name in method_settings}
        return cls(
            book, settings.triangles, model, method_settings, judgements, curve, reserve, fitted
        )

    @property
    def modules(self) -> tuple[str, ...]:
        """The modules of its methods, whose code must be in the key of a job that calls `value`."""
        return modules(self.method_settings)

    def has_same_methods_as(self, other: "ValuationBasis") -> bool:
        """Whether the two would give the same reserve on the same data, before adjustments."""
        return (
            self.triangle_settings == other.triangle_settings
            and self.model == other.model
            and self.method_settings == other.method_settings
            and method_choices_in(self.judgements) == method_choices_in(other.judgements)
        )

    def value(
        self, segment: str, cached: CachedPiece, other_data: Artifact | None = None
    ) -> Valuation:
        """Value the segment on this basis, from the cache as far as that holds the results.

        On `other_data` the judgements' choices of method still apply, but their adjustments do not.
        """
        book = other_data or self.book
        triangles_file = cached(triangles.job(segment, book, self.triangle_settings))[
            TRIANGLES_FILE
        ]
        fitted = {} if other_data else self.fitted_models
        source = MethodResults(segment, book, triangles_file, self.method_settings, fitted, cached)
        outcomes = source.outcomes()
        judgements = method_choices_in(self.judgements) if other_data else self.judgements
        for method in (self.model, *weighted_methods(self.judgements)):
            result = require_result(outcomes[method])
            # A booked figure stands, since its release may not have tested its plausibility.
            if other_data:
                periods = source.triangles.periods
                use = use_of_method(method, method == self.model, judgements, periods)
                require_usable(result, source.triangles, source.claims, use)
        results = {name: one for name, one in outcomes.items() if isinstance(one, ReserveResult)}
        data = MethodInput(source.claims, source.triangles)
        valuation = Valuation(data, results, self.model, judgements)
        # Apply the judgements now, so that one that does not fit these data raises its error here.
        _ = valuation.booked
        return valuation
