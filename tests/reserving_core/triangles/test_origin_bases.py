"""Underwriting and report periods must reserve the same accidents as accident periods do."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import reserving_core as rc
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.judgement.booked_reserve import Judgement
from reserving_core.methods import METHODS
from reserving_core.movement.actual_vs_expected import actual_against_expected
from reserving_core.movement.bridge import Bridge
from reserving_core.movement.valuation import Valuation
from reserving_core.results.method_input import MethodInput
from reserving_core.triangles.from_claims import triangles_at_grain

LINE = replace(rc.SHORT_TAILED, claims_per_year=12_000, delay_mean=0.3, delay_shape=1.0)
WRITTEN = 1e8 * (1 + LINE.growth) ** np.arange(9)


@cache
def portfolio():
    """Annual policies, first written in 2017. Three in ten begin on 1 January."""
    simulated = rc.simulate(LINE, start="2017-01-01", years=9, seed=3)
    claims, rng = simulated.claims.copy(), np.random.default_rng(3)
    accident = claims["accident_date"]
    any_day = accident - pd.to_timedelta(rng.integers(365, size=len(claims)), "D")
    new_year = accident.dt.to_period("Y").dt.start_time
    claims["inception_date"] = any_day.where(rng.random(len(claims)) > 0.3, new_year)
    claims = claims[claims["inception_date"] >= "2017-01-01"]
    return claims, simulated.payments.merge(claims)


@cache
def book(day):
    claims, payments = portfolio()
    starts = pd.date_range("2017", "2025", freq="YS")
    written = pd.DataFrame({"period_start": starts, "period_end": starts + pd.offsets.YearEnd()})
    written = written.assign(exposure=WRITTEN, premium=WRITTEN)
    return rc.book_as_at(claims, payments, day, exposure=written)


def later_payments(day):
    payments = portfolio()[1]
    return payments[(payments["accident_date"] <= day) & (payments["payment_date"] > day)]


def true_reserves(day, basis):
    owed = later_payments(day)
    year = owed["inception_date" if basis == "underwriting" else "report_date"].dt.year
    return owed.groupby(year.clip(upper=int(day[:4])))["amount"].sum()


@pytest.mark.parametrize("day", ["2024-12-31", "2024-06-30"])
@pytest.mark.parametrize(
    ("basis", "method"),
    [
        *(("underwriting", name) for name in ("chain_ladder", "cape_cod", "odp", "micro")),
        *(("report", name) for name in ("chain_ladder", "gaussian_cumulative", "micro")),
    ],
)
def test_the_reserve_is_what_past_accidents_later_pay(basis, method, day):
    result = rc.reserve(book(day), method, origin_basis=basis)
    truth = true_reserves(day, basis)
    assert result.reserve == pytest.approx(truth.sum(), rel=0.08)
    assert abs(result.reserve - truth.sum()) < 3 * result.prediction_se
    assert result.by_origin["reserve"].tail(2).tolist() == pytest.approx(truth.tail(2), rel=0.2)
    assert result.cash_flows["amount"].sum() == pytest.approx(result.reserve)
    assert "unlike_neighbours" not in {finding.code for finding in result.findings}


@pytest.mark.parametrize(("basis", "error"), [("underwriting", 0.5), ("report", -0.3)])
def test_plain_chain_ladder_on_the_same_triangle_is_far_out(basis, error):
    paid = rc.build_triangles(book("2024-12-31"), origin_basis=basis).paid
    plain = rc.reserve(rc.triangles_from_arrays(paid, first_origin=2017), "chain_ladder")
    assert (plain.reserve / later_payments("2024-12-31")["amount"].sum() - 1) / error > 1


def test_report_periods_show_the_unreported_claims_in_the_newest():
    result = rc.reserve(book("2024-12-31"), "chain_ladder", origin_basis="report")
    unreported = later_payments("2024-12-31").query("report_date > '2024-12-31'")
    assert result.by_origin["ibnr"].tolist()[:-1] == [0] * 7
    assert result.ibnr == pytest.approx(unreported["amount"].sum(), rel=0.08)


def test_late_reports_that_cost_more_are_reserved_at_their_own_cost():
    claims, payments = portfolio()
    delay = (payments["report_date"] - payments["accident_date"]).dt.days
    payments = payments.assign(amount=payments["amount"] * (1 + delay / 100))
    result = rc.reserve(
        rc.book_as_at(claims, payments, "2024-12-31"), "chain_ladder", origin_basis="report"
    )
    unreported = payments.query("accident_date <= '2024-12-31' < report_date")
    assert result.ibnr == pytest.approx(unreported["amount"].sum(), rel=0.1)


@pytest.mark.parametrize("basis", ["underwriting", "report"])
def test_the_basis_does_not_change_a_claim_level_total(basis):
    by_accident = rc.reserve(book("2024-06-30"), "wahl")
    result = rc.reserve(book("2024-06-30"), "wahl", origin_basis=basis)
    for figure in ("reserve", "ibnr", "prediction_se"):
        assert getattr(result, figure) == pytest.approx(getattr(by_accident, figure), rel=1e-6)


def test_an_underwriting_year_has_only_its_earned_premium():
    triangles = rc.build_triangles(book("2024-12-31"), origin_basis="underwriting")
    earned = 0.3 + 0.7 / 2
    assert triangles.premium[-2:] / WRITTEN[6:8] == pytest.approx([1, earned], rel=0.03)
    assert triangles.volume("premium")[1] == pytest.approx(WRITTEN[:8])
    assert rc.build_triangles(book("2024-12-31"), origin_basis="report").premium is None


def test_supplied_underwriting_years_are_earned_by_the_parallelogram():
    paid = [[20, 160, 200], [20, 160, np.nan], [20, np.nan, np.nan]]
    triangles = rc.triangles_from_arrays(paid, first_origin=2023)
    on_basis = {"method": "chain_ladder", "origin_basis": "underwriting"}
    annual = rc.reserve(triangles, **on_basis, policy_months=12)
    assert annual.by_origin["reserve"].tolist() == pytest.approx([0, 40, 200 / 2 - 20])
    longer = rc.reserve(triangles, **on_basis, policy_months=18)
    assert longer.by_origin["ultimate"].tolist() == pytest.approx([200, 200 * 11 / 12, 200 / 3])
    with pytest.raises(rc.InputError, match="policy_months"):
        rc.reserve(triangles, **on_basis)
    with pytest.raises(rc.InputError, match="not yet reported"):
        rc.reserve(triangles, "chain_ladder", origin_basis="report")


@pytest.mark.parametrize(
    ("basis", "method"),
    [
        *(("underwriting", name) for name in ("micro_forecast", "double_chain_ladder")),
        *(("report", name) for name in ("smoothed_chain_ladder", "odp")),
    ],
)
def test_a_method_that_needs_accident_periods_refuses(basis, method):
    with pytest.raises(rc.CannotAnswer, match=f"no answer by {basis} period"):
        rc.reserve(book("2019-12-31"), method, origin_basis=basis)


def test_bad_inception_dates_are_refused_and_missing_early_claims_are_reported():
    claims, payments = portfolio()

    def triangles(changed):
        own_payments = payments[payments["claim_id"].isin(changed["claim_id"])]
        changed_book = rc.book_as_at(changed, own_payments, "2020-12-31")
        return rc.build_triangles(changed_book, origin_basis="underwriting")

    with pytest.raises(rc.InputError, match="Map inception_date"):
        triangles(claims.drop(columns="inception_date"))
    with pytest.raises(rc.InputError, match="is empty for 1 of the claims"):
        triangles(claims.assign(inception_date=claims["inception_date"].iloc[1:]))
    with pytest.raises(rc.InputError, match="is after the accident"):
        triangles(claims.assign(inception_date=claims["report_date"]))
    by_accident_date = triangles(claims.query("accident_date >= '2018-01-01'"))
    assert "incomplete_origin" in {finding.code for finding in by_accident_date.findings}


def valuation(day, basis, method):
    data = MethodInput(book(day), rc.build_triangles(book(day), origin_basis=basis))
    results = {method: METHODS[method].apply(data, METHODS[method].settings())}
    judgement = Judgement(("2023",), ((method, 1.0),), 1000.0, "A large claim")
    return Valuation(data, results, method, (judgement,))


@pytest.mark.parametrize("method", ["chain_ladder", "wahl"])
@pytest.mark.parametrize("basis", ["underwriting", "report"])
def test_the_movement_tells_new_accidents_from_earlier_ones(basis, method):
    prior, current = (valuation(day, basis, method) for day in ("2023-12-31", "2024-06-30"))
    flat = YieldCurve.of(None)
    bridge = Bridge(prior, prior, current, current, flat, flat)
    steps = {name: amounts[0] for name, amounts in bridge.steps().items()}
    closing = steps.pop("closing")
    assert sum(steps.values()) == pytest.approx(closing)
    new_accidents = later_payments("2024-06-30").query("accident_date > '2023-12-31'")
    assert steps["new_accidents"] == pytest.approx(new_accidents["amount"].sum(), rel=0.15)
    table, _ = actual_against_expected(bridge.prior, prior.method_input, current.method_input)
    totals = table.groupby("measure")[["actual", "expected"]].sum()
    assert totals["expected"].tolist() == pytest.approx(totals["actual"].tolist(), rel=0.15)


def test_supplied_underwriting_years_that_develop_as_expected_move_only_by_new_accidents():
    def supplied(years):
        is_past = np.add.outer(np.arange(years), np.arange(3)) < years
        paid = rc.triangles_from_arrays(
            np.where(is_past, [20, 160, 200], np.nan), first_origin=2021
        )
        data = MethodInput(None, triangles_at_grain(paid, None, None, None, "underwriting", 12))
        method = METHODS["chain_ladder"]
        return Valuation(data, {"paid": method.apply(data, method.settings())}, "paid")

    prior, current, flat = supplied(4), supplied(5), YieldCurve.of(None)
    steps = Bridge(prior, prior, current, current, flat, flat).steps()
    assert [steps[one][0] for one in ("experience", "re_estimation")] == pytest.approx([0, 0])
    assert steps["new_accidents"][0] == pytest.approx(-steps["expected_payments"][0])
    # The later cells of 2024 hold later accidents, so they are not compared.
    table, _ = actual_against_expected(prior, prior.method_input, current.method_input)
    assert table["origin"].dt.year.tolist() == [2021, 2022, 2023]
