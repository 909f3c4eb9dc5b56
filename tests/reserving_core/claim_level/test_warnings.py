import numpy as np
import pandas as pd
import pytest

import reserving_core as rc
from tests.support.books import END, book_of, portfolio


def single_payments(accident, delay, life, amount):
    """Days before the valuation, of delay and open, for claims that pay as they settle."""
    days = np.datetime64(END) + np.floor(
        [1 - accident, 1 - accident + delay, 1 - accident + delay + life]
    ).astype(int)
    claims = pd.DataFrame(
        dict(zip(["accident_date", "report_date", "settlement_date"], days, strict=True))
    )
    payments = pd.DataFrame({"payment_date": days[2], "amount": amount})
    return rc.Portfolio(
        *(table.rename_axis("claim_id").reset_index() for table in (claims, payments)), None
    )


def warnings(simulated, method="micro", **settings):
    result = rc.reserve(book_of(simulated), method, **settings)
    return {one.code for one in result.findings if one.level == "warning"}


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
    assert "development_unseen" in warnings(
        rc.simulate(rc.LONG_TAILED, start="2024-01-01", years=2)
    )


def test_a_few_very_slow_reports_get_a_piecewise_delay_or_else_a_warning():
    rng = np.random.default_rng(1)
    delay = np.where(
        rng.random(30_000) < 0.05, rng.exponential(400, 30_000), rng.lognormal(2, 1, 30_000)
    )
    simulated = single_payments(rng.uniform(0, 2500, 30_000), delay, 30, 100)
    assert "delay_tail_misfit" in warnings(simulated, delay_family="lognormal")
    late = simulated.claims["report_date"] > END
    assert rc.reserve(book_of(simulated)).ibnr == pytest.approx(100 * late.sum(), rel=0.12)


def test_a_storm_just_before_the_valuation_is_noticed():
    rng = np.random.default_rng(1)
    accident = np.append(rng.uniform(0, 1500, 50_000), rng.uniform(3, 4, 600))
    assert "uneven_recent_accidents" in warnings(
        single_payments(accident, rng.exponential(15, 50_600), 30, 100)
    )
