"""A segment's triangles, whether built from claims or given."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from reserving_core.data.periods import Periods
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.numerics.arrays import Floats, Ints

MEASURES = ("paid", "incurred", "reported_count", "settled_count")
VolumeName: TypeAlias = Literal["auto", "premium", "exposure"]


@dataclass(frozen=True, eq=False)
class Triangles:
    """Origin by development, cumulative. Zero is an observation; NaN is future or missing."""

    periods: Periods
    paid: Floats
    incurred: Floats | None = None
    reported_count: Floats | None = None
    settled_count: Floats | None = None
    premium: Floats | None = None
    """By origin, earned up to the valuation date."""
    exposure: Floats | None = None
    earned: float = 1.0
    """The share of the newest origin's cost that comes from accidents up to the valuation date."""
    matching_newest_origin: "Triangles | None" = None
    """Where that is below one and there are claims: the same first part of every origin."""
    findings: tuple[Finding, ...] = ()
    """They concern every method that works on these triangles."""

    @cached_property
    def periods_until_observed(self) -> Ints:
        """Periods until each cell is observed; zero or less if its time has come."""
        return np.arange(self.paid.shape[1]) - self.periods.latest_development[:, None]

    @cached_property
    def last_column(self) -> Ints:
        return np.minimum(self.periods.latest_development, self.paid.shape[1] - 1)

    def latest(self, cumulative: Floats) -> Floats:
        latest = cumulative[np.arange(len(cumulative)), self.last_column]
        if np.isnan(latest).any():
            raise CannotAnswer(
                "missing_cells",
                f"The origin that starts on {self.periods.origins[np.isnan(latest)][0]} has no "
                f"cumulative amount at {self.periods.valuation_date}. Fill in its missing cells.",
            )
        return latest

    def require(self, measure: str) -> Floats:
        if (cumulative := getattr(self, measure)) is None:
            source = "case estimates, or " if measure == "incurred" else ""
            message = f"This needs {source}a triangle with the column {measure}."
            raise CannotAnswer("missing_triangle", message)
        return cumulative

    def increments(self, measure: str) -> Floats:
        """For methods that need every increment; zero in the future."""
        increments = np.where(
            self.periods_until_observed > 0, 0.0, np.diff(self.require(measure), prepend=0)
        )
        if np.isnan(increments).any():
            message = f"This needs every past cell of {measure}, and some are missing."
            raise CannotAnswer("missing_cells", message)
        return increments

    def volume(self, name: VolumeName) -> tuple[str, Floats] | None:
        """Premium, or else exposure, with the newest origin's grossed up to a whole period."""
        for candidate in ("premium", "exposure") if name == "auto" else (name,):
            if (earned := getattr(self, candidate)) is not None and not np.isnan(earned).all():
                unusable = ~(earned > 0) & ((self.latest(self.paid) != 0) | (earned != 0))
                if unusable.any():
                    origin = self.periods.origins[unusable][0]
                    message = f"The origin that starts on {origin} has no positive {candidate}."
                    raise CannotAnswer("bad_volume", message)
                return candidate, np.append(earned[:-1], earned[-1] / self.earned)
        if name != "auto":
            raise CannotAnswer("no_volume", f"This needs the column {name}.")
        return None

    def to_frame(self) -> pd.DataFrame:
        """One row for each observed cell."""
        origin, development = np.nonzero(~np.isnan(self.paid))
        valuation = self.periods.diagonals[self.periods.first_diagonal[origin] + development]
        columns = {
            "origin": self.periods.origins[origin].astype("datetime64[us]"),
            "development": development,
            "valuation": valuation.astype("datetime64[us]"),
        }
        for name in MEASURES:
            cells = getattr(self, name)
            columns[name] = (
                np.full(len(origin), np.nan) if cells is None else cells[origin, development]
            )
        return pd.DataFrame(columns)


def by_development(periods: Periods, by_diagonal: Floats) -> Floats:
    """Shift each origin's row so that its columns count development and not the calendar."""
    count = by_diagonal.shape[1]
    diagonal = periods.first_diagonal[:, None] + np.arange(count)
    cells = np.take_along_axis(by_diagonal, np.minimum(diagonal, count - 1), axis=1)
    return np.where(diagonal < count, cells, np.nan)
