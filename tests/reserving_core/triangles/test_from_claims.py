import numpy as np
import pytest

import reserving_core as rc
from tests.support.books import END, book_of, portfolio, small_book

NAN = np.nan
CLAIMS = [
    ("a", "2018-03-05", "2018-04-09", "2020-02-02"),
    ("b", "2018-12-31", "2019-01-01", "2019-01-01"),
    ("c", "2020-02-11", "2020-02-12", None),
]
PAYMENTS = [("a", "2018-12-31", 10), ("a", "2020-02-02", 5), ("b", "2019-01-01", 7)]


def test_cells_match_a_hand_calculation_and_an_empty_origin_keeps_its_row():
    case_estimates = [
        ("a", "2018-04-09", 40),
        ("a", "2019-05-01", 25),
        ("a", "2020-06-01", 3),
        ("c", "2020-03-01", 8),
    ]
    built = rc.build_triangles(small_book(CLAIMS, PAYMENTS, "2020-12-31", case_estimates))
    np.testing.assert_array_equal(built.paid, [[10, 17, 22], [0, 0, NAN], [0, NAN, NAN]])
    np.testing.assert_array_equal(built.incurred, [[50, 42, 22], [0, 0, NAN], [8, NAN, NAN]])
    np.testing.assert_array_equal(built.reported_count, [[1, 2, 2], [0, 0, NAN], [1, NAN, NAN]])
    np.testing.assert_array_equal(built.settled_count, [[0, 1, 2], [0, 0, NAN], [0, NAN, NAN]])


@pytest.mark.parametrize(
    ("grain", "months"), [("year", 12), ("half", 6), ("quarter", 3), ("month", 1)]
)
@pytest.mark.parametrize(("day", "year_end"), [(END, 12), ("2025-06-30", 12), ("2025-08-14", 11)])
def test_every_cell_is_what_its_origin_had_paid_by_its_valuation(grain, months, day, year_end):
    simulated = portfolio(claims_per_year=60, years=3)
    table = rc.build_triangles(
        book_of(simulated, day), grain=grain, year_end_month=year_end
    ).to_frame()
    paid = simulated.payments.merge(simulated.claims)
    accident = paid["accident_date"].to_numpy().astype("datetime64[M]")
    assert ((table["origin"].dt.month - 1 - year_end) % months == 0).all()
    assert (table.groupby("origin")["valuation"].max() == day).all()
    for cell in table.itertuples():
        start = np.datetime64(cell.origin, "M")
        in_cell = (
            (accident >= start)
            & (accident < start + months)
            & (paid["payment_date"] <= cell.valuation)
        )
        assert cell.paid == pytest.approx(paid["amount"].to_numpy()[in_cell].sum())
