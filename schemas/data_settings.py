"""The `[data]` section: where the extracts are, and how to read them."""

import codecs
import re
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    field_validator,
    model_validator,
)

from reserving_core.data.periods import Grain


def _iso_date(value: object) -> object:
    # Left to itself, pydantic reads a number as seconds since 1970.
    if not isinstance(value, date) and not re.fullmatch(r"\d{4}-\d\d-\d\d", str(value)):
        raise ValueError("write the date as YYYY-MM-DD")
    return value


def _variable_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_]\w*", name):
        raise ValueError("give the name of the environment variable that holds the URL")
    return name


IsoDate = Annotated[date, BeforeValidator(_iso_date)]
VariableName = Annotated[str, AfterValidator(_variable_name)]
_DATE_PLACEHOLDER = re.compile(r"\{valuation_date(?::([^}]*))?\}")


class Section(BaseModel):
    """A table of the configuration. It refuses unknown keys, and cannot be changed once read."""

    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)


class Source(Section):
    """Where one input table comes from, and how its values are written."""

    path: str | None = None
    query: str | None = None
    url_env: VariableName | None = None
    sheet: str | None = None
    columns: dict[str, str | list[str]] = {}
    """The header in the user's file, by our name for the column."""
    dayfirst: bool | dict[str, bool] | None = None
    date_format: str | dict[str, str] | None = None
    decimal: Literal[".", ","] | None = None
    separator: str | None = None
    encoding: str | None = None

    def date_settings(self, column: str) -> tuple[bool | None, str | None]:
        """`dayfirst` and `date_format` for one of our columns."""
        dayfirst, date_format = self.dayfirst, self.date_format
        return (
            dayfirst.get(column) if isinstance(dayfirst, dict) else dayfirst,
            date_format.get(column) if isinstance(date_format, dict) else date_format,
        )

    def dated(self, day: date) -> Self:
        """A copy with this date in place of each `{valuation_date}` in the path or the query."""

        def written(placeholder: re.Match[str]) -> str:
            return day.strftime(
                (placeholder[1] or "%Y-%m-%d").replace("%q", str((day.month + 2) // 3))
            )

        texts = {"path": self.path, "query": self.query}
        return self.model_copy(
            update={
                key: _DATE_PLACEHOLDER.sub(written, text) for key, text in texts.items() if text
            }
        )

    @field_validator("path")
    @classmethod
    def _is_local(cls, path: str) -> str:
        if "://" in path:
            raise ValueError("this must be a file, not a URL; for a database use url_env and query")
        return path

    @field_validator("separator")
    @classmethod
    def _is_one_character(cls, separator: str) -> str:
        separator = "\t" if separator in ("\\t", "tab") else separator
        if len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0':
            raise ValueError('give one character, such as ";" or "\\t"')
        return separator

    @field_validator("encoding")
    @classmethod
    def _is_known(cls, encoding: str) -> str:
        try:
            "a".encode(encoding)
        except LookupError:
            raise ValueError('no encoding has this name; try "utf-8" or "cp1252"') from None
        return codecs.lookup(encoding).name

    @model_validator(mode="after")
    def _is_a_file_or_a_query(self) -> Self:
        if (self.path is None) == (self.query is None) or bool(self.query) != bool(self.url_env):
            raise ValueError("give either path, or both query and url_env")
        return self


class WithCovariates(Source):
    """A table whose further columns can be covariates of a claim-level model."""

    covariates: dict[str, Literal["number", "category"]] = {}


class ClaimsSource(WithCovariates):
    """`[data.claims]`, which may also say what the claims system's statuses mean."""

    open_statuses: list[str] = []
    closed_statuses: list[str] = []


class TriangleSource(Source):
    """`[data.triangles]`: triangles that are supplied in place of claims."""

    cumulative: bool
    first_origin: int | str | None = None
    first_age: int | None = Field(default=None, ge=1, le=12)
    development_grain: Grain | None = None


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
    yield_curve: Source | None = None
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

    def dated(self, day: date) -> Self:
        """A copy with this valuation date filled in for every table."""
        return self.model_copy(
            update={name: source.dated(day) for name, source in self.sources.items()}
        )

    def wants(self, segment: str) -> bool:
        """Whether `only_segments` and `exclude_segments` leave this segment in the run."""
        chosen = not self.only_segments or segment in self.only_segments
        return chosen and segment not in self.exclude_segments
