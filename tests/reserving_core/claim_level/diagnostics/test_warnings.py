import re
from dataclasses import replace

import numpy as np
import pytest

import reserving_core as rc
from tests.support.books import END, PLAIN, book_of, portfolio, single_payments, warnings


def warning(code, simulated, method="micro", **settings):
    """Return the text of the warnings with this code. There must be at least one."""
    findings = rc.reserve(book_of(simulated), method, **settings).findings
    messages = [
        finding.message
        for finding in findings
        if (finding.level, finding.code) == ("warning", code)
    ]
    assert messages
    return " ".join(messages)


@pytest.mark.parametrize("seed", range(5))
def test_a_book_from_the_model_raises_no_warning(seed):
    assert warnings(portfolio(seed, years=12, claims_per_year=3000)) == set()


def test_claims_that_mostly_settle_on_the_day_of_report_get_the_right_ibnr():
    rng = np.random.default_rng(1)
    quick = rng.random(200_000) < 0.9
    accident, delay = rng.uniform(0, 1500, len(quick)), rng.exponential(90, len(quick))
    simulated = single_payments(
        accident, delay, ~quick * rng.exponential(60, len(quick)), np.where(quick, 200, 10_000)
    )
    assert rc.reserve(book_of(simulated)).reserve == pytest.approx(
        simulated.outstanding(END), rel=0.06
    )


def test_a_young_long_tailed_book_is_told_that_it_has_not_seen_its_tail():
    young = rc.simulate(rc.LONG_TAILED, start="2024-01-01", years=2)
    message = warning("development_unseen", young)
    assert re.search(r"more than 2[34] months .* accident years 2024, 2025.* too low", message)


def test_a_few_very_slow_reports_get_a_piecewise_delay_or_else_a_warning():
    rng = np.random.default_rng(1)
    delay = np.where(
        rng.random(30_000) < 0.05, rng.exponential(400, 30_000), rng.lognormal(2, 1, 30_000)
    )
    simulated = single_payments(rng.uniform(0, 2500, 30_000), delay, 30, 100)
    message = warning("delay_tail_misfit", simulated, delay_family="lognormal")
    assert re.search(r'accident year.* 2025.* too low.* delay_family = "piecewise"', message)
    late = simulated.claims["report_date"] > END
    assert rc.reserve(book_of(simulated)).ibnr == pytest.approx(100 * late.sum(), rel=0.12)


def test_a_storm_just_before_the_valuation_is_noticed():
    rng = np.random.default_rng(1)
    accident = np.append(rng.uniform(0, 1500, 50_000), rng.uniform(3, 4, 600))
    simulated = single_payments(accident, rng.exponential(15, 50_600), 30, 100)
    message = warning("uneven_recent_accidents", simulated, "wahl")
    assert re.search(r"2025-12-27 to 2025-12-31.* accident year 2025.* too low", message)


def test_wahl_is_told_when_late_payments_are_larger_or_depend_on_earlier_ones():
    simulated = portfolio(claims_per_year=2000, payment_cv=0.3)
    message = warning("severity_misfit", simulated, "wahl")
    assert re.search(r"\d+ months or more .* larger than fitted.* too low.* micro", message)
    frailty = np.random.default_rng(1).gamma(1, 1, len(simulated.claims) + 1)
    payments = simulated.payments.assign(amount=lambda t: 100 * frailty[t["claim_id"]])
    message = warning("dependent_payments", replace(simulated, payments=payments), "wahl")
    assert "accident years 2020 to 2025" in message


def test_fitted_counts_match_the_observed_ones_on_a_book_from_the_model():
    table = rc.reserve(book_of(portfolio(claims_per_year=2000))).diagnostics
    assert {"delay", "payment", "severity", "severity_by_year"} <= set(table["check"])
    counts = table[~table["check"].str.startswith("severity")]
    assert ((counts["observed"] - counts["expected"]).abs() < 4 * counts["expected"] ** 0.5).all()


def test_closures_that_stop_being_recorded_are_noticed():
    simulated = portfolio(claims_per_year=2000)
    claims = simulated.claims.assign(
        settlement_date=lambda t: t["settlement_date"].where(t["settlement_date"] < "2025-10-15")
    )
    message = warning("recent_development", replace(simulated, claims=claims))
    assert re.search(r"2025-\d\d-01 to 2025-12-31.* fewer settlements.* too high", message)


def test_a_lasting_change_in_payments_is_noticed_and_the_remedy_works():
    simulated = portfolio(claims_per_year=4000, payment_cv=0.3)
    paid = simulated.payments
    kept = (paid["payment_date"] < "2024-01-01") | (
        np.random.default_rng(1).random(len(paid)) < 0.5
    )
    changed = replace(simulated, payments=paid[kept])
    message = warning("recent_development", changed, **PLAIN)
    assert re.search(
        r"2025-01-01 to 2025-12-31.* fewer payments.* too high.* experience_years", message
    )
    assert rc.reserve(book_of(changed), experience_years=2, **PLAIN).reserve == pytest.approx(
        changed.outstanding(END), rel=0.07
    )


def test_old_claims_that_were_never_closed_are_named_by_accident_year():
    rng = np.random.default_rng(1)
    accident = np.append(rng.uniform(0, 2500, 20_000), rng.uniform(2000, 2100, 30))
    duration = np.append(rng.exponential(20, 20_000), np.full(30, 5000))
    simulated = single_payments(accident, rng.exponential(5, len(accident)), duration, 100)
    message = warning("stale_open_claims", simulated, "wahl", age_edges=[0])
    assert re.search(r"30 open claims .* accident year 2020\. .* too high", message)


def test_lengthening_delays_are_told_that_ibnr_is_too_low():
    rng = np.random.default_rng(1)
    accident = rng.uniform(0, 1400, 5000)
    simulated = single_payments(accident, rng.exponential(60 - accident / 30), 30, 100)
    message = warning("delay_drifts", simulated, "wahl")
    assert re.search(r"longer over accident years 2022 to 2025.* too low.* delay_drift", message)


def test_a_delay_family_that_fits_poorly_is_told_its_worst_band():
    rng = np.random.default_rng(1)
    delay = np.where(rng.random(5000) < 0.5, 2, rng.exponential(200, 5000))
    simulated = single_payments(rng.uniform(0, 2500, 5000), delay, 30, 100)
    message = warning("delay_misfit", simulated, "wahl", delay_family="exponential")
    assert re.search(r"delays of 1–4 days.* too high.* delay_family", message)
    result = rc.reserve(book_of(simulated), "wahl", delay_family="exponential")
    assert result.ibnr > 100 * (simulated.claims["report_date"] > END).sum()


def test_a_steep_price_index_is_not_told_to_stop_estimating_inflation():
    index = {str(year): 1.2 ** (year - 2019) for year in range(2019, 2026)}
    message = warning("steep_inflation", portfolio(), price_index=index, **PLAIN)
    assert re.search(r"year after 2025-12-31.* too high.* future_inflation", message)
    assert "estimate_inflation" not in message
