"""The tail: development beyond the triangle's last column.

The setting `tail` is either the name of a curve or a number.

A curve is fitted to the development factors f_k of the links k = 1, 2, … and extended for
`tail_years`. The tail factor is the product of the factors that it gives:

    exponential      log(f_k − 1) = a + b·k
    inverse_power    log(f_k − 1) = a + b·log k

**To add a curve**, write a function like `_exponential` below, and enter its name in
`TailCurveName` and in the table `TAIL_CURVES`. The settings and every method that takes a tail
curve read those two, so no other code changes. `MackProjection.fit_tail` calls this module.

A number is the tail factor itself. Each further year then pays half of the tail that is unpaid.

The tail factor's σ and standard error follow Mack (1999). The tail is treated as one more link,
placed at the k where the exponential curve's factor equals the tail factor. The σ and the error
are then read at that k from log-linear trends through those of the triangle's links.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from reserving_core.data.periods import Periods
from reserving_core.errors import CannotAnswer
from reserving_core.numerics.arrays import Floats

SMALLEST_FITTED_FACTOR = 1.00001
"""Only factors above this are fitted, since the curves take the logarithm of f − 1."""
YEARLY_DECAY = 0.5
"""Of a tail that is given as a number, the share that each year leaves unpaid."""
_LARGEST_LOG = 300
"""Caps the logarithm of an extrapolated σ or standard error, so that its square is finite."""

TailCurve: TypeAlias = Callable[[Floats, Floats, Floats], Floats | None]
"""A curve takes the triangle's link numbers k, their f_k − 1 (NaN for a link to leave out), and
the link numbers of the tail. It returns f − 1 for the tail's links, or None if it cannot be
fitted or does not fall with age."""


def _exponential(links: Floats, growth: Floats, tail_links: Floats) -> Floats | None:
    """Fit and extend f_k − 1 = exp(a + b·k)."""
    line = _fit_log_line(links, growth)
    return np.exp(line.intercept + line.slope * tail_links) if line.slope < 0 else None


def _inverse_power(links: Floats, growth: Floats, tail_links: Floats) -> Floats | None:
    """Fit and extend f_k − 1 = exp(a)·k^b, which is the exponential curve in log k."""
    return _exponential(np.log(links), growth, np.log(tail_links))


TailCurveName: TypeAlias = Literal["exponential", "inverse_power"]
TAIL_CURVES: dict[TailCurveName, TailCurve] = {
    "exponential": _exponential,
    "inverse_power": _inverse_power,
}


@dataclass(frozen=True, eq=False)
class Tail:
    """A fitted tail. With no `cumulative_factors` it stands for no tail at all."""

    cumulative_factors: Floats
    """From the last column to the end of each later period. Shape (tail periods,)."""
    sigma: float = 0.0
    """Mack's σ of the tail, taken as a single link."""
    se: float = 0.0
    """The standard error of the tail factor. It and σ are NaN if they cannot be extrapolated."""

    @property
    def factor(self) -> float:
        """The tail factor, from the last column to the ultimate."""
        return float(self.cumulative_factors[-1]) if len(self.cumulative_factors) else 1.0

    def extend(self, cumulative: Floats) -> Floats:
        """Add a column for each period of the tail to complete rows of cumulative amounts."""
        return np.hstack([cumulative, cumulative[:, -1:] * self.cumulative_factors])


def tail_pattern(
    tail: float | TailCurveName, years: int, factors: Floats, periods: Periods
) -> Floats:
    """Return the cumulative factor from the last column to each period of the next `years`.

    `factors` are the triangle's development factors, of shape (links,).
    """
    tail_periods = np.arange(years * periods.per_year) + 1.0
    if not isinstance(tail, str):
        return constant_tail(tail, tail_periods / periods.per_year, years)

    links = np.arange(len(factors)) + 1.0
    growth = _growth_in_each_link(factors)
    tail_growth = TAIL_CURVES[tail](links, growth, len(links) + tail_periods)
    if tail_growth is None:
        ages = 12 * periods.ages(len(factors) + 1)
        usable = int(np.count_nonzero(growth > 0))
        cause = ("none is", "only one is", "those above 1 do not fall")[min(usable, 2)]
        raise CannotAnswer(
            "no_tail",
            f"No {tail} tail can be fitted, so there is no reserve. The curve needs two or more "
            f"factors that are above 1 and fall with age, and over {ages[0]:.0f}–{ages[-1]:.0f} "
            f"months {cause}. Give the tail factor as a number, such as tail = 1.05.",
        )
    return np.cumprod(1 + tail_growth)


def constant_tail(factor: float, elapsed: Floats, years: int) -> Floats:
    """Return the cumulative factor after the `elapsed` years of a tail that lasts `years`."""
    share_paid = (1 - YEARLY_DECAY ** np.minimum(elapsed, years)) / (1 - YEARLY_DECAY**years)
    return 1 + (factor - 1) * share_paid


def extrapolate_to_tail(link_variances: Floats, factors: Floats, tail_factor: float) -> float:
    """Return the standard deviation that a link with a factor of `tail_factor` would have.

    Given the links' σ², this is the tail's σ. Given the variances of their factors, it is the
    tail factor's standard error. It is NaN if the factors do not fall with age, or if fewer than
    two links have a positive variance.
    """
    links = np.arange(len(factors)) + 1.0
    decay = _fit_log_line(links, _growth_in_each_link(factors))
    if not decay.slope < 0:
        return np.nan
    equivalent_link = (np.log(abs(tail_factor - 1) or np.nan) - decay.intercept) / decay.slope
    trend = _fit_log_line(links, np.sqrt(link_variances))
    return float(np.exp(min(trend.intercept + trend.slope * equivalent_link, _LARGEST_LOG)))


class _Line(NamedTuple):
    """A straight line. Both numbers are NaN if there were too few points to fit it."""

    slope: float
    intercept: float


def _fit_log_line(x: Floats, y: Floats) -> _Line:
    """Fit log y = intercept + slope·x by least squares, to the points where y is positive."""
    positive = y > 0
    if positive.sum() < 2:
        return _Line(np.nan, np.nan)
    return _Line(*np.polyfit(x[positive], np.log(y[positive]), 1))


def _growth_in_each_link(factors: Floats) -> Floats:
    """Return f − 1, with NaN for the factors that are too small to fit a curve to."""
    return np.where(factors > SMALLEST_FITTED_FACTOR, factors - 1, np.nan)
