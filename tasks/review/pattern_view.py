"""Lay out one method's link ratios, averages, selected factors and tail curves for the page."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reserving_core.errors import CannotAnswer
from reserving_core.numerics.arrays import Floats
from reserving_core.triangles.development.age_interpolation import AgeRange
from reserving_core.triangles.development.link_ratio_exhibit import FittedTail
from reserving_core.triangles.development.tail import TAIL_CURVES
from schemas.sections.selections import Picks
from tasks.review.edits import FACTOR_DECIMALS
from tasks.review.workbench import Workbench
from tasks.text.numbers import amount

HEAT_STEPS = (0.5, 1, 2, 3)
"""A ratio's colour deepens at these distances from its link's median, in standard deviations."""
CHART_WIDTH, CHART_HEIGHT = 460, 105
"""The size of the tail chart's plot, without its labels."""
_SMALLEST_CHARTED_GROWTH = 1e-5


class RatioCell(NamedTuple):
    """One link ratio of the heat map."""

    text: str
    style: str
    """Its CSS classes: its colour, and whether it is excluded or older than `last_n`."""
    is_excluded: bool
    amounts: str
    """The two cumulative amounts that it divides."""


class Candidate(NamedTuple):
    """A factor that a click selects."""

    text: str
    value: str
    """What is saved. It is empty if there is no factor."""
    is_selected: bool


class CandidateRow(NamedTuple):
    """An average, or the prior quarter's pattern."""

    title: str
    cells: list[Candidate]
    """One for each link, and one for the tail."""
    setting: str = ""
    """The value of the edit that makes this the average of every link. Without one, a click on the
    title selects each of its factors."""


class SelectedCell(NamedTuple):
    """The factor that the method uses for a link, or for the tail."""

    text: str
    source: str
    """Whether it is "fitted", "picked", or "interpolated" from picks for other ages."""


class PatternView:
    """What the page shows of one method's development pattern."""

    def __init__(self, bench: Workbench, picks: Picks, method: str, latest_n: int) -> None:
        self.method, self._prior = method, bench.prior
        self._exhibit = exhibit = bench.exhibit(picks, method)
        self.selections = exhibit.selections
        self.latest_n = latest_n
        self.links = [f"{link.start:.0f}–{link.end:.0f}" for link in exhibit.links]
        self.tail_ages = f"{exhibit.links[-1].end:.0f}–ult"
        self.decimals = 3 if bench.triangles.periods.per_year == 1 else 4
        self.ratio_rows = list(zip(bench.origins, self._ratio_cells(), strict=True))
        has_own_factors = bench.triangles.matching_newest_origin is not None
        self.incomplete_origin = bench.origins[-1] if has_own_factors else ""
        """The newest origin, if chain ladder can project it from a part of the earlier ones."""
        self._factors = np.full(len(self.links) + 1, np.nan)
        to_ultimate = self._factors
        with suppress(CannotAnswer):  # The page gives the reason with the method's ultimates.
            self._factors = np.append(exhibit.projection.factors, exhibit.tail_factor)
            to_ultimate = exhibit.cumulative_factors()
        self.cumulative = [self._text(factor) for factor in to_ultimate]
        self.developed = [f"{1 / factor:.1%}" if factor > 0 else "" for factor in to_ultimate]

    def candidate_rows(self) -> Iterator[CandidateRow]:
        """The averages side by side, and the prior quarter's factors at today's ages."""
        exhibit, n = self._exhibit, self.latest_n
        yield self._row("Volume-weighted", exhibit.average(), "volume")
        yield self._row("Simple", exhibit.average(simple=True), "simple")
        yield self._row(f"Latest {n}", exhibit.average(last_n=n), str(n))
        yield self._row("Excl. high and low", exhibit.average_excluding_high_and_low())
        if self._prior and (factors := self._prior.factors(self.method)):
            yield self._row(f"Used at {self._prior.valuation_date}", exhibit.at_these_ages(factors))

    def selected_cells(self) -> list[SelectedCell]:
        """One for each link, and one for the tail."""
        exhibit = self._exhibit
        picked = self.selections.factors_by_age(exhibit.triangles)
        cells = []
        spans = [*exhibit.links, AgeRange(exhibit.links[-1].end, math.inf)]
        for ages, factor in zip(spans, self._factors, strict=True):
            overlaps = any(span.start < ages.end and span.end > ages.start for span in picked)
            source = "picked" if ages in picked else "interpolated" if overlaps else "fitted"
            cells.append(SelectedCell(self._text(picked.get(ages, factor)), source))
        if self.selections.tail is not None:
            cells[-1] = cells[-1]._replace(source="picked")
        return cells

    def tail_rows(self) -> list[tuple[str, str, bool]]:
        """Each curve's name, its tail factor if it can be fitted, and whether it is selected."""
        factors = {name: self._text(tail.factor) for name, tail in self._tails.items()}
        return [(name, factors.get(name, ""), self.selections.tail == name) for name in TAIL_CURVES]

    def tail_chart(self) -> "TailChart | None":
        """The selected factors with the fitted curves, or None if no factor is above 1."""
        growth = self._factors[:-1] - 1
        if not (growth > _SMALLEST_CHARTED_GROWTH).any():
            return None
        curves = {name: tail.curve - 1 for name, tail in self._tails.items()}
        return TailChart(self._exhibit.links[0], growth, curves)

    @cached_property
    def _tails(self) -> dict[str, FittedTail]:
        with suppress(CannotAnswer):
            return self._exhibit.fitted_tails()
        return {}

    def _ratio_cells(self) -> Iterator[list[RatioCell | None]]:
        """Each origin's cells. A link that is not yet observed has None."""
        exhibit = self._exhibit
        distance = exhibit.standardised_ratios()
        heat = (np.sign(distance) * np.digitize(np.abs(distance), HEAT_STEPS)).astype(int)
        used = exhibit.among_latest(self.selections.last_n)
        for origin, amounts in enumerate(exhibit.cumulative.tolist()):
            cells: list[RatioCell | None] = [None] * len(self.links)
            digits = 0 if np.nanmax(np.abs(amounts), initial=0) >= 1000 else 2
            for link in np.flatnonzero(exhibit.observed[origin]).tolist():
                cell = origin, link
                is_excluded = not exhibit.included[cell]
                use = "excluded" if is_excluded else "" if used[cell] else "unused"
                cells[link] = RatioCell(
                    self._text(exhibit.ratios[cell]) or "n/a",
                    f"heat{heat[cell]} {use}",
                    is_excluded,
                    f"{amount(amounts[link + 1], digits)} / {amount(amounts[link], digits)}",
                )
            yield cells

    def _row(self, title: str, factors: Floats, setting: str = "") -> CandidateRow:
        padded = np.append(factors, np.full(len(self._factors) - len(factors), np.nan))
        cells = [
            Candidate(
                self._text(factor),
                f"{factor:.{FACTOR_DECIMALS}f}" if factor > 0 else "",
                bool(abs(factor - selected) < 10**-FACTOR_DECIMALS),
            )
            for factor, selected in zip(padded.tolist(), self._factors.tolist(), strict=True)
        ]
        return CandidateRow(title, cells, setting)

    def _text(self, factor: float) -> str:
        return f"{factor:,.{self.decimals}f}" if math.isfinite(factor) else ""


class TailChart:
    """The coordinates of a chart of f − 1 by age, on a logarithmic scale, where the curves show."""

    width, height = CHART_WIDTH, CHART_HEIGHT

    def __init__(self, first: AgeRange, growth: Floats, curves: dict[str, Floats]) -> None:
        """`growth` has shape (links,), and each curve has twice that length."""
        self._count = 2 * len(growth)
        shown = growth[growth > _SMALLEST_CHARTED_GROWTH]
        self._top = math.ceil(math.log10(shown.max()))
        self._bottom = min(math.floor(math.log10(shown.min())) - 1, self._top - 2)
        self.points = self._coordinates(growth)
        self.curves = {
            name: " ".join(f"{x},{y}" for x, y in self._coordinates(values))
            for name, values in curves.items()
        }
        self.end_of_triangle = self._x(len(growth) - 0.5)
        self.y_ticks = [
            (self._y(power), f"{1 + 10.0**power:.{max(-power, 0)}f}")
            for power in range(self._bottom, self._top + 1)
        ]
        self.x_ticks = [
            (self._x(link), f"{first.start + link * (first.end - first.start):.0f}")
            for link in range(0, self._count, math.ceil(self._count / 8))
        ]

    def _coordinates(self, growth: Floats) -> list[tuple[float, float]]:
        return [
            (self._x(link), self._y(math.log10(value)))
            for link, value in enumerate(growth.tolist())
            if 10**self._bottom <= value <= 10**self._top
        ]

    def _x(self, link: float) -> float:
        return round(self.width * (link + 0.5) / self._count, 1)

    def _y(self, power: float) -> float:
        return round(self.height * (self._top - power) / (self._top - self._bottom), 1)
