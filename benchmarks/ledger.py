"""`reserving check` on ten million transactions, against pandas reading that one file."""

import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.reading import run_check
from benchmarks.support import books
from benchmarks.support.harness import isolated, measure, report
from reserving_core import LONG_TAILED, simulate
from reserving_core.simulation import ledger

TRANSACTIONS = 10_000_000
CONFIG = f"""\
valuation_date = {books.VALUATION_DATE}
data.claims.path = "claims.csv"
data.transactions.path = "transactions.csv"
[data.transactions.types]
indemnity = ["{ledger.INDEMNITY}"]
expense = ["{ledger.EXPENSE}"]
recovery = ["{ledger.SALVAGE}"]
reserve_change = ["{ledger.RESERVE_CHANGE}"]
"""


def write(folder: Path, count: int) -> dict[str, float]:
    """Write a ledger of exactly `count` rows, and return its paid total and case reserves."""
    portfolio = simulate(replace(LONG_TAILED, claims_per_year=count / 50, growth=0))
    rows = ledger.ledger_of(portfolio)
    rows = rows[rows["date"] <= books.VALUATION_DATE]
    # Whole claims are kept, picked at random, and the last of them loses its latest rows.
    shuffled = rows["claim_id"] * 2654435761 % 2**32
    rows = rows.loc[shuffled.sort_values(kind="stable").index[:count].sort_values()]
    assert len(rows) == count
    claims = portfolio.claims[portfolio.claims["claim_id"].isin(rows["claim_id"])].copy()
    claims["settlement_date"] = claims["settlement_date"].where(
        lambda dates: dates <= books.VALUATION_DATE
    )
    for name, table in (("claims", claims), ("transactions", rows)):
        dates = {
            column: table[column].to_numpy("M8[D]") for column in table.select_dtypes("datetime")
        }
        ids = "C" + table["claim_id"].astype(str).str.zfill(8)
        columns = dict(table) | dates | {"claim_id": ids}
        options = pyarrow.csv.WriteOptions(quoting_style="none")
        pyarrow.csv.write_csv(pa.table(columns), folder / f"{name}.csv", options)
    (folder / "reserving.toml").write_text(CONFIG)

    total = rows.groupby("type")["amount"].sum()
    is_open = rows["claim_id"].isin(claims.loc[claims["settlement_date"].isna(), "claim_id"])
    return {
        "paid_total": total[ledger.INDEMNITY] + total[ledger.EXPENSE] - total[ledger.SALVAGE],
        "case_total": rows.loc[is_open & (rows["type"] == ledger.RESERVE_CHANGE), "amount"].sum(),
    }


def read_with_pandas(folder: Path) -> None:
    """The baseline."""
    assert pd.read_csv(folder / "transactions.csv", parse_dates=["date"])["date"].dtype.kind == "M"


def main() -> int:
    rows = []
    for count in (TRANSACTIONS // 100, TRANSACTIONS):
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            expected = isolated(write, folder, count)
            baseline, checked = measure(
                partial(read_with_pandas, folder),
                partial(run_check, folder / "reserving.toml"),
                repeats=3,
            )
        assert all(abs(checked.detail[name] - total) < 1 for name, total in expected.items())
        print(f"{count:,} transactions on {checked.detail['claims']:,} claims")
        for name, run in {"pandas": baseline, "check": checked}.items():
            print(f"  {name}: {run.seconds:.2f} s, {run.peak_gb:.2f} GB")
        rows = [
            ("Check, as a multiple of pandas", checked.seconds / baseline.seconds, 2.0),
            ("Peak memory of the check, in GB", checked.peak_gb, 4.0),
        ]
    return report(rows)


if __name__ == "__main__":
    sys.exit(main())
