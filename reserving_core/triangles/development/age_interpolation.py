"""Factors that are selected between two ages in months, carried to the ages of a triangle.

Accident years have the ages 12, 24, … months at a year end, and 3, 15, … a quarter later. A factor
for 12–24 months then covers a part of two links. It is carried to them in three steps:

1. F(t) is the fitted cumulative pattern, interpolated between the triangle's ages.
2. The selected pattern S(t) is built at the ends of the selections, and at the triangle's ages
   outside them. From one of these ages to the next it grows by the selected factor, or by the
   ratio of F where there is none.
3. S is interpolated to the triangle's ages, and a link's factor is S(end) / S(start).

Both interpolations allow for the accidents that are still occurring in a young origin. At age t, an
origin period of L months has had the share e = min(t/L, 1) of its accidents, and their average age
is x = t − min(t, L)/2. A monotone cubic curve is drawn through log(pattern / e) against log x.

So S shows each selected factor exactly, and a link that no selection overlaps keeps its fitted
factor. After a factor to ultimate begins, S follows `tail.constant_tail`. What S gains beyond the
last column is the tail. This rule is this project's own.
"""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from reserving_core.data.periods import Periods
from reserving_core.errors import CannotAnswer
from reserving_core.numerics.arrays import Floats, Mask
from reserving_core.triangles.development.tail import constant_tail

LONGEST_EXTRAPOLATION = 12
"""For this many months beyond the last column, F goes on at the rate of its last year."""
_YOUNGEST_AGE = 0.25
"""In months. It stands in for a first age that rounds to zero, which has no logarithm."""


class AgeRange(NamedTuple):
    """The development between two ages, in months from the start of the origin period.

    Example:
        >>> AgeRange.read("12 – 24"), AgeRange.read("120-Ult").key
        (AgeRange(start=12.0, end=24.0), '120-ult')
    """

    start: float
    end: float
    """Infinite for the ultimate."""

    @classmethod
    def read(cls, text: str) -> "AgeRange | None":
        """Read "12-24" or "120-ult". Return None unless the text holds two rising ages."""
        match = re.fullmatch(r"(\d+) *[-–] *(?:(\d+)|ult|ultimate)", text.strip().lower())
        if match is None:
            return None
        ages = cls(float(match[1]), float(match[2] or np.inf))
        return ages if ages.start < ages.end else None

    @property
    def key(self) -> str:
        """The range as a setting writes it."""
        return f"{self.start:.0f}-" + ("ult" if self.is_to_ultimate else f"{self.end:.0f}")

    @property
    def is_to_ultimate(self) -> bool:
        return self.end == np.inf

    def share_of_links(self, ages: Floats) -> Floats:
        """Return the share of each link's months that lie in the range. Shape (len(ages) − 1,)."""
        return np.diff(ages.clip(self.start, self.end)) / np.diff(ages)


class SelectedPattern(NamedTuple):
    """A triangle's development factors, once the selections are applied."""

    factors: Floats
    """Shape (links,). NaN where there is neither a fitted factor nor a selection."""
    tail: Floats
    """The cumulative factor from the last column to each later period. Shape (tail periods,). It
    is empty if no selection reaches beyond the last column."""
    interpolated: Mask
    """The links that take a part of a selection, or hold one among other months. Shape (links,)."""


def column_ages(periods: Periods, link_count: int) -> Floats:
    """Return the age of each column in whole months. Shape (link_count + 1,)."""
    return np.round(12 * periods.ages(link_count + 1))


def select_pattern(
    fitted: Floats, selected: dict[AgeRange, float], periods: Periods, tail_years: int
) -> SelectedPattern:
    """Apply factors for ranges of ages, which must not overlap, to the `fitted` ones (links,)."""
    ages = column_ages(periods, len(fitted))
    links = [AgeRange(*pair) for pair in pairwise(ages)]
    factors = np.array([selected.get(link, f) for link, f in zip(links, fitted, strict=True)])
    between_columns = [span for span in selected if span not in links]
    if not between_columns:
        return SelectedPattern(factors, np.zeros(0), np.zeros(len(links), bool))

    covered = np.sum([span.share_of_links(ages) for span in between_columns], axis=0)
    _require_fitted_remainder(factors, covered, links)
    last_age = max(span.end for span in selected)
    tail_months = np.clip(last_age - ages[-1], 0, 12 * tail_years)
    tail_links = int(np.ceil(tail_months / periods.development_months))
    all_ages = column_ages(periods, len(links) + tail_links)
    pattern = _selected_curve(ages, factors, selected, tail_years, all_ages, periods)
    within, beyond = np.split(pattern, [len(ages)])
    factors = np.where(covered > 0, within[1:] / within[:-1], factors)
    tail = beyond / within[-1]
    return SelectedPattern(factors, tail if (tail != 1).any() else np.zeros(0), covered > 0)


def _selected_curve(
    ages: Floats,
    factors: Floats,
    selected: dict[AgeRange, float],
    tail_years: int,
    at: Floats,
    periods: Periods,
) -> Floats:
    """Return S at the ages `at`, in arbitrary units. `factors` lead from each of `ages` on."""
    outside = [age for age in ages if not any(s.start < age < s.end for s in selected)]
    knots = np.unique([*outside, *(age for span in selected for age in span if age < np.inf)])
    _require_no_long_gap(knots, ages[-1], selected)
    fitted = _fitted_curve(ages, factors, knots, periods)
    steps = [
        selected.get(AgeRange(*pair)) or fitted[knot + 1] / fitted[knot]
        for knot, pair in enumerate(pairwise(knots))
    ]
    values = np.cumprod([1.0, *steps])
    to_ultimate = selected.get(AgeRange(knots[-1], np.inf))
    if to_ultimate is None:
        return _interpolate(knots, values, at, periods)
    # A knot one year into the tail lets the curve meet the tail at a fitting slope.
    years_into_tail = np.append(1.0, np.maximum(at - knots[-1], 0) / 12)
    in_tail = values[-1] * constant_tail(to_ultimate, years_into_tail, tail_years)
    before_tail = _interpolate(
        np.append(knots, knots[-1] + 12), np.append(values, in_tail[0]), at, periods
    )
    return np.where(at < knots[-1], before_tail, in_tail[1:])


def _fitted_curve(ages: Floats, factors: Floats, at: Floats, periods: Periods) -> Floats:
    """Return F at the ages `at`. A link with no factor above zero counts as flat."""
    pattern = np.cumprod([1.0, *np.where(factors > 0, factors, 1.0)])
    year_before = np.searchsorted(ages, ages[-1] - 12)
    growth_per_month = (pattern[-1] / pattern[year_before]) ** (1 / (ages[-1] - ages[year_before]))
    later_growth = growth_per_month ** np.maximum(at - ages[-1], 0)
    return _interpolate(ages, pattern, at, periods) * later_growth


def _interpolate(ages: Floats, pattern: Floats, at: Floats, periods: Periods) -> Floats:
    """Interpolate a cumulative pattern as set out above. It is flat outside its `ages`."""

    def earned(age: Floats) -> Floats:
        return np.clip(age, _YOUNGEST_AGE, periods.origin_months) / periods.origin_months

    def log_average_age(age: Floats) -> Floats:
        return np.log(np.maximum(age, _YOUNGEST_AGE) - earned(age) * periods.origin_months / 2)

    curve = scipy.interpolate.PchipInterpolator(
        log_average_age(ages), np.log(pattern / earned(ages))
    )
    at = at.clip(ages[0], ages[-1])
    return np.exp(curve(log_average_age(at))) * earned(at)


def _require_fitted_remainder(factors: Floats, covered: Floats, links: list[AgeRange]) -> None:
    """Refuse a link that is partly selected, if the data give no factor for the rest of it."""
    lacking = (covered > 0) & ~np.isclose(covered, 1) & ~(factors > 0)
    if lacking.any():
        link = links[int(lacking.argmax())]
        raise CannotAnswer(
            "no_factor",
            f"The setting factors covers only a part of {link.start:.0f}–{link.end:.0f} months, "
            "and the triangle gives no factor above zero for the rest, so the method gives no "
            "reserve. Add factors for the other months of that link.",
        )


def _require_no_long_gap(knots: Floats, last_age: float, selected: dict[AgeRange, float]) -> None:
    """Refuse ages well beyond the last column for which there are neither data nor selections."""
    for start, end in pairwise(knots):
        if end > last_age + LONGEST_EXTRAPOLATION and AgeRange(start, end) not in selected:
            raise CannotAnswer(
                "no_factor",
                f"The setting factors has a factor from {end:.0f} months, but the triangle ends at "
                f"{last_age:.0f} months. Nothing shows the development before that factor, so the "
                "method gives no reserve. Correct its ages, or add "
                f'"{AgeRange(start, end).key}" = ... to factors.',
            )
