"""The settings that `micro`, `wahl` and `wang_liu` share. Each method adds its own in a subclass.

They are checked when they are created, so a bad value is refused before anything is fitted.
"""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from reserving_core.claim_level.covariates.design_matrix import COMPONENTS
from reserving_core.claim_level.development.claim_states import StateBasis
from reserving_core.claim_level.occurrence.delay_distributions import DelayFamilyName
from reserving_core.data.price_index import check_inflation_settings, yearly_rates
from reserving_core.errors import InputError, require_choice
from reserving_core.numerics.severity_distributions import SeverityFamily


@dataclass(frozen=True)
class ModelSettings:
    """The actuary's choices for a claim-level model. "auto" leaves a choice to the data."""

    delay_family: Literal["auto", DelayFamilyName] = "auto"
    """The distribution of the reporting delay. "auto" takes the family with the lowest BIC."""
    age_edges: tuple[float, ...] | None = None
    """The start of each age interval, in years since report, from 0. None lets the data choose."""
    min_events: int = 30
    """The fewest events in an age interval, where the data choose the intervals."""
    delay_drift: bool | Literal["auto"] = False
    """Whether the reporting delay has a trend in the accident date."""
    seasonality: bool | Literal["auto"] = "auto"
    """Whether the accident rate varies with the time of year."""
    covariates: dict[str, tuple[str, ...]] | None = None
    """The names of the covariates of each component, such as {"severity": ("region",)}."""
    severity: SeverityFamily = "lognormal"
    """The distribution of simulated payments. It changes neither the reserve nor its prediction
    error."""

    def __post_init__(self) -> None:
        require_choice("delay_family", self.delay_family, ("auto", *get_args(DelayFamilyName)))
        require_choice("severity", self.severity, get_args(SeverityFamily))
        for name in ("delay_drift", "seasonality"):
            value = getattr(self, name)
            if value not in (True, False, "auto"):
                message = f'{name} must be true, false or "auto", but is {value!r}.'
                raise InputError("bad_setting", message)
        for component, names in (self.covariates or {}).items():
            require_choice("A key of covariates", component, COMPONENTS)
            if isinstance(names, str):
                message = f'covariates.{component} must be a list of names. Write ["{names}"].'
                raise InputError("bad_setting", message)
        if self.min_events < 1:
            message = f"min_events must be 1 or more, but is {self.min_events}."
            raise InputError("bad_setting", message)
        if self.age_edges is not None:
            object.__setattr__(self, "age_edges", _checked_age_edges(self.age_edges))


@dataclass(frozen=True)
class RefinementSettings(ModelSettings):
    """The shared settings, and those that control the refinements of `micro`."""

    delay_drift: bool | Literal["auto"] = "auto"
    claim_state: Literal["auto", StateBasis] = "auto"
    """What groups claims into states. "auto" tries case estimates first, and then payments."""
    experience_years: float | None = None
    """Fit development on this many years up to the valuation date. None uses all of them."""
    estimate_speed: bool = True
    """Whether to estimate a trend in the speed of settlement."""
    estimate_inflation: bool = True
    """Whether to estimate inflation from the payments, beyond any that `price_index` explains."""
    price_index: dict[str, float] | None = None
    """Past price levels by year, quarter, month or day, such as {"2023": 100, "2024": 104.2}."""
    future_inflation: float | tuple[float, ...] | None = None
    """One yearly rate, or a rate for each future year. None projects past inflation."""
    inflation_volatility: float | None = None
    """The standard deviation of the future yearly rate about its mean. None estimates it."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("claim_state", self.claim_state, ("auto", *get_args(StateBasis)))
        self._check_experience_years()
        self._check_inflation()

    @property
    def future_rates(self) -> tuple[float, ...]:
        """`future_inflation` as a tuple of yearly rates, which is empty if it is not set."""
        return yearly_rates(self.future_inflation)

    def _check_experience_years(self) -> None:
        if self.experience_years is None:
            return
        if not self.experience_years >= 1:
            message = f"experience_years must be 1 or more, but is {self.experience_years}."
            raise InputError("bad_setting", message)
        if self.covariates:
            raise InputError(
                "bad_setting",
                "experience_years cannot be combined with covariates, which are fitted on all "
                "years. Remove one of the two settings.",
            )

    def _check_inflation(self) -> None:
        check_inflation_settings(self.price_index, self.future_inflation)
        if not 0 <= (self.inflation_volatility or 0) <= 0.25:
            raise InputError(
                "bad_setting",
                f"inflation_volatility must be from 0 to 0.25, but is {self.inflation_volatility}. "
                "Write 2% as 0.02.",
            )


def _checked_age_edges(age_edges: tuple[float, ...]) -> tuple[float, ...]:
    """Refuse edges that do not rise from 0, and return them as a tuple of finite floats."""
    edges = np.array(age_edges, float)
    if not (len(edges) and edges[0] == 0 and (edges[1:] > edges[:-1]).all()):
        raise InputError(
            "bad_setting",
            f"age_edges must start at 0 and rise, but is {edges.tolist()}. Give the start of each "
            "interval in years since report, such as [0, 0.5, 1, 2].",
        )
    # A closing infinity only spells out that the last interval has no end.
    return tuple(edges[np.isfinite(edges)].tolist())
