from dataclasses import replace
from datetime import date

import numpy as np
import pytest

import reserving_core as rc
from reserving_core.ensemble import track_record
from reserving_core.judgement.booked_reserve import Judgement, apply_judgements
from reserving_core.judgement.method_blend import leading_result, underlying_weights
from reserving_core.methods import METHODS, gather_members
from reserving_core.results.method_input import MethodInput
from tests.support.books import END, PLAIN, book_of, portfolio
from tests.support.movement import bridge_steps, valuation_of
from tests.support.triangles import annual_triangles, messages, upper_triangle

PATTERN = np.array([30, 25, 18, 12, 8, 4, 2, 1.0])
INCREMENTS = np.random.default_rng(1).gamma(40, PATTERN / 4, (8, 8))
PAID = upper_triangle(INCREMENTS)
TRIANGLES = annual_triangles(PAID, premium=np.full(8, 1400))
PAIR = ["chain_ladder", "cape_cod"]


def by_member(result, column):
    return result.weights.pivot(index="origin", columns="member", values=column)


@pytest.fixture(scope="module")
def on_claims():
    book = book_of(portfolio(), END)
    members = ["chain_ladder", "micro"]
    return book, rc.reserve(book, "ensemble", members=members, micro=PLAIN)


def test_the_reserve_is_the_weighted_average_of_the_members_under_their_own_settings():
    result = rc.reserve(TRIANGLES, "ensemble", members=PAIR, chain_ladder={"factors": {0: 3.0}})
    weights = by_member(result, "weight")
    alone = {
        "chain_ladder": rc.reserve(TRIANGLES, "chain_ladder", factors={0: 3.0}),
        "cape_cod": rc.reserve(TRIANGLES, "cape_cod"),
    }
    expected = sum(weights[name].to_numpy() * alone[name].by_origin["reserve"] for name in PAIR)
    np.testing.assert_allclose(result.by_origin["reserve"], expected)
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    assert result.cash_flows["amount"].sum() == pytest.approx(result.reserve)
    forever = result._payment_forecast.until(date(2100, 1, 1))
    assert (forever.mean, forever.variance) == pytest.approx(
        (result.reserve, result.prediction_se**2)
    )


def test_members_that_do_not_suit_the_data_are_listed_with_their_reasons():
    table = rc.reserve(annual_triangles(PAID), "ensemble").weights.groupby("member").last()
    assert set(table.index[table["weight"] > 0]) >= {"chain_ladder", "changing_settlement_rate"}
    assert "claim-level data" in table.loc["micro", "reason"]
    assert "no premium" in table.loc["gaussian_incremental", "reason"]
    assert "no incurred" in table.loc["incurred_chain_ladder", "reason"]


def test_only_a_member_that_suits_the_data_and_gives_no_reserve_is_a_warning():
    assert "member_left_out" not in messages(rc.reserve(TRIANGLES, "ensemble"))
    too_short = rc.reserve(annual_triangles(upper_triangle(INCREMENTS[:3, :3])), "ensemble")
    assert "without changing_settlement_rate" in messages(too_short)["member_left_out"]


def test_a_member_with_no_first_factor_still_counts_for_the_other_origins():
    paid = PAID - PAID[:, :1]
    triangles = annual_triangles(paid, incurred=PAID, premium=np.full(8, 1400))
    with pytest.raises(rc.CannotAnswer):
        rc.reserve(triangles, "chain_ladder")
    result = rc.reserve(triangles, "ensemble", members=["chain_ladder", "incurred_chain_ladder"])
    weights = by_member(result, "weight")["chain_ladder"].to_numpy()
    assert (weights[:-1] > 0).all()
    assert weights[-1] == 0
    assert result.prediction_se > 0


def test_a_book_that_has_stopped_gets_no_reserve_for_its_empty_years():
    paid = PAID * (np.arange(8) < 6)[:, None]
    result = rc.reserve(annual_triangles(paid), "ensemble")
    assert result.by_origin["reserve"][6:].tolist() == [0, 0]
    assert "2007, 2008" in messages(result)["empty_origins"]


def test_a_selected_tail_is_not_watered_down_by_members_that_have_none():
    result = rc.reserve(TRIANGLES, "ensemble", members=PAIR, chain_ladder={"tail": 1.1})
    assert result.by_origin["reserve"][0] == pytest.approx(0.1 * PAID[0, -1])
    assert "cape_cod" in messages(result)["borrowed_tail"]


def test_open_claims_in_the_oldest_origin_without_a_paid_tail_are_a_warning():
    triangles = annual_triangles(PAID, incurred=PAID + 100)
    result = rc.reserve(triangles, "ensemble", members=["chain_ladder", "incurred_chain_ladder"])
    assert "case reserves of 100" in messages(result)["no_paid_tail"]


def test_a_past_forecast_is_the_methods_own_on_the_earlier_triangle_without_todays_factors():
    settings = {"chain_ladder": METHODS["chain_ladder"].settings(factors={0: 9.0})}
    [member] = gather_members(("chain_ladder",), MethodInput(None, TRIANGLES), settings, {})
    dates = track_record.earlier_dates(TRIANGLES)
    forecasts = track_record.past_forecasts(member, dates, 8)
    flows = rc.reserve(annual_triangles(upper_triangle(INCREMENTS[:6, :6])), "chain_ladder")
    two_years = flows.cash_flows.query("period_end <= '2008-12-31'").groupby("origin")["amount"]
    np.testing.assert_allclose(forecasts[1, 1:6], two_years.sum())
    assert track_record.actual_payments(dates, 8)[1, 5] == pytest.approx(INCREMENTS[5, 1:3].sum())


def test_inside_a_year_the_past_forecasts_cover_the_same_accidents_as_the_payments():
    triangles = rc.build_triangles(book_of(portfolio(), "2025-06-30"))
    settings = {"chain_ladder": METHODS["chain_ladder"].settings()}
    [member] = gather_members(("chain_ladder",), MethodInput(None, triangles), settings, {})
    dates = track_record.earlier_dates(triangles)
    forecast = track_record.past_forecasts(member, dates, 6)[0, 4]
    assert forecast == pytest.approx(track_record.actual_payments(dates, 6)[0, 4], rel=0.3)


@pytest.mark.parametrize("members", [[], "odp", ["ensemble"], ["chain_lader"]])
def test_members_must_be_a_list_of_other_methods(members):
    with pytest.raises(rc.InputError, match="members"):
        rc.reserve(TRIANGLES, "ensemble", members=members)


def test_a_judgement_overrules_the_weights():
    results = {name: rc.reserve(TRIANGLES, name) for name in PAIR}
    results["ensemble"] = rc.reserve(TRIANGLES, "ensemble", members=PAIR)
    choice = Judgement(("2008",), (("cape_cod", 1.0),), 0.0, "")
    booked = apply_judgements(results, "ensemble", (choice,), TRIANGLES.periods).result
    expected = [
        *results["ensemble"].by_origin["reserve"][:-1],
        results["cape_cod"].by_origin["reserve"][7],
    ]
    np.testing.assert_allclose(booked.by_origin["reserve"], expected)
    assert underlying_weights(booked, "judgement")["cape_cod"][-1] == 1


def test_the_movement_shows_changed_weights_as_a_step_of_their_own():
    earlier = annual_triangles(upper_triangle(INCREMENTS[:7, :7]), premium=np.full(7, 1400))
    prior, current = (valuation_of(one, "ensemble", members=PAIR) for one in (earlier, TRIANGLES))
    change = by_member(current.model, "weight")[:7] - by_member(prior.model, "weight")
    expected = (change * by_member(current.model, "reserve")[:7]).sum(axis=None)
    assert abs(np.sum(expected)) > 0.01
    assert bridge_steps(prior, current)["changed_weights"] == pytest.approx(np.sum(expected))


def test_on_claims_the_triangle_methods_take_the_claim_level_tail(on_claims):
    _, result = on_claims
    oldest = by_member(result, "reserve").iloc[0]
    assert oldest["chain_ladder"] == pytest.approx(oldest["micro"])
    assert oldest["micro"] > 0


def test_the_one_year_risk_keeps_the_members_scenarios_and_has_the_ensembles_variance(on_claims):
    _, result = on_claims
    basis = result._capital_basis
    member = rc.one_year_risk(leading_result(result), scenarios=1000)
    wider = replace(basis.moments, cdr_sd=np.sqrt(2) * member.cdr_sd, simulated_sd=member.cdr_sd)
    risk = rc.one_year_risk(
        replace(result, _capital_basis=replace(basis, moments=wider)), scenarios=1000
    )
    assert risk.basis == "simulated"
    assert risk.cdr_sd == pytest.approx(wider.cdr_sd, rel=0.05)
    assert np.corrcoef(risk.cdr, member.cdr)[0, 1] == pytest.approx(np.sqrt(0.5), abs=0.05)
