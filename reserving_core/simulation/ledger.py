"""Write a simulated portfolio as a claims system's ledger would hold it.

A claim handler sets a case reserve at the report, revises it after each payment, and releases it at
settlement. The estimate lies between what the claim will really pay, R, and the mean of that over
all estimates, m:

    case reserve = c · (R + 0.1 m)^0.6 · noise,

with lognormal noise. The constant c makes the estimates add up to `ADEQUACY` times the truth. The
rule is this project's own, and serves only to give the demo and the benchmarks realistic input.
"""

import numpy as np
import pandas as pd

from reserving_core.simulation.portfolio import Portfolio

ADEQUACY = 0.85
EXPENSE_SHARE = 0.2
"""The share of the payments, by number, that are labelled as expenses."""
SALVAGE_SHARE = 0.03
"""The share of the payments that come with a recovery. Their net amount is not changed."""
_SKILL = 0.6
_NOISE_SD = 0.5
INDEMNITY, EXPENSE, SALVAGE, RESERVE_CHANGE = "Indemnity", "Expense", "Salvage", "Reserve change"


def ledger_of(portfolio: Portfolio, seed: int = 1) -> pd.DataFrame:
    """Every transaction in order of date, with `claim_id`, `date`, `type` and `amount`.

    Recoveries are written as positive amounts.

    Example:
        >>> import reserving_core as rc
        >>> ledger = ledger_of(rc.simulate(rc.LONG_TAILED, years=1))
        >>> abs(round(float(ledger.query("type == 'Reserve change'")["amount"].sum()), 2))
        0.0
    """
    rng = np.random.default_rng(seed)
    payments = portfolio.payments.rename(columns={"payment_date": "date"})
    draw = rng.random(len(payments))
    salvage = (0.3 * payments["amount"]).round(2).where(draw > 1 - SALVAGE_SHARE, 0.0)
    parts = [
        payments.assign(
            type=np.where(draw < EXPENSE_SHARE, EXPENSE, INDEMNITY),
            amount=(payments["amount"] + salvage).round(2),
        ),
        payments.assign(type=SALVAGE, amount=salvage),
        _reserve_changes(portfolio.claims, payments, rng).assign(type=RESERVE_CHANGE),
    ]
    ledger = pd.concat(parts).query("amount != 0").sort_values("date", kind="stable")
    return ledger[["claim_id", "date", "type", "amount"]].reset_index(drop=True)


def _reserve_changes(
    claims: pd.DataFrame, payments: pd.DataFrame, rng: np.random.Generator
) -> pd.DataFrame:
    """The change in each claim's case reserve on every day on which something happens to it."""
    reports, settlements = (
        claims.assign(date=claims[column], amount=0.0)[payments.columns]
        for column in ("report_date", "settlement_date")
    )
    days = (
        pd.concat([reports, payments, settlements])
        .groupby(["claim_id", "date"], as_index=False)
        .sum()
    )
    paid = days.groupby("claim_id")["amount"]
    still_to_pay = (paid.transform("sum") - paid.cumsum()).clip(lower=0)
    is_open = days["claim_id"].duplicated(keep="last")
    estimate = (still_to_pay + 0.1 * still_to_pay[is_open].mean()) ** _SKILL
    estimate *= rng.lognormal(0, _NOISE_SD, len(days)) * is_open
    balance = (estimate * ADEQUACY * still_to_pay.sum() / estimate.sum()).round(-1)
    # Each claim ends at zero, so its first change is measured from zero too.
    return days.assign(amount=balance - balance.shift(fill_value=0.0))
