"""A reserve beside the data that it is reviewed against, and phrases that name their cells."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving_core.data.book import Book
from reserving_core.data.periods import Periods
from reserving_core.data.triangles import Triangles
from reserving_core.numerics.arrays import Floats, Mask
from reserving_core.results.reserve_result import ReserveResult

MATERIAL_SHARE = 0.1
"""An amount is material if it is more than this share of the segment's reserve."""
NEGLIGIBLE_SHARE_OF_PAID = 0.001
"""It must also be over this share of all payments, or a segment that has run off warns of dust."""
_MOST_NAMED = 6
"""A message lists at most this many cells or origins with their amounts."""


@dataclass(frozen=True, eq=False)
class ReviewedReserve:
    """What every check is given. Amounts by origin have shape (origins,)."""

    result: ReserveResult
    triangles: Triangles
    book: Book | None
    """None if only triangles were supplied."""

    @property
    def periods(self) -> Periods:
        return self.triangles.periods

    @cached_property
    def reserve(self) -> Floats:
        return self.column("reserve")

    @cached_property
    def paid(self) -> Floats:
        return self.column("paid")

    @cached_property
    def case_reserves(self) -> Floats | None:
        """Incurred less paid, or None if the segment has none. NaN where incurred is missing."""
        if self.triangles.incurred is None:
            return None
        case_reserves = self.latest(self.triangles.incurred) - self.paid
        # Sums of the same amounts in another order leave a residue in place of zero.
        case_reserves[np.abs(case_reserves) < 1e-9 * np.abs(self.paid)] = 0
        return case_reserves if np.nansum(case_reserves) > 0 else None

    @cached_property
    def material_amount(self) -> float:
        """The size above which an amount matters to the segment.

        It is a share of the reserves, each counted by its size, or of the case reserves if they
        are larger.
        """
        case_total = 0.0 if self.case_reserves is None else np.nansum(self.case_reserves)
        size = max(np.abs(self.reserve).sum(), case_total)
        return float(max(MATERIAL_SHARE * size, NEGLIGIBLE_SHARE_OF_PAID * np.abs(self.paid).sum()))

    def column(self, name: str) -> Floats:
        """Return a column of the result's table by origin."""
        return self.result.by_origin[name].to_numpy(float)

    def latest(self, cumulative: Floats) -> Floats:
        """Return a triangle's latest diagonal, with NaN where a cell is missing."""
        return cumulative[np.arange(len(cumulative)), self.triangles.last_column]

    def to_ultimate(self, factors: Floats) -> Floats:
        """Return each origin's product of the `factors` still ahead of it, of shape (links,)."""
        is_future = self.triangles.periods_until_observed[:, 1:] > 0
        return np.where(is_future, factors, 1.0).prod(axis=1)

    def name_cells(self, cumulative: Floats, cells: Mask, with_previous: bool = False) -> str:
        """List some cells of a triangle, such as "2020 at 72 months (0, after 2,570)".

        If there are many, those that differ most from the cell before or after them are named.
        """
        steps = np.abs(np.nan_to_num(np.diff(cumulative, prepend=0, append=np.nan)))
        size = np.maximum(steps[:, :-1], steps[:, 1:])
        largest = np.argwhere(cells)[np.argsort(-size[cells], kind="stable")[:_MOST_NAMED]]
        months = 12 * self.periods.ages(cumulative.shape[1])
        names = []
        for origin, column in sorted(largest.tolist()):
            amount = f"{cumulative[origin, column]:z,.0f}"
            if with_previous and column and not np.isnan(cumulative[origin, column - 1]):
                amount += f", after {cumulative[origin, column - 1]:z,.0f}"
            label = self.periods.origin_label(origin)
            names.append(f"{label} at {months[column]:.0f} months ({amount})")
        return _listed(names, int(cells.sum()))

    def name_amounts(self, origins: Mask, template: str, *amounts: Floats) -> str:
        """List origins, each followed by `template` filled in with its `amounts`."""
        names = [
            f"{self.periods.origin_label(origin)} {template.format(*(a[origin] for a in amounts))}"
            for origin in np.flatnonzero(origins)[-_MOST_NAMED:]
        ]
        return _listed(names, int(origins.sum()))


def _listed(names: list[str], count: int) -> str:
    """Join the names, and say how many of `count` are left out."""
    return "; ".join(names) + (f"; and {count - len(names)} more" if count > len(names) else "")


def average_factors(cumulative: Floats, used: Mask | None = None) -> Floats:
    """Return volume-weighted factors as a yardstick, with 1 where there is no positive one.

    `used` marks the link ratios that count, with shape (origins, links). By default all do. The
    result has shape (links,).
    """
    start, end = cumulative[:, :-1], cumulative[:, 1:]
    counts = ~np.isnan(start + end) & (True if used is None else used)
    starts, ends = start.sum(axis=0, where=counts), end.sum(axis=0, where=counts)
    return np.divide(ends, starts, out=np.ones(len(starts)), where=(starts > 0) & (ends > 0))
