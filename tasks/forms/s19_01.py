"""S.19.01, non-life insurance claims: nine triangles for each line of business.

The layout and the codes are those of Implementing Regulation (EU) 2023/894. Three of EIOPA's
answers settle what it leaves open:

- 1148: each diagonal of a best-estimate or RBNS triangle is the balance at that year end.
- 1268 and 2094: the row "Prior" holds only the latest year's amount of all the older origins.
- 2953: the best estimate includes expenses, although the regulation's text excludes them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from reserving_core.numerics.arrays import Floats
from tasks.forms.annual_figures import AnnualFigures, FinancialYears
from tasks.forms.booked_history import YEARS_SHOWN


class Block(NamedTuple):
    """One of the nine triangles. The codes of its rows and columns rise in steps of ten."""

    title: str
    first_row: int
    """The number in the code of the row "Prior"."""
    first_column: int
    """The number in the code of development year 0."""
    summaries: tuple[str, ...]
    """The headings of the columns to the right of the triangle."""

    def row(self, position: int) -> str:
        """The code of "Prior" at 0, of N−14 to N at 1 to 15, and of the total at 16."""
        return f"R{self.first_row + 10 * position:04}"

    def column(self, position: int) -> str:
        """The code of a development year at 0 to 15, and of the summaries from 16."""
        return f"C{self.first_column + 10 * position:04}"


_PAID = ("In current year", "Sum of years (cumulative)")
_DISCOUNTED = ("Year end (discounted data)",)
_YEAR_END = ("Year end",)
BLOCKS = {
    "gross_paid": Block("Gross claims paid (non-cumulative)", 100, 10, _PAID),
    "gross_best_estimate": Block(
        "Gross undiscounted best estimate claims provisions", 100, 200, _DISCOUNTED
    ),
    "gross_rbns": Block("Gross reported but not settled claims (RBNS)", 100, 400, _YEAR_END),
    "reinsurance_paid": Block("Reinsurance recoveries (non-cumulative)", 300, 600, _PAID),
    "reinsurance_best_estimate": Block(
        "Undiscounted best estimate claims provisions - reinsurance recoverable",
        300,
        800,
        _DISCOUNTED,
    ),
    "reinsurance_rbns": Block("Reinsurance RBNS claims", 300, 1000, _YEAR_END),
    "net_paid": Block("Net claims paid (non-cumulative)", 500, 1200, _PAID),
    "net_best_estimate": Block(
        "Net undiscounted best estimate claims provisions", 500, 1400, _DISCOUNTED
    ),
    "net_rbns": Block("Net RBNS claims", 500, 1600, _YEAR_END),
}
TOTAL_ROW = FIRST_SUMMARY = YEARS_SHOWN + 1
"""Positions, for `Block.row` and `Block.column`."""


class _Cell(NamedTuple):
    row: int
    column: int
    origin_year: int | None
    amount: float


def s19_01(figures: AnnualFigures, years: FinancialYears) -> pd.DataFrame:
    """The rows of the table `s19_01` for one line of business, without its keys."""
    gross_and_ceded = {
        "paid": np.diff([figures.paid, figures.ceded_paid], prepend=0),
        "best_estimate": np.array([figures.reserve + figures.ulae, figures.ceded_reserve]),
        "rbns": np.array([figures.case_reserve, figures.ceded_case_reserve]),
    }
    discounted = np.array([figures.claims_provision, figures.recoverables])
    rows = []
    for side, parts in (("gross", [0]), ("reinsurance", [1]), ("net", [0, 1])):
        for measure, both in gross_and_ceded.items():
            amounts = np.subtract.reduce(both[parts])
            summaries = [amounts[:, -1]]
            if measure == "paid":
                summaries.append(np.nansum(amounts, axis=1))
            elif measure == "best_estimate":
                summaries = [np.subtract.reduce(discounted[parts])]
            block = BLOCKS[name := f"{side}_{measure}"]
            rows += [
                {
                    "block": name,
                    "row": block.row(cell.row),
                    "column": block.column(cell.column),
                    "origin_year": cell.origin_year,
                    "development_year": cell.column if cell.column < FIRST_SUMMARY else None,
                    "amount": cell.amount,
                }
                for cell in _cells(amounts, summaries, years)
            ]
    return pd.DataFrame(rows).astype({"origin_year": "Int64", "development_year": "Int64"})


def _cells(amounts: Floats, summaries: list[Floats], years: FinancialYears) -> Iterator[_Cell]:
    """Lay out one block. `amounts` is by origin year and year end, and a summary by origin year."""
    older = max(len(years) - YEARS_SHOWN, 0)
    yield _Cell(0, YEARS_SHOWN, None, amounts[:older, -1].sum())
    for origin in range(older, len(years)):
        row, year = YEARS_SHOWN - (len(years) - 1 - origin), years.first + origin
        for development, amount in enumerate(amounts[origin, origin:]):
            yield _Cell(row, development, year, amount)
        for column, summary in enumerate(summaries, FIRST_SUMMARY):
            yield _Cell(row, column, year, summary[origin])
    prior = summaries[0][:older].sum()
    for column, summary in enumerate(summaries, FIRST_SUMMARY):
        yield _Cell(0, column, None, prior)
        yield _Cell(TOTAL_ROW, column, None, prior + summary[older:].sum())
