"""The fitted model of `micro`: a development model, with the claims that it treats apart."""

from dataclasses import dataclass, fields

from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.special_claims.after_closure import AfterClosureRates
from reserving_core.claim_level.special_claims.catastrophe_events import Events
from reserving_core.claim_level.special_claims.cost_bounds import CostBounds
from reserving_core.claim_level.special_claims.further_costs import FurtherCost
from reserving_core.claim_level.special_claims.size_and_speed import SizeAndSpeed
from reserving_core.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Catastrophes:
    """The book's catastrophes, and how their claims differ from the ordinary ones."""

    events: Events
    factors: SizeAndSpeed
    future_reports: tuple[Floats, ...]
    """For each event, the expected reports in each future day, or month if dates are months."""
    reports_relative_se: Floats
    """The relative standard error of each event's total of those. Shape (events,)."""


@dataclass(frozen=True, eq=False)
class ExtendedModel(ClaimModel):
    """A `ClaimModel` with the additions of this package. With the defaults, it has none.

    Its rates are those of ordinary claims up to their first closure, and its unreported claims are
    the ordinary ones. But its `open_claims` are all those of the book, whatever their kind.
    """

    catastrophes: Catastrophes | None = None
    after_closure: tuple[AfterClosureRates, ...] = ()
    """The rates of reopenings and of recoveries, for whichever the book has."""
    reopened_claims: SizeAndSpeed | None = None
    """How claims develop once they are reopened, if the book records that."""
    bounds: CostBounds | None = None
    cover_left: Floats | None = None
    """The most that each open claim can still pay, if the book has limits. Shape (open claims,)."""
    large_claim_threshold: float | None = None
    """The cost above which a claim is large. Without it, the reserve is not split."""
    further_costs: tuple[FurtherCost, ...] = ()
    """The projection of the further lines, in total. Only a result's model has it, for the stages
    that no longer have the book."""

    @classmethod
    def of(cls, model: ClaimModel) -> "ExtendedModel":
        """Return the model itself if it is extended, and otherwise the same with no additions."""
        if isinstance(model, cls):
            return model
        return cls(**{field.name: getattr(model, field.name) for field in fields(model)})
