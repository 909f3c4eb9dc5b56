"""The Casualty Actuarial Society's Schedule P data, as squares that can be cut at any year."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import reserving_core as rc
from reserving_core.numerics.arrays import Floats

YEARS = 10
_CALENDAR_YEAR = np.add.outer(np.arange(YEARS), np.arange(YEARS))
"""Of each cell, counted from the first accident year."""


@dataclass(frozen=True, eq=False)
class Square:
    """One company's line of business. Amounts have shape (10, 10), with NaN where not known."""

    company: int
    line: str
    first_year: int
    paid: Floats
    incurred: Floats
    """Payments plus case reserves, without the bulk and IBNR reserves."""
    premium: Floats

    def triangles(
        self, years: int, columns: slice = slice(None), paid_only: bool = False
    ) -> rc.Triangles:
        """The triangles as they stood after this many years, in the chosen `columns`."""
        cells = {"paid": self.paid} if paid_only else {"paid": self.paid, "incurred": self.incurred}
        rows = years - (columns.start or 0)
        known: dict[str, Any] = {
            name: np.where(years > _CALENDAR_YEAR, values, np.nan)[:rows, :years][:, columns]
            for name, values in cells.items()
        }
        volume: dict[str, Any] = {} if paid_only else {"premium": self.premium[:rows]}
        return rc.triangles_from_arrays(first_origin=self.first_year, **known, **volume)

    def paid_after(self, years: int, until: int = 2 * YEARS) -> float:
        """What the first `years` accident years went on to pay, to the end of their triangle."""
        in_window = (years <= _CALENDAR_YEAR) & (until > _CALENDAR_YEAR)
        return float(
            np.diff(self.paid, prepend=0)[:years, :years].sum(where=in_window[:years, :years])
        )


def squares(path: Path) -> list[Square]:
    """The company-lines whose upper triangles and premiums are positive.

    If the file has later cells too, only the squares that are complete are kept.
    """
    table = pd.read_csv(path).rename(columns={"IncurLoss": "IncurredLosses"})
    first_year = int(table["AccidentYear"].min())
    groups = table.groupby(["GRCODE", "LOB"])
    cell_count, found = groups.size().max(), []
    for (company, line), rows in groups:
        cells = np.full((4, YEARS, YEARS), np.nan)
        columns = rows[["CumPaidLoss", "IncurredLosses", "EarnedPremNet", "BulkLoss"]]
        cells[:, rows["AccidentYear"] - first_year, rows["DevelopmentLag"] - 1] = columns.T
        paid, incurred, premium, bulk = cells
        if len(rows) == cell_count and (cells[:3, _CALENDAR_YEAR < YEARS] > 0).all():
            found.append(Square(company, line, first_year, paid, incurred - bulk, premium[:, 0]))
    return found
