"""Write a simulated book as an insurer would extract it, with a configuration to run it."""

from datetime import date
from pathlib import Path

import pandas as pd

from reserving_core.errors import InputError
from reserving_core.simulation import ledger
from reserving_core.simulation.lines import LONG_TAILED, SHORT_TAILED
from reserving_core.simulation.portfolio import Portfolio, simulate

PRIOR_DATE, VALUATION_DATE = date(2025, 9, 30), date(2025, 12, 31)
LINES = {"motor_damage": SHORT_TAILED, "injury": LONG_TAILED}
LOSS_RATIO = 0.7
"""Each line's premium is set to give this loss ratio over all years."""
ULAE_RATIO = 0.05
"""Each year's expenses of handling claims are about this share of its payments."""
CONFIG = f"""\
# Two simulated lines of business. Paths are relative to this file.
valuation_date = {VALUATION_DATE}
output = "runs"

[report]
company = "Simulated Insurance Company"

[data]
currency = "EUR"

[data.claims]
path = "claims.csv"

[data.transactions]
path = "transactions.csv"

[data.transactions.types]
indemnity = ["{ledger.INDEMNITY}"]
expense = ["{ledger.EXPENSE}"]
recovery = ["{ledger.SALVAGE}"]
reserve_change = ["{ledger.RESERVE_CHANGE}"]

[data.exposure]
path = "premium.csv"

[data.ulae_paid]
path = "handling_expenses.csv"

[ulae]
method = "kittel"

[methods]
run = ["ensemble"]  # it also runs its members, such as micro and chain_ladder
selected = "ensemble"
share_pattern = true

[capital]
scenarios = 10000
seed = 1

[discounting]
rate = 0.025

[segments.motor_damage.capital]
solvency_segment = 2

[segments.injury.capital]
solvency_segment = 1

# Treaties apply in the order written.
[[reinsurance]]
name = "Injury XL"
kind = "excess_of_loss"
retention = 150000
limit = 850000
aggregate_limit = 1700000
segments = ["injury"]
default_probability = 0.0005

[[reinsurance]]
name = "Quota share"
kind = "quota_share"
share = 0.2
accidents_from = 2024-01-01
default_probability = 0.0005

# To put a judgement on the record, remove the # from the lines below and run again.
# [[judgement]]
# segment = "injury"
# origins = [2025]
# weights = {{ micro = 0.7, chain_ladder = 0.3 }}
# reason = "Chain ladder is given some weight in the newest year."
#
# [[judgement]]
# segment = "injury"
# origins = [2025]
# valuation_date = {VALUATION_DATE}
# adjustment = 250000
# reason = "A coach crash in December has not been reported yet."
"""


def write_demo(folder: Path) -> tuple[Path, dict[str, float]]:
    """Write the demo. Returns its configuration's path, and what each line will truly pay."""
    extracts, truth = [], {}
    for seed, (segment, line) in enumerate(LINES.items(), start=1):
        portfolio = simulate(line, start="2016-01-01", years=10, seed=seed)
        truth[segment] = portfolio.outstanding(VALUATION_DATE)
        extracts.append(_extract(portfolio, segment, seed))
    files = {"reserving.toml": CONFIG}
    for name in extracts[0]:
        table = pd.concat(extract[name] for extract in extracts)
        files[f"{name}.csv"] = table.to_csv(index=False, lineterminator="\n")
    _write_without_loss(folder, files)
    return folder / "reserving.toml", truth


def _extract(portfolio: Portfolio, segment: str, seed: int) -> dict[str, pd.DataFrame]:
    """One line's claims, transactions, premium and expenses, as at the valuation date."""
    end = pd.Timestamp(VALUATION_DATE)
    claims = portfolio.claims[portfolio.claims["report_date"] <= end].assign(segment=segment)
    claims["settlement_date"] = claims["settlement_date"].where(lambda dates: dates <= end)
    transactions = ledger.ledger_of(portfolio, seed).query("date <= @end")

    def with_claim_numbers(table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(
            claim_id=segment[0].upper() + table["claim_id"].astype(str).str.zfill(6)
        )

    exposure = portfolio.exposure["exposure"]
    premium_rate = portfolio.payments["amount"].sum() / exposure.sum() / LOSS_RATIO
    premium = {
        "origin": portfolio.exposure["period_start"].dt.year,
        "segment": segment,
        "premium": (premium_rate * exposure).round(-3),
        "exposure": exposure,
    }
    payments = portfolio.payments.query("payment_date <= @end")
    paid = payments.groupby(payments["payment_date"].dt.year.rename("period"))["amount"].sum()
    return {
        "claims": with_claim_numbers(claims),
        "transactions": with_claim_numbers(transactions),
        "premium": pd.DataFrame(premium),
        "handling_expenses": (ULAE_RATIO * paid).round(-3).reset_index().assign(segment=segment),
    }


def _write_without_loss(folder: Path, files: dict[str, str]) -> None:
    """Write the files, unless that would replace one that the user has edited."""
    try:
        for name, text in files.items():
            if (folder / name).exists() and (folder / name).read_bytes() != text.encode():
                raise InputError(
                    "would_overwrite",
                    f"{folder / name} is not the demo's own, and is left alone. Give the demo "
                    "another folder, or run your edited copy with `reserving run`.",
                )
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / name).write_bytes(text.encode())
    except OSError as error:
        message = f"The demo cannot be written to {folder}: {error.strerror}. Give another folder."
        raise InputError("bad_output", message) from None
