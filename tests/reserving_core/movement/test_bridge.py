"""Each test changes one thing, and only its step may move. The amounts can be checked on paper."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import reserving_core as rc
from reserving_core.judgement.booked_reserve import Judgement
from reserving_core.methods import METHODS
from tests.support.books import PLAIN, portfolio
from tests.support.movement import bridge_steps, nonzero_steps, valuation_of

NAN = np.nan
# Every origin pays 50%, 80% and 100% of its ultimate. They owe 0, 0, 400 and 1,500.
PRIOR = [
    [500, 800, 1000, 1000],
    [750, 1200, 1500, NAN],
    [1000, 1600, NAN, NAN],
    [1500, NAN, NAN, NAN],
]
AS_EXPECTED = [
    [500, 800, 1000, 1000],
    [750, 1200, 1500, 1500],
    [1000, 1600, 2000, NAN],
    [1500, 2400, NAN, NAN],
    [0, NAN, NAN, NAN],
]
ONLY_PAYMENTS = {"expected_payments": pytest.approx(-(400 + 900))}


def triangle(cells, changes=(), method="chain_ladder", **settings):
    paid = np.array(cells, float)
    for cell, value in dict(changes).items():
        paid[cell] = value
    premium = np.array([1000, 1500, 2000, 3000, 0][: len(paid)], float)
    return valuation_of(
        rc.triangles_from_arrays(paid, first_origin=2020, premium=premium), method, **settings
    )


def test_a_year_that_goes_as_expected_moves_only_by_its_payments():
    table = bridge_steps(triangle(PRIOR), triangle(AS_EXPECTED))
    assert nonzero_steps(table) == ONLY_PAYMENTS
    assert table[["opening", "closing"]].tolist() == pytest.approx([1900, 600])


def test_new_accidents_move_only_their_step():
    table = bridge_steps(triangle(PRIOR), triangle(AS_EXPECTED, {(4, 0): 700}))
    assert nonzero_steps(table) == ONLY_PAYMENTS | {"new_accidents": pytest.approx(700)}


def test_a_payment_that_changes_no_factor_in_use_is_experience_alone():
    table = bridge_steps(triangle(PRIOR), triangle(AS_EXPECTED, {(3, 1): 2800}))
    assert nonzero_steps(table) == ONLY_PAYMENTS | {"experience": pytest.approx(400 * 0.25)}


def test_a_payment_on_a_finished_origin_changes_only_the_factors():
    table = bridge_steps(triangle(PRIOR), triangle(AS_EXPECTED, {(1, 3): 1750}))
    assert nonzero_steps(table) == ONLY_PAYMENTS | {
        "re_estimation": pytest.approx(0.1 * (2000 + 3000))
    }


def test_a_method_that_ignores_an_origins_payments_has_no_experience_step():
    settings = {"method": "bornhuetter_ferguson", "loss_ratio": 1.0}
    table = bridge_steps(
        triangle(PRIOR, **settings), triangle(AS_EXPECTED, {(3, 1): 2800}, **settings)
    )
    assert nonzero_steps(table) == ONLY_PAYMENTS


def test_a_corrected_past_cell_is_a_restatement_alone():
    current = triangle(AS_EXPECTED, {(3, 0): 2000, (3, 1): 3200})
    table = bridge_steps(triangle(PRIOR), current, restated=triangle(PRIOR, {(3, 0): 2000}))
    assert nonzero_steps(table) == ONLY_PAYMENTS | {"restated_data": pytest.approx(200)}


def test_a_new_tail_is_a_change_of_settings_alone():
    unchanged = triangle(AS_EXPECTED)
    table = bridge_steps(triangle(PRIOR), triangle(AS_EXPECTED, tail=1.1), unchanged=unchanged)
    assert nonzero_steps(table) == ONLY_PAYMENTS | {"changed_settings": pytest.approx(0.1 * 7500)}


def test_an_adjustment_is_judgement_alone_and_runs_off_with_its_origin():
    extra = (Judgement(("2023",), (), 300, "A large claim"),)
    added = bridge_steps(triangle(PRIOR), triangle(AS_EXPECTED, judgements=extra))
    assert nonzero_steps(added) == ONLY_PAYMENTS | {"judgement": pytest.approx(300)}
    removed = bridge_steps(triangle(PRIOR, judgements=extra), triangle(AS_EXPECTED))
    assert nonzero_steps(removed) == pytest.approx(
        {"expected_payments": -1300 - 180, "judgement": -120}
    )


def test_under_a_standing_choice_of_method_the_steps_are_that_methods():
    choice = (Judgement(("2023",), (("cape_cod", 1.0),), 0, ""),)
    prior, current = (
        triangle(PRIOR, judgements=choice),
        triangle(AS_EXPECTED, {(3, 1): 2800}, judgements=choice),
    )
    assert set(nonzero_steps(bridge_steps(prior, current))) == {
        "expected_payments",
        "re_estimation",
    }


def test_discount_unwinds_at_the_prior_rate_and_a_new_rate_has_its_own_step():
    pair = triangle(PRIOR), triangle(AS_EXPECTED)
    unwinding = 1300 * (1 - 1.05**-0.5) + 600 * (1.05**-0.5 - 1.05**-1.5)
    same = ONLY_PAYMENTS | {"unwinding": pytest.approx(unwinding)}
    assert (
        nonzero_steps(bridge_steps(*pair, rates=(0.05, 0.05), column="discounted_amount")) == same
    )
    lower = bridge_steps(*pair, rates=(0.05, 0.02), column="discounted_amount")
    assert nonzero_steps(lower) == same | {
        "discount_rates": pytest.approx(600 * (1.02**-0.5 - 1.05**-0.5))
    }
    assert nonzero_steps(bridge_steps(*pair, rates=(0.05, 0.02))) == ONLY_PAYMENTS


def test_a_curve_that_follows_its_forward_rates_is_no_change_of_rates():
    curve = pd.DataFrame({"maturity": [1, 2], "rate": [0.02, np.sqrt(1.02 * 1.06) - 1]})
    table = bridge_steps(
        triangle(PRIOR), triangle(AS_EXPECTED), rates=(curve, 0.06), column="discounted_amount"
    )
    assert set(nonzero_steps(table)) == {"expected_payments", "unwinding"}


def test_incurred_chain_ladder_follows_the_case_estimates():
    def with_incurred(paid, newest):
        ultimate = np.array([1000, 1500, 2000, newest, 0][: len(paid)])[:, None]
        incurred = np.where(np.isnan(paid), NAN, ultimate)
        incurred[3, 0] = 3000
        data = rc.triangles_from_arrays(paid, first_origin=2020, incurred=incurred)
        return valuation_of(data, "incurred_chain_ladder")

    table = bridge_steps(with_incurred(PRIOR, 3000), with_incurred(AS_EXPECTED, 3500))
    assert nonzero_steps(table) == ONLY_PAYMENTS | {"experience": pytest.approx(500)}


SEPTEMBER, DECEMBER = "2025-09-30", "2025-12-31"
ONE_SEVERITY = {"payment_mean": (1000.0,) * 4, "final_payment_mean": (1000.0,) * 4}
PORTFOLIO = portfolio(3, claims_per_year=400, **ONE_SEVERITY)


def book(day, claims=PORTFOLIO.claims, payments=PORTFOLIO.payments):
    return rc.book_as_at(claims, payments, day, exposure=PORTFOLIO.exposure)


def test_inside_an_origin_a_large_new_accident_moves_only_new_accidents():
    late = PORTFOLIO.claims.loc[PORTFOLIO.claims["accident_date"] > SEPTEMBER, "claim_id"]
    dearer = PORTFOLIO.payments["amount"] * np.where(
        PORTFOLIO.payments["claim_id"].isin(late), 5, 1
    )
    prior = valuation_of(book(SEPTEMBER))
    usual = bridge_steps(prior, valuation_of(book(DECEMBER)))
    changed = bridge_steps(
        prior, valuation_of(book(DECEMBER, payments=PORTFOLIO.payments.assign(amount=dearer)))
    )
    assert set(nonzero_steps((changed - usual).mask(usual.index == "opening", 1e6))) == {
        "new_accidents"
    }


@pytest.mark.parametrize(
    "dates",
    [("2024-12-31", "2025-03-31"), ("2025-03-31", "2025-06-30"), ("2025-06-30", "2026-03-31")],
)
def test_a_quarter_that_goes_as_ever_has_no_surprise_on_yearly_triangles(dates):
    """One accident a month, each paying 60, 30 and 10 after 1, 4 and 14 months."""
    months = pd.date_range("2020-01-15", periods=75, freq=pd.DateOffset(months=1))
    claims = pd.DataFrame(
        {
            "claim_id": range(75),
            "accident_date": months,
            "report_date": months,
            "settlement_date": pd.NaT,
        }
    )
    payments = pd.concat(
        pd.DataFrame(
            {
                "claim_id": range(75),
                "payment_date": months + pd.DateOffset(months=wait),
                "amount": amount,
            }
        )
        for wait, amount in ((1, 60.0), (4, 30.0), (14, 10.0))
    )
    table = bridge_steps(*(valuation_of(rc.book_as_at(claims, payments, day)) for day in dates))
    paid = (
        payments.merge(claims)
        .query("accident_date <= @dates[0] < payment_date <= @dates[1]")["amount"]
        .sum()
    )
    assert nonzero_steps(table) == pytest.approx(
        {"expected_payments": -paid, "new_accidents": paid}
    )


SETTINGS_BY_METHOD = {
    "bornhuetter_ferguson": {"loss_ratio": 2500.0},
    "expected_loss_ratio": {"loss_ratio": 2500.0},
    "odp": {"draws": 0},
    **{
        name: {"development_grain": "quarter"}
        for name in ("double_chain_ladder", "vnj", "collective")
    },
    "micro_forecast": {"draws": 2},
}


@pytest.mark.parametrize(
    "method", [name for name in METHODS if "incurred" not in name and "munich" not in name]
)
def test_every_methods_steps_add_up_and_none_is_wild(method):
    prior, current = (
        valuation_of(book(day), method, **SETTINGS_BY_METHOD.get(method, {}))
        for day in (SEPTEMBER, DECEMBER)
    )
    table = bridge_steps(prior, current, rates=(0.03, 0.02))
    assert table[["opening", "closing"]].tolist() == pytest.approx(
        [prior.model.reserve, current.model.reserve], 1e-11
    )
    assert table.iloc[:-1].sum() == pytest.approx(table["closing"], 1e-12)
    later = PORTFOLIO.payments.merge(PORTFOLIO.claims).query(
        "payment_date > @DECEMBER and accident_date >= '2025'"
    )
    truth = later.query("accident_date > @SEPTEMBER")["amount"].sum() / later["amount"].sum()
    newest = current.model.by_origin["reserve"].iloc[-1]
    assert table["new_accidents"] / newest == pytest.approx(truth, abs=0.08)
    assert nonzero_steps(bridge_steps(prior, prior)) == {}


def test_a_standing_blend_moves_as_the_mean_of_its_methods():
    half = (Judgement((), (("wahl", 0.5), ("chain_ladder", 0.5)), 0, ""),)
    tables = [
        bridge_steps(
            *(valuation_of(book(day), method, judgements) for day in (SEPTEMBER, DECEMBER))
        )
        for method, judgements in (("wahl", half), ("wahl", ()), ("chain_ladder", ()))
    ]
    np.testing.assert_allclose(tables[0], (tables[1] + tables[2]) / 2, atol=1e-3)


def test_at_the_prior_parameters_a_claim_that_settles_early_releases_just_its_reserve():
    claims = PORTFOLIO.claims
    prior = valuation_of(book(SEPTEMBER), "wahl")
    old_claim = claims.query("accident_date < '2022-01-01' and settlement_date > @DECEMBER").index[
        0
    ]
    sooner = claims.assign(
        settlement_date=claims["settlement_date"].mask(claims.index == old_claim, DECEMBER)
    )
    usual, changed = (
        bridge_steps(prior, valuation_of(book(DECEMBER, claim_table), "wahl"))
        for claim_table in (claims, sooner)
    )
    # In the last age interval the hazards are constant, so the reserve is the same at both dates.
    claim_reserve = prior.model.open_claims.set_index("claim_id").loc[
        str(claims["claim_id"][old_claim]), "reserve"
    ]
    assert changed["experience"] - usual["experience"] == pytest.approx(-claim_reserve)


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("wahl", {}),
        ("micro", PLAIN | {"claim_state": "payments", "future_inflation": 0.0}),
        ("micro_forecast", {"draws": 2}),
    ],
)
def test_on_a_large_book_that_follows_the_model_there_is_next_to_no_experience(
    large_books, method, settings
):
    """Chance alone moves it by about 0.3% of the reserve."""
    table = bridge_steps(
        *(valuation_of(large_book, method, **settings) for large_book in large_books)
    )
    assert abs(table["experience"]) < 0.01 * table["opening"] < -table["expected_payments"] / 20


@pytest.fixture(scope="module")
def large_books():
    simulated = portfolio(1, claims_per_year=25_000, **ONE_SEVERITY)
    return [
        rc.book_as_at(simulated.claims, simulated.payments, day) for day in ("2025-06-30", DECEMBER)
    ]


def test_steps_that_do_not_add_up_are_refused():
    prior, current = triangle(PRIOR), triangle(AS_EXPECTED, {(4, 0): 700})
    lossy = replace(
        current.model._roll_forward,
        schedule=current.model._schedule.weighted_by_origin(np.full(5, 0.9)),
    )
    with pytest.raises(ArithmeticError):
        bridge_steps(
            prior,
            replace(current, results={"chain_ladder": replace(current.model, _roll_forward=lossy)}),
        )
