"""Premium by origin."""

import io

import pandas as pd
import pytest

import reserving_core as rc
from tests.support.ledgers import (
    CLAIMS,
    LEDGER,
    only_book,
    with_ledger,
)


def premium(project):
    return {
        name: rc.build_triangles(book).premium.round(6).tolist()
        for name, book in project.selection().books()
    }


def test_premium_by_year_needs_no_dates_and_is_not_taken_for_exposure(project):
    with_ledger(project, exposure="origin,premium\n2019,1000\n2020,1200\n")
    assert premium(project) == {"all": [1000, 1200]}
    assert rc.build_triangles(only_book(project)).exposure is None


def test_a_year_is_the_financial_year(project):
    with_ledger(
        project,
        "triangles.year_end_month = 6",
        "data.exposure.earned_to_date = false",
        exposure="origin,premium\n2019,365\n2020,366\n2021,365\n",
    )
    assert rc.build_triangles(only_book(project), year_end_month=6).premium.round(6).tolist() == [
        365,
        366,
        184,
    ]


@pytest.mark.parametrize(
    ("written", "setting", "earned"),
    [(1098, None, 822), (822, None, 822), (1098, "true", 1098), (732, "false", 548)],
)
def test_the_current_years_premium_may_be_whole_or_earned_so_far(project, written, setting, earned):
    settings = [f"data.exposure.earned_to_date = {setting}"] if setting else []
    ledger = LEDGER.replace("2020-11-30", "2020-09-29")
    with_ledger(
        project,
        *settings,
        transactions=ledger,
        exposure=f"origin,premium\n2019,1095\n2020,{written}\n",
        valuation_date="2020-09-30",
    )
    assert premium(project) == {"all": [1095, earned]}
    assert "volume_of_current_origin" in project.findings("note")


def test_a_split_segment_keeps_its_parents_premium(project):
    claims = pd.read_csv(io.StringIO(CLAIMS)).assign(Line="motor", Size=["large", "small"])
    exposure = "origin,segment,premium\n2019,motor,1000\n2020,motor,1200\n"
    with_ledger(
        project, 'data.claims.columns.segment = ["Line", "Size"]', claims=claims, exposure=exposure
    )
    assert premium(project) == {"motor / large": [1000, 1200], "motor / small": [1200]}
    assert project.findings().keys() & {"shared_premium", "unmatched_segments", "no_exposure"} == {
        "shared_premium"
    }


@pytest.mark.parametrize(
    ("exposure", "cause"),
    [
        ("origin,premium\nlast year,5\n", "origin is not a period"),
        ("origin,Income\n2019,5\n", "no column 'premium' or 'exposure'"),
        ("Year,premium\n2019,5\n", 'origin = "Year"'),
    ],
)
def test_an_unusable_table_is_refused(project, exposure, cause):
    assert cause in with_ledger(project, exposure=exposure).refusal()


@pytest.mark.parametrize("written", [546, 732, 1098])
def test_an_extract_that_is_taken_late_does_not_stretch_the_premium(project, written):
    ledger = LEDGER.replace("2020-08-01", "2020-08-20").replace("2020-11-30", "2020-08-20")
    exposure = f"origin,premium\n2019,1095\n2020,{written}\n"
    with_ledger(project, transactions=ledger, exposure=exposure, valuation_date="2020-06-30")
    assert premium(project) == {"all": [1095, 546]}


@pytest.mark.parametrize(
    ("amounts", "warns"),
    [([1, 2, 3, 4] * 2, True), (range(10, 18), False), ([9, 5, 9, 8] * 2, False)],
)
def test_year_to_date_premium_is_noticed(project, amounts, warns):
    quarters = pd.period_range("2019Q1", periods=8, freq="Q")
    with_ledger(project, exposure=pd.DataFrame({"origin": quarters, "premium": amounts}))
    assert ("year_to_date_volume" in project.findings("warning")) == warns
