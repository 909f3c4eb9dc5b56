"""Whole runs with treaties: the tables, the net movement, the exhibits and `reproduce`."""

from datetime import date

import numpy as np
import pytest

from schemas.outputs import OUTPUTS
from tasks.report.exhibits.formats import Units
from tasks.report.exhibits.reinsurance import net, treaties
from tasks.report.exhibits.scope import Scope
from tests.support.books import END
from tests.support.project import Project, command
from tests.support.runs import Run, tables

QUOTA_SHARE = '{ name = "QS", kind = "quota_share", share = 0.25, segments = ["home"] }'
LAYER = '{{ name = "XL", kind = "{kind}", retention = {retention}, segments = ["motor"] }}'


def cover(retention, kind="excess_of_loss"):
    return f"reinsurance=[{QUOTA_SHARE}, {LAYER.format(kind=kind, retention=retention)}]"


@pytest.fixture(scope="module")
def runs(tmp_path_factory, brief_reports):
    """Two quarters under chain ladder and a judgement. In the second, the retention is lower."""
    project = Project(tmp_path_factory.mktemp("reinsured")).setup(
        'methods.run = ["chain_ladder"]',
        "discounting.rate = 0.03",
        'judgement = [{ segment = "motor", origins = [2025], adjustment = 5e4, reason = "Fire" }]',
        cover(20_000),
        valuation_date=END,
        **tables(["motor", "home", "pets"]),
    )
    return Run(project, "--valuation-date=2025-09-30"), Run(project, cover(10_000))


def test_gross_is_the_booked_reserve_and_only_covered_segments_cede(runs):
    run = runs[1]
    sums = run["net_reserves"].groupby("segment").sum(numeric_only=True)
    booked = run["reserves"].query("selected").set_index("segment").loc[sums.index]
    np.testing.assert_allclose(sums["gross"], booked["reserve"])
    np.testing.assert_allclose(sums["gross_best_estimate"], booked["discounted_reserve"])
    flows = run["net_cash_flows"].groupby("segment")[["gross", "ceded"]].sum()
    np.testing.assert_allclose(flows, sums[["gross", "ceded"]])
    capital = run["capital"].set_index("segment")
    for kept in (sums["net"] / sums["gross"], capital["net_scr"] / capital["scr"]):
        assert kept[["home", "pets"]].tolist() == pytest.approx([0.75, 1])
        assert 0.2 < kept["motor"] < 0.95


def test_the_net_movement_runs_from_one_run_to_the_next_and_shows_the_changed_treaty(runs):
    steps = runs[1]["net_movement"].set_index(["segment", "step"])
    for run, step in zip(runs, ("opening", "closing"), strict=True):
        recorded = run["net_reserves"].groupby("segment")[["net", "ceded_best_estimate"]].sum()
        balances = steps.xs(step, level="step")[["net", "discounted_ceded"]]
        np.testing.assert_allclose(balances.sort_index(), recorded)
    moved = steps.drop("closing", level="step").groupby("segment").sum()
    np.testing.assert_allclose(moved, steps.xs("closing", level="step").sort_index())
    home = steps.loc["home"]
    np.testing.assert_allclose(
        home[["ceded", "discounted_ceded"]], home[["gross", "discounted_gross"]] / 4, atol=1e-6
    )
    changed = steps.loc[("motor", "changed_treaties")]
    assert changed["gross"] == 0
    assert changed["ceded"] > 0.2 * steps.loc[("motor", "opening"), "ceded"]


def test_the_run_reproduces_and_diff_shows_the_ceded_figures(runs):
    reply = command("reproduce", runs[1].folder, "--json")
    assert (reply.code, reply.json["figures"]) == (0, [])
    differences = command("diff", runs[0].folder, runs[1].folder, "--json").json
    assert {"net_reserves", "ceded_reserves"} <= {row["table"] for row in differences["figures"]}
    assert "reinsurance.2.retention" in {row["setting"] for row in differences["settings"]}


def test_the_exhibits_tie_to_the_tables(runs):
    run = runs[1]
    scope = Scope(
        None,
        {name: run[name] for name in OUTPUTS},
        date.fromisoformat(END),
        None,
        run.manifest["settings"],
    )
    totals = [
        net.net_reserves(scope).tables[0].frame["Ceded reserve"],
        net.net_movement(scope).tables[0].frame["Ceded"],
        net.net_cash_flows(scope).tables[0].frame["Ceded"],
        treaties.by_treaty(scope).tables[1].frame["Reserve"],
    ]
    assert [column.iloc[-1] for column in totals] == pytest.approx(
        4 * [run["net_reserves"]["ceded"].sum()]
    )
    assert len(treaties.erosion(scope).tables[0].as_text(Units()).rows) == 5
    assert treaties.claims_in_layers(scope).tables[0].frame["Ceded reserve"].iloc[0] > 0
    assert treaties.events(scope) is None


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        (cover(-1), "Treaty 'XL': retention is -1"),
        (cover(1, "stop_loss"), "quota_share"),
        (f"reinsurance=[{QUOTA_SHARE}, {QUOTA_SHARE}]", "2 treaties are named 'QS'"),
        (cover(1).replace("motor", "moter"), "Treaty 'XL': the data have no segment"),
    ],
)
def test_check_refuses_a_treaty_that_makes_no_sense(project, setting, message):
    assert message in project.setup(setting).refusal()


def test_check_refuses_a_layer_on_triangles(project):
    settings = cover(1), "data.triangles.cumulative = true"
    project.setup(*settings, claims=None, payments=None, triangles="origin,1\n2020,5\n")
    assert "Triangles can take only a quota share" in project.refusal()
