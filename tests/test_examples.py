"""The examples in the docstrings, and the small cases that the manual works by hand."""

import doctest
import importlib
import inspect
from datetime import date

import numpy as np
import pytest

import reserving_core
from flows import backtest, quarter_end
from flows.runtime.server import prefect_server
from reserving_core.capital.regulatory import risk_margin
from reserving_core.capital.regulatory.parameters import REGIMES, eu_regime_on
from reserving_core.claim_level.development.open_claim_reserve import DevelopmentProcess
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.numerics.cost_of_capital import cost_of_capital_loading
from reserving_core.numerics.two_moment_distribution import TwoMomentDistribution
from reserving_core.results.payment_schedule import TotalSchedule
from tests.support.project import ROOT
from tests.support.runs import tables


def modules_with_examples(*packages):
    return [
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        for package in packages
        for path in sorted((ROOT / package).rglob("*.py"))
        if ">>> " in path.read_text(encoding="utf-8")
    ]


def run_examples(docstring_owner, module):
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    for example in doctest.DocTestFinder().find(docstring_owner, globs=vars(module)):
        runner.run(example)
    return runner.summarize(verbose=False)


@pytest.mark.parametrize("name", modules_with_examples("reserving_core", "schemas", "tasks"))
def test_the_examples_in_docstrings_give_what_they_show(name):
    module = importlib.import_module(name)
    failed, attempted = run_examples(module, module)
    assert (failed, attempted > 0) == (0, True)


def test_the_examples_of_the_flows_give_what_they_show(project, monkeypatch, brief_reports):
    for name, table in tables(["motor"]).items():
        project.write(f"{name}.csv", table.to_csv(index=False))
    settings = ['data.claims.path = "claims.csv"', 'data.payments.path = "payments.csv"']
    project.write("reserving.toml", "\n".join([*settings, "capital.scenarios = 0"]))
    monkeypatch.chdir(project.folder)
    with prefect_server():
        assert run_examples(quarter_end.quarter_end.fn, quarter_end) == (0, 2)
        assert run_examples(backtest.backtest.fn, backtest) == (0, 2)


def test_every_public_function_has_an_example():
    public = [getattr(reserving_core, name) for name in reserving_core.__all__]
    functions = list(filter(inspect.isfunction, public))
    assert len(functions) >= 6
    assert [function for function in functions if ">>> " not in function.__doc__] == []


def assert_page_states(page, *figures, digits=0):
    text = (ROOT / "docs" / "methods" / f"{page}.md").read_text(encoding="utf-8")
    wanted = [f"**{figure:,.{digits}f}**" for figure in figures]
    assert [figure for figure in wanted if figure not in text] == []


def test_the_manuals_small_case_of_an_open_claim_is_what_the_model_gives():
    # By interval: with or without a payment, then staying open or settling.
    hazards = np.array([[[2, 0.6], [0, 0.4]], [[1, 0.4], [0, 0.1]]])[:, None]
    means = np.array([[1000.0, 3000.0], [2000.0, 5000.0]])[:, None]
    process = DevelopmentProcess(np.array([0.0, 1.0]), hazards, means, 2 * means**2, np.ones(1))
    mean, second = (moment[:, 0] for moment in process.moments(np.array([0.5, 3.0])))
    assert_page_states("claim-level-model", *mean, *np.sqrt(second - mean**2))


def test_the_manuals_small_cases_of_capital_are_what_the_formulas_give():
    quantiles = TwoMomentDistribution(1e6, 1e5).quantile_above_mean(np.array([0.995, 0.75]))
    schedule = TotalSchedule(np.array([1.0, 2.0]), np.array([0.6, 0.4]))
    regime = REGIMES[eu_regime_on(date(2025, 12, 31))]
    costs = risk_margin.yearly_costs(1e5, schedule, YieldCurve.of(None), regime)
    assert_page_states("capital", *quantiles, costs.sum())
    assert_page_states("capital", cost_of_capital_loading("var", 0.995, 0.06), digits=4)


def test_the_manuals_small_triangle_is_what_the_methods_give():
    paid = [[100, 200, 220, 231], [100, 300, 380, np.nan], [200, 400, np.nan, np.nan]]
    triangles = reserving_core.triangles_from_arrays(
        [*paid, [150, np.nan, np.nan, np.nan]], first_origin=2022, premium=[500] * 4
    )
    ladder = reserving_core.reserve(triangles, "chain_ladder")
    given = reserving_core.reserve(triangles, "bornhuetter_ferguson", loss_ratio=0.8)
    estimated = reserving_core.reserve(triangles, "cape_cod")
    figures = ladder.reserve, ladder.prediction_se, given.reserve, estimated.reserve
    assert_page_states("triangle-methods", *figures, digits=2)
