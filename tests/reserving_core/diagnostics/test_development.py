"""The diagnostic triangles, against a book that is small enough to work by hand."""

from dataclasses import replace

import numpy as np
import pytest

import reserving_core as rc
from reserving_core.diagnostics.development import development_diagnostics
from tests.support.books import small_book


@pytest.fixture
def triangles():
    book = small_book(
        [
            ("a", "2024-02-01", "2024-02-05", "2024-06-01"),
            ("b", "2024-03-01", "2024-04-01", "2025-03-01"),
            ("c", "2024-11-01", "2025-02-01", None),
            ("d", "2025-05-01", "2025-05-02", None),
        ],
        [("a", "2024-06-01", 100), ("b", "2024-09-01", 50), ("b", "2025-03-01", 250)],
        "2025-12-31",
        [("b", "2024-09-01", 150), ("c", "2025-02-01", 600), ("d", "2025-05-02", 80)],
    )
    volumes = {"exposure": np.array([20.0, 50.0]), "premium": np.array([2e6, 4e6])}
    return replace(rc.build_triangles(book), **volumes)


def test_each_diagnostic_of_a_small_book(triangles):
    expected = {
        "paid_to_incurred": [150 / 300, 400 / 1000, 0],
        "closure_rate": [1 / 2, 2 / 3, 0],
        "average_case_reserve": [150, 600, 80],
        "average_incurred": [150, 1000 / 3, 80],
        "average_paid": [150, 200, np.nan],
        "frequency": [0.1, 0.15, 0.02],
        "claims_per_million_premium": [1, 1.5, 0.25],
    }
    table = development_diagnostics(triangles)
    for column, values in expected.items():
        assert table[column].tolist() == pytest.approx(values, nan_ok=True), column


def test_an_incomplete_year_is_compared_on_a_whole_years_exposure(triangles):
    table = development_diagnostics(replace(triangles, newest_origin_earned_share=0.5))
    assert table["frequency"].tolist() == pytest.approx([0.1, 0.15, 0.01])


def test_a_paid_triangle_alone_has_no_diagnostics():
    paid = rc.triangles_from_arrays([[100, 150], [110, np.nan]], first_origin=2024)
    assert development_diagnostics(paid).empty
