"""The `[data]` section: where the extracts are, and how to read them."""

from datetime import date
from typing import Literal, Self, get_args

from pydantic import (
    Field,
    model_validator,
)

from schemas.curve_settings import YieldCurveSource
from schemas.sources import IsoDate, Section, Source
from schemas.triangle_settings import TriangleSource


class WithCovariates(Source):
    """A table whose further columns can be covariates of a claim-level model."""

    kept_for_stored_copy = ("covariates",)

    covariates: dict[str, Literal["number", "category"]] = {}


class ClaimsSource(WithCovariates):
    """`[data.claims]`, which may also say what the claims system's statuses mean."""

    open_statuses: list[str] = []
    closed_statuses: list[str] = []


class ControlTotals(Section):
    """`[data.control]`: figures from the ledger, to which the whole extract should add up."""

    claims: int | None = None
    open_claims: int | None = None
    paid_total: float | None = Field(default=None, allow_inf_nan=False)
    tolerance: float = Field(default=0.005, ge=0)


class Data(Section):
    """`[data]`: the input tables, and which of their rows and segments a run uses."""

    claims: ClaimsSource | None = None
    triangles: TriangleSource | None = None
    payments: Source | None = None
    case_estimates: Source | None = None
    exposure: Source | None = None
    policies: WithCovariates | None = None
    yield_curve: YieldCurveSource | None = None
    currency: str | None = None
    """The reporting currency, such as "GBP"."""
    on_invalid: Literal["stop", "quarantine"] = "stop"
    accidents_from: IsoDate | None = None
    exclude_segments: list[str] = []
    only_segments: list[str] = []
    control: ControlTotals = ControlTotals()

    @model_validator(mode="after")
    def _has_claims_or_triangles(self) -> Self:
        if (self.claims is None) == (self.triangles is None):
            raise ValueError("give either [data.claims] or [data.triangles]")
        if self.triangles and (self.payments or self.case_estimates):
            raise ValueError("payments and case_estimates need [data.claims]")
        if (
            self.claims
            and self.policies
            and (both := set(self.claims.covariates) & set(self.policies.covariates))
        ):
            raise ValueError(
                f"declare the covariate {min(both)} for the policies alone; claims inherit it"
            )
        return self

    @property
    def sources(self) -> dict[str, Source]:
        """The tables that are configured, by name."""
        return {name: value for name, value in self if isinstance(value, Source)}

    @classmethod
    def source_type(cls, table: str) -> type[Source]:
        """The class that holds the settings of one input table."""
        source_type: type[Source] = get_args(cls.model_fields[table].annotation)[0]
        return source_type

    def dated(self, day: date) -> Self:
        """A copy with this valuation date filled in for every table."""
        return self.model_copy(
            update={name: source.dated(day) for name, source in self.sources.items()}
        )

    def wants(self, segment: str) -> bool:
        """Whether `only_segments` and `exclude_segments` leave this segment in the run."""
        chosen = not self.only_segments or segment in self.only_segments
        return chosen and segment not in self.exclude_segments
