"""Add storms, reopenings and recoveries to a simulated portfolio, each by a rule of its own."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

import reserving_core as rc
from tests.support.books import END, portfolio

DAY = pd.Timedelta(days=1)


@cache
def ordinary(seed=1, claims_per_year=1000):
    """Six years of a line that reports within weeks and settles within a year or so."""
    hazards = {
        "settlement_with_payment_hazard": (1.5,) * 4,
        "settlement_without_payment_hazard": (0.5,) * 4,
        "payment_mean": (1000,) * 4,
        "final_payment_mean": (3000,) * 4,
    }
    return portfolio(
        seed, claims_per_year=claims_per_year, delay_mean=0.05, delay_shape=1.0, **hazards
    )


def with_storms(simulated, days, claims, size, slowness, seed=1):
    """Each storm lasts three days. Its claims are resampled ordinary ones, dearer and slower."""
    rng = np.random.default_rng(seed)
    all_claims, all_payments = [simulated.claims.assign(code=None)], [simulated.payments]
    for day in days:
        copies = simulated.claims.sample(claims, replace=True, random_state=rng)
        copies = copies.assign(new_id=[f"{day}-{number}" for number in range(claims)])
        accident = pd.Timestamp(day) + rng.integers(3, size=claims) * DAY
        copies["new_report"] = accident + (copies["report_date"] - copies["accident_date"])

        def slower(rows, column):
            return rows["new_report"] + ((rows[column] - rows["report_date"]) * slowness).dt.round(
                "D"
            )

        paid = simulated.payments.merge(copies, on="claim_id")
        columns = {"claim_id": paid["new_id"], "payment_date": slower(paid, "payment_date")}
        all_payments.append(pd.DataFrame(columns | {"amount": size * paid["amount"]}))
        dates = {"accident_date": accident, "report_date": copies["new_report"]}
        dates["settlement_date"] = slower(copies, "settlement_date")
        all_claims.append(
            pd.DataFrame({"claim_id": copies["new_id"], "code": f"Storm {day}"} | dates)
        )
    tables = (pd.concat(parts, ignore_index=True) for parts in (all_claims, all_payments))
    return rc.Portfolio(*(table.astype({"claim_id": "str"}) for table in tables), None)


def with_later_payments(simulated, reopen=0.0, recover=0.0, seed=1):
    """A share of the claims pays 5,000 within two years of closing, and a share recovers half."""
    rng = np.random.default_rng(seed)
    claims = simulated.claims
    cost = claims["claim_id"].map(simulated.payments.groupby("claim_id")["amount"].sum()).fillna(0)
    parts = [simulated.payments]
    for share, days, amount in ((reopen, (40, 730), 5000.0), (recover, (1, 365), -cost / 2)):
        dates = claims["settlement_date"] + rng.integers(*days, len(claims)) * DAY
        later = claims[["claim_id"]].assign(payment_date=dates, amount=amount)
        parts.append(later[rng.random(len(claims)) < share])
    return replace(simulated, payments=pd.concat(parts, ignore_index=True))


def paid_after_closure(simulated, sign):
    """What is paid after `END` on closed claims, in amounts of one sign."""
    rows = simulated.payments.merge(simulated.claims, on="claim_id")
    later = rows["amount"][rows["payment_date"] > rows["settlement_date"].clip(lower=END)]
    return later[np.sign(later) == sign].sum()
