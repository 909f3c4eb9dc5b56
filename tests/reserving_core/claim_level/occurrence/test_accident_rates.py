import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import reserving_core as rc
from reserving_core.claim_level.occurrence.accident_rates import fit_occurrence
from reserving_core.claim_level.occurrence.delay_distributions import delay_distribution
from reserving_core.claim_level.occurrence.reporting_counts import count_reporting
from tests.support.books import END

LAWS = {
    "exponential": ([0.8], stats.expon(scale=0.8)),
    "weibull": ([0.5, 0.6], stats.weibull_min(0.6, scale=0.5)),
    "gamma": ([0.9, 2.5], stats.gamma(2.5, scale=0.9 / 2.5)),
    "lognormal": ([0.3, 1.1], stats.lognorm(1.1, scale=0.3)),
}
NO_PAYMENTS = pd.DataFrame(columns=["claim_id", "payment_date", "amount"])


def claims_with(law, count=20_000, days=1461, seed=1, growth=1.0):
    rng = np.random.default_rng(seed)
    accident = days * rng.random(count) ** (1 / growth)
    report = accident + 365.25 * law.rvs(count, random_state=rng)
    start = np.datetime64(END) + 1 - days
    dates = {
        "accident_date": start + accident.astype(int),
        "report_date": start + report.astype(int),
    }
    return pd.DataFrame(dates).assign(claim_id=range(count), settlement_date=None)


def fitted(claims, family="auto", **tables):
    return fit_occurrence(
        count_reporting(rc.book_as_at(claims, NO_PAYMENTS, END, **tables)), family
    )


def unreported(occurrence):
    return occurrence.unreported(occurrence.delay_distribution()).sum()


@pytest.mark.parametrize("family", LAWS)
@pytest.mark.parametrize("tick", [1 / 365.25, 1 / 12])
def test_the_curve_is_the_distribution_averaged_over_a_tick(family, tick):
    parameters, law = LAWS[family]
    curve = delay_distribution(family, np.log(parameters), tick, 100)
    for k in (0, 1, 7, 40, 99):
        exact = integrate.quad(law.cdf, k * tick, (k + 1) * tick, epsabs=0)[0] / tick
        assert curve.reported[k] == pytest.approx(exact, rel=1e-6)
    assert curve.probability.sum() + curve.unreported[-1] == pytest.approx(1)


@pytest.mark.parametrize("family", LAWS)
def test_bic_finds_the_family_and_the_truncated_fit_recovers_it(family):
    parameters, law = LAWS[family]
    claims = claims_with(law)
    occurrence = fitted(claims)
    assert occurrence.delay.family == family
    errors = np.sqrt(np.diag(occurrence.delay.covariance))
    assert (np.abs(occurrence.delay.log_parameters - np.log(parameters)) < 3 * errors).all()
    assert unreported(occurrence) == pytest.approx((claims["report_date"] > END).sum(), rel=0.1)


def test_the_fit_is_the_maximum_of_the_joint_likelihood_in_continuous_time():
    claims = claims_with(LAWS["exponential"][1], days=1096)
    seen = claims[claims["report_date"] <= END]
    delay = (seen["report_date"] - seen["accident_date"]).dt.days / 365.25
    month, end = seen["accident_date"].dt.to_period("M").dt, pd.Timestamp("2026-01-01")
    oldest = (end - month.start_time).dt.days / 365.25
    newest = oldest - month.days_in_month / 365.25

    def loss(mean):
        reportable = oldest - newest + mean * (np.exp(-oldest / mean) - np.exp(-newest / mean))
        return (np.log(mean) + delay / mean + np.log(reportable)).sum()

    exact = optimize.minimize_scalar(loss, bounds=(0.1, 5)).x
    assert np.exp(fitted(claims, "exponential").delay.log_parameters[0]) == pytest.approx(
        exact, rel=2e-3
    )


def test_standard_errors_match_the_spread_of_estimates():
    fits = [
        fitted(claims_with(LAWS["weibull"][1], 1500, 730, seed), "weibull") for seed in range(150)
    ]
    estimates = np.array(
        [[*fit.delay.log_parameters, fit.rates(fit.delay_distribution())[-1]] for fit in fits]
    )
    stated = [[*np.sqrt(np.diag(fit.delay.covariance)), fit.rate_se()[-1]] for fit in fits]
    np.testing.assert_allclose(np.mean(stated, axis=0), estimates.std(axis=0), rtol=0.17)


def test_the_newest_months_lean_on_earlier_ones_only_when_delays_are_long():
    slow, quick = (fitted(claims_with(stats.expon(scale=mean))) for mean in (1.5, 0.02))
    assert (slow.period == 0).sum() > 300
    assert (quick.period == 0).sum() == 31


def test_exposure_carries_growth_into_the_pooled_months():
    claims = claims_with(stats.expon(scale=1.5), 200_000, growth=4)
    days = np.datetime64(END) - np.arange(1461)[::-1]
    exposure = pd.DataFrame(
        {"period_start": days, "period_end": days, "exposure": np.arange(1, 1462) ** 3}
    )
    true = (claims["report_date"] > END).sum()
    assert unreported(fitted(claims, "exponential", exposure=exposure)) == pytest.approx(
        true, rel=0.03
    )
    assert unreported(fitted(claims, "exponential")) < 0.95 * true
    with pytest.raises(rc.CannotAnswer, match="dates with no exposure"):
        fitted(claims, exposure=exposure.iloc[:-90])


def test_an_extract_cut_by_report_date_does_not_lengthen_the_delay():
    claims = claims_with(LAWS["exponential"][1], 40_000, days=2922)
    occurrence = fitted(claims[claims["report_date"] >= "2022-01-01"], "exponential")
    assert np.exp(occurrence.delay.log_parameters[0]) == pytest.approx(0.8, rel=0.05)
    assert "delay_from_later_accidents" in [finding.code for finding in occurrence.findings]


def test_a_history_much_shorter_than_its_delays_gets_no_answer():
    with pytest.raises(rc.CannotAnswer, match=r"history|cannot be estimated"):
        fitted(claims_with(stats.expon(scale=5), days=365))


def test_same_day_reports_give_almost_no_ibnr_and_a_warning():
    occurrence = fitted(claims_with(stats.uniform(0, 1e-12), 500))
    assert unreported(occurrence) < 0.01
    assert [finding.code for finding in occurrence.findings] == ["no_delay"]
