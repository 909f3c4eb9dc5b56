"""Each refinement of `micro`, on a book that calls for it and on one that does not."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import reserving_core as rc
from benchmarks import accuracy
from benchmarks.support import size_first
from tests.support.books import END, PLAIN, book_of, portfolio

STEADY = size_first.Kind(
    claims_per_year=2000, duration=1, spread=0.8, inflation=0, inflation_swing=0
)


def inflated(simulated, log_level):
    """Apply a log price level, a function of years from the valuation date, to the payments."""
    years = (simulated.payments["payment_date"] - pd.Timestamp(END)).dt.days / 365.25
    payments = simulated.payments.assign(amount=lambda t: t["amount"] * np.exp(log_level(years)))
    return replace(simulated, payments=payments)


def trend(result, name):
    return (
        result.parameters.query("component == 'trend'").set_index("parameter").loc[name, "estimate"]
    )


def next_years_rate(result):
    return result.parameters.query("component == 'future_inflation'")["estimate"].iloc[0]


def codes(result, level="warning"):
    return {finding.code for finding in result.findings if finding.level == level}


@pytest.fixture(scope="module")
def steady():
    """A portfolio whose claims differ in size, with no inflation; and its case estimates."""
    return size_first.simulate(STEADY, seed=1)


@pytest.fixture(scope="module")
def markov():
    """A portfolio in which a claim's future depends on its age alone."""
    return portfolio(claims_per_year=5000, years=8, payment_cv=0.5)


def test_a_book_from_wahls_model_gets_no_refinement_and_wahls_reserve():
    flat = {"payment_mean": (1000,) * 4, "final_payment_mean": (1000,) * 4}
    book = book_of(portfolio(claims_per_year=3000, years=8, **flat))
    result, plain = rc.reserve(book), rc.reserve(book, "wahl")
    assert set(result.open_claims["state"]) == {"all"}
    assert (
        result.parameters.query("component == 'severity_mean'")["estimate"].round().nunique() == 1
    )
    assert abs(result.reserve - plain.reserve) < plain.prediction_se / 4
    assert (plain.dependence_se, plain.trend_se, plain.systemic_se) == (None, None, None)


@pytest.mark.parametrize("rate", [-0.02, 0.0, 0.07])
def test_steady_inflation_is_found_though_payments_also_grow_with_age(markov, rate):
    simulated = inflated(markov, lambda years: rate * years)
    result = rc.reserve(book_of(simulated))
    lasting = result.parameters.query("parameter == 'lasting_inflation'").iloc[0]
    assert abs(next_years_rate(result) - rate) < 2 * lasting["se"] < 0.025
    assert result.reserve == pytest.approx(simulated.outstanding(END), rel=0.04)


def test_a_recent_shock_is_seen_within_claims_and_then_damped():
    simulated = size_first.simulate(replace(STEADY, claims_per_year=1500, pattern="annuity"), 1)[0]
    result = rc.reserve(book_of(inflated(simulated, lambda years: 0.25 * np.maximum(years, -1.5))))
    rates = result.parameters.query("component == 'future_inflation'")["estimate"].to_numpy()
    assert 0.12 < rates[0] < 0.28
    assert rates[-1] < rates[0] / 2
    assert "steep_inflation" in codes(result)


def test_future_inflation_scales_each_months_payments(markov):
    flows = [
        rc.reserve(book_of(markov), development_grain="month", future_inflation=rates)
        .cash_flows.groupby("period_end")["amount"]
        .sum()
        .to_numpy()[:48]
        for rates in (0, [0.1, 0.05])
    ]
    years = (np.arange(48) + 0.5) / 12  # Calendar months are up to two days off these.
    expected = 1.1 ** np.minimum(years, 1) * 1.05 ** np.maximum(years - 1, 0)
    np.testing.assert_allclose(flows[1] / flows[0], expected, rtol=6e-4)


def test_a_given_index_takes_its_inflation_out_and_ignores_later_values(markov):
    def level(years):
        return 0.05 * years + 0.3 * np.tanh(years + 3) - 0.3 * np.tanh(3)

    months = pd.period_range("2017-01", "2027-12", freq="M")
    years = ((months.start_time - pd.Timestamp(END)).days + 14.5) / 365.25
    index = dict(zip(months.astype(str), 100 * np.exp(level(years) + (years > 0)), strict=True))
    settings = {"estimate_inflation": False, "future_inflation": 0}
    result = rc.reserve(book_of(inflated(markov, level)), price_index=index, **settings)
    assert result.reserve == pytest.approx(
        rc.reserve(book_of(markov), **settings).reserve, rel=2e-3
    )


@pytest.mark.parametrize(
    ("index", "coverage"),
    [
        ({"2025Q2": 104, "2024": 100}, "runs only from 2024 to 2025Q2"),
        ({"2024": 100, "2026": 104}, "only period that had ended by then is 2024"),
        ({"2026": 104}, "no period that had ended"),
    ],
)
def test_an_index_that_is_too_short_gets_no_answer_and_is_told_what_it_covers(index, coverage):
    with pytest.raises(rc.CannotAnswer, match=f"must cover the 6.*{coverage}"):
        rc.reserve(book_of(portfolio()), price_index=index)


@pytest.mark.parametrize(
    "settings",
    [
        {"future_inflation": 3},
        {"future_inflation": []},
        {"inflation_volatility": 2},
        {"price_index": {"last year": 100}},
        {"price_index": {"2020-13": 100}},
        {"price_index": {"2020": 0}},
        {"claim_state": "paid"},
    ],
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(rc.InputError, match=next(iter(settings))):
        rc.reserve(book_of(portfolio(claims_per_year=20)), **settings)


def test_faster_settlement_is_found_and_not_taken_for_inflation(steady):
    simulated = size_first.simulate(replace(STEADY, speeding_up=0.08), seed=1)[0]
    book = book_of(simulated)
    true = simulated.outstanding(END)
    result = rc.reserve(book)
    assert trend(result, "settlement_speed") == pytest.approx(0.08, abs=0.01)
    assert abs(result.reserve - true) < (rc.reserve(book, estimate_speed=False).reserve - true) / 2
    assert trend(rc.reserve(book_of(steady[0])), "settlement_speed") == 0


def test_states_predict_single_claims_better_and_case_estimates_best(steady):
    simulated, estimates = steady
    book = book_of(simulated, case_estimates=estimates)
    later = simulated.payments[simulated.payments["payment_date"] > END]
    paid = later.groupby(later["claim_id"].astype(str))["amount"].sum()
    residual_sds = []
    for state in ("none", "payments", "case_estimates"):
        claims = rc.reserve(book, claim_state=state).open_claims.set_index("claim_id")
        residuals = paid.reindex(claims.index, fill_value=0) - claims["reserve"]
        assert abs(residuals.sum()) < 0.06 * claims["reserve"].sum()
        assert residuals.std() == pytest.approx(
            np.sqrt((claims["process_se"] ** 2).mean()), rel=0.2
        )
        residual_sds.append(residuals.std())
    assert residual_sds[2] < 0.85 * residual_sds[1] < 0.85 * residual_sds[0]
    assert rc.reserve(book).reserve == rc.reserve(book, claim_state="case_estimates").reserve


def test_a_huge_case_estimate_gets_a_huge_reserve_and_is_simulated_by_itself(steady):
    simulated, estimates = steady
    before = rc.reserve(book_of(simulated, case_estimates=estimates))
    claim = int(before.open_claims["claim_id"].iloc[-1])
    added = pd.DataFrame(
        {"claim_id": [claim], "estimate_date": pd.Timestamp(END), "outstanding": 2e7}
    )
    after = rc.reserve(book_of(simulated, case_estimates=pd.concat([estimates, added])))
    assert 1e7 < after.reserve - before.reserve < 3e7
    assert rc.one_year_risk(after, scenarios=2).engine == "cohorts_and_large_claims"


@pytest.mark.parametrize("history", [False, True])
def test_estimates_of_the_open_claims_alone_are_not_used(steady, history):
    simulated, estimates = steady
    still_open = simulated.claims.query("report_date <= @END < settlement_date")["claim_id"]
    rows = estimates[estimates["claim_id"].isin(still_open) & (estimates["estimate_date"] <= END)]
    if not history:
        rows = rows.groupby("claim_id").tail(1).assign(estimate_date=pd.Timestamp(END))
    book = book_of(simulated, case_estimates=rows)
    result = rc.reserve(book)
    assert "case_estimates_unused" in codes(result)
    assert result.reserve == pytest.approx(rc.reserve(book_of(simulated)).reserve, rel=1e-3)
    with pytest.raises(rc.CannotAnswer, match="too little history"):
        rc.reserve(book, claim_state="case_estimates")


def test_claims_whose_estimates_are_missing_are_not_taken_for_small_ones(steady):
    simulated, estimates = steady
    complete, cut = (
        rc.reserve(book_of(simulated, case_estimates=estimates[estimates["estimate_date"] <= day]))
        for day in (END, "2025-09-30")
    )
    assert "missing_case_estimates" in codes(cut) - codes(complete)
    assert cut.reserve == pytest.approx(complete.reserve, rel=0.06)

    [finding] = [finding for finding in cut.findings if finding.code == "missing_case_estimates"]
    missing = simulated.claims.query("'2025-09-30' < report_date <= @END < settlement_date")
    assert finding.message.startswith(f"{len(missing):,} open claims have never had")
    assert f"book: {missing['claim_id'].iloc[0]}, " in finding.message
    assert f"from {missing['report_date'].min():%Y-%m-%d} to {END}" in finding.message


def test_stronger_case_estimates_raise_a_warning(steady):
    simulated, estimates = steady
    factor = np.where(estimates["estimate_date"] >= "2025-01-01", 1.4, 1)
    stronger = estimates.assign(outstanding=estimates["outstanding"] * factor)
    assert "case_estimates_shifted" in codes(
        rc.reserve(book_of(simulated, case_estimates=stronger))
    )
    assert not codes(rc.reserve(book_of(simulated, case_estimates=estimates)))


def test_dependence_that_the_states_miss_is_mostly_restored_to_the_variance(markov):
    frailty = np.random.default_rng(1).gamma(1, 1, len(markov.claims) + 1)
    payments = markov.payments.assign(amount=lambda t: t["amount"] * frailty[t["claim_id"]])
    plain, mixed = (
        rc.reserve(book_of(simulated), **PLAIN)
        for simulated in (markov, replace(markov, payments=payments))
    )
    claims = mixed.open_claims.set_index("claim_id")
    later = payments[payments["payment_date"] > END]
    paid = (
        later.groupby(later["claim_id"].astype(str))["amount"]
        .sum()
        .reindex(claims.index, fill_value=0)
    )
    # A frailty of variance one doubles the second moment of a claim's whole cost.
    without_frailty = plain.open_claims
    true = (2 * without_frailty["process_se"] ** 2 + without_frailty["reserve"] ** 2).sum()
    assert ((paid - claims["reserve"]) ** 2).sum() == pytest.approx(true, rel=0.25)
    independent = (claims["process_se"] ** 2).sum()
    stated = (1 + trend(mixed, "dependence")) * independent
    assert abs(stated - true) < (true - independent) / 2
    assert trend(plain, "dependence") < 0.03 < 0.15 < trend(mixed, "dependence")


def test_systemic_risk_is_that_of_simulated_swings_in_the_rate(markov):
    result = rc.reserve(
        book_of(markov), development_grain="month", **PLAIN | {"inflation_volatility": 0.02}
    )
    flows = result.cash_flows.groupby("period_end")["amount"].sum().to_numpy()
    rng = np.random.default_rng(1)
    persistence = 0.5 ** (1 / 24)  # From month to month, with a half-life of two years.
    rate, level, total = np.zeros((3, 20_000))
    for amount in flows:
        previous_rate = rate
        rate = persistence * rate + rng.normal(0, 0.02 * np.sqrt(1 - persistence**2), len(rate))
        total += amount * np.exp(level + previous_rate / 24)
        level += (previous_rate + rate) / 24
    assert result.systemic_se == pytest.approx(total.std(), rel=0.03)


def test_a_spike_in_a_hazard_gets_an_interval_of_its_own(markov):
    claims = markov.claims.copy()
    idle = ~claims["claim_id"].isin(markov.payments["claim_id"])
    claims.loc[idle, "settlement_date"] = claims["report_date"] + pd.Timedelta(days=100)
    result = rc.reserve(book_of(replace(markov, claims=claims)))
    edges = result.parameters.query("component == 'hazard'")["age_from"] * 365.25
    assert {99.5, 100.5} <= set(edges.round(1))
    assert result.reserve == pytest.approx(markov.outstanding(END), rel=0.04)


@pytest.mark.parametrize(
    ("method", "max_mean_error"), [("micro", 0.085), ("micro, with case estimates", 0.06)]
)
def test_the_targets_on_the_splice_books_are_met(shared, method, max_mean_error):
    cases = accuracy.splice_cases(shared / "splice", ("2017-12-31", "2019-12-31"))
    table = pd.DataFrame([accuracy.outcome(*case, method) for case in cases])
    errors = table["reserve"] - table["true"]
    assert (errors.abs() / table["true"]).mean() < max_mean_error
    assert 0.85 <= (errors.abs() < 1.645 * table["se"]).mean() <= 0.95
    assert (table["se"] / table["true"]).mean() < 0.125


def test_a_giant_open_estimate_is_reserved_in_proportion(steady):
    simulated, estimates = steady
    before = rc.reserve(book_of(simulated, case_estimates=estimates))
    largest = before.open_claims.nlargest(1, "case_estimate").iloc[0]
    claim = int(largest["claim_id"])
    share = largest["reserve"] / largest["case_estimate"]
    giant = {"claim_id": [claim], "estimate_date": pd.Timestamp(END), "outstanding": before.reserve}
    rows = estimates[(estimates["claim_id"] != claim) | (estimates["estimate_date"] < END)]
    after = rc.reserve(book_of(simulated, case_estimates=pd.concat([rows, pd.DataFrame(giant)])))
    assert after.reserve / before.reserve - 1 == pytest.approx(share, rel=0.05)


def test_a_token_fee_on_every_claim_does_not_move_the_reserve(steady):
    simulated = steady[0]
    fees = simulated.claims[["claim_id"]].assign(
        payment_date=simulated.claims["report_date"], amount=1.0
    )
    with_fees = replace(simulated, payments=pd.concat([simulated.payments, fees]))
    assert rc.reserve(book_of(with_fees)).reserve == pytest.approx(
        rc.reserve(book_of(simulated)).reserve, rel=0.03
    )


def test_an_expensive_season_is_not_taken_for_inflation(markov):
    seasonal = inflated(markov, lambda years: 0.3 * (years % 1 > 0.75))
    assert rc.reserve(book_of(seasonal)).reserve == pytest.approx(
        seasonal.outstanding(END), rel=0.05
    )
