"""A chain ladder projection, and its error as a sum over the triangle's cells.

Each cell departs from its factor by an independent amount of variance σ²·C. To first order the
predicted ultimate is linear in those departures, both through the cell's own origin and through
the factors. The variance of its change over all remaining periods is Mack's (1993) error, and
over one period it is that of Merz and Wüthrich (2008).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving_core.arrays import Floats, Ints, Mask, ratio
from reserving_core.triangles.link_ratios import LinkRatios


@dataclass(frozen=True, eq=False)
class Projection:
    cumulative: Floats
    start: Floats
    """The cells that the factors were fitted from, origin by link."""
    links: LinkRatios
    target: Mask
    """The origins that are reserved from this triangle."""

    @cached_property
    def wait(self) -> Ints:
        """Periods until each link of each origin is observed; zero or less if it has been."""
        latest = (~np.isnan(self.cumulative)).sum(axis=1) - 1
        return np.arange(self.cumulative.shape[1] - 1) - latest[:, None] + 1

    @cached_property
    def ahead(self) -> Mask:
        return (self.wait > 0) & self.target[:, None]

    @cached_property
    def _factor(self) -> Floats:
        return np.nan_to_num(self.links.factor, nan=1.0)

    @cached_property
    def square(self) -> Floats:
        """The triangle with its future filled in."""
        square = self.cumulative.copy()
        for link, factor in enumerate(self._factor):
            future = self.wait[:, link] > 0
            square[future, link + 1] = square[future, link] * factor
        return square

    @cached_property
    def _volume(self) -> Floats:
        return np.where(self.wait > 0, self.square[:, :-1], self.start)

    @cached_property
    def _onward(self) -> Floats:
        """What one more unit at the end of each link adds to the ultimate."""
        return np.append(np.cumprod(self._factor[:0:-1])[::-1], 1.0)

    @cached_property
    def cell_variance(self) -> Floats:
        return np.where(self.ahead.any(axis=0), self.links.sigma2 * np.abs(self._volume), 0.0)

    def payments(self) -> Floats:
        """Expected payments, origin by future period."""
        amounts = np.zeros(self.wait.shape)
        origin, link = np.nonzero(self.ahead)
        amounts[origin, self.wait[origin, link] - 1] = np.diff(self.square)[origin, link]
        return amounts

    def variances_by_origin(self) -> tuple[Floats, Floats]:
        """Process and estimation variance of each origin alone."""
        process = self.cell_variance * self._onward**2
        estimation = (self._volume * self._onward) ** 2 * self.links.factor_variance
        return process.sum(axis=1, where=self.ahead), estimation.sum(axis=1, where=self.ahead)

    def revision(self, periods: int) -> Floats:
        """How far each cell's departure moves the total ultimate over the next `periods`."""
        return self._influence(periods) - self._influence(0)

    def _influence(self, periods: int) -> Floats:
        known = self.wait <= periods
        still_projected = self._volume.sum(axis=0, where=self.ahead & ~known)
        through_factor = ratio(still_projected, self._volume.sum(axis=0, where=known))
        return known * (through_factor + self.ahead) * self._onward


def revision_variance(whole: Projection, part: Projection | None, periods: int) -> Floats:
    """Each cell's share of the variance of the change in total ultimate over `periods`.

    `part` projects the newest origin from a subset of the claims in `whole`. The covariance of a
    cell's two departures is then the variance of the subset's.
    """
    weight = whole.revision(periods)
    variance = weight**2 * whole.cell_variance
    if part is None:
        return variance
    part_weight, part_variance = part.revision(periods), part.cell_variance
    shared = np.minimum(part_variance, np.sqrt(part_variance * whole.cell_variance))
    return variance + part_weight**2 * part_variance + 2 * weight * part_weight * shared
