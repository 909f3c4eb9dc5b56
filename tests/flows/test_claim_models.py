"""The papers' claim-level models, from a configuration alone."""

from pathlib import Path

import pandas as pd
import pytest

import reserving_core as rc
from benchmarks.papers import wang_liu
from tests.support.books import END
from tests.support.project import Project, command


@pytest.fixture(scope="module")
def tables():
    study = wang_liu.simulate(wang_liu.CASES["I"], 1000, seed=1)
    region = (study.policies["x2"] > 0).map({True: "<b>north", False: "south"})
    policies = study.policies.drop(columns="x2").assign(region=region)
    return {"claims": study.claims, "payments": study.payments, "policies": policies}


def run(folder, *settings, **tables):
    project = Project(folder).setup(
        "capital.scenarios = 200", *settings, valuation_date=END, **tables
    )
    reply = command("run", project.config, "--json")
    assert reply.code == 0, reply.err
    run = Path(reply.json["run_dir"])
    outputs = {path.stem: pd.read_parquet(path) for path in run.glob("*.parquet")}
    return outputs, (run / "report.html").read_text(encoding="utf-8"), " ".join(reply.err.split())


def test_policies_and_covariates_give_the_notebooks_figures(tmp_path, tables):
    outputs, page, _ = run(
        tmp_path,
        'data.policies.covariates = { x1 = "number", region = "category" }',
        'methods.run = ["wang_liu", "wahl"]',
        'methods.wahl.covariates.severity = ["region"]',
        **tables,
    )
    book = rc.book_as_at(**tables, valuation_date=END, covariates=["x1", "region"])
    reserve = outputs["reserves"].query("selected")["reserve"].item()
    assert reserve == pytest.approx(rc.reserve(book, "wang_liu").reserve, rel=1e-6)
    assert outputs["policy_reserves"]["reserve"].sum() == pytest.approx(reserve)
    for name in ("coefficients", "reserve_distribution", "cash_flow_covariances", "diagnostics"):
        assert set(outputs[name]["method"]) == {"wang_liu", "wahl"}
    assert "&lt;b&gt;north" in page
    assert "<b>north" not in page
    assert outputs["capital"]["scr"].item() > 0


def test_without_settlement_dates_micro_forecast_is_booked_and_the_run_says_why(tmp_path, tables):
    outputs, page, printed = run(
        tmp_path,
        "methods.micro_forecast.windows = [[2026-01-01, 2026-06-30]]",
        claims=tables["claims"].drop(columns=["settlement_date", "policy_id"]),
        payments=tables["payments"],
    )
    assert outputs["reserves"].query("selected")["method"].item() == "micro_forecast"
    reason = outputs["findings"].query("code == 'default_method'")["message"].item()
    assert "settlement" in reason
    assert reason in printed
    assert set(outputs["forecast"]["window_end"]) == {pd.Timestamp("2026-06-30")}
    assert f"{outputs['forecast']['mean'].max():,.0f}" in page
    assert outputs["accident_counts"]["unreported"].sum() > 0


def test_a_covariate_that_is_not_a_number_or_not_there_is_located(tmp_path, tables):
    policies = tables["policies"].astype({"x1": object})
    policies.loc[3, "x1"] = "young"
    for name, words in (("x1", "policies.csv row 5, column 'x1': 'young'"), ("x9", "x9")):
        setting = f'data.policies.covariates.{name} = "number"'
        project = Project(tmp_path).setup(
            setting, valuation_date=END, **tables | {"policies": policies}
        )
        assert words in project.refusal()


def test_one_policy_may_cover_two_segments(tmp_path):
    policies = "policy_id,start_date,end_date,segment\nP,2019-01-01,,motor\nP,2019-01-01,,home\n"
    assert Project(tmp_path).setup(policies=policies).check().code == 0
