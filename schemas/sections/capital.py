"""Settings for discounting, capital and the margins."""

from dataclasses import replace
from datetime import date
from typing import Literal, Self, get_args

import numpy as np
from pydantic import Field, field_validator, model_validator

from reserving_core.capital.regulatory.aggregation import require_correlation_matrix
from reserving_core.capital.regulatory.parameters import (
    REGIMES,
    STANDARD_SEGMENTS,
    HealthSegment,
    RegimeName,
    RiskMarginRegime,
    eu_regime_on,
)
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.errors import InputError
from schemas.sources import Section


class Discounting(Section):
    """`[discounting]`: a flat yearly rate, in place of a yield curve."""

    rate: float | None = None

    @field_validator("rate")
    @classmethod
    def _is_a_fraction(cls, rate: float | None) -> float | None:
        if rate is not None and not -0.1 < rate < 0.5:
            raise ValueError("give a rate between -0.1 and 0.5; write 2.5% as 0.025")
        return rate

    def over(self, table: YieldCurve) -> YieldCurve:
        """The curve to discount with: the flat rate if one is set, and else that of the data."""
        return table if self.rate is None else YieldCurve.of(self.rate)


class Capital(Section):
    """`[capital]`: the one-year simulation, and the segment's place in the standard formula."""

    scenarios: int = Field(default=10_000, ge=0, le=10_000_000)
    seed: int = Field(default=1, ge=0)
    parameter_uncertainty: bool = True
    engine: Literal["fast", "reference"] = "fast"
    solvency_segment: int | HealthSegment | None = None
    standard_sigma: float | None = Field(default=None, gt=0, lt=1)

    @field_validator("solvency_segment", mode="before")
    @classmethod
    def _is_a_standard_segment(cls, segment: object) -> object:
        if segment is not None and str(segment).removesuffix(".0") not in map(
            str, STANDARD_SEGMENTS
        ):
            raise ValueError(
                "give the number of a non-life segment, from 1 to 12, or one of the health "
                f"segments {', '.join(get_args(HealthSegment))}"
            )
        return segment

    @field_validator("scenarios")
    @classmethod
    def _is_not_one(cls, scenarios: int) -> int:
        if scenarios == 1:
            raise ValueError("one scenario has no distribution; use 0 to skip capital")
        return scenarios


class RunOff(Section):
    """`[run_off]`: the simulation of all future payments under a claim-level method."""

    draws: int = Field(default=2000, ge=0, le=10_000_000)
    seed: int = Field(default=1, ge=0)

    @field_validator("draws")
    @classmethod
    def _is_not_one(cls, draws: int) -> int:
        if draws == 1:
            raise ValueError("one draw has no distribution; use 0 to skip it")
        return draws


class RiskMargin(Section):
    """`[risk_margin]`: a regulatory regime, and any of its parameters that the user replaces."""

    regime: RegimeName | None = None
    cost_of_capital: float | None = Field(default=None, ge=0, lt=1)
    decay: float | None = Field(default=None, gt=0, le=1)
    floor: float | None = Field(default=None, ge=0, le=1)

    def on(self, valuation_date: date) -> tuple[str, RiskMarginRegime]:
        """The regime's name and parameters. With none chosen, it is the EU's on that date."""
        name = self.regime or eu_regime_on(valuation_date)
        regime = replace(REGIMES[name], **self.model_dump(exclude={"regime"}, exclude_none=True))
        return (name if regime == REGIMES[name] else f"{name}, altered"), regime


class RiskAdjustment(Section):
    """`[risk_adjustment]`: the IFRS 17 confidence level, or an amount whose level is wanted."""

    confidence: float = Field(default=0.75, ge=0.5, lt=1)
    amount: float | None = Field(default=None, ge=0, allow_inf_nan=False)


class Aggregation(Section):
    """`[aggregation]`: the user's own correlations between segments."""

    segments: list[str] = Field(default=[])
    correlations: list[list[float]] = Field(default=[])

    @model_validator(mode="after")
    def _is_a_correlation_matrix(self) -> Self:
        if self.segments or self.correlations:
            ragged = len({len(row) for row in self.correlations}) > 1
            try:
                require_correlation_matrix(
                    np.array([] if ragged else self.correlations), self.segments
                )
            except InputError as error:
                raise ValueError(error.message) from None
        return self
