import pandas as pd
import pytest

import reserving_core as rc
from tests.support.books import portfolio


def test_simulated_claims_have_the_stated_frequency_delay_and_cost():
    simulated = portfolio(claims_per_year=40_000, years=5)
    claims = simulated.claims
    assert len(claims) == pytest.approx(200_000, rel=0.01)
    delay = (claims["report_date"] - claims["accident_date"]).dt.days.mean() / 365.25
    assert delay == pytest.approx(0.4, rel=0.01)
    assert simulated.payments["amount"].sum() / len(claims) == pytest.approx(5411.36, rel=0.015)


def test_the_true_outcome_is_what_past_accidents_pay_later():
    dates = pd.to_datetime
    claims = pd.DataFrame(
        {"claim_id": [1, 2], "accident_date": dates(["2020-12-31", "2021-01-01"])}
    )
    paid_on = dates(["2020-12-31", "2021-01-01", "2021-01-02"])
    payments = pd.DataFrame(
        {"claim_id": [1, 1, 2], "payment_date": paid_on, "amount": [1, 20, 300]}
    )
    assert rc.Portfolio(claims, payments, pd.DataFrame()).outstanding("2020-12-31") == 20


def test_a_line_whose_claims_never_settle_is_refused():
    with pytest.raises(rc.InputError, match="able to settle"):
        portfolio(
            settlement_with_payment_hazard=(1, 1, 1, 0), settlement_without_payment_hazard=(0,) * 4
        )
