"""The settings that `micro`, `wahl` and `wang_liu` share."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from reserving_core.claim_level.covariates.design_matrix import COMPONENTS
from reserving_core.claim_level.occurrence.delay_distributions import DelayFamilyName
from reserving_core.errors import InputError, require_choice
from reserving_core.numerics.severity_distributions import SeverityFamily


@dataclass(frozen=True)
class ModelSettings:
    delay_family: Literal["auto", DelayFamilyName] = "auto"
    age_edges: tuple[float, ...] | None = None
    """Start of each interval in years since report, from 0. None chooses them from the data."""
    min_events: int = 30
    delay_drift: bool | Literal["auto"] = False
    seasonality: bool | Literal["auto"] = "auto"
    covariates: dict[str, tuple[str, ...]] | None = None
    """The covariates of each component."""
    severity: SeverityFamily = "lognormal"
    """The law of simulated payments. It does not affect the reserve or its error."""

    def __post_init__(self) -> None:
        require_choice("delay_family", self.delay_family, ("auto", *get_args(DelayFamilyName)))
        require_choice("severity", self.severity, get_args(SeverityFamily))
        for name in ("delay_drift", "seasonality"):
            if getattr(self, name) not in (True, False, "auto"):
                raise InputError("bad_setting", f'{name} must be true, false or "auto".')
        for component, names in (self.covariates or {}).items():
            require_choice("A key of covariates", component, COMPONENTS)
            if isinstance(names, str):
                raise InputError("bad_setting", f"covariates.{component} must be a list of names.")
        if self.min_events < 1:
            raise InputError("bad_setting", "min_events must be 1 or more.")
        if self.age_edges is not None:
            edges = np.array(self.age_edges, float)
            if not (len(edges) and edges[0] == 0 and (edges[1:] > edges[:-1]).all()):
                raise InputError(
                    "bad_setting", "age_edges must start at 0 and rise, such as [0, 0.5, 1, 2]."
                )
            # A closing infinity only spells out that the last interval has no end.
            object.__setattr__(self, "age_edges", tuple(edges[np.isfinite(edges)].tolist()))
