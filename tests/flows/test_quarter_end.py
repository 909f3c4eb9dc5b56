"""The whole flow, against Prefect's temporary server."""

import hashlib
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from prefect import get_client

import reserving_core as rc
from flows.runtime.server import prefect_server
from schemas.outputs import OUTPUTS
from tests.support.books import END
from tests.support.project import Project, command
from tests.support.runs import ODD, Run, tables

pytestmark = pytest.mark.usefixtures("brief_reports")
LATER = ("triangles", "fit", "reserve", "capital", "run_off")
SETTINGS = ["capital.scenarios = 300", 'methods.run = ["micro", "wahl", "chain_ladder"]']


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    return Run(
        Project(tmp_path_factory.mktemp("first")).setup(*SETTINGS, valuation_date=END, **tables())
    )


@pytest.fixture
def again(first, tmp_path):
    """A copy of the first run's project, with its cache."""
    shutil.copytree(first.folder.parents[2], tmp_path / "copy")
    return Project(tmp_path / "copy")


def test_a_run_writes_every_table_and_a_manifest_that_vouches_for_it(first):
    assert len(first.computed) == 15
    assert first.folder.parent.name == f"valuation_date={END}"
    manifest, files = first.manifest, first.contents()
    assert set(files) == {f"{name}.parquet" for name in OUTPUTS} | {
        "report.html",
        "report.xlsx",
        "forms.xlsx",
        "manifest.json",
        "inputs/claims.parquet",
        "inputs/payments.parquet",
    }
    del files["manifest.json"]
    assert manifest["outputs"] == {
        name: hashlib.sha256(data).hexdigest() for name, data in files.items()
    }
    claims = (first.folder.parents[2] / "claims.csv").read_bytes()
    assert manifest["inputs"][0]["sha256"] == hashlib.sha256(claims).hexdigest()
    assert manifest["inputs"][0]["inferred"]["separator"] == ","
    assert (manifest["format_version"], manifest["seed"], len(manifest["stages"])) == (2, 1, 15)
    assert manifest["settings"]["methods"]["selected"] == "micro"
    for name, schema in OUTPUTS.items():
        schema.validate(first[name])


def test_the_flow_gives_the_notebooks_figures(first):
    motor = {name: table[table["segment"] == "motor"] for name, table in tables().items()}
    book = rc.book_as_at(motor["claims"], motor["payments"], END)
    reserves = first["reserves"].query("segment == 'motor'").set_index("method")
    for method, row in reserves.iterrows():
        result = rc.reserve(book, method)
        assert (row["reserve"], row["prediction_se"]) == (result.reserve, result.prediction_se)
    assert reserves["selected"].tolist() == [True, False, False]
    assert reserves.loc["chain_ladder", ["rbns", "ibnr", "discounted_reserve"]].isna().all()
    risk = rc.one_year_risk(rc.reserve(book), scenarios=300, segment="motor")
    assert first["capital"].set_index("segment").loc["motor", "scr"] == risk.scr


def test_the_report_stands_alone_and_keeps_users_text_as_text(first, again, monkeypatch):
    monkeypatch.setattr("tasks.report.html.page.MOST_SEGMENTS", 2)
    page = Run(again, "--reason=With charts").page
    charts = {"Hazards by": 4, "Reporting delay": 4, "Expected cash flows": 2, "One-year result": 2}
    for title, count in charts.items():
        assert len(re.findall(f"<figcaption>{title}[^<]*</figcaption><svg", page)) == count
    assert not re.search(r"https?:|<script|src=|url\((?!#)", page)
    assert ODD not in page
    assert "&lt;b&gt;=1+1" in page
    assert f"{first['reserves'].query('selected')['reserve'].sum():,.0f}" in page


def test_the_summary_reaches_the_terminal_and_a_prefect_artifact(first):
    figure = f"{first['reserves']['reserve'][0]:,.0f}"
    assert figure in first.reply.err
    with prefect_server(), get_client(sync_client=True) as client:
        [artifact] = [
            one for one in client.read_artifacts() if str(first.folder.parents[2].name) in one.data
        ]
    assert figure in artifact.data
    assert "<b>" not in artifact.data


def test_a_repeat_is_cached_throughout_and_finds_the_same_run(first, again):
    repeat = Run(again)
    assert list(repeat.states.values()) == ["Cached"] * 15
    assert repeat.contents() == first.contents()


def test_a_new_seed_reruns_only_capital_and_report(first, again):
    reseeded = Run(again, "capital.seed=2")
    assert reseeded.computed == {
        "capital [motor]",
        f"capital [{ODD}]",
        "solvency",
        "forms",
        "report",
    }
    assert reseeded.folder.name != first.folder.name
    assert (reseeded["capital"]["scr"] != first["capital"]["scr"]).all()
    assert len(list(reseeded.folder.parent.iterdir())) == 2


@pytest.mark.parametrize(
    ("override", "stages"),
    [
        ("segments.motor.triangles.grain=quarter", ["triangles", "reserve", "run_off", "solvency"]),
        ("segments.motor.methods.chain_ladder.last_sigma=log_linear", ["reserve"]),
        ("segments.motor.methods.wahl.delay_family=lognormal", ["fit", "reserve", "run_off"]),
        ("segments.motor.methods.selected=chain_ladder", ["reserve", "solvency"]),
        ("risk_margin.regime=uk", ["solvency"]),
    ],
)
def test_a_setting_reruns_only_the_stages_that_it_reaches(again, override, stages):
    names = {stage + " [motor]" * (stage in LATER) for stage in stages}
    assert Run(again, override).computed == {"forms", "report", *names}


def test_changed_data_reruns_only_its_segment(again):
    data = tables()
    data["payments"].loc[0, "amount"] += 1
    rerun = Run(again.setup(*SETTINGS, valuation_date=END, **data))
    assert rerun.computed == {
        "ingest",
        "inputs",
        "solvency",
        "forms",
        "report",
        *(f"{stage} [motor]" for stage in LATER),
    }


def test_later_events_and_row_order_change_no_figure_and_rerun_no_model(first, again):
    data = tables()
    claims, payments = data["claims"], data["payments"]
    claims.loc[claims["settlement_date"] > END, "settlement_date"] = None
    claims.loc[claims["report_date"] > END, "segment"] = "a line not yet heard of"
    payments.loc[payments["payment_date"] > END, "amount"] *= 100
    shuffled = {name: table.sample(frac=1, random_state=1) for name, table in data.items()}
    rerun = Run(again.setup(*SETTINGS, valuation_date=END, **shuffled))
    assert rerun.computed == {"ingest", "inputs", "report"}
    for name in ("reserves", "cash_flows", "capital", "triangles", "open_claims"):
        pd.testing.assert_frame_equal(rerun[name], first[name], check_exact=True)


@pytest.mark.parametrize(
    "stages", [("ingest", "fit", "capital", "report"), ("triangles", "reserve", "solvency")]
)
@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_bytes(b"PAR1")])
def test_a_lost_artifact_reruns_only_its_own_task(first, again, stages, damage):
    for stage in stages:
        damage(sorted((again.folder / "runs" / ".cache" / stage).glob("*/*.parquet"))[0])
    rerun = Run(again)
    assert sorted(task.split()[0] for task in rerun.computed) == sorted(stages)
    assert rerun.contents() == first.contents()


def test_a_file_deleted_from_a_run_is_restored_and_an_edited_one_is_left_alone(first, again):
    folder = again.folder / first.folder.relative_to(first.folder.parents[2])
    (folder / "reserves.parquet").unlink()
    assert Run(again).contents() == first.contents()
    (folder / "report.html").write_text("my notes")
    rerun = Run(again)
    assert rerun.folder.name == f"{folder.name}-2"
    assert rerun.contents()["report.html"] == first.contents()["report.html"]
    assert (folder / "report.html").read_text() == "my notes"


def test_a_selected_method_with_no_answer_stops_the_run_unless_there_is_a_fallback(again):
    data = tables()
    data["claims"].loc[data["claims"]["segment"] == "motor", "settlement_date"] = None
    again.setup(*SETTINGS, valuation_date=END, **data)
    reply = command("run", again.config)
    assert reply.code == 2
    assert "motor, micro: No claim has settled" in reply.err
    assert len(list(again.folder.glob("runs/*/run=*"))) == 1

    run = Run(again, "methods.fallback=chain_ladder")
    motor = run["reserves"].query("segment == 'motor'")
    assert motor["selected"].tolist() == [False, False, True]
    assert motor["reserve"].isna().tolist() == [True, True, False]
    assert "the fallback chain_ladder is used" in run.reply.err
    assert run["capital"]["basis"].tolist() == ["simulated", "two_moments"]


def test_invalid_rows_stop_a_run_or_are_quarantined_and_accounted_for(again):
    data = tables()
    data["payments"].loc[3, "claim_id"] = "nobody"
    again.setup(*SETTINGS, valuation_date=END, **data)
    reply = command("run", again.config)
    assert reply.code == 2
    assert "payments.csv row 5, column 'claim_id': 'nobody'" in reply.err
    assert "Traceback" not in reply.err

    run = Run(again, "data.on_invalid=quarantine", "capital.scenarios=0")
    assert run["quarantine"][["row", "value"]].to_numpy().tolist() == [[5, "nobody"]]
    money = run["reconciliation"].query("measure == 'money'").iloc[0]
    assert money["read"] == pytest.approx(data["payments"]["amount"].sum())
    assert money["quarantined"] == data["payments"].loc[3, "amount"]
    assert money["used"] == pytest.approx(
        run["reserves_by_origin"].query("method == 'micro'")["paid"].sum()
    )
    assert f"has 1 invalid row out of {len(data['payments']):,}" in run.page
    assert run["capital"]["scr"].isna().all()


def test_settings_for_a_segment_that_does_not_exist_are_an_error(again):
    reply = command("run", again.config, "--set", "segments.motr.capital.seed=3")
    assert (reply.code, "Did you mean 'motor'?" in reply.err) == (2, True)


def test_more_scenarios_reuse_the_finished_blocks(again):
    fewer, more = (Run(again, f"segments.motor.capital.scenarios={n}") for n in (10_000, 10_100))
    states = [one["state"] for one in more.manifest["stages"] if one["stage"] == "capital"]
    assert sorted(states) == ["Cached", "Cached", "Completed"]
    assert [run["capital"]["scenarios"].max() for run in (fewer, more)] == [10_000, 10_100]


def test_without_a_curve_or_correlations_the_output_says_so(first):
    capital, company = first["capital"], first["company"].iloc[0]
    assert {*capital["discounting"], company["discounting"]} == {"undiscounted"}
    assert company["scr"] == pytest.approx(capital["scr"].sum())
    assert "no_diversification" in set(first["findings"]["code"])
    page = (first.folder / "report.html").read_text(encoding="utf-8")
    assert "reserve risk alone, not a whole Solvency II SCR" in page


def test_the_regulatory_figures_follow_from_the_runs_own_tables(again):
    curve = "maturity,rate\n1,0.02\n10,0.04\n"
    again.setup(*SETTINGS, valuation_date=END, yield_curve=curve, **tables())
    run = Run(
        again,
        "triangles.development_grain=month",
        "capital.solvency_segment=5",
        "segments.motor.capital.solvency_segment=1",
        "risk_margin.regime=uk",
        "risk_adjustment.amount=50000",
    )
    capital, company, shares = run["capital"], run["company"].iloc[0], run["aggregation"]
    flows = run["cash_flows"]
    years = ((flows["period_end"] - pd.Timestamp(END)).dt.days - 15) / 365.25
    logs = np.interp(years, [0, 1, 10, 200], np.log([1, 1.02, 1.04**10, 1.04**200]))
    values = (flows["amount"] / np.exp(logs)).groupby([flows["segment"], flows["method"]]).sum()
    reserves = run["reserves"].set_index(["segment", "method"])
    np.testing.assert_allclose(reserves["discounted_reserve"], values[reserves.index], rtol=2e-4)
    np.testing.assert_allclose(
        capital["best_estimate"], reserves.query("selected")["discounted_reserve"]
    )
    np.testing.assert_allclose(
        capital["standard_formula_scr"], 3 * capital["best_estimate"] * [0.11, 0.09]
    )

    one, other = capital["scr"]
    assert company["scr"] == pytest.approx(np.sqrt(one**2 + other**2 + one * other))
    assert shares["allocated_scr"].sum() == pytest.approx(company["scr"])
    assert shares["allocated_risk_margin"].sum() == pytest.approx(company["risk_margin"])
    assert company["risk_margin"] < capital["risk_margin"].sum()
    assert (company["risk_margin_regime"], company["discounting"]) == ("uk", "yield curve")
    assert 0.5 < company["implied_confidence"] < 1
    assert capital["implied_confidence"].isna().all()


def test_correlations_must_cover_every_segment(again):
    reply = command(
        "run", again.config, "--set", "aggregation={segments=['motor'], correlations=[[1]]}"
    )
    assert (reply.code, "aggregation.segments lacks <b>" in reply.err) == (2, True)
