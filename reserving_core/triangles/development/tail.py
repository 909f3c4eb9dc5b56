"""Development beyond the triangle's last column."""

from dataclasses import dataclass

import numpy as np

from reserving_core.errors import CannotAnswer
from reserving_core.numerics.arrays import Floats
from reserving_core.triangles.development.mack_projection import MackProjection

SMALLEST_FITTED_FACTOR = 1.00001
YEARLY_DECAY = 0.5
"""Spreads a constant tail over time."""


@dataclass(frozen=True, eq=False)
class Tail:
    growth: Floats
    """The cumulative factor from the last column, period by period."""
    sigma: float = 0.0
    se: float = 0.0

    @property
    def factor(self) -> float:
        return float(self.growth[-1]) if len(self.growth) else 1.0

    def extend(self, square: Floats) -> Floats:
        return np.hstack([square, square[:, -1:] * self.growth])


def fit_tail(projection: MackProjection) -> Tail:
    """A curve is a line through the logarithm of each factor's excess over one."""
    choices, per_year = projection.choices, projection.triangles.periods.per_year
    if choices.tail is None or choices.tail == 1:
        return Tail(np.zeros(0))
    excess = np.where(projection.factor > SMALLEST_FITTED_FACTOR, projection.factor - 1, np.nan)
    link, later = np.arange(len(excess)) + 1.0, np.arange(choices.tail_years * per_year) + 1.0
    if isinstance(choices.tail, str):
        scale = np.log if choices.tail == "inverse_power" else np.asarray
        slope, intercept = _log_line(scale(link), excess)
        if not slope < 0:
            message = (
                f"No {choices.tail} tail can be fitted: it needs two or more factors above 1 that "
                "fall with age. Give the tail as a number."
            )
            raise CannotAnswer("no_tail", message)
        growth = np.cumprod(1 + np.exp(intercept + slope * scale(len(link) + later)))
    else:
        done = 1 - YEARLY_DECAY ** (later / per_year)
        growth = 1 + (choices.tail - 1) * done / done[-1]

    # Mack (1999): the tail is given the σ and the error of a link whose factor would be its size.
    slope, intercept = _log_line(link, excess)
    position = (np.log(abs(growth[-1] - 1) or np.nan) - intercept) / slope if slope < 0 else np.nan

    def at_position(given: float | None, variances: Floats) -> float:
        slope, intercept = _log_line(link, np.sqrt(variances))
        return float(np.exp(min(intercept + slope * position, 300))) if given is None else given

    sigma = at_position(choices.tail_sigma, projection.links.sigma2)
    return Tail(growth, sigma, at_position(choices.tail_se, projection.factor_variance()))


def _log_line(x: np.ndarray, y: Floats) -> Floats:
    known = y > 0
    return np.polyfit(x[known], np.log(y[known]), 1) if known.sum() > 1 else np.full(2, np.nan)
