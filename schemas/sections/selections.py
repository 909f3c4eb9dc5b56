"""The entries of the selections file, which the review page writes beside the configuration."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from reserving_core.methods import METHODS
from schemas.sections.review import Label, MethodName
from schemas.sources import IsoDate, Section

NOT_SET = "none"
"""TOML has no null. This word takes back a `tail` or a `last_n` that the configuration sets."""
LOSS_RATIO_METHODS = [name for name, m in METHODS.items() if hasattr(m.settings, "loss_ratio")]

Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=2000)]


class ExcludedRatio(Section):
    """A link ratio that is left out, named by its origin and its ages in months."""

    origin: Label
    development: str


class MethodPicks(Section):
    """The settings of one method that the page can change. Each replaces the configuration's."""

    average: Literal["volume", "simple"] | None = None
    last_n: Annotated[int, Field(ge=1)] | Literal["none"] | None = None
    exclude: list[ExcludedRatio] | None = None
    exclude_diagonals: list[Label] | None = None
    factors: dict[str, Positive] | None = None
    tail: Positive | str | None = None

    def as_settings(self) -> dict[str, Any]:
        """The keys that are given, as the method's table of the configuration would have them."""
        given = self.model_dump(exclude_none=True)
        if any(ages.endswith("-ult") for ages in self.factors or {}):
            given.setdefault("tail", NOT_SET)  # A factor to ultimate is the tail.
        return {key: None if value == NOT_SET else value for key, value in given.items()}


class Picks(Section):
    """All that the actuary has selected for one segment. What is left out is as configured."""

    share_pattern: bool | None = None
    loss_ratio: Positive | dict[Label, Positive] | None = None
    """The prior loss ratio of every method that takes one."""
    methods: dict[MethodName, MethodPicks] = Field(default={})
    weights: dict[Label, dict[MethodName, Annotated[float, Field(gt=0, le=1)]]] | None = None
    """By origin. They replace every choice of method that `[[judgement]]` makes for the segment."""

    @model_validator(mode="after")
    def _weights_add_up(self) -> Self:
        for origin, weights in (self.weights or {}).items():
            if abs((total := sum(weights.values())) - 1) > 1e-6:
                raise ValueError(f"the weights of {origin} add up to {total:g}; make that 1")
        return self

    def method_settings(self) -> dict[str, dict[str, Any]]:
        """By method, the settings that the picks replace."""
        settings = {method: picks.as_settings() for method, picks in self.methods.items()}
        for method in LOSS_RATIO_METHODS if self.loss_ratio is not None else ():
            settings.setdefault(method, {})["loss_ratio"] = self.loss_ratio or None
        return settings

    def as_table(self) -> dict[str, Any]:
        """Only the picks, as plain tables with no empty key."""
        return self.model_dump(include=set(Picks.model_fields), exclude_defaults=True)


class SelectionEntry(Picks):
    """One `[[selection]]`: a segment's picks, and who saved them, when and why."""

    segment: Label
    valuation_date: IsoDate
    """The picks apply from this date on, until a later entry replaces them."""
    name: Text
    reason: Text
    saved_at: datetime
    origin_periods: str = ""
    """The grain, the origin basis and the financial year for which the picks were made."""
    in_place_of: dict[str, str] = Field(default={})
    """What the configuration said when the picks were saved, for each setting that they replace."""

    @property
    def picks(self) -> Picks:
        return Picks.model_validate(self.as_table())


class SelectionsFile(Section):
    """The whole file. Entries are only ever added, so it is also the history of the selections."""

    selection: list[SelectionEntry] = Field(default=[])
