"""The backtest, against Prefect's temporary server."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import reserving_core as rc
from schemas.outputs import BACKTEST_OUTPUTS
from tasks import fit
from tests.support.books import END, book_of, known_at, portfolio
from tests.support.project import Project, command

DATES = "2023-12-31,2025-06-30"
SIMULATED = portfolio(claims_per_year=100)


class Backtest:
    def __init__(self, project, *arguments):
        self.reply = command("backtest", project.config, "--json", *arguments)
        assert self.reply.code == 0, self.reply.err
        self.folder = Path(self.reply.json["run_dir"])
        self.computed = set(re.findall(r"^(.+): Completed$", self.reply.err, re.MULTILINE))
        self.table = (
            self["backtest"].set_index(["valuation_date", "method", "horizon"]).sort_index()
        )

    def __getitem__(self, name):
        return pd.read_parquet(self.folder / f"{name}.parquet")


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    claims, payments = known_at(SIMULATED)
    project = Project(tmp_path_factory.mktemp("backtest"))
    project.setup(valuation_date=END, claims=claims.assign(segment="<b>x"), payments=payments)
    return Backtest(project, "--dates", DATES)


@pytest.fixture
def again(first, tmp_path):
    shutil.copytree(first.folder.parents[2], tmp_path / "copy")
    return Project(tmp_path / "copy")


def test_predictions_and_outcomes_are_for_the_same_window_and_accidents(first):
    day, paid = "2023-12-31", SIMULATED.payments.merge(SIMULATED.claims)
    flows = rc.reserve(book_of(SIMULATED, day), development_grain="quarter").cash_flows
    for horizon, end in {
        "next_quarter": "2024-03-31",
        "next_year": "2024-12-31",
        "to_date": END,
    }.items():
        row = first.table.loc[day, "micro", horizon]
        inside = (paid["accident_date"] <= day) & paid["payment_date"].between(day, end, "right")
        assert row["actual"] == pytest.approx(paid.loc[inside, "amount"].sum())
        assert row["predicted"] == pytest.approx(
            flows.loc[flows["period_end"] <= end, "amount"].sum()
        )
        assert row["window_end"] == pd.Timestamp(end)
        assert (row["percentile"] > 0.5) == (row["actual"] > row["predicted"])
    assert first.table.loc[(day, "chain_ladder", "next_quarter"), "basis"] == "interpolated"


def test_a_window_that_is_not_over_is_left_out_and_named(first):
    assert set(first.table.loc["2025-06-30", "micro"].index) == {"next_quarter", "to_date"}
    assert "next_year is not compared at 2025-06-30" in " ".join(first["findings"]["message"])


def test_it_writes_scores_a_report_and_a_manifest(first):
    manifest = json.loads((first.folder / "manifest.json").read_text(encoding="utf-8"))
    assert set(manifest["outputs"]) == {
        *(f"{name}.parquet" for name in BACKTEST_OUTPUTS),
        "report.html",
        "inputs/claims.parquet",
        "inputs/payments.parquet",
    }
    assert manifest["valuation_dates"] == DATES.split(",")
    assert first["backtest_ranking"]["rank"].tolist() == [1, 2] * 3
    page = (first.folder / "report.html").read_text(encoding="utf-8")
    for title in ("Predicted against actual", "Calibration"):
        assert len(re.findall(f"<figcaption>{title}[^<]*</figcaption><svg", page)) == 3
    assert "&lt;b&gt;x" in page
    assert "<b>x" not in page


def test_adding_a_date_computes_only_that_date(first, again):
    more = Backtest(again, "--dates", f"{DATES},2024-06-30")
    assert {task for task in more.computed if "2024-06-30" not in task} == {"report"}
    assert len(more.computed) == 6
    pd.testing.assert_frame_equal(more.table.drop(pd.Timestamp("2024-06-30")), first.table)


def test_a_run_at_a_backtested_date_finds_its_reserves_cached(again):
    reply = command("run", again.config, "--valuation-date=2023-12-31", "--set=capital.scenarios=0")
    assert set(re.findall(r"^(\w+).*: Completed$", reply.err, re.MULTILINE)) == {
        "solvency",
        "forms",
        "report",
        "run_off",
    }


def test_a_failed_date_does_not_lose_the_others(first, again, monkeypatch):
    def crash(folder, segment, book, settings, cached):
        raise ZeroDivisionError("a fault")

    crash.__module__ = fit.build.__module__
    monkeypatch.setattr(fit, "build", crash)
    result = Backtest(again, "--dates", f"2010-12-31,2022-12-31,{DATES}")
    pd.testing.assert_frame_equal(result.table, first.table)
    failed = result["findings"].query("code == 'date_failed'")["message"].tolist()
    assert failed[0].startswith("2010-12-31 is left out. Nothing valid")
    assert failed[1].startswith("2022-12-31 is left out. The fit stage failed: ZeroDivisionError")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--from", "2020-12-31"], "Give either --dates"),
        (["--from", "2022-12-31", "--to", "2021-12-31", "--every", "year"], "Swap them"),
        (["--dates", "2026-12-31"], "The data end on 2025-12-31"),
        (["--dates", "2001-12-31"], "No date could be compared"),
    ],
)
def test_dates_that_cannot_be_tested_are_a_message(again, arguments, message):
    reply = command("backtest", again.config, *arguments)
    assert (reply.code, message in reply.err) == (2, True)


def test_on_triangles_each_origin_is_compared_as_far_as_it_is_seen(project):
    origin, development = np.indices((8, 4)).reshape(2, -1)
    paid = (100 + 10 * origin) * np.array([1, 1.5, 1.8, 1.9])[development]
    cells = pd.DataFrame({"origin": 2013 + origin, "development": development, "paid": paid})
    project.setup(
        "data.triangles.cumulative = true",
        "methods.chain_ladder.tail = 1.5",
        claims=None,
        payments=None,
        triangles=cells[origin + development < 8],
    )
    result = Backtest(project, "--from", "2017-12-31", "--to", "2019-12-31", "--every", "year")
    table = result["backtest"]
    assert table["horizon"].tolist() == ["next_year", "to_date"] * 3
    # The pattern is exact, and the tail lies beyond the last column, where nothing is seen.
    np.testing.assert_allclose(table["predicted"], table["actual"])
    assert table["actual"].iloc[1] == pytest.approx(140 * 0.9 + 130 * 0.4 + 120 * 0.1)
