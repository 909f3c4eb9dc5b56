"""The figures that the data add to a method's result, against sums done by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose

import reserving_core as rc
from tasks.standard_exhibit import PremiumAndCaseReserves, paid_by_kind

PAID = [[100, 150, 165], [110, 165, nan], [120, nan, nan]]
"""The factors are 1.5 and 1.1, so chain ladder's reserves are 0, 16.5 and 78."""
CLAIMS = pd.DataFrame(
    {
        "claim_id": ["a", "b", "c"],
        "accident_date": ["2024-03-05", "2024-06-20", "2025-06-20"],
        "report_date": ["2024-04-09", "2024-07-01", "2025-07-01"],
        "settlement_date": ["2025-02-14", None, None],
    }
)
PAYMENTS = pd.DataFrame(
    {
        "claim_id": ["a", "a", "b", "c"],
        "payment_date": ["2024-08-01", "2025-02-14", "2024-09-30", "2025-09-30"],
        "amount": [100.0, -20.0, 7.0, 80.0],
    }
)


def supplied(**others):
    triangles = rc.triangles_from_arrays(PAID, first_origin=2023, **others)
    exhibit = PremiumAndCaseReserves.of(None, triangles)
    result = rc.reserve(triangles, "chain_ladder")
    return exhibit.by_origin(result), exhibit.totals(result)


def from_claims(**tables):
    book = rc.book_as_at(CLAIMS, PAYMENTS, "2025-12-31", **tables)
    return PremiumAndCaseReserves.of(book, rc.build_triangles(book))


def estimates(*rows):
    return pd.DataFrame(rows, columns=["claim_id", "estimate_date", "outstanding"])


def test_a_triangles_case_reserves_are_incurred_less_paid():
    incurred = [[140, 160, 165], [150, 190, nan], [170, nan, nan]]
    table, totals = supplied(incurred=incurred, premium=[330, 0, 220])
    assert_allclose(table["case_reserve"], [0, 25, 50])
    assert_allclose(table["incurred"], [165, 190, 170])
    assert_allclose(table["total_ibnr"], [0, -8.5, 28], atol=1e-9)
    assert_allclose(table["loss_ratio"], [0.5, nan, 0.9])
    assert totals == pytest.approx({"case_reserve": 75, "total_ibnr": 19.5})


def test_what_the_data_lack_is_unknown_and_not_zero():
    table, totals = supplied()
    further = ["premium", "case_reserve", "incurred", "total_ibnr", "loss_ratio"]
    assert table[further].isna().all(axis=None)
    assert totals == {"case_reserve": None, "total_ibnr": None}
    assert np.isnan(from_claims().case_reserve).all()


def test_case_reserves_are_the_latest_estimates_of_the_open_claims():
    rows = estimates(
        ("a", "2024-04-09", 90.0),  # The claim has since settled.
        ("b", "2024-07-01", 30.0),
        ("b", "2025-07-01", 45.0),
        ("b", "2026-01-02", 999.0),  # This is after the valuation date.
        ("c", "2025-07-01", 60.0),
    )
    assert from_claims(case_estimates=rows).case_reserve.tolist() == [45, 60]


def test_estimates_that_only_start_after_the_valuation_leave_case_reserves_unknown():
    later = estimates(("b", "2026-01-02", 999.0))
    assert np.isnan(from_claims(case_estimates=later).case_reserve).all()


def test_a_year_that_the_premium_table_does_not_cover_has_no_premium():
    exposure = pd.DataFrame(
        {
            "period_start": ["2025-01-01"],
            "period_end": ["2026-12-31"],
            "exposure": 1,
            "premium": 500,
        }
    )
    assert_allclose(from_claims(exposure=exposure).premium, [nan, 250])


def test_paid_is_split_by_kind_where_the_payments_have_kinds():
    book = rc.book_as_at(CLAIMS, PAYMENTS, "2025-12-31")
    triangles = rc.build_triangles(book)
    assert paid_by_kind(book, triangles) is None
    kinds = tuple(book.payments.take(np.array(rows)) for rows in ([0, 3], [2], [1]))
    table = paid_by_kind(replace(book, payments_by_kind=kinds), triangles)
    assert table.drop(columns="origin").to_dict("list") == {
        "indemnity": [100, 80],
        "expense": [7, 0],
        "recovery": [-20, 0],
        "paid": [87, 80],
    }
