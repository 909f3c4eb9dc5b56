"""The two capital engines, against the closed form, each other and real later valuations."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import reserving_core as rc
from benchmarks.support import size_first
from reserving_core.capital.engines.fast import FastEngine
from reserving_core.capital.engines.reference import ReferenceEngine
from reserving_core.capital.one_year_risk import summarise_cdr
from reserving_core.claim_level.scenarios.claim_simulation import PaymentSizes, simulate_claims
from reserving_core.claim_level.scenarios.cohort_simulation import CompoundPoissonCells
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.numerics import random_numbers
from reserving_core.numerics.severity_distributions import Lognormal
from tests.support.books import EDGES, END, PLAIN, THREE_STATES, book_of, portfolio, to_months

QUICK_RUN_OFF = {
    "settlement_without_payment_hazard": (30,) * 4,
    "delay_mean": 0.02,
    "delay_shape": 1,
}
KNOWN_FORM = {"delay_family": "weibull", "age_edges": EDGES}
UNDISCOUNTED = YieldCurve.of(None)


def process_losses(result, count=20_000):
    engine = FastEngine(result._capital_basis, UNDISCOUNTED, draw_parameters=False)
    rng, size = np.random.default_rng(1), engine.chunk_size
    return np.concatenate([engine.losses(rng, size) for _ in range(count // size)])[:, 0]


@pytest.fixture(scope="module")
def result():
    return rc.reserve(book_of(portfolio(claims_per_year=200)))


def test_simulated_claims_pay_what_the_closed_form_says():
    rng, count = np.random.default_rng(1), 200_000
    histories = simulate_claims(
        rng, THREE_STATES, np.full(count, 0.3), np.ones(count, int), np.full(count, 60.0)
    )
    amounts = PaymentSizes.lognormal(THREE_STATES, THREE_STATES.severity_mean).draw(
        rng, histories.event_outcome
    )
    total = np.bincount(histories.event_claim, amounts)
    for sample, exact in zip((total, total**2), THREE_STATES.moments(np.array([0.3])), strict=True):
        assert abs(sample.mean() - exact[0, 1]) < 3 * stats.sem(sample)


def test_simulated_payments_keep_the_fitted_moments_with_recoveries():
    simulated = portfolio(payment_cv=0.5)
    sign = np.where(np.arange(len(simulated.payments)) % 4, 1, -1)
    payments = simulated.payments.assign(amount=lambda t: t["amount"] * sign)
    result = rc.reserve(book_of(replace(simulated, payments=payments)), **KNOWN_FORM, **PLAIN)
    fit = result._capital_basis.development
    drawn = PaymentSizes.lognormal(fit.process, fit.absolute_payment_by_cell).draw(
        np.random.default_rng(1), np.ones(400_000, int)
    )
    assert drawn.mean() == pytest.approx(fit.process.severity_mean[0, 0, 1], rel=0.01)
    assert (drawn**2).mean() == pytest.approx(fit.process.severity_second_moment[0, 0, 1], rel=0.03)
    assert drawn.min() < 0


@pytest.mark.parametrize("sigma", [0.5, 2.2])
def test_cohorts_have_the_tail_of_payments_drawn_one_by_one(sigma):
    rng, count, rate = np.random.default_rng(1), 40_000, np.array([300.0, 60.0])
    size = np.array([1.0, 4.0])
    cohorts = CompoundPoissonCells(
        rate, np.array([[-0.5, 0.0]]), size[None], Lognormal(np.full(2, sigma))
    )
    events, large = (
        rng.poisson(cohorts.expected_ordinary_events, (count, 2)),
        rng.poisson(cohorts.cumulative_large_payments[-1], count),
    )
    pooled = cohorts.totals(rng, events, large, np.ones((count, 1)))[0]
    individually = 0
    for mean, fixed, scale in zip(rate, (-0.5, 0), size, strict=True):
        scenario = np.arange(count).repeat(rng.poisson(mean, count))
        amounts = fixed + scale * rng.lognormal(-(sigma**2) / 2, sigma, len(scenario))
        individually = individually + np.bincount(scenario, amounts)
    assert stats.ks_2samp(pooled, individually).pvalue > 0.01
    pooled_risk, exact_risk = summarise_cdr(-pooled), summarise_cdr(-individually)
    assert abs(pooled_risk.scr - exact_risk.scr) < 3 * np.hypot(
        pooled_risk.scr_se, exact_risk.scr_se
    )


@pytest.mark.parametrize("coarsen", [to_months, lambda simulated: simulated])
def test_with_fixed_parameters_the_result_has_mean_zero(coarsen):
    book = book_of(coarsen(portfolio(claims_per_year=3000, years=3, payment_cv=0.5)))
    result = rc.reserve(book, **KNOWN_FORM, future_inflation=0.1)
    engine = ReferenceEngine(result._capital_basis, YieldCurve.of(0.04), False, re_estimate=False)
    rng = np.random.default_rng(1)
    paid, closing = np.array([engine.simulate_year(rng) for _ in range(100)]).T
    assert engine.opening_reserve == pytest.approx(result.discounted(0.04), rel=1e-5)
    assert abs(np.mean(paid + closing) - engine.opening_reserve) < 3 * stats.sem(paid + closing)
    first_year = result.cash_flows.groupby("period_end")["amount"].sum().iloc[0]
    assert abs(paid.mean() - first_year / 1.04**0.5) < 3 * stats.sem(paid)


def test_a_book_that_runs_off_within_the_year_has_its_whole_error_in_that_year():
    book = book_of(portfolio(claims_per_year=3000, years=2, payment_cv=0.5, **QUICK_RUN_OFF))
    result = rc.reserve(book, **PLAIN)
    assert process_losses(result).std() == pytest.approx(result.process_se, rel=0.03)
    assert rc.one_year_risk(result, scenarios=20_000).cdr_sd == pytest.approx(
        result.prediction_se, rel=0.03
    )


def test_systemic_risk_that_ends_within_the_year_is_all_in_that_year():
    book = book_of(portfolio(claims_per_year=30_000, years=2, **QUICK_RUN_OFF))
    result = rc.reserve(book, estimate_inflation=False, inflation_volatility=0.2)
    risk = rc.one_year_risk(result, scenarios=20_000, parameter_uncertainty=False)
    assert risk.systemic_sd == pytest.approx(result.systemic_se, rel=0.05)


@pytest.mark.parametrize(
    ("claims_per_year", "state"), [(60, "none"), (600, "none"), (600, "payments")]
)
def test_this_years_variance_and_the_remaining_variance_make_up_the_run_off_variance(
    claims_per_year, state
):
    book = book_of(portfolio(claims_per_year=claims_per_year, payment_cv=0.5))
    result = rc.reserve(book, **PLAIN | {"claim_state": state})
    remaining = result._payment_forecast.remaining_process_variances()
    assert remaining[0] == pytest.approx(result.process_se**2)
    assert process_losses(result).var() == pytest.approx(remaining[0] - remaining[1], rel=0.05)


@pytest.mark.parametrize("with_estimates", [False, True])
def test_the_fast_engine_agrees_with_the_reference_that_re_estimates_in_full(with_estimates):
    """`benchmarks.capital_agreement` compares the far quantile too, on many more scenarios."""
    kind = size_first.Kind(claims_per_year=60 if with_estimates else 300, duration=0.7, spread=0.7)
    simulated, estimates = size_first.simulate(kind, seed=1)
    book = book_of(simulated, "2019-12-31", case_estimates=estimates if with_estimates else None)
    # Inflation risk is omitted, since the two engines share that code.
    settings = PLAIN | {"claim_state": "case_estimates" if with_estimates else "none"}
    result = rc.reserve(book, delay_family="weibull", **settings)
    fast = rc.one_year_risk(result, scenarios=20_000, rates=0.03)
    count = 400 if with_estimates else 1600
    full = rc.one_year_risk(result, scenarios=count, rates=0.03, engine="reference")
    assert abs(fast.cdr_mean - full.cdr_mean) < 3 * full.cdr_sd / count**0.5
    sd_error = np.sqrt((stats.kurtosis(fast.cdr) + 2) / (4 * count))
    assert abs(fast.cdr_sd / full.cdr_sd - 1) < 3 * sd_error
    assert stats.ks_2samp(fast.cdr, full.cdr).pvalue > 0.01


def test_the_simulated_sd_is_that_of_books_really_re_estimated_a_year_later():
    scores, settings = [], KNOWN_FORM | PLAIN
    for seed in range(120):
        simulated = portfolio(seed, claims_per_year=700, years=4, payment_cv=0.5)
        opening = rc.reserve(book_of(simulated), **settings)
        later = book_of(simulated, "2026-12-31", exposure=simulated.exposure)
        paid = simulated.outstanding(END) - simulated.outstanding("2026-12-31")
        cdr = opening.reserve - paid - rc.reserve(later, **settings).reserve
        if seed % 15 == 0:
            relative_sd = rc.one_year_risk(opening, scenarios=2000).cdr_sd / opening.prediction_se
        scores.append(cdr / (relative_sd * opening.prediction_se))
    assert abs(np.mean(scores)) < 3 / np.sqrt(120)
    assert abs(np.std(scores) - 1) < 3 / np.sqrt(240)


def test_parameter_draws_widen_the_result_and_discounting_narrows_it(result):
    without, drawn = (
        rc.one_year_risk(result, parameter_uncertainty=flag) for flag in (False, True)
    )
    assert without.cdr_sd < drawn.cdr_sd < result.prediction_se
    assert 0.8 < rc.one_year_risk(result, rates=0.05).cdr_sd / drawn.cdr_sd < 0.97
    assert drawn.scr_low < drawn.scr < drawn.scr_high < drawn.expected_shortfall
    assert max(drawn.process_sd, drawn.re_estimation_sd, drawn.systemic_sd) < drawn.cdr_sd


def test_the_way_of_simulating_claims_is_chosen_by_the_size_of_the_book():
    books = (book_of(portfolio(claims_per_year=count)) for count in (50, 5000))
    risks = [rc.one_year_risk(rc.reserve(book), scenarios=2) for book in books]
    assert [risk.engine for risk in risks] == ["claim_by_claim", "cohorts"]


def test_scenarios_depend_only_on_seed_segment_and_their_number(result, monkeypatch):
    def cdr(scenarios=700, **options):
        return rc.one_year_risk(result, scenarios=scenarios, **options).cdr

    many = cdr(12_000)
    np.testing.assert_array_equal(cdr(), many[:700])
    assert len({*many, *cdr(seed=2), *cdr(segment="other")}) == 13_400
    monkeypatch.setattr(random_numbers, "MAX_WORKERS", 1)
    np.testing.assert_array_equal(cdr(12_000), many)
