"""The exhibit from which an actuary selects: a triangle's link ratios, their averages and tails.

With C_ij the cumulative amount of origin i at development j, the link ratio is C_i,j+1 / C_ij.
Each average leaves out the ratios that the selections exclude:

    volume-weighted           Σ_i C_i,j+1 / Σ_i C_ij
    simple                    the mean of the ratios
    latest n                  volume-weighted, over the ratios that end on the n latest diagonals
    excluding high and low    the mean of the ratios but the highest and the lowest, if there are
                              three or more

The selected factors and the tail are those of `MackProjection`, and so those of a run.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving_core.data.triangles import Triangles
from reserving_core.errors import CannotAnswer
from reserving_core.numerics.arrays import Floats, Mask
from reserving_core.triangles.development.age_interpolation import (
    AgeRange,
    column_ages,
    select_pattern,
)
from reserving_core.triangles.development.factor_selections import FactorSelections
from reserving_core.triangles.development.link_ratios import fit_link_ratios
from reserving_core.triangles.development.mack_projection import MackProjection
from reserving_core.triangles.development.tail import (
    SMALLEST_FITTED_FACTOR,
    TAIL_CURVES,
    tail_pattern,
)

MIN_RATIOS_TO_TRIM = 3


@dataclass(frozen=True, eq=False)
class FittedTail:
    """One tail curve, fitted to the selected factors."""

    factor: float
    """From the last column to the ultimate."""
    curve: Floats
    """The curve's factor for each of the triangle's links, and as many again. Shape (2·links,)."""


@dataclass(frozen=True, eq=False)
class LinkRatioExhibit:
    """One cumulative triangle under some selections. A figure that does not exist is NaN."""

    triangles: Triangles
    cumulative: Floats
    """Shape (origins, links + 1)."""
    selections: FactorSelections

    @cached_property
    def links(self) -> list[AgeRange]:
        """The ages of each link, in months."""
        ages = column_ages(self.triangles.periods, self.cumulative.shape[1] - 1).tolist()
        return list(map(AgeRange, ages, ages[1:]))

    @cached_property
    def observed(self) -> Mask:
        """Where both cells of a link are known. Shape (origins, links)."""
        return ~np.isnan(self.cumulative[:, :-1] + self.cumulative[:, 1:])

    @cached_property
    def ratios(self) -> Floats:
        """Shape (origins, links). A link that starts from zero has none."""
        start, end = self.cumulative[:, :-1], self.cumulative[:, 1:]
        return np.divide(end, start, out=np.full(start.shape, np.nan), where=start != 0)

    @cached_property
    def included(self) -> Mask:
        """The observed links that no exclusion removes. Shape (origins, links)."""
        return self.observed & self.selections.included_ratios(self.triangles, self.observed)

    def among_latest(self, last_n: int | None) -> Mask:
        """The included links that end on the `last_n` latest diagonals. Shape (origins, links)."""
        return self.included & (self.triangles.periods_until_observed[:, 1:] > -(last_n or np.inf))

    def average(self, simple: bool = False, last_n: int | None = None) -> Floats:
        """Each link's factor under the settings `average` and `last_n`. Shape (links,)."""
        start, end = self.cumulative[:, :-1], self.cumulative[:, 1:]
        return fit_link_ratios(start, end, self.among_latest(last_n), simple, "mack").factors

    def average_excluding_high_and_low(self) -> Floats:
        """Shape (links,)."""
        averages = np.full(len(self.links), np.nan)
        for link, (ratios, included) in enumerate(zip(self.ratios.T, self.included.T, strict=True)):
            ordered = np.sort(ratios[included & ~np.isnan(ratios)])
            if len(ordered) >= MIN_RATIOS_TO_TRIM:
                averages[link] = ordered[1:-1].mean()
        return averages

    def standardised_ratios(self) -> Floats:
        """How far each ratio is from its link's median, in robust standard deviations.

        The scale is 1.4826 times the median absolute deviation, or the mean absolute deviation
        where most ratios are equal. Exclusions do not change it. Shape (origins, links).
        """
        ratios = np.ma.masked_invalid(self.ratios)
        deviations = ratios - np.ma.median(ratios, axis=0)
        scale = 1.4826 * np.ma.median(abs(deviations), axis=0)
        scale = np.ma.where(scale > 0, scale, abs(deviations).mean(axis=0))
        return np.asarray(np.ma.filled(deviations / scale, 0.0))

    @cached_property
    def projection(self) -> MackProjection:
        """Raises `CannotAnswer` if a factor that is needed is missing."""
        return MackProjection(self.triangles, self.cumulative, self.selections)

    @cached_property
    def tail_factor(self) -> float:
        return self.projection.fit_tail().factor

    def cumulative_factors(self) -> Floats:
        """From each column to the ultimate. Shape (links + 1,)."""
        return np.append(self.projection.factors, self.tail_factor)[::-1].cumprod()[::-1]

    def fitted_tails(self) -> dict[str, FittedTail]:
        """Each tail curve that can be fitted to the selected factors, by its name."""
        factors, periods = self.projection.factors, self.triangles.periods
        numbers = np.arange(2 * len(factors)) + 1.0
        growth = np.where(factors > SMALLEST_FITTED_FACTOR, factors - 1, np.nan)
        tails: dict[str, FittedTail] = {}
        for name, curve in TAIL_CURVES.items():
            if (fitted := curve(numbers[: len(factors)], growth, numbers)) is not None:
                pattern = tail_pattern(name, self.selections.tail_years, factors, periods)
                tails[name] = FittedTail(float(pattern[-1]), 1 + fitted)
        return tails

    def at_these_ages(self, factors: dict[AgeRange, float]) -> Floats:
        """Interpolate the pattern of another valuation to this triangle's ages.

        Shape (links + 1,), of which the last is the tail. A link that the pattern does not reach
        is NaN, and one that it covers in part is completed from the volume-weighted average.
        """
        with suppress(CannotAnswer):
            fitted, periods = self.average(), self.triangles.periods
            pattern = select_pattern(fitted, factors, periods, self.selections.tail_years)
            ages = column_ages(periods, len(fitted))
            covered = np.sum([span.share_of_links(ages) for span in factors], axis=0) > 0
            tail = pattern.tail[-1] if len(pattern.tail) else 1.0
            return np.append(np.where(covered, pattern.factors, np.nan), tail)
        return np.full(len(self.links) + 1, np.nan)
