"""The simulated run-off, and the covariances of cash flows."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import reserving_core as rc
from benchmarks.papers import wang_liu
from reserving_core.capital.one_year_risk import summarise_cdr
from reserving_core.numerics.severity_distributions import severity_distribution
from tests.support.books import END, PLAIN, book_of, known_at, portfolio


def moments(table):
    weight = np.gradient(table["probability"])
    mean = np.average(table["amount"], weights=weight)
    return mean, np.sqrt(np.average((table["amount"] - mean) ** 2, weights=weight))


@pytest.mark.parametrize("name", ["lognormal", "gamma", "weibull", "resampled"])
def test_each_severity_distribution_has_its_moments_and_its_tail(name):
    rng = np.random.default_rng(1)
    distribution = severity_distribution(name, np.array([0.8]), rng.gamma(1 / 0.64, 7, 200_000))
    drawn = distribution.take(np.zeros(400_000, int)).draw(rng)
    assert (drawn.mean(), drawn.std()) == pytest.approx((1, 0.8), rel=0.01)
    for power in range(3):
        assert distribution.partial_moment(np.array([2.0]), power) == pytest.approx(
            np.mean(drawn**power * (drawn > 2)), rel=0.03
        )
    assert distribution.inverse_survival(np.array([0.01])) == pytest.approx(
        np.quantile(drawn, 0.99), rel=0.02
    )


@pytest.mark.parametrize("severity", ["lognormal", "gamma", "weibull", "resampled"])
@pytest.mark.parametrize("claims_per_year", [40, 1500])
def test_the_run_off_has_the_reserves_mean_and_prediction_error(severity, claims_per_year):
    result = rc.reserve(
        book_of(portfolio(claims_per_year=claims_per_year, payment_cv=0.8)), severity=severity
    )
    mean, sd = moments(result.run_off_distribution(draws=4000))
    assert abs(mean - result.reserve) < 0.07 * result.prediction_se
    assert sd == pytest.approx(result.prediction_se, rel=0.08)


@pytest.mark.parametrize("method", ["wahl", "wang_liu", "micro_forecast"])
def test_every_other_claim_level_methods_run_off_has_its_mean_and_prediction_error(method):
    result = rc.reserve(
        wang_liu.simulate(wang_liu.CASES["I"] * [1, 0.5, 0.5], 2000, 1).book(), method
    )
    table = result.run_off_distribution(draws=3000)
    mean, sd = moments(table)
    assert abs(mean - result.reserve) < 0.08 * result.prediction_se
    assert sd == pytest.approx(result.prediction_se, rel=0.1)
    pd.testing.assert_frame_equal(table, result.run_off_distribution(draws=3000))


def run_off_by_hand(rng, simulated, occurrence, count):
    """One interval, an exponential delay and gamma payments, estimated from the raw tables. Only
    the delay's fit and the periods of the accident rate are the model's."""
    claims, payments = known_at(simulated)
    now = pd.Timestamp(END)
    days = (claims["settlement_date"].fillna(now) - claims["report_date"]).dt.days
    years = (days.sum() + claims["settlement_date"].isna().sum() / 2) / 365.25
    paid = payments.groupby(["claim_id", "payment_date"], as_index=False).sum().merge(claims)
    final = (paid["payment_date"] == paid["settlement_date"]).sum()
    events = [len(paid) - final, final, claims["settlement_date"].count() - final]
    interim, with_payment, without = rng.gamma(events, 1 / years, (count, 3)).T
    relative_variance = paid["amount"].var() / paid["amount"].mean() ** 2
    sigma = np.sqrt(np.log1p(relative_variance / len(paid)))
    size = paid["amount"].mean() * rng.lognormal(-(sigma**2) / 2, sigma, count)

    delay = rng.lognormal(
        occurrence.delay.log_parameters, np.sqrt(occurrence.delay.covariance[0]), (count, 1)
    )
    ends = np.append(0, np.bincount(occurrence.period).cumsum()) / 365.25
    unreported_share = -delay * np.diff(np.exp(-ends / delay)) / np.diff(ends)
    reported_claims = np.bincount(occurrence.period[(now - claims["accident_date"]).dt.days])
    unreported = rng.poisson(
        (
            rng.gamma(reported_claims, size=unreported_share.shape)
            * unreported_share
            / (1 - unreported_share)
        ).sum(1)
    )

    draw = np.arange(count).repeat(claims["settlement_date"].isna().sum() + unreported)
    settling = (with_payment + without)[draw]
    number = rng.poisson(interim[draw] * rng.exponential(1 / settling))
    number += rng.random(len(draw)) < with_payment[draw] / settling
    return np.bincount(draw, rng.gamma(number / relative_variance, relative_variance * size[draw]))


@pytest.mark.parametrize(("claims_per_year", "settling"), [(150, 0.15), (600, 0.04)])
def test_the_run_off_is_that_of_claims_simulated_under_drawn_parameters(claims_per_year, settling):
    """A young book with a dozen settlements: most of the error, and of the skew, is the hazards'.
    The smaller book is followed claim by claim, and the larger is pooled."""
    simulated = portfolio(
        years=1,
        claims_per_year=claims_per_year,
        delay_mean=0.15,
        delay_shape=1,
        payment_hazard=(0.5,) * 4,
        settlement_with_payment_hazard=(settling,) * 4,
        settlement_without_payment_hazard=(settling,) * 4,
    )
    result = rc.reserve(
        book_of(simulated), "wahl", age_edges=(0,), delay_family="exponential", severity="gamma"
    )
    assert result.estimation_se > 2 * result.process_se
    simulation, rng, count = result._payment_forecast.run_off(), np.random.default_rng(1), 10_000
    assert (simulation.development.pool is None) == (claims_per_year == 150)
    by_engine = np.concatenate([simulation.totals(rng, 500) for _ in range(count // 500)])
    by_hand = run_off_by_hand(rng, simulated, result._capital_basis.occurrence, count)

    standard_error = by_hand.std() * np.sqrt(2 / count)
    assert by_hand.mean() - result.reserve > 5 * standard_error
    assert abs(by_engine.mean() - by_hand.mean()) < 3 * standard_error
    assert (
        abs(by_engine.std() - by_hand.std())
        < 3 * standard_error * np.sqrt(stats.kurtosis(by_hand) + 2) / 2
    )
    engine_risk, hand_risk = summarise_cdr(-by_engine), summarise_cdr(-by_hand)
    assert abs(engine_risk.scr - hand_risk.scr) < 3 * np.hypot(engine_risk.scr_se, hand_risk.scr_se)


def test_cash_flow_covariances_are_those_of_the_claims_that_were_simulated():
    simulated = portfolio(claims_per_year=25_000, payment_cv=0.3)
    result = rc.reserve(book_of(simulated), **PLAIN, age_edges=(0, 0.5, 1, 2))
    table = result.cash_flow_covariances()
    twice = np.where(table["period_end"] == table["later_period_end"], 1, 2)
    assert twice @ table["covariance"] == pytest.approx(result.process_se**2, rel=1e-6)

    later = simulated.payments[simulated.payments["payment_date"] > END]
    flows = (
        later.groupby(["claim_id", later["payment_date"].dt.year])["amount"]
        .sum()
        .unstack(fill_value=0)
    )
    claims = simulated.claims.set_index("claim_id").query("settlement_date > @END")
    flows = flows.reindex(claims.index, fill_value=0)[[2026, 2027, 2028]]
    reported = claims["report_date"] <= END
    # Open claims vary about the mean for their age; the unreported ones are a Poisson sum.
    month = claims.loc[reported, "report_date"].dt.to_period("M")
    rbns = flows[reported] - flows[reported].groupby(month).transform("mean")
    rows = table[table["later_period_end"].dt.year <= 2028].sort_values(
        ["period_end", "later_period_end"]
    )
    for part, amounts in (("rbns", rbns), ("ibnr", flows[~reported])):
        products = (amounts.T @ amounts).to_numpy()
        scale = np.sqrt(np.outer(products.diagonal(), products.diagonal()))[np.triu_indices(3)]
        np.testing.assert_allclose(
            rows[part] / scale, products[np.triu_indices(3)] / scale, atol=0.08
        )
