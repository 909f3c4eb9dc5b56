"""Large simulated extracts, written in the forms that the benchmarks read."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from reserving_core import LONG_TAILED, simulate

VALUATION_DATE = "2025-12-31"
CLAIM_DATES = ["accident_date", "report_date", "settlement_date"]


def extract(claims: int, payment_rate: float = 1.0) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Ten years of a long-tailed line, as known at the valuation date. Claim numbers are text."""
    hazard = tuple(payment_rate * value for value in LONG_TAILED.payment_hazard)
    line = replace(LONG_TAILED, claims_per_year=claims / 9, growth=0, payment_hazard=hazard)
    portfolio = simulate(line)
    held = portfolio.claims[portfolio.claims["report_date"] <= VALUATION_DATE]
    held = held.sample(claims, random_state=1).sort_index()
    held["settlement_date"] = held["settlement_date"].where(lambda dates: dates <= VALUATION_DATE)
    paid = portfolio.payments
    paid = paid[(paid["payment_date"] <= VALUATION_DATE) & paid["claim_id"].isin(held["claim_id"])]
    held, paid = (
        table.assign(claim_id="C" + table["claim_id"].astype(str).str.zfill(8))
        for table in (held, paid)
    )
    return held, paid


def write_config(folder: Path, name: str, claims: str, payments: str) -> None:
    (folder / f"{name}.toml").write_text(
        f'valuation_date = {VALUATION_DATE}\n[data.claims]\npath = "{claims}"\n'
        f'[data.payments]\npath = "{payments}"\n'
        '[methods]\nrun = ["micro", "wahl", "chain_ladder"]\n[capital]\nscenarios = 0\n'
    )


def read_with_pandas(folder: Path) -> None:
    """The baseline."""
    claims = pd.read_csv(folder / "claims.csv", parse_dates=CLAIM_DATES)
    payments = pd.read_csv(folder / "payments.csv", parse_dates=["payment_date"])
    assert claims["report_date"].dtype.kind == payments["payment_date"].dtype.kind == "M"
