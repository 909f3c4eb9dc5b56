"""Reserves against true outcomes: on our own simulated books, and on the SPLICE books if given.

python -m benchmarks.accuracy [FOLDER with SPLICE's claims.parquet and payments.parquet]
"""

import sys
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import repeat
from pathlib import Path

import numpy as np
import pandas as pd

import reserving_core as rc

BOOKS = 300
LINES = {
    "Short tail, 20,000 claims": rc.SHORT_TAILED,
    "Long tail, 4,000 claims": rc.LONG_TAILED,
    "The same, two-year delays": replace(rc.LONG_TAILED, delay_mean=2, delay_shape=1.2),
    "The same, 400 claims": replace(rc.LONG_TAILED, claims_per_year=40),
}
METHODS = ("micro", "wahl", "chain_ladder")
Row = tuple[str, float, float | None, float]


def outcomes(portfolio: rc.Portfolio, day: str) -> list[Row]:
    book = rc.book_as_at(portfolio.claims, portfolio.payments, day)
    results = {method: rc.reserve(book, method) for method in METHODS}
    true = portfolio.outstanding(day)
    return [(name, one.reserve, one.prediction_se, true) for name, one in results.items()]


def simulated(line: rc.Line, seed: int) -> list[Row]:
    return outcomes(rc.simulate(line, seed=seed), "2025-12-31")


def splice(folder: Path) -> Iterable[list[Row]]:
    claims = pd.read_parquet(folder / "claims.parquet").astype({"accident_date": "datetime64[s]"})
    paid = pd.read_parquet(folder / "payments.parquet").astype({"payment_date": "datetime64[s]"})
    for _, own in claims.groupby("segment"):
        portfolio = rc.Portfolio(own, paid[paid["claim_id"].isin(own["claim_id"])], pd.DataFrame())
        yield from (outcomes(portfolio, day) for day in ("2017-12-31", "2019-12-31"))


def show(name: str, cases: Iterable[list[Row]]) -> None:
    rows = [row for case in cases for row in case]
    table = pd.DataFrame(rows, columns=["method", "reserve", "se", "true"])
    for method, own in table.groupby("method", sort=False):
        error, score = own["reserve"] / own["true"] - 1, (own["reserve"] - own["true"]) / own["se"]
        print(
            f"| {name} | `{method}` | {error.mean():+.1%} | {error.abs().mean():.1%} | "
            f"{score.mean():+.2f} | {score.std():.2f} | {np.mean(score.abs() < 1.645):.0%} |",
            flush=True,
        )


def main() -> None:
    print(
        "| Books | Method | Bias | Mean absolute error | Mean z | SD of z | 90% interval covers |"
    )
    print("|---|---|---|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for name, line in LINES.items():
            show(name, pool.map(simulated, repeat(line), range(BOOKS), chunksize=10))
    if len(sys.argv) > 1:
        show("SPLICE", splice(Path(sys.argv[1])))


if __name__ == "__main__":
    main()
