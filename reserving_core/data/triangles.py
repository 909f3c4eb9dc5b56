"""A segment's cumulative triangles, which are the input of the triangle methods.

They are built from claims in `reserving_core/triangles/from_claims.py`, or from the user's own
figures in `reserving_core/triangles/supplied.py`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from reserving_core.data.periods import Periods
from reserving_core.data.unreported_claims import UnreportedClaims
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.numerics.arrays import Floats, Ints

MEASURES = ("paid", "incurred", "reported_count", "settled_count")
"""The names of the triangles that a segment can have."""
VolumeName: TypeAlias = Literal["auto", "premium", "exposure"]
"""A measure of each origin's size. "auto" is premium if there is any, and otherwise exposure."""


@dataclass(frozen=True, eq=False)
class Triangles:
    """The cumulative triangles of one segment, with its premium and exposure.

    Build them with `build_triangles` or `triangles_from_arrays`. Each triangle has shape (origins,
    development periods). A zero is an observation, and NaN is a future or missing cell. A triangle
    that the data cannot give is None.

    Attributes:
        paid: Payments, net of recoveries.
        incurred: Payments plus case estimates.
        reported_count: The number of claims reported.
        settled_count: The number of claims settled.

    Example:
        >>> import reserving_core as rc
        >>> triangles = rc.triangles_from_arrays([[100, 150], [110, np.nan]], first_origin=2024)
        >>> triangles.paid.tolist()
        [[100.0, 150.0], [110.0, nan]]
        >>> triangles.incurred is None
        True
    """

    periods: Periods
    paid: Floats
    incurred: Floats | None = None
    reported_count: Floats | None = None
    settled_count: Floats | None = None
    premium: Floats | None = None
    """The premium earned up to the valuation date. Shape (origins,)."""
    exposure: Floats | None = None
    """The exposure earned up to the valuation date. Shape (origins,)."""
    newest_origin_earned_share: float = 1.0
    """The share of the newest origin's cost that comes from accidents up to the valuation date."""
    matching_newest_origin: "Triangles | None" = None
    """Triangles of only the first part of every origin period, as much as has passed of the newest.
    They exist where the newest origin is incomplete and there are claims to build them from."""
    findings: tuple[Finding, ...] = ()
    """Warnings and notes that concern every method that works on these triangles."""
    underwriting_earned_shares: Floats | None = None
    """By underwriting period, the earned share of every origin. Shape (origins,)."""
    unreported: UnreportedClaims | None = None
    """By report period, the claims that the triangles leave out."""

    @cached_property
    def earned_shares(self) -> Floats:
        """The cost of each origin's accidents to the valuation, over its projected ultimate.

        Shape (origins,). The newest report period stands for all the unreported claims too, so its
        share can be above one.
        """
        if self.underwriting_earned_shares is not None:
            return self.underwriting_earned_shares
        shares = np.append(np.ones(len(self.periods) - 1), self.newest_origin_earned_share)
        if self.unreported is not None:
            shares[-1] += self.unreported.cost_shares @ shares
        return shares

    @cached_property
    def periods_until_observed(self) -> Ints:
        """How many periods after the valuation each cell will be observed. Shaped like `paid`.

        It is zero on the latest diagonal, and negative before it.
        """
        return np.arange(self.paid.shape[1]) - self.periods.latest_development[:, None]

    @cached_property
    def last_column(self) -> Ints:
        """Each origin's latest column, which is the last if the origin is older than that."""
        return np.minimum(self.periods.latest_development, self.paid.shape[1] - 1)

    def latest(self, cumulative: Floats) -> Floats:
        """Return the latest diagonal of a triangle, which must be complete. Shape (origins,)."""
        latest = cumulative[np.arange(len(cumulative)), self.last_column]
        if np.isnan(latest).any():
            raise CannotAnswer(
                "missing_cells",
                f"The triangle has no cumulative value at {self.periods.valuation_date} for "
                f"{self.periods.name_origins(np.flatnonzero(np.isnan(latest)))}, so no reserve "
                "can be projected. Fill in the missing cells, with 0 where there was nothing.",
            )
        return latest

    def require(self, measure: str) -> Floats:
        """Return the triangle of one of the `MEASURES`, or raise `CannotAnswer` if it is absent."""
        cumulative = getattr(self, measure)
        if cumulative is None:
            source = "case estimates" if measure == "incurred" else "claim-level data"
            raise CannotAnswer(
                "missing_triangle",
                f"The data have no {measure} triangle, so this method gives no reserve. Supply "
                f"{source}, or triangles with the column {measure}.",
            )
        return cumulative

    def increments(self, measure: str) -> Floats:
        """Return a measure's incremental triangle, with zeros in the future. Shaped like `paid`.

        Raises `CannotAnswer` if any past cell is missing.
        """
        is_future = self.periods_until_observed > 0
        increments = np.where(is_future, 0.0, np.diff(self.require(measure), prepend=0))
        incomplete_origins = np.flatnonzero(np.isnan(increments).any(axis=1))
        if len(incomplete_origins):
            raise CannotAnswer(
                "missing_cells",
                f"The {measure} triangle lacks past cells for "
                f"{self.periods.name_origins(incomplete_origins)}. This method needs every past "
                "cell, so it gives no reserve. Fill in the cells, or use chain_ladder, which "
                "allows gaps before the latest diagonal.",
            )
        return increments

    def volume(self, name: VolumeName) -> tuple[str, Floats] | None:
        """Return the name of the volume measure in use, and its values. Shape (origins,).

        The earned volume is grossed up to that of a whole period. If `name` is "auto" and there
        is neither premium nor exposure, the result is None.
        """
        candidates = ("premium", "exposure") if name == "auto" else (name,)
        for candidate in candidates:
            volume = getattr(self, candidate)
            if volume is not None and not np.isnan(volume).all():
                self._require_positive_volume(candidate, volume)
                return candidate, volume / self.earned_shares
        if name != "auto":
            raise CannotAnswer(
                "no_volume",
                f"The setting volume is {name!r}, but the data have no {name}, so this method "
                f"gives no reserve. Add the column {name} to the exposure table or the triangles, "
                "or change volume.",
            )
        return None

    def _require_positive_volume(self, name: str, volume: Floats) -> None:
        """Refuse a missing or negative volume, and a zero volume in an origin that has paid."""
        unusable = ~(volume > 0) & ((self.latest(self.paid) != 0) | (volume != 0))
        if unusable.any():
            raise CannotAnswer(
                "bad_volume",
                f"There is no positive {name} for {self.periods.name_origins(unusable)}, so this "
                f"method gives no reserve. Correct the column {name} in the exposure table or the "
                "triangles.",
            )

    def to_frame(self) -> pd.DataFrame:
        """Return the triangles as a long table, with one row for each observed cell.

        Returns:
            The columns `origin` (the period's first day), `development` (counted from 0),
            `valuation` (the last day of the cell's diagonal), and the cumulative `paid`,
            `incurred`, `reported_count` and `settled_count`. An absent measure is NaN.

        Example:
            >>> import reserving_core as rc
            >>> triangles = rc.triangles_from_arrays([[100, 150], [110, np.nan]], first_origin=2024)
            >>> triangles.to_frame()[["origin", "development", "valuation", "paid"]]
                  origin  development  valuation   paid
            0 2024-01-01            0 2024-12-31  100.0
            1 2024-01-01            1 2025-12-31  150.0
            2 2025-01-01            0 2025-12-31  110.0
        """
        origin, development = np.nonzero(~np.isnan(self.paid))
        valuation = self.periods.diagonals[self.periods.first_diagonal[origin] + development]
        columns = {
            "origin": self.periods.origins[origin].astype("datetime64[us]"),
            "development": development,
            "valuation": valuation.astype("datetime64[us]"),
        }
        for measure in MEASURES:
            cells = getattr(self, measure)
            columns[measure] = (
                np.full(len(origin), np.nan) if cells is None else cells[origin, development]
            )
        return pd.DataFrame(columns)


def by_development(periods: Periods, by_diagonal: Floats) -> Floats:
    """Turn a table of shape (origins, diagonals) into a triangle of the same shape.

    Each origin's row moves left, so that its columns count development periods and not calendar
    periods. The future cells that this opens up are NaN.
    """
    diagonal_count = by_diagonal.shape[1]
    diagonal = periods.first_diagonal[:, None] + np.arange(diagonal_count)
    cells = np.take_along_axis(by_diagonal, np.minimum(diagonal, diagonal_count - 1), axis=1)
    return np.where(diagonal < diagonal_count, cells, np.nan)
