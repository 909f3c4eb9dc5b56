"""A book whose dates are cut to the quarter or the year is reserved much as with exact dates."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

import reserving_core as rc
from benchmarks.kinds.claims import Line, draw_claims
from benchmarks.kinds.records import History, coarsened, valued
from reserving_core.claim_level.histories.date_resolution import DateResolution, months_per_date
from reserving_core.data.book import cut_to_valuation_date
from reserving_core.data.history import ValuationScope

SETTINGS = {"estimate_inflation": False, "estimate_speed": False}


@pytest.fixture(scope="module")
def records():
    rng, line = np.random.default_rng(1), Line(claims_per_year=1500, duration=1, spread=0.7)
    return History.draw(rng, line, draw_claims(rng, line)).records()


@pytest.fixture(scope="module")
def exact(records):
    return rc.reserve(valued(records).book, **SETTINGS)


@pytest.mark.parametrize(
    ("days", "months"),
    [
        (["2023-12-31", "2024-12-31", "2025-12-31"], 12),
        (["2023-07-01", "2024-07-01", "2025-07-01"], 12),
        (["2025-04-30", "2025-08-31", "2025-12-31"], 4),
        (["2025-02-15", "2025-05-15", "2025-11-15"], 3),
        (["2025-01-31", "2025-02-28", "2025-04-30"], 1),
        (["2023-01-05", "2024-03-17", "2025-11-02"], 0),
        (["2024-12-31", "2025-12-31"], 0),
    ],
)
def test_the_period_of_the_dates_is_read_from_their_place_in_it(days, months):
    assert months_per_date(np.array(days, "datetime64[D]").repeat(20)) == months


def test_loss_runs_set_the_unit_of_development_but_not_that_of_reporting(records):
    half_years = np.array(["2024-12-31", "2025-06-30", "2025-12-31"], "datetime64[D]")
    book = valued(replace(records, snapshot_dates=half_years)).book
    assert DateResolution.of_development(book) == DateResolution(date(2025, 12, 31), 6)
    assert DateResolution.of_reporting(book).months == 0


@pytest.mark.parametrize(("months", "style"), [(3, "start"), (12, "end"), (12, "movements")])
def test_coarse_dates_give_nearly_the_reserve_of_exact_ones(records, exact, months, style):
    result = rc.reserve(valued(coarsened(records, months, style)).book, **SETTINGS)
    assert result.reserve == pytest.approx(exact.reserve, rel=0.05)
    found = {finding.code for finding in result.findings}
    assert "interval_dates" in found - {finding.code for finding in exact.findings}
    assert "recent_development" not in found


@pytest.mark.parametrize("style", ["start", "end"])
def test_a_valuation_inside_a_period_is_warned_of_and_keeps_every_origin(records, style):
    book = cut_to_valuation_date(coarsened(records, 12, style), ValuationScope(date(2025, 6, 30)))
    result = rc.reserve(book, **SETTINGS)
    assert "valuation_inside_period" in {finding.code for finding in result.findings}
    assert len(result.by_origin) == 10
