"""The actuary's judgement, and the run that this one is compared with."""

from datetime import date
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from reserving_core.judgement.booked_reserve import Judgement
from reserving_core.methods import METHODS
from schemas.sources import IsoDate, Section

if TYPE_CHECKING:
    MethodName = str
else:
    MethodName = Literal[tuple(METHODS)]

Label = Annotated[str, BeforeValidator(lambda v: str(v) if isinstance(v, int | date) else v)]
"""A name as text, although TOML reads 2025 as a number and 2025-09-30 as a date."""


class JudgementEntry(Section):
    """One `[[judgement]]`: a choice of methods for some origins, an adjustment, or both."""

    segment: Label = "all"
    origins: list[Label] = Field(default=[])
    method: MethodName | None = None
    weights: dict[MethodName, Annotated[float, Field(ge=0, le=1)]] = Field(default={})
    adjustment: float | None = Field(default=None, allow_inf_nan=False)
    reason: str = ""
    valuation_date: IsoDate | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.method and self.weights:
            raise ValueError("give either method or weights")
        if not (self.method or self.weights) and self.adjustment is None:
            raise ValueError("give a method, weights or an adjustment")
        if self.weights and abs((total := sum(self.weights.values())) - 1) > 1e-6:
            raise ValueError(f"the weights add up to {total:g}; make that 1")
        if self.adjustment is not None and not self.reason.strip():
            raise ValueError("an adjustment needs a reason")
        return self

    def to_judgement(self) -> Judgement:
        """The entry in the form that the core applies, with weights that add up to exactly 1."""
        weights = {self.method: 1.0} if self.method else self.weights
        total = sum(weights.values())
        shares = tuple((name, weight / total) for name, weight in weights.items() if weight)
        return Judgement(tuple(self.origins), shares, self.adjustment or 0.0, self.reason.strip())


class Movement(Section):
    """`[movement]`: the run from which the movement starts."""

    prior: Label | None = None
