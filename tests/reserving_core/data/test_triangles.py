import numpy as np
import pytest

import reserving_core as rc

NAN = np.nan
PAID = [[100, 150, 165], [110, 176, NAN], [120, NAN, NAN]]


def test_missing_past_cells_are_refused_with_their_accident_year():
    paid = [[100, NAN, 165], [110, 176, NAN], [120, NAN, NAN]]
    triangles = rc.triangles_from_arrays(paid, first_origin=2023)
    with pytest.raises(rc.CannotAnswer, match="past cells for accident year 2023"):
        triangles.increments("paid")


def test_a_gap_in_the_latest_diagonal_is_refused_with_its_accident_year():
    paid = [[100, 150, 165], [110, NAN, NAN], [120, NAN, NAN]]
    with pytest.raises(rc.ReservingError, match="accident year 2024"):
        rc.triangles_from_arrays(paid, first_origin=2023)


def test_a_premium_that_is_not_positive_is_refused_with_its_accident_years():
    triangles = rc.triangles_from_arrays(PAID, first_origin=2023, premium=[0, 200, -5])
    with pytest.raises(rc.CannotAnswer, match="no positive premium for accident years 2023, 2025"):
        triangles.volume("auto")
