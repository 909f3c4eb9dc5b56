"""The search for identical payments works by hashing, and must miss none."""

import numpy as np
import pandas as pd
import pytest


@pytest.mark.parametrize("order", [["payment_date"], ["claim_id"], []])
def test_every_identical_payment_is_found_whatever_the_order_of_the_file(project, order):
    rng = np.random.default_rng(1)
    claim, day, amount = (rng.integers(size, size=100_000) for size in (300, 200, 20))
    dates = np.datetime64("2020-01-01") + day
    payments = pd.DataFrame({"claim_id": claim, "payment_date": dates, "amount": amount + 1})
    claims = pd.DataFrame({"claim_id": range(300), "accident_date": "2019-05-05"})
    project.setup(
        claims=claims.assign(report_date="2019-05-06"), payments=payments.sort_values(order)
    )
    expected = f"The payments table has {payments.duplicated().sum():,} payments identical"
    assert project.findings()["identical_rows"].startswith(expected)
