"""The movement and the judgement in whole runs, with one thing changed at a time."""

import json
import shutil
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from tasks.report.exhibits.formats import money_in_words
from tasks.store.cache import file_hash
from tests.support.books import END
from tests.support.movement import nonzero_steps
from tests.support.project import Project, command
from tests.support.runs import Run, tables

pytestmark = pytest.mark.usefixtures("brief_reports")
PRIOR = "2025-09-30"
SETTINGS = [
    "capital.scenarios = 200",
    "run_off.draws = 0",
    "methods.run = ['wahl']",
    "discounting.rate = 0.03",
]
JUDGED = (
    "judgement=[{segment='motor', origins=[2025], weights={wahl=0.9, chain_ladder=0.1}, "
    "adjustment=9e4, reason='Hail'}]"
)


class Quarters(NamedTuple):
    prior: Run
    current: Run


@pytest.fixture(scope="module")
def quarters(tmp_path_factory):
    """Runs of one project at two successive quarter ends."""
    project = Project(tmp_path_factory.mktemp("quarters")).setup(
        *SETTINGS, valuation_date=END, **tables(["motor"])
    )
    return Quarters(Run(project, f"--valuation-date={PRIOR}"), Run(project))


@pytest.fixture
def project_copy(quarters, tmp_path):
    """A copy of that project, with its runs and its cache."""
    shutil.copytree(quarters.prior.folder.parents[2], tmp_path / "copy")
    return Project(tmp_path / "copy")


def steps(run, column="amount", segment="motor"):
    """A segment's movement by step, checked to add up to the closing reserve."""
    table = run["movement"].query("segment == @segment").set_index("step")[column]
    assert table.iloc[:-1].sum() == pytest.approx(table["closing"], rel=1e-12, abs=1e-6)
    return table


def changed_steps(run, usual, column="amount"):
    """The steps of `run` that differ from those of the `usual` run, and by how much."""
    return nonzero_steps(
        (steps(run, column) - steps(usual, column)).mask(lambda gaps: gaps.index == "opening", 1e6)
    )


def booked(run, column="reserve"):
    return run["reserves"].query("selected")[column].sum()


def test_with_no_earlier_run_it_says_so_and_goes_on(quarters):
    first = quarters.prior
    assert (len(first["movement"]), first.manifest["prior"]) == (0, None)
    assert all(
        "There is no run at an earlier date" in text for text in (first.page, first.reply.err)
    )


def test_the_bridge_runs_from_the_stored_reserve_to_the_new_one(quarters):
    prior, current = quarters
    for column, figure in (("amount", "reserve"), ("discounted_amount", "discounted_reserve")):
        assert steps(current, column)[["opening", "closing"]].tolist() == [
            booked(prior, figure),
            booked(current, figure),
        ]
    assert set(nonzero_steps(steps(current))) == {
        "expected_payments",
        "experience",
        "re_estimation",
        "new_accidents",
    }
    expected = current["actual_vs_expected"].query("measure == 'payments'")["expected"].sum()
    assert expected == pytest.approx(-steps(current)["expected_payments"], rel=1e-3)
    assert len(current["claim_movements"]) == 25
    actual = current["actual_vs_expected"].query("measure == 'payments'")["actual"].sum()
    loss = actual - expected + steps(current)[["experience", "re_estimation"]].sum()
    assert loss == pytest.approx(
        actual + booked(current) - steps(current)["new_accidents"] - booked(prior), rel=1e-2
    )
    assert f"they now cost {money_in_words(abs(loss), None)}" in current.page
    assert current["reconciliation"].shape == prior["reconciliation"].shape


@pytest.mark.parametrize(
    ("change", "step", "column"),
    [
        ("methods.selected=chain_ladder", "changed_settings", "amount"),
        ("methods.wahl.age_edges=[0]", "changed_settings", "discounted_amount"),
        (JUDGED, "judgement", "amount"),
        ("discounting.rate=0.01", "discount_rates", "discounted_amount"),
    ],
)
def test_one_changed_setting_moves_one_step(quarters, project_copy, change, step, column):
    run = Run(project_copy, change)
    figure = "reserve" if column == "amount" else "discounted_reserve"
    assert changed_steps(run, quarters.current, column) == {
        step: pytest.approx(booked(run, figure) - booked(quarters.current, figure))
    }


def test_a_corrected_old_payment_moves_only_restated_data(quarters, project_copy):
    data = tables(["motor"])
    data["payments"].loc[0, "amount"] += 50_000
    run = Run(
        project_copy.setup(*SETTINGS, valuation_date=END, **data),
        f"movement.prior={quarters.current.id}",
    )
    assert nonzero_steps(steps(run)) == {
        "restated_data": pytest.approx(booked(run) - booked(quarters.current))
    }
    assert run["claim_movements"]["claim_id"][0] == data["payments"]["claim_id"][0]


def test_the_prior_is_the_booked_run_and_else_the_latest(quarters, project_copy):
    later = Run(project_copy, f"--valuation-date={PRIOR}", JUDGED)
    assert Run(project_copy).manifest["prior"] == {
        "run_id": later.id,
        "valuation_date": PRIOR,
        "chosen_as": "latest",
    }
    assert command("book", project_copy.config, quarters.prior.id).code == 0
    assert Run(project_copy).manifest["prior"] == {
        "run_id": quarters.prior.id,
        "valuation_date": PRIOR,
        "chosen_as": "booked",
    }


def test_a_damaged_prior_is_a_warning_unless_it_was_asked_for(quarters, project_copy):
    next(project_copy.folder.glob(f"runs/*{PRIOR}/*/inputs/claims.parquet")).write_text("lost")
    run = Run(project_copy)
    assert (len(run["movement"]), "the prior run cannot be used" in run.reply.err) == (0, True)
    assert command("run", project_copy.config, f"--set=movement.prior={PRIOR}").code == 2


def test_a_prior_figure_that_this_release_would_not_give_is_a_change_of_method(
    quarters, project_copy
):
    [path] = project_copy.folder.glob(f"runs/*{PRIOR}/*/reserves.parquet")
    table = pd.read_parquet(path)
    manifest = quarters.prior.manifest
    table.assign(reserve=table["reserve"] + 777).to_parquet(path)
    manifest["outputs"][path.name] = file_hash(path)
    path.with_name("manifest.json").write_text(json.dumps(manifest))
    run = Run(project_copy)
    assert changed_steps(run, quarters.current) == {"changed_settings": pytest.approx(-777)}
    assert "prior_revalued" in set(run["findings"]["code"])


def test_a_renamed_segment_leaves_and_joins_and_the_totals_still_meet(quarters, project_copy):
    run = Run(project_copy.setup(*SETTINGS, valuation_date=END, **tables(["cars"])))
    assert steps(run).to_dict() == {
        "opening": booked(quarters.prior),
        "changed_scope": -booked(quarters.prior),
        "closing": 0,
    }
    assert steps(run, segment="cars")["changed_scope"] == booked(run)


def test_judgement_is_booked_beside_the_model_and_reaches_cash_flows_and_capital(
    quarters, project_copy
):
    run, model = Run(project_copy, JUDGED), quarters.current
    assert "capital [motor]" not in run.computed
    reserves = run["reserves"].set_index("method")
    assert reserves["selected"].to_dict() == {
        "wahl": False,
        "chain_ladder": False,
        "judgement": True,
    }
    assert reserves.loc["wahl", "reserve"] == booked(model)
    [row] = run["judgement"].to_dict("records")
    assert booked(run) == pytest.approx(booked(model) + row["change_of_method"] + 9e4)
    assert run["cash_flows"].query("method == 'judgement'")["amount"].sum() == pytest.approx(
        booked(run)
    )
    factor = booked(run, "prediction_se") / booked(model, "prediction_se")
    assert 1 < factor < 2
    np.testing.assert_allclose(
        run["capital"][["scr", "cdr_sd"]], factor * model["capital"][["scr", "cdr_sd"]]
    )
    assert run["company"][["reserve", "best_estimate"]].iloc[0].tolist() == pytest.approx(
        [booked(run), booked(run, "discounted_reserve")]
    )
    assert "Hail" in run.page
    assert f"of which judgement {booked(run) - booked(model):+,.0f}" in run.page


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("segment='motor', adjustment=5", "judgement, entry 1: an adjustment needs a reason"),
        ("segment='motor', weights={wahl=0.5, odp=0.4}", "add up to 0.9"),
        ("segment='motor', methd='odp'", "Did you mean 'method'?"),
        ("segment='motr', method='odp'", "Did you mean 'motor'?"),
        (
            "segment='motor', method='incurred_chain_ladder'",
            "judgement needs incurred_chain_ladder",
        ),
    ],
)
def test_a_judgement_that_cannot_be_applied_stops_the_run(project_copy, entry, message):
    reply = command("run", project_copy.config, f"--set=judgement=[{{{entry}}}]")
    assert (reply.code, message in reply.err) == (2, True), reply.err


def test_a_judgement_for_another_date_is_not_applied(quarters, project_copy):
    run = Run(project_copy, JUDGED.replace("[{", "[{valuation_date=2025-12-30, "))
    assert "dated 2025-12-30 are not applied at 2025-12-31" in run.reply.err
    assert (booked(run), len(run["judgement"])) == (booked(quarters.current), 0)


def test_triangles_whose_diagonals_have_shifted_still_get_a_movement(project):
    def extract(day):
        cells = [
            (2020 + i, f"{2020 + j}-{day}", 100 * (1 + j - i) ** 0.5 * (1 + i + j % 2 / 9))
            for i in range(6)
            for j in range(i, 6)
        ]
        frame = pd.DataFrame(cells, columns=["origin", "valuation", "paid"])
        return project.setup(
            "data.triangles.cumulative = true",
            valuation_date=f"2025-{day}",
            claims=None,
            payments=None,
            triangles=frame,
        )

    Run(extract("09-30"))
    run = Run(extract("12-31"))
    assert np.isnan(steps(run, segment="all")["restated_data"])
    printed = " ".join(run.reply.err.split())
    assert "cannot be valued at the prior date, 2025-09-30" in printed
    assert "includes any restatement of past data in its other steps" in printed
    assert len(run["actual_vs_expected"]) == 5
