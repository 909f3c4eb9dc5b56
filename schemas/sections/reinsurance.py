"""The reinsurance treaties."""

import math
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from reserving_core.errors import InputError
from reserving_core.reinsurance.treaty import Treaty, TreatyKind, require_distinct_names
from schemas.sections.review import Label
from schemas.sources import IsoDate, Section


class TreatyEntry(Section):
    """One `[[reinsurance]]`. `Treaty` describes the terms, and checks them."""

    name: Label
    kind: TreatyKind
    retention: float | None = None
    limit: float | None = None
    share: float = 1.0
    segments: list[Label] = Field(default=[])
    accidents_from: IsoDate | None = None
    accidents_to: IsoDate | None = None
    aggregate_deductible: float = 0.0
    aggregate_limit: float | None = None
    net_of_earlier_layers: bool = False
    default_probability: float = 0.0
    recovery_rate: float = 0.5

    @field_validator("limit", "aggregate_limit")
    @classmethod
    def _infinite_is_unlimited(cls, limit: float | None) -> float | None:
        return None if limit == math.inf else limit

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        try:
            self.to_treaty()
        except InputError as error:
            raise ValueError(error.message.removesuffix(".")) from None
        return self

    def to_treaty(self) -> Treaty:
        terms = self.model_dump(exclude={"segments"})
        return Treaty(**terms, segments=tuple(self.segments))


def _number_the_unnamed(entries: Any) -> Any:
    if not isinstance(entries, list):
        return entries
    return [
        {"name": f"Treaty {number}"} | entry if isinstance(entry, dict) else entry
        for number, entry in enumerate(entries, start=1)
    ]


def _have_distinct_names(entries: list[TreatyEntry]) -> list[TreatyEntry]:
    try:
        require_distinct_names([entry.to_treaty() for entry in entries])
    except InputError as error:
        raise ValueError(error.message.removesuffix(".")) from None
    return entries


TreatyEntries = Annotated[
    list[TreatyEntry], BeforeValidator(_number_the_unnamed), AfterValidator(_have_distinct_names)
]
"""Every `[[reinsurance]]`, in the order in which they apply."""
