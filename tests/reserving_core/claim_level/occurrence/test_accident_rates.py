"""The fit of the reporting delay and the accident rates, on claims with known delays."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import reserving_core as rc
from reserving_core.claim_level.occurrence.accident_rates import fit_occurrence
from reserving_core.claim_level.occurrence.delay_distributions import delay_distribution
from reserving_core.claim_level.occurrence.reporting_counts import count_reporting
from tests.support.books import END

DELAYS = {
    "exponential": ([0.8], stats.expon(scale=0.8)),
    "weibull": ([0.5, 0.6], stats.weibull_min(0.6, scale=0.5)),
    "gamma": ([0.9, 2.5], stats.gamma(2.5, scale=0.9 / 2.5)),
    "lognormal": ([0.3, 1.1], stats.lognorm(1.1, scale=0.3)),
}
NO_PAYMENTS = pd.DataFrame(columns=["claim_id", "payment_date", "amount"])


def claims_with(true_delay, count=20_000, days=1461, seed=1, growth=1.0):
    rng = np.random.default_rng(seed)
    accident = days * rng.random(count) ** (1 / growth)
    report = accident + 365.25 * true_delay.rvs(count, random_state=rng)
    start = np.datetime64(END) + 1 - days
    dates = {
        "accident_date": start + accident.astype(int),
        "report_date": start + report.astype(int),
    }
    return pd.DataFrame(dates).assign(claim_id=range(count), settlement_date=None)


def occurrence_from(claims, family="auto", **tables):
    return fit_occurrence(
        count_reporting(rc.book_as_at(claims, NO_PAYMENTS, END, **tables)), family
    )


def unreported_count(occurrence):
    return occurrence.unreported(occurrence.delay_distribution()).sum()


@pytest.mark.parametrize("family", DELAYS)
@pytest.mark.parametrize("time_unit", [1 / 365.25, 1 / 12])
def test_the_reported_share_is_the_cdf_averaged_over_a_time_unit(family, time_unit):
    parameters, true_delay = DELAYS[family]
    distribution = delay_distribution(family, np.log(parameters), time_unit, 100)
    for k in (0, 1, 7, 40, 99):
        exact = (
            integrate.quad(true_delay.cdf, k * time_unit, (k + 1) * time_unit, epsabs=0)[0]
            / time_unit
        )
        assert distribution.reported[k] == pytest.approx(exact, rel=1e-6)
    assert distribution.probability.sum() + distribution.unreported[-1] == pytest.approx(1)


@pytest.mark.parametrize("family", DELAYS)
def test_bic_finds_the_family_and_the_truncated_fit_recovers_it(family):
    parameters, true_delay = DELAYS[family]
    claims = claims_with(true_delay)
    occurrence = occurrence_from(claims)
    assert occurrence.delay.family == family
    standard_errors = np.sqrt(np.diag(occurrence.delay.covariance))
    assert (
        np.abs(occurrence.delay.log_parameters - np.log(parameters)) < 3 * standard_errors
    ).all()
    assert unreported_count(occurrence) == pytest.approx(
        (claims["report_date"] > END).sum(), rel=0.1
    )


def test_the_fit_is_the_maximum_of_the_joint_likelihood_in_continuous_time():
    claims = claims_with(DELAYS["exponential"][1], days=1096)
    reported = claims[claims["report_date"] <= END]
    delay = (reported["report_date"] - reported["accident_date"]).dt.days / 365.25
    month, end = reported["accident_date"].dt.to_period("M").dt, pd.Timestamp("2026-01-01")
    oldest = (end - month.start_time).dt.days / 365.25
    newest = oldest - month.days_in_month / 365.25

    def loss(mean):
        reportable = oldest - newest + mean * (np.exp(-oldest / mean) - np.exp(-newest / mean))
        return (np.log(mean) + delay / mean + np.log(reportable)).sum()

    exact = optimize.minimize_scalar(loss, bounds=(0.1, 5)).x
    assert np.exp(occurrence_from(claims, "exponential").delay.log_parameters[0]) == pytest.approx(
        exact, rel=2e-3
    )


def test_standard_errors_match_the_standard_deviation_of_the_estimates():
    fits = [
        occurrence_from(claims_with(DELAYS["weibull"][1], 1500, 730, seed), "weibull")
        for seed in range(150)
    ]
    estimates = np.array(
        [[*fit.delay.log_parameters, fit.rates(fit.delay_distribution())[-1]] for fit in fits]
    )
    stated = [[*np.sqrt(np.diag(fit.delay.covariance)), fit.rate_se()[-1]] for fit in fits]
    np.testing.assert_allclose(np.mean(stated, axis=0), estimates.std(axis=0), rtol=0.17)


def test_the_newest_months_are_pooled_with_earlier_ones_only_when_delays_are_long():
    slow, quick = (occurrence_from(claims_with(stats.expon(scale=mean))) for mean in (1.5, 0.02))
    assert (slow.period == 0).sum() > 300
    assert (quick.period == 0).sum() == 31


def test_exposure_carries_growth_into_the_pooled_months():
    claims = claims_with(stats.expon(scale=1.5), 200_000, growth=4)
    days = np.datetime64(END) - np.arange(1461)[::-1]
    exposure = pd.DataFrame(
        {"period_start": days, "period_end": days, "exposure": np.arange(1, 1462) ** 3}
    )
    true_count = (claims["report_date"] > END).sum()
    assert unreported_count(
        occurrence_from(claims, "exponential", exposure=exposure)
    ) == pytest.approx(true_count, rel=0.03)
    assert unreported_count(occurrence_from(claims, "exponential")) < 0.95 * true_count
    with pytest.raises(rc.CannotAnswer, match=r"dates with no exposure \(2025-10-03 to 2025-12-"):
        occurrence_from(claims, exposure=exposure.iloc[:-90])


def test_an_extract_cut_by_report_date_does_not_lengthen_the_delay():
    claims = claims_with(DELAYS["exponential"][1], 40_000, days=2922)
    occurrence = occurrence_from(claims[claims["report_date"] >= "2022-01-01"], "exponential")
    assert np.exp(occurrence.delay.log_parameters[0]) == pytest.approx(0.8, rel=0.05)
    messages = {finding.code: finding.message for finding in occurrence.findings}
    assert "accidents from 2022-01-" in messages["delay_from_later_accidents"]


def test_a_history_much_shorter_than_its_delays_gets_no_answer():
    with pytest.raises(rc.CannotAnswer, match=r"history|cannot be estimated") as refusal:
        occurrence_from(claims_with(stats.expon(scale=5), days=365))
    assert "(those of 2025-01-02)" in refusal.value.message


def test_a_history_a_little_shorter_than_its_delays_gets_a_warning_that_names_its_start():
    (warning,) = occurrence_from(claims_with(stats.expon(scale=2)), "exponential").findings
    assert warning.code == "history_short"
    assert "oldest accidents (those of 2022-01-04)" in warning.message


def test_seasons_that_were_asked_for_but_cannot_be_fitted_get_a_warning():
    book = rc.book_as_at(claims_with(stats.expon(scale=0.05), days=365), NO_PAYMENTS, END)
    (warning,) = fit_occurrence(count_reporting(book), "exponential", seasonality=True).findings
    assert warning.code == "no_seasons"
    assert "12 months of accidents" in warning.message


def test_same_day_reports_give_almost_no_ibnr_and_a_warning():
    occurrence = occurrence_from(claims_with(stats.uniform(0, 1e-12), 500))
    assert unreported_count(occurrence) < 0.01
    assert [finding.code for finding in occurrence.findings] == ["no_delay"]
