"""The flow on triangles alone."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from reserving_core.methods import METHODS
from tests.support.project import command
from tests.support.triangles import reference_results

ON_TRIANGLES = [name for name, method in METHODS.items() if method.fit is None]
WITH_LOSS_RATIO = [name for name in ON_TRIANGLES if hasattr(METHODS[name].settings, "loss_ratio")]


def run(project, *settings, **options):
    project.setup(
        "data.triangles.cumulative = true", *settings, claims=None, payments=None, **options
    )
    reply = command("run", project.config, "--json")
    assert reply.code == 0, reply.err
    folder = Path(reply.json["run_dir"])
    tables = {path.stem: pd.read_parquet(path) for path in folder.glob("*.parquet")}
    return tables | {"page": (folder / "report.html").read_text(encoding="utf-8"), "log": reply.err}


def test_any_triangle_method_can_be_selected_and_feed_capital(project):
    rng = np.random.default_rng(1)
    origin, development = np.indices((8, 8)).reshape(2, -1)
    counts = rng.poisson(900 * 0.2**development + 2).reshape(8, 8).cumsum(axis=1).ravel()
    paid = rng.gamma(300 * 0.5**development, 100).reshape(8, 8).cumsum(axis=1).ravel()
    frame = pd.DataFrame({"origin": 2013 + origin, "development": development, "paid": paid})
    frame = frame.assign(
        reported_count=counts, incurred=paid + 9000 * 0.3**development, premium=80_000
    )
    tables = run(
        project,
        "capital.scenarios = 500",
        *(f"methods.{name}.loss_ratio = 0.75" for name in WITH_LOSS_RATIO),
        "methods.chain_ladder = "
        "{ tail = 1.01, factors = { 6 = 1.0 }, exclude = [{ origin = 2014, development = 0 }] }",
        *(f"segments.{name}.methods.selected = '{name}'" for name in ON_TRIANGLES),
        triangles=pd.concat(frame.assign(segment=name) for name in ON_TRIANGLES),
    )
    capital = tables["capital"]
    assert capital["method"].tolist() == capital["segment"].tolist() == sorted(ON_TRIANGLES)
    assert (capital["scr"] > 0).all()
    assert capital.loc[capital["basis"] != "two_moments", "method"].tolist() == ["odp"]
    assert tables["page"].count("The SCR is not simulated") == len(ON_TRIANGLES) - 1
    assert "Standardised residuals by calendar period" in tables["page"]
    flows = tables["cash_flows"].groupby(["segment", "method"])["amount"].sum()
    np.testing.assert_allclose(
        flows, tables["reserves"].set_index(["segment", "method"])["reserve"].loc[flows.index]
    )


def test_a_published_wide_file_gives_the_published_error(project, shared):
    tables = run(
        project,
        f"data.triangles.path = '{shared}/triangles/raa_wide.csv'",
        valuation_date="1990-12-31",
    )
    expected = reference_results(shared)["raa"]["mack_sigma_mack"]["se_total"]
    assert tables["reserves"]["prediction_se"].tolist() == [pytest.approx(expected, rel=1e-6)]


def test_schedule_p_triangles_each_get_a_finite_answer_or_a_reason(project, shared):
    """These are every fourth company's. `benchmarks.many_segments` runs all 772."""
    cells = pd.read_csv(shared / "triangles" / "schedule_p_1998_2007.csv.gz")
    cells = cells[cells["GRCODE"].isin(cells["GRCODE"].unique()[::4])]
    cells.to_csv(project.folder / "schedule_p.csv", index=False)
    count = cells.groupby(["GRCODE", "LOB"]).ngroups
    tables = run(
        project,
        "data.triangles.path = 'schedule_p.csv'",
        "data.triangles.columns.segment = ['GRCODE', 'LOB']",
        "data.triangles.columns.origin = 'AccidentYear'",
        "data.triangles.columns.development = 'DevelopmentLag'",
        "data.triangles.columns.paid = 'CumPaidLoss'",
        "data.triangles.columns.premium = 'EarnedPremNet'",
        "methods.fallback = 'cape_cod'",
        valuation_date="2007-12-31",
    )
    reserves = tables["reserves"]
    assert reserves["segment"].nunique() == count > 150
    assert (np.isfinite(reserves["reserve"]) == (reserves["status"] == "ok")).all()
    assert (reserves.query("method == 'chain_ladder'")["status"] == "ok").sum() > 0.777 * count
    assert "Total (incomplete)" in tables["log"]
    assert "Incomplete: segments with no reserve at all" in tables["page"]
