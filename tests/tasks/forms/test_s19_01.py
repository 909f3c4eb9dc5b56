"""S.19.01 and the payments of the roll-forward, by hand on small triangles."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import reserving_core as rc
from reserving_core.data.periods import Periods
from schemas.outputs import conform
from tasks.forms.annual_figures import FinancialYears, annual_figures
from tasks.forms.ifrs17 import paid_since
from tasks.forms.s19_01 import s19_01

YEAR_END = date(2025, 3, 31)


def form_of(paid):
    """The gross paid cells of 17 years that end in March, with a reserve of 1 in each."""
    triangles = rc.Triangles(Periods.spanning(date(2008, 4, 1), YEAR_END, year_end_month=3), paid)
    by_origin = pd.DataFrame({"origin": triangles.periods.origins, "reserve": 1.0})
    empty = ("ceded_triangles", "net_reserves", "ulae", "booked_history")
    tables = {name: conform(name, pd.DataFrame()) for name in empty}
    tables["triangles"] = triangles.to_frame()
    tables["reserves_by_origin"] = by_origin.assign(case_reserve=np.nan)
    years = FinancialYears.spanning(by_origin["origin"], YEAR_END)
    return s19_01(annual_figures(tables, years, "accident"), years).set_index(["row", "column"])


def ten_a_year(columns):
    is_past = np.add.outer(np.arange(17), np.arange(columns)) < 17
    return np.where(is_past, 10.0 * np.arange(1, columns + 1), np.nan)


def test_the_prior_row_holds_only_the_latest_year_of_the_older_origins():
    form = form_of(ten_a_year(17))
    amounts = form["amount"]
    assert amounts["R0100"][["C0160", "C0170", "C0180", "C0350"]].tolist() == [20, 20, 20, 2]
    assert amounts["R0260"][["C0170", "C0180"]].tolist() == [170, 20 + 10 * sum(range(16))]
    assert form.loc[("R0110", "C0150"), "origin_year"] == 2011
    assert amounts["R0250"][["C0400", "C0560"]].isna().all()  # There are no case reserves.


def test_a_missing_cell_stays_empty_and_an_origin_stops_at_the_last_column():
    paid = ten_a_year(5)
    paid[10, 1] = np.nan
    amounts = form_of(paid)["amount"]
    assert amounts["R0190"].tolist()[:6] == pytest.approx(
        [10, np.nan, np.nan, 10, 10, 0], nan_ok=True
    )
    assert amounts["R0110", "C0180"] == 50


def test_origins_that_straddle_the_year_end_do_not_fit():
    years = FinancialYears(2020, YEAR_END)
    assert years.fit(pd.Series(pd.date_range("2020", periods=6, freq="QS")))
    assert not years.fit(pd.Series(pd.date_range("2020", periods=3, freq="YS")))


def test_supplied_triangles_give_the_payments_since_a_diagonal():
    paid = [[100, 300, 400], [200, 500, np.nan], [350, np.nan, np.nan]]
    triangles = rc.triangles_from_arrays(paid, first_origin=2023)
    assert paid_since(triangles, date(2024, 12, 31)).tolist() == [400, 350]
    assert paid_since(triangles, date(2023, 12, 31)).tolist() == [300, 850]
    assert np.isnan(paid_since(triangles, date(2025, 6, 30))).all()
