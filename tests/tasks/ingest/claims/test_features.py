"""Claimants and coverages, and the further columns of the claims table."""

import io

import numpy as np
import pandas as pd
import pytest

from tests.support.ledgers import (
    CLAIMS,
    only_book,
    with_ledger,
)

FEATURES = """\
claim_id,feature,accident_date,report_date,settlement_date,segment
A,1,2019-01-15,2019-01-20,2019-09-25,damage
A,2,2019-01-15,2020-02-03,2020-05-06,damage
B,1,2020-06-03,2020-07-14,2020-08-01,damage
B,2,2020-06-03,2020-07-20,,damage
"""


def test_a_claim_is_reported_with_its_first_feature_and_closed_with_its_last(project):
    claims, _ = with_ledger(project, claims=FEATURES).content()
    assert claims == [
        ("A", "2019-01-15", "2019-01-20", "2020-05-06", "damage"),
        ("B", "2020-06-03", "2020-07-14", "NaT", "damage"),
    ]


@pytest.mark.parametrize(
    ("day", "is_open"),
    [("2019-06-30", True), ("2019-12-31", False), ("2020-03-31", True), ("2020-06-30", False)],
)
def test_a_feature_that_is_reported_later_does_not_keep_the_claim_open_until_then(
    project, day, is_open
):
    assert (
        only_book(with_ledger(project, claims=FEATURES, valuation_date=day)).is_open[0] == is_open
    )


def test_features_in_several_segments_become_a_claim_in_each(project):
    claims = FEATURES.replace(",,damage", ",,injury")
    assert "does not say to which feature" in with_ledger(project, claims=claims).refusal()
    ledger = (
        "claim_id,feature,date,type,amount\nB,1,2020-08-01,Pay,30\nB,2,2020-08-01,Pay,400\n"
        "A,1,2019-03-01,Pay,5\n"
    )
    books = dict(with_ledger(project, claims=claims, transactions=ledger).selection().books())
    assert {name: book.paid.tolist() for name, book in books.items()} == {
        "damage": [5, 30],
        "injury": [400],
    }


def test_one_faulty_feature_invalidates_the_claim(project):
    with_ledger(
        project, 'data.on_invalid = "quarantine"', claims=FEATURES.replace("2020-07-20", "soon")
    )
    assert project.check().json["claims"] == 1


def test_a_released_configuration_reads_features_only_if_it_maps_them(project):
    tables = {"claims": FEATURES, "payments": "claim_id,payment_date,amount\nA,2019-03-02,7\n"}
    assert "give that column as feature" in project.setup(**tables).refusal()
    assert (
        project.setup('data.claims.columns.feature = "feature"', **tables).check().json["claims"]
        == 2
    )


def test_the_event_the_limit_and_the_inception_date_reach_the_book(project):
    claims = pd.read_csv(io.StringIO(FEATURES)).assign(
        event=["", "", "", "Storm"],
        limit=[100, 250, None, None],
        inception_date=["2018-07-01"] * 2 + [""] * 2,
    )
    details = only_book(with_ledger(project, claims=claims)).details
    assert details.event.tolist() == ["", "Storm"]
    np.testing.assert_equal(details.limit, [250, np.nan])
    assert details.inception_date.astype(str).tolist() == ["2018-07-01", "NaT"]


@pytest.mark.parametrize("closing_date", ["2019-09-25", ""])
def test_a_claim_was_closed_until_its_reopen_date(project, closing_date):
    claims = (
        f"claim_id,accident_date,report_date,settlement_date,reopen_date\n"
        f"A,2019-01-15,2019-01-20,{closing_date},2020-10-01\nB,2020-06-03,2020-07-14,,\n"
    )
    assert only_book(with_ledger(project, claims=claims)).is_open[0]
    earlier = only_book(with_ledger(project, claims=claims, valuation_date="2020-09-30"))
    assert str(earlier.settlement_date[0]) == "2019-09-25"


def test_a_blank_in_one_of_several_segment_columns_is_ordinary(project):
    claims = pd.read_csv(io.StringIO(CLAIMS)).assign(Line="Property", Cat=["", "Storm"])
    with_ledger(project, 'data.claims.columns.segment = ["Line", "Cat"]', claims=claims)
    assert project.selection().segments == ["Property", "Property / Storm"]


def test_a_reopened_claim_keeps_its_recorded_first_closing_date(project):
    claims = pd.read_csv(io.StringIO(CLAIMS)).assign(
        settlement_date=["2020-02-01", ""],
        reopen_date=["2020-10-01", ""],
        status="Reopened - court",
    )
    is_open = [
        only_book(with_ledger(project, claims=claims, valuation_date=day)).is_open[0]
        for day in ("2019-12-31", "2020-06-30", "2020-12-31")
    ]
    assert is_open == [True, False, True]
