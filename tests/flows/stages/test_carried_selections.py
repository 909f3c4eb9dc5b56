"""Selections from one valuation to the next, and from one method to another."""

from datetime import date

import pandas as pd
import pytest

import reserving_core as rc
from reserving_core.methods import METHODS
from reserving_core.results.method_input import MethodInput
from schemas.settings import Methods, Settings
from tasks.project.carried_selections import (
    SelectionsAtAges,
    check_against_prior,
    require_same_ages,
)
from tasks.project.configuration import validated
from tests.support.project import ROOT, command
from tests.support.runs import tables
from tests.support.triangles import MARCH, YEAR_END, annual_triangles, triangles_at

RUN = ["chain_ladder", "bornhuetter_ferguson", "cape_cod"]
DATA = {"claims": {"path": "claims.csv"}}
PICKS = {"factors": {"12-24": 2.0}, "tail": 1.25}


def applied(day, **selections):
    result = rc.reserve(triangles_at(day), "chain_ladder", **selections)
    methods = Methods(run=["chain_ladder"], chain_ladder=selections)
    return SelectionsAtAges.of(day, methods, result.parameters.assign(method="chain_ladder"))


def changes(then, now=None, day=MARCH, booked=("chain_ladder",)):
    prior, current = applied(YEAR_END, **then), applied(day, **(now or then))
    return [one.message for one in check_against_prior(prior, current, list(booked), "motor")]


def test_a_numbered_factor_that_is_not_booked_or_is_selected_again_only_warns():
    [message] = changes({"factors": {1: 1.4}}, booked=())
    assert "24–36 months in the run at 2024-12-31, and now means 15–27" in message
    assert len(changes({"factors": {1: 1.4}}, {"factors": {1: 1.9}})) == 1


def test_a_numbered_exclusion_and_a_numeric_tail_warn_when_their_ages_move():
    exclusion, tail = changes({"exclude": [{"origin": 2020, "development": 0}], "tail": 1.1})
    assert 'development = "12-24"' in exclusion
    assert "now starts at 75 months" in tail
    assert '"72-ult" = 1.1' in tail


def test_selections_that_keep_their_ages_raise_nothing():
    assert changes({"factors": {0: 2.0}}, day=date(2025, 12, 31)) == []
    assert changes({"factors": {"12-24": 2.0, "72-ult": 1.1}}) == []
    assert changes({"tail": "exponential"}) == []


def test_a_backtest_refuses_a_numbered_factor_at_two_sets_of_ages():
    december, march = (applied(day, factors={0: 2.0}) for day in (YEAR_END, MARCH))
    with pytest.raises(rc.InputError, match="12–24 months at 2024-12-31 and for 3–15 months"):
        require_same_ages(december, march, "motor")


def test_a_factor_is_not_carried_to_other_ages_until_it_names_its_own(project, brief_reports):
    frames = tables(["motor"])
    year = pd.to_datetime(frames["claims"]["accident_date"]).dt.year.max() - 1

    def run(day, *settings):
        basics = ['methods.run = ["chain_ladder"]', "capital.scenarios = 0"]
        project.setup(*basics, *settings, valuation_date=day, **frames)
        return command("run", project.config)

    numbered = ["methods.chain_ladder.factors.0 = 3.0", "methods.chain_ladder.tail = 1.1"]
    assert run(f"{year}-12-31", *numbered).code == 0
    refused = run(f"{year + 1}-03-31", *numbered, 'movement.prior = "none"')
    assert refused.code == 2
    assert 'factors = { "12-24" = 3.0 }' in " ".join(refused.err.split())

    [prior] = project.folder.glob("runs/*-12-31/run=*/parameters.parquet")
    last_age = 12 * pd.read_parquet(prior).query("component == 'link'")["age_to"].max()
    by_age = f"methods.chain_ladder.factors = {{ 12-24 = 3.0, {last_age:.0f}-ult = 1.1 }}"
    assert run(f"{year + 1}-03-31", by_age).code == 0
    [movement] = project.folder.glob("runs/*-03-31/run=*/movement.parquet")
    steps = pd.read_parquet(movement).set_index("step")["amount"]
    assert steps["changed_settings"] == pytest.approx(0, abs=1e-6)


def settings_with(methods, **others):
    values = {"data": DATA, "methods": {"run": RUN} | methods}
    return validated(values | others, ROOT / "reserving.toml")


def test_one_pattern_serves_three_methods():
    methods = settings_with(
        {"share_pattern": True, "chain_ladder": PICKS, "bornhuetter_ferguson": {"loss_ratio": 0.5}}
    ).methods
    triangles = annual_triangles([[30, 80], [40, float("nan")]], premium=[200, 200])
    reserves = [
        METHODS[name].apply(MethodInput(None, triangles), settings).reserve
        for name, settings in methods.own_settings().items()
    ]
    # The two years have paid 80% and 40% of their ultimates.
    assert reserves == pytest.approx([20 + 60, 100 * 0.8, 120 / 240 * 200 * 0.8])
    assert methods.unshared_pattern_warnings() == ()


def test_selections_that_are_not_shared_keep_their_figures_with_a_warning():
    methods = settings_with({"chain_ladder": PICKS, "cape_cod": PICKS}).methods
    [warning] = methods.unshared_pattern_warnings()
    assert warning.message.startswith("bornhuetter_ferguson does not share")
    assert "differ in factors, tail" in warning.message
    assert methods.bornhuetter_ferguson.tail is None
    intended = settings_with({"chain_ladder": PICKS, "share_pattern": False})
    assert intended.methods.unshared_pattern_warnings() == ()
    with pytest.raises(rc.InputError, match="cape_cod cannot have its own tail"):
        settings_with({"share_pattern": True, "cape_cod": {"tail": 1.1}})


def test_each_segment_shares_its_own_pattern_also_when_the_run_is_reproduced():
    segments = {
        "home": {"methods": {"chain_ladder": {"tail": 1.5}}},
        "motor": {"methods": {"share_pattern": False}},
    }
    given = settings_with({"share_pattern": True, "chain_ladder": PICKS}, segments=segments)
    recorded = given.recorded() | {"data": DATA}
    for settings in (given, Settings.model_validate(recorded)):
        home, motor = (settings.for_segment(name).methods.cape_cod for name in segments)
        assert (home.factors, home.tail) == ({"12-24": 2.0}, 1.5)
        assert (motor.factors, motor.tail) == ({}, None)
