"""`reserving check` on five million payments, against pandas reading the clean CSV files."""

import sys
import tempfile
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.support import books
from benchmarks.support.harness import isolated, measure, report
from tasks.project.check import check
from tasks.project.configuration import load_project

CLAIMS, PAYMENTS = 1_000_000, 5_000_000


def write(folder: Path) -> None:
    claims, payments = books.extract(CLAIMS, payment_rate=3.0)
    kept = np.random.default_rng(1).choice(len(payments), PAYMENTS, replace=False)
    payments = payments.iloc[np.sort(kept)]
    for name, table in (("claims", claims), ("payments", payments)):
        table.to_csv(folder / f"{name}.csv", index=False)
        german = table.copy()
        if "amount" in table:
            swap = str.maketrans(",.", ".,")
            german["amount"] = [f"{amount:,.2f}".translate(swap) for amount in table["amount"]]
        for column in table.select_dtypes("datetime"):
            days = table[column].dropna().unique()
            german[column] = table[column].map(
                dict(zip(days, days.strftime("%d.%m.%Y"), strict=True))
            )
        german.to_csv(folder / f"{name}-german.csv", index=False, sep=";", lineterminator="\r\n")

    text = (folder / "payments.csv").read_bytes()
    comma = text.index(b",", text.index(b"\n", len(text) // 2))
    (folder / "payments-bad.csv").write_bytes(
        text[: comma + 1] + b"2020-02-31" + text[comma + 11 :]
    )
    books.write_config(folder, "clean", "claims.csv", "payments.csv")
    books.write_config(folder, "german", "claims-german.csv", "payments-german.csv")
    books.write_config(folder, "bad", "claims.csv", "payments-bad.csv")


def run_check(config: Path) -> dict[str, object]:
    return check(load_project(config, None, [], date.today())).totals


def main() -> int:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        isolated(write, folder)
        checks = [
            partial(run_check, folder / f"{name}.toml") for name in ("clean", "german", "bad")
        ]
        baseline, clean, german, bad = measure(partial(books.read_with_pandas, folder), *checks)
    assert german.detail == clean.detail
    assert bad.detail["rejected_rows"] == 1
    print(f"{CLAIMS:,} claims and {PAYMENTS:,} payments")
    for name, run in {"pandas": baseline, "clean": clean, "German": german, "bad": bad}.items():
        print(f"  {name}: {run.seconds:.2f} s, {run.peak_gb:.2f} GB")
    return report(
        [
            ("Clean CSV, as a multiple of pandas", clean.seconds / baseline.seconds, 2),
            (
                "German style, as a multiple of pandas on clean CSV",
                german.seconds / baseline.seconds,
                5,
            ),
            ("One bad date, as a multiple of the clean check", bad.seconds / clean.seconds, 1.2),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
