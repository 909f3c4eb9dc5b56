"""A book whose files are closed once a year is reserved much as if they were closed on time."""

from dataclasses import replace

import numpy as np
import pytest

import reserving_core as rc
from benchmarks.kinds.claims import Line, draw_claims
from benchmarks.kinds.records import History, valued
from reserving_core.claim_level.histories.batch_closures import with_steady_closures

SETTINGS = {"estimate_inflation": False, "estimate_speed": False}


@pytest.fixture(scope="module")
def records():
    rng = np.random.default_rng(1)
    line = Line(claims_per_year=2000, duration=0.7, spread=0.6, scattered=2)
    return History.draw(rng, line, draw_claims(rng, line)).records()


def closed_yearly(records, month_and_day):
    clean_ups = np.array([f"{year}-{month_and_day}" for year in range(2016, 2070)], "M8[D]")
    settlement = clean_ups[np.searchsorted(clean_ups, records.settlement_date)]
    return valued(replace(records, settlement_date=settlement)).book


@pytest.mark.parametrize("month_and_day", ["12-31", "02-15"])
def test_the_time_since_the_last_clean_up_does_not_move_the_reserve(records, month_and_day):
    result = rc.reserve(closed_yearly(records, month_and_day), **SETTINGS)
    on_time = rc.reserve(valued(records).book, **SETTINGS)
    assert result.reserve == pytest.approx(on_time.reserve, rel=0.07)
    [note] = [finding for finding in result.findings if finding.code == "closures_in_batches"]
    assert f"the latest 2025-{month_and_day}" in note.message


def test_closures_get_back_their_mean_date_and_no_claim_changes_its_status(records):
    batched, true = closed_yearly(records, "12-31"), valued(records).book
    steady = with_steady_closures(batched).book
    np.testing.assert_array_equal(steady.is_open, batched.is_open)
    days_late = (steady.settlement_date - true.settlement_date)[~true.is_open].astype(float)
    assert abs(days_late.mean()) < 15
    assert not (steady.payments.date > steady.settlement_date[steady.payments.claim]).any()


def test_steady_closures_are_left_alone(records):
    book = valued(records).book
    assert with_steady_closures(book) == (book, ())
