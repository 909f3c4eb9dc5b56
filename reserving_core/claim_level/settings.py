"""The settings that `micro`, `wahl` and `wang_liu` share. Each method adds its own in a subclass.

They are checked when they are created, so a bad value is refused before anything is fitted.
"""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from reserving_core.claim_level.covariates.design_matrix import COMPONENTS
from reserving_core.claim_level.occurrence.delay_distributions import DelayFamilyName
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
