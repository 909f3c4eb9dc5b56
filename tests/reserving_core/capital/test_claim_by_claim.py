from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import reserving_core as rc
from reserving_core.capital.claim_by_claim import ClaimByClaim
from reserving_core.capital.payment_sizes import total_paid
from reserving_core.capital.reporting_year import GRID_STEP, ReportingYear
from reserving_core.capital.risk import summarise
from reserving_core.claim_level.delay_fit import fit_delay
from reserving_core.claim_level.statistics import count_reporting
from tests.support.books import EDGES, END, book_of, portfolio, to_months

QUICK = {"settlement_without_payment_hazard": (30,) * 4, "delay_mean": 0.02, "delay_shape": 1}
KNOWN_FORM = {"delay_family": "weibull", "age_edges": EDGES}


def fixed_parameters(result, count=6000):
    engine = ClaimByClaim(result._capital_basis, draw_parameters=False, re_estimate=False)
    paid, closing = engine.simulate(np.random.default_rng(1), count)
    return engine, paid, engine.opening_reserve - paid - closing


@pytest.fixture(scope="module")
def result():
    return rc.reserve(book_of(portfolio(claims_per_year=200)))


@pytest.mark.parametrize("coarsen", [to_months, lambda simulated: simulated])
def test_with_fixed_parameters_the_result_has_mean_zero(coarsen):
    result = rc.reserve(book_of(coarsen(portfolio(claims_per_year=200))))
    engine, paid, cdr = fixed_parameters(result)
    assert engine.opening_reserve == pytest.approx(result.reserve)
    assert abs(cdr.mean()) < 3 * stats.sem(cdr)
    first_year = result.cash_flows.groupby("period_end")["amount"].sum().iloc[0]
    assert abs(paid.mean() - first_year) < 3 * stats.sem(paid)


def test_a_book_that_runs_off_within_the_year_has_its_whole_error_in_that_year():
    result = rc.reserve(book_of(portfolio(claims_per_year=3000, years=2, payment_cv=0.5, **QUICK)))
    assert fixed_parameters(result, 20_000)[2].std() == pytest.approx(result.process_se, rel=0.03)
    assert rc.one_year_risk(result, scenarios=20_000).cdr_sd == pytest.approx(
        result.prediction_se, rel=0.03
    )


def test_this_years_variance_and_what_is_left_make_up_the_run_off_variance():
    simulated = portfolio(claims_per_year=300, payment_cv=0.5)
    result = rc.reserve(book_of(simulated), **KNOWN_FORM)
    model = result._capital_basis
    development, occurrence = model.development.parameters, model.occurrence

    def variance_left(age, years):
        grid = age[:, None] + years[:, None] * (np.arange(400) + 0.5) / 400
        hazard = development.settlement_hazard[np.searchsorted(EDGES, grid, "right") - 1]
        mean, second = development.moments(age + years)
        return np.exp(-hazard.mean(axis=1) * years) * (second - mean**2)

    curve = occurrence.curve(extra_ticks=365)
    accidents = occurrence.accidents(curve)
    reports = np.correlate(curve.probability[1:], accidents, "valid")
    left = variance_left(model.open_ages, np.ones(len(model.open_ages))).sum()
    left += reports @ variance_left(np.zeros(365), (364.5 - np.arange(365)) / 365.25)
    left += accidents @ curve.unreported[365:] * development.moments(np.zeros(1))[1][0]
    this_year = fixed_parameters(result, 10_000)[2].var()
    assert this_year == pytest.approx(result.process_se**2 - left, rel=0.05)


def test_the_simulated_spread_is_that_of_books_really_refitted_a_year_later():
    scores = []
    for seed in range(150):
        simulated = portfolio(seed, claims_per_year=700, years=4, payment_cv=0.5)
        opening = rc.reserve(book_of(simulated), **KNOWN_FORM)
        later = book_of(simulated, "2026-12-31", exposure=simulated.exposure)
        paid = simulated.outstanding(END) - simulated.outstanding("2026-12-31")
        cdr = opening.reserve - paid - rc.reserve(later, **KNOWN_FORM).reserve
        if seed % 15 == 0:
            relative_sd = rc.one_year_risk(opening, scenarios=500).cdr_sd / opening.prediction_se
        scores.append(cdr / (relative_sd * opening.prediction_se))
    assert abs(np.mean(scores)) < 3 / np.sqrt(150)
    assert abs(np.std(scores) - 1) < 3 / np.sqrt(300)


def test_the_refit_on_the_grid_is_the_full_refit_to_within_a_grid_step():
    simulated = portfolio(claims_per_year=300, years=3, delay_mean=1.0)
    occurrence = rc.reserve(book_of(simulated), **KNOWN_FORM)._capital_basis.occurrence
    year = ReportingYear(occurrence)
    new = year.simulate(np.random.default_rng(3), 8, draw_parameters=True)
    points = year.points[year.refit(new, 8)]
    old = simulated.claims[simulated.claims["report_date"] <= END]
    whiten = np.linalg.inv(np.linalg.cholesky(occurrence.delay.covariance))
    assert len(np.unique(points, axis=0)) > 4
    for scenario, point in enumerate(points):
        own = new.scenario == scenario
        accident = np.datetime64(END) - new.accident[own]
        added = pd.DataFrame({"accident_date": accident, "report_date": accident + new.delay[own]})
        assert added["report_date"].between("2026-01-01", "2026-12-31").all()
        claims = pd.concat([old, added]).assign(
            claim_id=lambda t: range(len(t)), settlement_date=None
        )
        book = rc.book_as_at(claims, simulated.payments.iloc[:0], "2026-12-31")
        exact = fit_delay(count_reporting(book), "weibull").log_parameters
        assert np.abs(whiten @ (point - exact)).max() < GRID_STEP


def test_simulated_payments_keep_the_fitted_moments_with_recoveries():
    simulated = portfolio(payment_cv=0.5)
    sign = np.where(np.arange(len(simulated.payments)) % 4, 1, -1)
    mixed = replace(
        simulated, payments=simulated.payments.assign(amount=lambda t: t["amount"] * sign)
    )
    fit = rc.reserve(book_of(mixed), **KNOWN_FORM)._capital_basis.development
    rng = np.random.default_rng(1)
    single = total_paid(rng, fit, np.ones((100_000, 8), int), draw_parameters=False)
    np.testing.assert_allclose(single.mean(axis=0), fit.severity_mean, rtol=0.025)
    np.testing.assert_allclose(single.var(axis=0), fit.severity_variance, rtol=0.03)
    means = total_paid(rng, fit, np.full((3000, 8), 500), draw_parameters=True) / 500
    expected = fit.severity_mean_variance + fit.severity_variance / 500
    np.testing.assert_allclose(means.var(axis=0), expected, rtol=0.1)


def test_parameter_draws_widen_the_result(result):
    without, drawn = (
        rc.one_year_risk(result, scenarios=3000, parameter_uncertainty=flag)
        for flag in (False, True)
    )
    assert without.cdr_sd < drawn.cdr_sd < result.prediction_se


def test_scenarios_depend_only_on_seed_segment_and_their_number(result):
    def cdr(scenarios=700, **options):
        return rc.one_year_risk(result, scenarios=scenarios, **options).cdr

    np.testing.assert_array_equal(cdr(), cdr(900)[:700])
    assert len({*cdr(), *cdr(seed=2), *cdr(segment="other")}) == 2100


def test_the_scr_and_its_monte_carlo_error_are_right_for_a_known_law():
    rng = np.random.default_rng(1)
    risks = [summarise(-rng.lognormal(0, 0.5, 10_000)) for _ in range(400)]
    scrs = [risk.scr for risk in risks]
    assert np.mean(scrs) == pytest.approx(stats.lognorm(0.5).ppf(0.995), rel=0.005)
    assert np.mean([risk.scr_se for risk in risks]) == pytest.approx(np.std(scrs), rel=0.12)


def test_a_triangle_method_gets_a_lognormal_and_says_so():
    result = rc.reserve(book_of(portfolio()), "chain_ladder")
    risk = rc.one_year_risk(result)
    spread = 1 + (risk.cdr_sd / result.reserve) ** 2
    law = stats.lognorm(np.sqrt(np.log(spread)), scale=result.reserve / np.sqrt(spread))
    assert (law.mean(), law.std()) == pytest.approx((result.reserve, risk.cdr_sd))
    assert risk.scr == pytest.approx(law.ppf(0.995) - result.reserve)
    assert (risk.basis, risk.scenarios, risk.scr_se) == ("two_moments", 0, None)
