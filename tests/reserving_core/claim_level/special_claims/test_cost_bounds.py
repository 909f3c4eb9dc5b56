from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import reserving_core as rc
from reserving_core.numerics.limited_values import exceedance, limited_mean, limited_variance
from tests.support.books import END, PLAIN, book_of, known_at, small_book
from tests.support.special_claims import ordinary


def test_the_limited_moments_are_those_of_a_simulation():
    amounts = np.random.default_rng(1).lognormal(-np.log(5) / 2, np.log(5) ** 0.5, 1_000_000)
    arguments = np.ones(1), np.full(1, 2.0), np.full(1, 3.0)
    assert limited_mean(*arguments) == pytest.approx(np.minimum(amounts, 3).mean(), rel=0.005)
    assert limited_variance(*arguments) == pytest.approx(np.minimum(amounts, 3).var(), rel=0.005)
    assert exceedance(*arguments).share_of_mean == pytest.approx(
        amounts[amounts > 3].sum() / amounts.sum(), rel=0.02
    )


@pytest.fixture(scope="module")
def with_a_giant():
    """A book with informative case estimates, and one open claim that is estimated at 900,000."""
    simulated = ordinary()
    cost = simulated.payments.groupby("claim_id")["amount"].sum()
    claims, payments = known_at(simulated)
    estimates = claims[["claim_id"]].assign(
        estimate_date=claims["report_date"], outstanding=claims["claim_id"].map(cost).fillna(0) + 50
    )
    giant = claims.index[claims["report_date"] > "2025-12-01"].intersection(
        claims.index[claims["settlement_date"].isna()]
    )[0]
    estimates.loc[giant, "outstanding"] = 900_000

    def reserve(**limit):
        book = rc.book_as_at(
            claims.assign(cover=1e6), payments, END, case_estimates=estimates, **limit
        )
        return rc.reserve(book, delay_family="exponential")

    return str(claims["claim_id"][giant]), reserve(), reserve(limit="cover")


def test_a_limit_holds_a_large_claim_and_leaves_the_small_ones(with_a_giant):
    giant, *results = with_a_giant
    free, limited = (result.open_claims.set_index("claim_id") for result in results)
    assert (limited["paid"] + limited["reserve"]).max() < 1e6
    assert limited.loc[giant, "reserve"] < free.loc[giant, "reserve"]
    assert limited["reserve"].drop(giant).sum() == pytest.approx(free["reserve"].drop(giant).sum())


def test_no_simulated_year_takes_a_claim_beyond_its_limit(with_a_giant):
    giant, free, limited = with_a_giant
    unlimited = free.riskiest_claims.set_index("claim_id").loc[giant]
    claim = limited.open_claims.set_index("claim_id").loc[giant]
    headroom = 1e6 - claim["paid"] - claim["reserve"]
    free_scr, scr = (rc.one_year_risk(one, scenarios=4000).scr for one in (free, limited))
    assert free_scr == pytest.approx(unlimited["one_year_loss"], rel=0.3)
    assert scr < headroom + 0.15 * limited.reserve < free_scr
    run_off = limited.run_off_distribution(1000)["amount"]
    assert run_off.mean() == pytest.approx(limited.reserve, rel=0.02)


def test_a_claim_that_has_paid_its_limit_gets_no_reserve_and_a_warning():
    simulated = ordinary()
    book = book_of(replace(simulated, claims=simulated.claims.assign(cover=8000.0)), limit="cover")
    result = rc.reserve(book, delay_family="exponential")
    claims = result.open_claims
    assert (claims["reserve"] <= (8000 - claims["paid"]).clip(lower=0) + 1e-6).all()
    assert (claims["paid"] > 8000).any()
    messages = {finding.code: finding.message for finding in result.findings}
    assert "of all that was paid lay above the limits" in messages["limit_exceeded"]


def test_limits_that_held_past_payments_move_reserve_between_claims_and_keep_its_total():
    simulated = ordinary()
    cover = np.where(np.arange(len(simulated.claims)) % 5, 1e6, 500.0)
    claims = simulated.claims.assign(cover=cover)
    payments = simulated.payments.sort_values("payment_date")
    limit = payments["claim_id"].map(claims.set_index("claim_id")["cover"])
    paid = payments.groupby("claim_id")["amount"].cumsum()
    amount = paid.clip(upper=limit) - (paid - payments["amount"]).clip(upper=limit)
    held = replace(simulated, claims=claims, payments=payments.assign(amount=amount))
    free, limited = (rc.reserve(book_of(held, limit=name), **PLAIN) for name in (None, "cover"))
    assert (limited.rbns, limited.ibnr) == pytest.approx((free.rbns, free.ibnr))
    small = limited.open_claims[limited.open_claims["reserve"] <= 500]
    assert len(small) == pytest.approx(len(limited.open_claims) / 5, rel=0.25)


def test_a_handful_of_claims_starts_from_the_case_estimates():
    reports = pd.date_range("2020-01-15", periods=9, freq="200D")
    claims = [(n, day - pd.Timedelta(days=20 + n), day, None) for n, day in enumerate(reports)]
    claims[:2] = [(*claim[:3], pd.Timestamp("2024-06-01")) for claim in claims[:2]]
    payments = [(n, day + pd.Timedelta(days=90), 400_000) for n, day in enumerate(reports)]
    estimates = [(n, day + pd.Timedelta(days=90), 50_000 * n) for n, day in enumerate(reports)]
    result = rc.reserve(small_book(claims, payments, END, estimates))
    open_claims = result.open_claims
    assert open_claims["reserve"].is_monotonic_increasing
    assert open_claims["reserve"].sum() == pytest.approx(
        open_claims["case_estimate"].sum(), rel=0.3
    )
    assert "from_case_estimates" in {finding.code for finding in result.findings}
