"""The ratio of handling expenses to claims, from the table of expenses paid."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import reserving_core as rc
from schemas.sections.ulae import Ulae
from tasks.store.cache import Artifact
from tasks.store.packing import pack
from tasks.ulae.ratios import ExpenseHistory

NAN = np.nan
PAID = [[100, 300, 400], [200, 500, NAN], [300, NAN, NAN]]
"""The calendar years 2023 to 2025 pay 100, 400 and 700."""
INCURRED = [[300, 400, 400], [500, 700, NAN], [800, NAN, NAN]]
"""They incur 300, 600 and 1,000."""


@pytest.fixture
def history(tmp_path):
    def of(rows, has_incurred=True, all_segments=("motor", "home"), **columns):
        incurred = {"incurred": INCURRED} if has_incurred else {}
        triangles = rc.triangles_from_arrays(PAID, **incurred, first_origin=2023)
        pack(tmp_path / "book", triangles)
        books = dict.fromkeys(("motor", "home"), Artifact(tmp_path / "book", ""))
        paid = pd.DataFrame({"period": list(rows), "amount": list(rows.values()), **columns})
        return ExpenseHistory(paid, books, list(all_segments), date(2025, 12, 31), 12)

    return of


def test_company_expenses_are_set_against_the_claims_of_all_segments(history):
    company = history({"2023": 90.0, "2024": 80.0, "2025": 140.0, "2026": 999.0})
    ratio, periods = company.ratio("motor", Ulae(years=2))
    assert ratio == pytest.approx(220 / (2 * 1100))
    assert periods["used"].tolist() == [False, True, True]
    assert periods["claims_incurred"].tolist() == [600, 1200, 2000]
    assert company.ratio("home", Ulae(method="kittel"))[0] == pytest.approx(310 / (1200 + 1900))
    assert company.findings == []


def test_a_segment_has_its_own_expenses_and_the_ledgers_claims_overrule(history):
    own = history({"2024": 40.0, "2025": 70.0}, segment=["motor", "Motor"])
    assert own.ratio("motor", Ulae())[0] == pytest.approx(0.1)
    assert [finding.code for finding in own.findings] == ["ulae_unmatched"]
    with pytest.raises(rc.InputError, match="no row for this segment"):
        own.ratio("home", Ulae())
    given = history({"2025Q4": 70.0}, claims_paid=[3500.0])
    assert given.ratio("home", Ulae())[0] == pytest.approx(0.02)


def test_expenses_that_are_old_or_cover_other_claims_get_warnings(history):
    wider = history({"2023": 10.0}, all_segments=("motor", "home", "marine"))
    wider.ratio("motor", Ulae())
    assert [finding.code for finding in wider.findings] == ["ulae_stale", "ulae_wider_than_claims"]


@pytest.mark.parametrize(
    ("rows", "settings", "cause"),
    [
        ({"2025Q4": 10.0}, {}, "Add the column claims_paid"),
        ({"2025": 10.0}, {"method": "kittel"}, "Add the column claims_incurred"),
        ({"2026": 10.0}, {}, "has ended by 2025-12-31"),
        ({"2025": -10.0}, {}, "as positive amounts"),
        ({"2025": 10_000.0}, {}, "in the unit of the claims"),
    ],
)
def test_a_ratio_that_cannot_be_measured_is_refused(history, rows, settings, cause):
    with pytest.raises(rc.InputError, match=cause):
        history(rows, has_incurred=False).ratio("motor", Ulae(**settings))


def test_a_period_that_cannot_be_read_is_an_invalid_row(project):
    project.setup(ulae_paid="period,amount\n2019,10\n2019/20,12\nlast year,3\n")
    assert project.selection().tables["ulae_paid"].valid.tolist() == [True, False, False]
    assert "is not a period" in project.refusal()
