"""The actuary's choices about development factors."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal, get_args

import numpy as np

from reserving_core.data.periods import read_period
from reserving_core.data.triangles import Triangles
from reserving_core.errors import InputError, require_choice
from reserving_core.numerics.arrays import Floats, Mask
from reserving_core.triangles.development.link_ratios import LastSigma

TailCurve = Literal["exponential", "inverse_power"]


@dataclass(frozen=True)
class Link:
    """The link ratio of one origin, from `development` to the next."""

    origin: int | date | str
    development: int


@dataclass(frozen=True)
class FactorSelections:
    last_sigma: LastSigma = "mack"
    average: Literal["volume", "simple"] = "volume"
    last_n: int | None = None
    """Use only the link ratios that end on this many latest diagonals."""
    exclude: tuple[Link, ...] = ()
    exclude_diagonals: tuple[int | date | str, ...] = ()
    factors: dict[int, float] = field(default_factory=dict)
    """The actuary's own, by the development that each starts from."""
    tail: float | TailCurve | None = None
    tail_years: int = 100
    tail_se: float | None = None
    tail_sigma: float | None = None

    def __post_init__(self) -> None:
        require_choice("last_sigma", self.last_sigma, get_args(LastSigma))
        require_choice("average", self.average, ("volume", "simple"))
        if isinstance(self.tail, str):
            require_choice("tail", self.tail, get_args(TailCurve))
        positive: dict[str, Any] = {"last_n": self.last_n, "tail": self.tail}
        for name, value in (
            positive | {f"factors.{k}": v for k, v in self.factors.items()}
        ).items():
            if not (value is None or isinstance(value, str) or 0 < value < np.inf):
                raise InputError("bad_setting", f"{name} must be above zero.")
        errors = [value for value in (self.tail_se, self.tail_sigma) if value is not None]
        if not 1 <= self.tail_years <= 100 or not all(0 <= value < np.inf for value in errors):
            message = "tail_years must be from 1 to 100, and tail_se and tail_sigma at least zero."
            raise InputError("bad_setting", message)
        links = tuple(Link(**link) if isinstance(link, dict) else link for link in self.exclude)
        object.__setattr__(self, "exclude", links)
        object.__setattr__(self, "factors", {int(k): v for k, v in self.factors.items()})

    def allowed(self, triangles: Triangles, observed: Mask) -> Mask:
        """Origin by link: the ratios that no exclusion removes."""
        allowed = np.ones_like(observed)
        for name, cells in self._exclusions(triangles):
            if not (cells & observed).any():
                raise InputError(
                    "bad_exclusion",
                    f"The exclusion of {name} matches no link ratio. Development counts from 0, "
                    "and a diagonal is named by its last day or by its period.",
                )
            allowed &= ~cells
            emptied = (cells & observed).any(axis=0) & ~(allowed & observed).any(axis=0)
            for link in set(np.flatnonzero(emptied).tolist()) - set(self.factors):
                raise InputError(
                    "bad_exclusion",
                    f"The exclusion of {name} leaves no link ratio from development {link}. "
                    f"Remove it, or give your own with factors = {{ {link} = ... }}.",
                )
        return allowed

    def own_factors(self, links: int) -> Floats:
        """NaN where the fitted one stands."""
        own = np.full(links, np.nan)
        for link, factor in self.factors.items():
            if not 0 <= link < links:
                message = f"factors.{link} matches no link: they start from 0 to {links - 1}."
                raise InputError("bad_setting", message)
            own[link] = factor
        return own

    def _exclusions(self, triangles: Triangles) -> list[tuple[str, Mask]]:
        periods, wait = triangles.periods, triangles.periods_until_observed[:, 1:]
        origin, link = np.indices(wait.shape)
        found = [
            (
                f"origin {one.origin}, development {one.development}",
                (origin == periods.find_origin(one.origin)) & (link == one.development),
            )
            for one in self.exclude
        ]
        ends = periods.diagonals
        for label in self.exclude_diagonals:
            named = ends.astype(str) == str(label)
            if period := read_period(str(label), periods.year_end_month):
                named = (ends >= period[0]) & (ends < period[0] + period[1])
            found.append(
                (f"diagonal {label}", np.isin(wait, np.flatnonzero(named) + 1 - len(ends)))
            )
        return found
