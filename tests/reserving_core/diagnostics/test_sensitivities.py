"""Each sensitivity, against a real run with the changed setting."""

from dataclasses import replace

import numpy as np
import pytest

import reserving_core as rc
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.diagnostics.sensitivities import BookedBasis, sensitivities
from reserving_core.judgement.booked_reserve import Judgement, apply_judgements
from reserving_core.judgement.method_blend import underlying_weights
from reserving_core.methods import METHODS, outcome_of
from reserving_core.results.method_input import MethodInput
from tests.support.books import PLAIN, book_of, portfolio

RATE = 0.03
BF = "bornhuetter_ferguson"
JUDGEMENT = Judgement(("2024", "2025"), (("chain_ladder", 0.25), (BF, 0.75)), 5e4, "A storm")


@pytest.fixture(scope="module")
def data():
    book = book_of(portfolio(claims_per_year=150))
    triangles = replace(rc.build_triangles(book), premium=np.full(6, 1.2e6))
    return MethodInput(book, triangles)


def basis(data, model, judgements=(), rate=RATE, **given):
    """`given` has the settings of each method that runs."""

    def run(method, settings):
        return METHODS[method].estimate(data, settings)

    settings = {method: METHODS[method].settings(**own) for method, own in given.items()}
    results = {method: run(method, own) for method, own in settings.items()}
    booked = model
    if judgements:
        booked = "judgement"
        results[booked] = apply_judgements(
            results, model, judgements, data.triangles.periods
        ).result
    weights = underlying_weights(results[booked], booked)
    return BookedBasis(booked, results, weights, settings, run, data.triangles, YieldCurve.of(rate))


def table_of(booked):
    table = sensitivities(booked)
    return table.set_index(table["method"].fillna(table["sensitivity"]))


def result_of(booked):
    return booked.results[booked.booked]


@pytest.mark.parametrize(("method", "settings"), [("chain_ladder", {}), ("micro", PLAIN)])
@pytest.mark.parametrize(("name", "growth"), [("inflation_up", 1.01), ("inflation_down", 0.99)])
def test_inflation_is_that_of_a_run_at_the_other_rate(data, method, settings, name, growth):
    before, after = (
        basis(data, method, **{method: settings | {"future_inflation": rate}})
        for rate in (0.04, 1.04 * growth - 1)
    )
    row, old, new = table_of(before).loc[name], result_of(before), result_of(after)
    assert row["change"] == pytest.approx(new.reserve - old.reserve, rel=2e-3)
    discounted = new.discounted(RATE) - old.discounted(RATE)
    assert row["discounted_change"] == pytest.approx(discounted, rel=2e-3)


def test_a_judged_blend_changes_as_a_run_with_the_other_settings_does(data):
    def judged(tail=1.04, ratio=0.7):
        ratios = {"2025": ratio, "other": 0.9 * ratio}
        methods = {"chain_ladder": {"tail": tail}, BF: {"tail": tail, "loss_ratio": ratios}}
        return basis(data, "chain_ladder", (JUDGEMENT,), **methods)

    booked = judged()
    table = table_of(booked)
    for name, changed in {
        "heavier_tail": judged(tail=1.04 * 1.01),
        "loss_ratios_up": judged(ratio=0.77),
        "loss_ratios_down": judged(ratio=0.63),
    }.items():
        assert table.loc[name, "reserve"] == pytest.approx(result_of(changed).reserve, rel=1e-9)
        # A real run also pays the adjustment in the changed pattern.
        discounted = result_of(changed).discounted(RATE) - result_of(booked).discounted(RATE)
        assert table.loc[name, "discounted_change"] == pytest.approx(discounted, rel=5e-3)
    for name, rate in (("discount_rates_up", 0.04), ("discount_rates_down", 0.02)):
        expected = [0, result_of(booked).discounted(rate)]
        assert table.loc[name, ["change", "discounted_reserve"]].tolist() == pytest.approx(expected)
    assert table.loc[BF, "reserve"] == pytest.approx(booked.results[BF].reserve)
    assert "judgement" not in table.index


def test_an_ensemble_changes_as_its_members_do_at_their_weights(data):
    def ensemble(ratio):
        given = {
            "chain_ladder": {"tail": 1.04},
            BF: {"tail": 1.04, "loss_ratio": ratio},
            "ensemble": {"members": ("chain_ladder", BF)},
        }
        settings = {method: METHODS[method].settings(**own) for method, own in given.items()}
        return settings, {method: outcome_of(method, data, settings, {}) for method in settings}

    (settings, results), (_, higher) = ensemble(0.9), ensemble(0.99)
    weights = underlying_weights(results["ensemble"], "ensemble")
    single = basis(data, BF, **{BF: {"loss_ratio": 0.9}})
    table = table_of(
        replace(single, booked="ensemble", results=results, weights=weights, settings=settings)
    )
    change = higher[BF].by_origin["reserve"] - results[BF].by_origin["reserve"]
    assert table.loc["loss_ratios_up", "change"] == pytest.approx(weights[BF] @ change)
    assert 0 < table.loc["loss_ratios_up", "change"] < change.sum()
    assert {"chain_ladder", BF} <= set(table.index)


@pytest.mark.parametrize(
    "settings",
    [{}, {"tail": "exponential"}, {"factors": {"72-ult": 1.1}}, {"factors": {"72-96": 1.05}}],
)
def test_a_heavier_tail_adds_a_hundredth_to_chain_ladders_ultimate(data, settings):
    booked = basis(data, "chain_ladder", chain_ladder=settings)
    ultimate = result_of(booked).by_origin["ultimate"].sum()
    assert table_of(booked).loc["heavier_tail", "change"] == pytest.approx(ultimate / 100)


def test_an_undiscounted_run_of_one_method_has_no_rates_and_no_prior(data):
    table = table_of(basis(data, "odp", rate=None, odp={"draws": 1000}))
    assert not table.index.str.startswith("discount").any()
    assert table[["discounted_reserve", "discounted_change"]].isna().all(axis=None)
    assert table.loc[["loss_ratios_up", "loss_ratios_down"], "change"].tolist() == [0, 0]
    assert table.loc["heavier_tail", "change"] > 0
