"""The formulas for handling expenses, against published examples."""

import numpy as np
import pytest

from reserving_core.capital.regulatory.ulae import claims_handled, ulae_reserve, unreported_part

NAN = np.nan


@pytest.mark.parametrize(
    ("method", "ratios", "reserve"),
    [("paid_to_paid", [0.2, 0.15, 0.15], 21_750), ("kittel", [0.1333, 0.12, 0.12], 17_400)],
)
def test_cas_exam_5_spring_2018_question_23(method, ratios, reserve):
    expenses, paid, incurred = 1000.0 * np.array([[50, 75, 90], [250, 500, 600], [500, 750, 900]])
    by_year = expenses / claims_handled(method, paid, incurred, 0.5)
    assert by_year == pytest.approx(ratios, abs=5e-5)
    outstanding, unreported = np.array([[250_000.0], [40_000]])
    assert ulae_reserve(by_year[-1], outstanding, unreported, 0.5) == pytest.approx([reserve])


def test_cas_exam_5_fall_2019_question_24():
    expenses = np.array([1870, 1890, 1910, 1990])
    paid, incurred = 100.0 * np.array([[187, 192, 189, 198], [355, 365, 364, 374]])
    ratio = expenses.sum() / claims_handled("kittel", paid, incurred, 0.5).sum()
    assert round(ratio, 3) == 0.069
    assert ulae_reserve(0.069, np.array([108_562.0]), np.zeros(1), 0.5).round() == [3745]


def test_without_a_split_all_beyond_the_case_reserves_counts_as_unreported():
    reserve, ibnr, case_reserve = np.transpose(
        [(100, 10, 60), (100, NAN, 60), (100, NAN, 130), (100, NAN, NAN), (-20, NAN, 5)]
    )
    unreported = unreported_part(reserve, ibnr, case_reserve)
    assert unreported.tolist() == [10, 40, 0, 100, 0]
    assert ulae_reserve(0.1, reserve, unreported, 0.5) == pytest.approx([5.5, 7, 5, 10, 0])
