from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import reserving_core as rc
from reserving_core.claim_level import micro
from reserving_core.claim_level.projection.outstanding_claims import OutstandingClaims
from reserving_core.claim_level.projection.prediction import Prediction
from tests.support.books import END, book_of, portfolio, small_book, to_months


@pytest.mark.parametrize("grain", ["year", "quarter", "month"])
@pytest.mark.parametrize("day", [END, "2025-05-15"])
def test_the_parts_add_up(grain, day):
    book = book_of(portfolio(claims_per_year=200, years=4), day)
    result = rc.reserve(book, grain=grain)
    origins = result.by_origin.set_index("origin")
    assert result.reserve == pytest.approx(rc.reserve(book).reserve, rel=1e-12)
    assert result.prediction_se == pytest.approx(rc.reserve(book).prediction_se, rel=1e-9)
    assert result.rbns + result.ibnr == pytest.approx(origins["reserve"].sum())
    assert result.open_claims["reserve"].sum() == pytest.approx(result.rbns)
    assert origins["paid"].sum() == pytest.approx(book.payments.amount.sum())
    flows = result.cash_flows.groupby("origin")["amount"].sum()
    np.testing.assert_allclose(flows, origins["reserve"], rtol=1e-9)
    assert (result.cash_flows["amount"] > 0).all()
    assert result.cash_flows["period_end"].min() > pd.Timestamp(day)


@pytest.mark.parametrize("monthly", [False, True])
def test_a_large_book_pays_what_and_when_the_model_says(monthly):
    simulated = portfolio(claims_per_year=60_000, payment_cv=0.3)
    book = book_of(to_months(simulated) if monthly else simulated)
    result = rc.reserve(book, grain="quarter")
    later = simulated.payments[simulated.payments["payment_date"] > END].merge(simulated.claims)
    unreported = later["report_date"] > END
    assert result.ibnr == pytest.approx(later.loc[unreported, "amount"].sum(), rel=0.04)
    assert result.rbns == pytest.approx(later.loc[~unreported, "amount"].sum(), rel=0.02)
    actual = later.groupby(later["payment_date"].dt.to_period("Q"))["amount"].sum()
    expected = result.cash_flows.groupby("period_end")["amount"].sum()
    np.testing.assert_allclose(expected[:12], actual[:12], rtol=0.05)
    newest = later[later["accident_date"] >= "2025-10-01"]
    newest_flows = result.cash_flows[result.cash_flows["origin"] == "2025-10-01"]
    first = newest.loc[newest["payment_date"] < "2026-04-01", "amount"].sum()
    assert newest_flows["amount"].iloc[0] == pytest.approx(first, rel=0.05)


def test_the_reserves_gradients_agree_with_re_estimation_on_changed_data():
    book = book_of(portfolio(years=4))
    model = micro.fit(book, micro.Settings(delay_family="weibull", claim_state="payments"))
    periods, rng = rc.build_triangles(book).periods, np.random.default_rng(1)
    occurrence, fit = model.occurrence, model.development
    experience = fit.experience
    prediction = Prediction.of_all_payments(OutstandingClaims.of(book, model, periods))

    def reserve(**changes):
        changed = Prediction.of_all_payments(
            OutstandingClaims.of(book, replace(model, **changes), periods)
        )
        return changed.rbns + changed.ibnr

    def with_experience(**changes):
        return reserve(development=replace(fit, experience=replace(experience, **changes)))

    def slope(function):
        return (function(1e-4) - function(-1e-4)) / 2e-4

    # Claims between the grid's ages are interpolated in a gradient, and exact in the reserve.
    by_event, by_amount = prediction.influence
    events = experience.events * rng.random(experience.events.shape) * [[0], [1]]
    numeric = slope(lambda step: with_experience(events=experience.events + step * events))
    np.testing.assert_allclose(np.tensordot(events, by_event, 4), numeric, rtol=0.01)
    sums = experience.payment_sums * rng.random(experience.payment_sums.shape[1:])
    numeric = slope(
        lambda step: with_experience(payment_sums=experience.payment_sums + step * sums)
    )
    np.testing.assert_allclose(
        np.tensordot(fit.sum_by_group(sums[0]), by_amount, 2), numeric, rtol=0.01
    )

    (by_count, _), (by_delay, _) = prediction.occurrence_error_terms()
    accidents = occurrence.counts.accidents * rng.random(len(occurrence.period))

    def with_accidents(step):
        counts = replace(
            occurrence.counts, accidents=occurrence.counts.accidents + step * accidents
        )
        return reserve(occurrence=replace(occurrence, counts=counts))

    def with_delay(step):
        shifted = occurrence.delay.log_parameters + step * np.array([1, -2])
        return reserve(
            occurrence=replace(occurrence, delay=replace(occurrence.delay, log_parameters=shifted))
        )

    np.testing.assert_allclose(
        by_count @ occurrence.by_period(accidents), slope(with_accidents), rtol=1e-4
    )
    np.testing.assert_allclose(by_delay @ [1, -2], slope(with_delay), rtol=1e-4)


def test_three_claims_get_an_answer_and_a_warning():
    claims = [
        ("a", "2019-01-05", "2019-01-20", "2019-04-02"),
        ("b", "2019-08-11", "2019-08-12", "2019-09-02"),
        ("c", "2020-10-07", "2020-11-20", None),
    ]
    result = rc.reserve(small_book(claims, [("a", "2019-04-02", 800)], "2020-12-31"))
    assert result.rbns == pytest.approx(400)
    [warning] = [finding for finding in result.findings if finding.code == "thin_data"]
    assert "2 settlements and 1 payment, from accident years 2019, 2020" in warning.message


def test_a_book_with_none_open_still_has_ibnr():
    simulated = portfolio(claims_per_year=100)
    closed = simulated.claims[simulated.claims["settlement_date"] <= END]
    paid = simulated.payments[simulated.payments["claim_id"].isin(closed["claim_id"])]
    result = rc.reserve(rc.book_as_at(closed, paid, END))
    assert (result.rbns, len(result.open_claims)) == (0, 0)
    assert result.ibnr > 0
    assert rc.one_year_risk(result, scenarios=200).scr > 0


def test_a_book_with_no_settlement_says_why_it_has_no_answer():
    simulated = portfolio(claims_per_year=50)
    with pytest.raises(rc.CannotAnswer, match="No claim has settled"):
        rc.reserve(
            rc.book_as_at(simulated.claims.assign(settlement_date=None), simulated.payments, END),
            "micro",
        )


DAYS = st.sampled_from([0, 0, 1, 5, 40, 300, 900])


@settings(max_examples=80)
@given(
    st.lists(
        st.tuples(st.integers(0, 800), DAYS, DAYS, st.sampled_from([0, 100, 100, -70, 3.5, 1e9])),
        min_size=1,
        max_size=25,
    ),
    st.sampled_from(["micro", "wahl", "chain_ladder"]),
)
def test_any_small_book_gets_finite_figures_or_a_reason(rows, method):
    claims, payments = [], []
    for number, (accident, delay, duration, amount) in enumerate(rows):
        dates = np.datetime64("2023-07-05") + np.cumsum([accident, delay, duration])
        claims.append((number, *dates))
        payments.append((number, dates[1 + number % 2], amount))
    try:
        result = rc.reserve(small_book(claims, payments, "2025-09-30"), method)
        risk = rc.one_year_risk(result, scenarios=20)
    except rc.ReservingError as refusal:
        reason = refusal.message
    else:
        reason = None
        assert np.isfinite([result.reserve, result.prediction_se, risk.scr, risk.cdr_sd]).all()
        assert result.cash_flows["amount"].sum() == pytest.approx(result.reserve, abs=1e-3)
    assert reason is None or reason.endswith(".")
