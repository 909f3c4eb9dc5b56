"""A segment's payments and balances by origin year and year end, whatever its own grain.

Payments and case reserves come from this run's triangles. Past reserves come from booked runs, and
are NaN for a year end that has none. A financial year is named for the year in which it ends.
"""

from dataclasses import dataclass, fields
from datetime import date

import numpy as np
import pandas as pd

from reserving_core.numerics.arrays import Floats, Ints, sum_by
from tasks.text.numbers import Tables


@dataclass(frozen=True, eq=False)
class AnnualFigures:
    """Amounts of shape (origin years, year ends), where both are the same consecutive years.

    A cell before its origin year is zero. So the figures of several segments can be added.
    """

    paid: Floats
    """Cumulative."""
    case_reserve: Floats
    reserve: Floats
    """The booked reserve, undiscounted."""
    ulae: Floats
    ceded_paid: Floats
    ceded_case_reserve: Floats
    ceded_reserve: Floats
    """Undiscounted, and after the adjustment for default."""
    claims_provision: Floats
    """Today's discounted reserve and handling expenses. Shape (origin years,)."""
    recoverables: Floats
    """Today's, discounted and after the adjustment for default. Shape (origin years,)."""

    def __add__(self, other: "AnnualFigures") -> "AnnualFigures":
        return AnnualFigures(
            *(getattr(self, one.name) + getattr(other, one.name) for one in fields(self))
        )


@dataclass(frozen=True)
class FinancialYears:
    """The years from the oldest origin to a valuation at a year end."""

    first: int
    valuation_date: date

    @classmethod
    def spanning(cls, origins: pd.Series, valuation_date: date) -> "FinancialYears":
        oldest = origins.min()
        return cls(oldest.year + (oldest.month > valuation_date.month), valuation_date)

    def __len__(self) -> int:
        return self.valuation_date.year - self.first + 1

    def position_of(self, dates: pd.Series) -> Ints:
        """The position of the year in which each date lies. Earlier dates get the first."""
        months = dates.to_numpy().astype("M8[M]").astype(np.int64) + 12 - self.valuation_date.month
        return np.maximum(1970 + months // 12 - self.first, 0)

    def fit(self, origins: pd.Series) -> bool:
        """Whether each of these origin periods lies within one financial year."""
        months = np.unique(origins.to_numpy().astype("M8[M]").astype(np.int64))
        length = np.diff(months).min(initial=12) if len(months) > 1 else 1
        return not ((months - self.valuation_date.month) % length).any()

    def total(self, rows: pd.DataFrame, *columns: str) -> Floats:
        """The sum of some columns by origin year. Shape (years,)."""
        amounts = rows[list(columns)].to_numpy(float).sum(axis=1)
        return sum_by(self.position_of(rows["origin"]), amounts, len(self))

    def at_year_ends(self, cells: pd.DataFrame, amounts: pd.Series) -> Floats:
        """Add up a triangle's cumulative amounts or balances. Shape (origin years, year ends).

        A missing cell makes its sum NaN. An origin keeps its last amount beyond the last column.
        """
        totals = np.zeros((len(self), len(self)))
        origins, origin = np.unique(cells["origin"].to_numpy(), return_inverse=True)
        origin_year = self.position_of(pd.Series(origins))
        year = self.position_of(cells["valuation"])
        values, valuation = amounts.to_numpy(float), cells["valuation"].to_numpy()
        by_origin = np.where(np.arange(len(self)) < origin_year[:, None], 0.0, np.nan)
        for position in np.lexsort((valuation, origin))[np.bincount(origin).cumsum() - 1]:
            by_origin[origin[position], year[position] :] = values[position]
        month = valuation.astype("M8[M]").astype(np.int64) % 12 + 1
        at_end = month == self.valuation_date.month
        by_origin[origin[at_end], year[at_end]] = values[at_end]
        np.add.at(totals, origin_year, by_origin)
        return totals


def annual_figures(tables: Tables, years: FinancialYears, origin_basis: str) -> AnnualFigures:
    """Arrange one segment's rows of the run's tables. Those by origin are the booked method's."""
    triangles, ceded, net = tables["triangles"], tables["ceded_triangles"], tables["net_reserves"]
    by_origin, history = tables["reserves_by_origin"], tables["booked_history"]
    history = history[history["origin_basis"] == origin_basis]
    first_year = years.position_of(by_origin["origin"]).min()
    has_started = np.triu(np.ones((len(years), len(years)), bool))
    has_started[:first_year] = False

    def booked(column: str, today: Floats) -> Floats:
        amounts = np.where(has_started, np.nan, 0.0)
        for day, rows in history.groupby("valuation_date"):
            if day.year >= years.first:
                amounts[:, day.year - years.first] = years.total(rows, column)
        amounts[:, -1] = today
        return amounts

    case_reserve = years.at_year_ends(triangles, triangles["incurred"] - triangles["paid"])
    if by_origin["case_reserve"].isna().all():
        case_reserve = np.where(has_started, np.nan, 0.0)
    ceded_paid = years.at_year_ends(ceded, ceded["ceded_paid"])
    ceded_case_reserve = years.at_year_ends(ceded, ceded["ceded_case_reserve"])
    ceded_today = years.total(net, "ceded", "default_adjustment")
    reserve = booked("reserve", years.total(by_origin, "reserve"))
    ceded_reserve = booked("ceded", ceded_today)
    # A run with no treaty may have left one out, unless the origin year cedes nothing even today.
    cedes_nothing = (ceded_today == 0) & ~ceded_paid.any(axis=1)
    ceded_reserve[np.isnan(ceded_reserve) & ~np.isnan(reserve) & cedes_nothing[:, None]] = 0
    return AnnualFigures(
        paid=years.at_year_ends(triangles, triangles["paid"]),
        case_reserve=case_reserve,
        reserve=reserve,
        ulae=booked("ulae", years.total(tables["ulae"], "ulae")),
        ceded_paid=ceded_paid,
        ceded_case_reserve=ceded_case_reserve,
        ceded_reserve=ceded_reserve,
        claims_provision=years.total(net, "gross_best_estimate")
        + years.total(tables["ulae"], "discounted_ulae"),
        recoverables=years.total(net, "ceded_best_estimate", "default_adjustment"),
    )
