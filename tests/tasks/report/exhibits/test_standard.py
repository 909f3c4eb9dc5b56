"""The totals of the standard exhibit, above all where segments share a premium."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from schemas.outputs import conform
from tasks.report.exhibits.headline import MOST_SEGMENTS, Headline
from tasks.report.exhibits.period_labels import origin_labels
from tasks.report.exhibits.standard import StandardExhibit

END = date(2025, 12, 31)
YEARS = {"2024-01-01": 1000, "2025-01-01": 2000}


def exhibit_of(premiums, owners, segment_count=None):
    """Every origin has 60 paid, and a reserve of 40 of which 30 is case reserves."""
    rows = pd.DataFrame(
        [
            (segment, pd.Timestamp(origin), premium)
            for segment, by_origin in premiums.items()
            for origin, premium in by_origin.items()
        ],
        columns=["segment", "origin", "premium"],
    ).assign(
        method="m", paid=60, reserve=40, ultimate=100, case_reserve=30, incurred=90, total_ibnr=10
    )
    reserves = rows.groupby(["segment", "method"], as_index=False)[["reserve"]].sum()
    tables = {name: conform(name, pd.DataFrame()) for name in ("judgement", "movement", "capital")}
    tables["reserves"] = conform("reserves", reserves.assign(selected=True, status="ok"))
    tables["reserves_by_origin"] = conform("reserves_by_origin", rows)
    return StandardExhibit(Headline(tables), END, owners, segment_count or len(owners))


def test_a_premium_that_segments_share_is_counted_once():
    exhibit = exhibit_of(
        {"injury": {"2025-01-01": 2000}, "damage": YEARS, "home": {"2025-01-01": 500}},
        {"injury": "motor", "damage": "motor", "home": "home"},
    )
    assert exhibit.by_segment["premium"].tolist() == [3000, 500, 2000, 3500]
    assert exhibit.company["premium"].to_dict() == {"2024": 1000, "2025": 2500, "Total": 3500}
    assert exhibit.company["loss_ratio"].tolist() == pytest.approx([0.1, 300 / 2500, 400 / 3500])
    assert "that of motor" in exhibit.segment_notes("injury")[0]
    assert exhibit.segment_notes("home") == []
    assert "injury, damage" in exhibit.company_notes()[0]


def test_segments_of_different_grains_have_a_total_but_no_table_by_period():
    halves = {"2025-01-01": 900, "2025-07-01": 1100}
    exhibit = exhibit_of({"a": halves, "b": YEARS}, {"a": "", "b": ""})
    assert exhibit.company is None
    assert exhibit.by_segment.loc["Total", ["premium", "ultimate"]].tolist() == [3000, 400]


@pytest.mark.parametrize(("segment_count", "note_count"), [(1, 0), (2, 1)])
def test_a_premium_is_shared_even_with_a_segment_that_is_left_out(segment_count, note_count):
    exhibit = exhibit_of({"a": YEARS}, {"a": ""}, segment_count)
    assert len(exhibit.segment_notes("a")) == note_count


def test_a_total_with_a_part_of_its_premium_missing_has_no_loss_ratio():
    exhibit = exhibit_of({"a": YEARS | {"2024-01-01": np.nan}, "b": YEARS}, {"a": "a", "b": "b"})
    for table in (exhibit.segments["a"], exhibit.by_segment, exhibit.company):
        assert table.loc["Total", ["premium", "loss_ratio"]].isna().all()
    assert exhibit.company.loc["2025", "premium"] == 4000
    assert "lack premium for 2024" in exhibit.segment_notes("a")[0]


def test_the_total_of_many_segments_covers_those_that_have_no_row_of_their_own():
    names = [f"line {number}" for number in range(MOST_SEGMENTS + 3)]
    exhibit = exhibit_of(dict.fromkeys(names, YEARS), dict.fromkeys(names, ""))
    rows = exhibit.largest_segments()[["premium", "paid"]].tail(2).fillna(-1)
    assert rows.T.to_dict("list") == {"3 more": [-1, 360], "Total": [3000, 120 * len(names)]}


@pytest.mark.parametrize(("origin", "label"), [("2025-01-01", "2025"), ("2025-10-01", "2025-10")])
def test_a_single_origin_is_named_as_a_year_if_it_is_one(origin, label):
    table = pd.DataFrame({"origin": [pd.Timestamp(origin)]})
    assert list(origin_labels(table, END).values()) == [label]
