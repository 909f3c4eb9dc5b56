"""A chain ladder projection, and its error as a sum over the triangle's cells.

Each cell departs from its factor by an independent amount of variance σ²·C. To first order the
predicted ultimate is linear in those departures, both through the cell's own origin and through
the factors. The variance of its change over all remaining periods is Mack's (1993) error, and
over one period it is that of Merz and Wüthrich (2008).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving_core.data.triangles import Triangles
from reserving_core.errors import CannotAnswer
from reserving_core.numerics.arrays import Floats, Ints, Mask, product_after
from reserving_core.results.prediction_error import PredictionError
from reserving_core.triangles.development.factor_selections import FactorSelections
from reserving_core.triangles.development.link_ratios import (
    LinkRatios,
    fit_link_ratios,
    spread,
    weights,
)
from reserving_core.triangles.results.triangle_estimate import require_development


class MackProjection:
    """Arrays by link are origin by link, and link j takes development j to j + 1."""

    def __init__(
        self,
        triangles: Triangles,
        cumulative: Floats,
        choices: FactorSelections,
        target: Mask | None = None,
        stand_in: Floats | None = None,
    ) -> None:
        """Reserves the `target` origins. A late link with no amounts is taken from `stand_in`."""
        require_development(cumulative if stand_in is None else stand_in)
        self.triangles, self.cumulative, self.choices = triangles, cumulative, choices
        self.latest = triangles.latest(cumulative)
        self.wait: Ints = triangles.periods_until_observed[:, 1:]
        self.ahead = (self.wait > 0) & (True if target is None else target[:, None])
        self.simple = choices.average == "simple"

        start, end = cumulative[:, :-1], cumulative[:, 1:]
        observed = ~np.isnan(start + end)
        # Until its own period is over, a whole origin's links would bring in later accidents.
        early = np.arange(start.shape[1]) < triangles.periods.months // triangles.periods.step
        if stand_in is not None:
            empty = (start.sum(axis=0, where=observed) == 0) & ~early
            start, end = (
                np.where(empty, stand_in[:, :-1], start),
                np.where(empty, stand_in[:, 1:], end),
            )
        self._start = np.nan_to_num(start)
        self._usable = (observed | (self.wait > 0)) & choices.allowed(triangles, observed)
        used = self._used(0)
        self.ratios = np.divide(
            end, start, out=np.full(start.shape, np.nan), where=used & (start != 0)
        )
        self.links: LinkRatios = fit_link_ratios(start, end, used, self.simple, choices.last_sigma)

        own = choices.own_factors(start.shape[1])
        chosen = np.where(np.isnan(own), self.links.factor, own)
        self.unseen = np.isnan(chosen) & self.ahead.any(axis=0)
        """Links that are needed, and whose origins have paid nothing. They are taken as 1."""
        moves = (end.sum(axis=0, where=used) != 0) | ~used.any(axis=0)
        _require_factors(self.unseen & (moves | (early & (stand_in is not None))), used)
        self.factor = np.nan_to_num(chosen, nan=1.0)
        self.onward = product_after(self.factor)
        """What one more unit at the end of each link adds to the ultimate."""

    @cached_property
    def square(self) -> Floats:
        """The triangle with its future filled in."""
        growth = np.where(self.wait > 0, self.factor, 1.0).cumprod(axis=1)
        future = self.latest[:, None] * growth
        return np.column_stack(
            [self.cumulative[:, 0], np.where(self.wait > 0, future, self.cumulative[:, 1:])]
        )

    @cached_property
    def volume(self) -> Floats:
        """The cell at the start of each link."""
        return np.where(self.wait > 0, self.square[:, :-1], self._start)

    @cached_property
    def cell_variance(self) -> Floats:
        size = spread(self.volume, self.simple)
        return np.where(size > 0, self.links.sigma2 * size, 0.0)

    def to_ultimate(self, periods: int = 0) -> Floats:
        return np.where(self.wait > periods, self.factor, 1.0).prod(axis=1)

    def gradient(self, periods: int = 0) -> Floats:
        """Of each ultimate in each factor, as it will be after some more periods."""
        return np.where(self.ahead & (self.wait > periods), self.volume * self.onward, 0.0)

    def onward_within(self, periods: int) -> Floats:
        """What one more unit at the end of each link adds to the payments of so many periods."""
        inside = self.ahead & (self.wait <= periods)
        after = np.where(inside, self.factor, 1.0)[:, :0:-1].cumprod(axis=1)[:, ::-1]
        return inside * np.column_stack([after, np.ones(len(after))])

    def factor_weights(self, periods: int = 0) -> Floats:
        return weights(self.volume, self._used(periods), self.simple)

    def factor_variance(self, periods: int = 0) -> Floats:
        return _times(self.factor_weights(periods) ** 2, self.cell_variance).sum(axis=0)

    def process_variance(self) -> Floats:
        return _times(self.ahead * self.onward**2, self.cell_variance).sum(axis=1)

    def influence(self, periods: int) -> Floats:
        """How far each cell's departure will have moved the total ultimate after `periods`."""
        through_factor = self.gradient(periods).sum(axis=0) * self.factor_weights(periods)
        return through_factor + (self.ahead & (self.wait <= periods)) * self.onward

    def _used(self, periods: int) -> Mask:
        recent = self.wait > periods - (self.choices.last_n or np.inf)
        return self._usable & (self.wait <= periods) & recent


@dataclass(frozen=True)
class ChainLadderFit:
    """`part`, if any, projects the newest origin from a subset of the claims in `whole`.

    The covariance of a cell's two departures is then the variance of the subset's.
    """

    whole: MackProjection
    part: MackProjection | None = None

    @property
    def square(self) -> Floats:
        square = self.whole.square
        return square if self.part is None else np.vstack([square[:-1], self.part.square[-1]])

    def error(self) -> PredictionError:
        whole, part = self.whole, self.part
        if part is None:
            return PredictionError.of(
                whole.process_variance(), (whole.gradient(), whole.factor_variance())
            )
        shared = np.diag(
            _times(whole.factor_weights() * part.factor_weights(), self._shared(part)).sum(axis=0)
        )
        covariance = np.block(
            [[np.diag(whole.factor_variance()), shared], [shared, np.diag(part.factor_variance())]]
        )
        gradient = np.hstack([whole.gradient(), part.gradient()])
        return PredictionError.of(
            whole.process_variance() + part.process_variance(), (gradient, covariance)
        )

    def window_variances(self) -> Floats:
        """Mack's error for the payments of the first 1, 2, … periods."""
        sides = [self.whole] if self.part is None else [self.whole, self.part]
        weights, variances = [side.factor_weights() for side in sides], []
        for periods in range(1, max(int(self.whole.wait.max()), 1) + 1):
            onward = [side.onward_within(periods) for side in sides]
            moves = [
                own + _times(own, side.volume).sum(axis=0) * weight
                for side, own, weight in zip(sides, onward, weights, strict=True)
            ]
            cells = _times(moves[0] ** 2, self.whole.cell_variance)
            if self.part is not None:
                cells += _times(moves[1] ** 2, self.part.cell_variance)
                cells += _times(2 * moves[0] * moves[1], self._shared(self.part))
            variances.append(cells.sum())
        return np.array(variances)

    def yearly_variances(self) -> Floats:
        """Of each future year's result. Unless factors roll with `last_n`, they sum to Mack's."""
        whole, part, per_year = self.whole, self.part, self.whole.triangles.periods.per_year
        ends = range(0, int(whole.wait.max()) + per_year, per_year)
        moves = np.diff([whole.influence(end) for end in ends], axis=0)
        variances = _times(moves**2, whole.cell_variance)
        if part is not None:
            own = np.diff([part.influence(end) for end in ends], axis=0)
            variances += _times(own**2, part.cell_variance) + _times(
                2 * own * moves, self._shared(part)
            )
        return variances.sum(axis=(1, 2))

    def _shared(self, part: MackProjection) -> Floats:
        own = part.cell_variance
        return np.minimum(own, np.sqrt(own * self.whole.cell_variance))


def _times(weight: Floats, variance: Floats) -> Floats:
    """A cell that carries no weight may have no variance at all."""
    return np.where(weight != 0, weight * variance, 0.0)


def _require_factors(undefined: Mask, used: Mask) -> None:
    if undefined.any():
        link = int(undefined.argmax())
        cause = (
            f"the amounts at development {link} sum to zero"
            if used[:, link].any()
            else "no origin has both cells"
        )
        raise CannotAnswer(
            "no_factor",
            f"No factor exists from development {link} to {link + 1}: {cause}. Use a coarser "
            "grain, your own factor, or another method.",
        )
