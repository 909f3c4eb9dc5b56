"""The history of ultimates, and the steps of the SCR."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from schemas.outputs import conform
from tasks.report.across_runs import EarlierRun, scr_movement, ultimate_history
from tasks.store.cache import Artifact

TODAY = date(2025, 12, 31)


def earlier_run(folder, tables, day=date(2025, 9, 30), basis="accident"):
    files = {}
    for name, table in tables.items():
        files[name] = Artifact(folder / f"{day}-{name}.parquet", "")
        table.to_parquet(files[name].path)
    return EarlierRun(day, basis, files)


def booked(ultimate, **origins):
    rows = pd.DataFrame(
        [(segment, pd.Timestamp(origin)) for segment, own in origins.items() for origin in own],
        columns=["segment", "origin"],
    ).astype({"origin": "datetime64[us]"})
    return {
        "reserves": pd.DataFrame({"segment": list(origins), "method": "m", "selected": True}),
        "reserves_by_origin": pd.concat(
            [rows.assign(method="m", ultimate=ultimate), rows.assign(method="other", ultimate=-1.0)]
        ),
    }


def test_the_history_grows_by_one_valuation_in_each_run(tmp_path):
    first = earlier_run(tmp_path, booked(1.0, a=["2023", "2024"]), date(2024, 12, 31))
    years = ["2023", "2024", "2025"]
    second = ultimate_history(booked(2.0, a=years), date(2025, 9, 30), "accident", [first])
    prior = earlier_run(tmp_path, {"ultimate_history": second})
    third = ultimate_history(booked(3.0, a=years[1:]), TODAY, "accident", [prior])
    by_year = third.groupby(third["origin"].dt.year)["ultimate"].agg(list).to_dict()
    assert by_year == {2024: [1, 2, 3], 2025: [2, 3]}
    assert len(conform("ultimate_history", third)) == 5


def test_a_valuation_with_other_periods_is_left_out(tmp_path):
    halves, years = ["2024-01", "2024-07", "2025-01", "2025-07"], ["2024", "2025"]
    then = booked(1.0, coarser=halves, finer=years, same=years, gone=years)
    now = booked(2.0, coarser=years, finer=halves, same=years)
    for basis, kept in (("accident", {"same"}), ("underwriting", set())):
        history = ultimate_history(now, TODAY, basis, [earlier_run(tmp_path, then)])
        assert set(history.query("ultimate == 1")["segment"]) == kept
        assert (history["ultimate"] == 2).sum() == 8


def scr_steps(tmp_path, then, now, company=(100.0, 150.0)):
    def capital(scrs, total):
        return {
            "capital": pd.DataFrame({"segment": list(scrs), "scr": list(scrs.values())}),
            "company": pd.DataFrame({"scr": [total]}),
        }

    steps = {"opening": 400, "expected_payments": -100, "new_accidents": 160, "closing": 480}
    movement = pd.DataFrame(
        [(segment, *step, np.nan) for segment in then | now for step in steps.items()],
        columns=["segment", "step", "amount", "discounted_amount"],
    )
    prior = earlier_run(tmp_path, capital(then, company[0]))
    table = scr_movement(capital(now, company[1]) | {"movement": movement}, [prior])
    by_segment = conform("scr_movement", table).fillna({"segment": ""}).groupby("segment")
    return {name: dict(zip(rows["step"], rows["amount"], strict=True)) for name, rows in by_segment}


def test_the_steps_lead_from_the_prior_scr_to_todays(tmp_path):
    steps = scr_steps(tmp_path, {"a": 80.0, "gone": 30.0}, {"a": 120.0, "new": 50.0})
    assert steps[""] == pytest.approx(
        {
            "opening": 100,
            "run_off": -20,
            "new_accidents": 32,
            "other_reserve_changes": 4,
            "risk_per_unit": 480 * (120 / 480 - 80 / 400),
            "changed_scope": 20,
            "diversification": -10,
            "closing": 150,
        }
    )
    for own in steps.values():
        assert sum(own.values()) == pytest.approx(2 * own["closing"])


def test_a_segment_that_had_no_scr_is_not_taken_for_a_new_one(tmp_path):
    steps = scr_steps(tmp_path, {"a": 80.0, "b": np.nan}, {"a": 90.0, "b": 9.0}, (np.nan, 95.0))
    assert list(steps) == ["a"]
