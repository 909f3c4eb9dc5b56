"""Reserves against true outcomes: on the SPLICE books, and on two simulators of our own.

python -m benchmarks.accuracy [FOLDER with SPLICE's three Parquet files] [--books N]
"""

import argparse
import sys
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import repeat
from pathlib import Path

import numpy as np
import pandas as pd

import reserving_core as rc
from benchmarks.support import size_first
from benchmarks.support.harness import report
from benchmarks.support.size_first import Kind

END = "2025-12-31"
_FLAT = (3000.0,) * len(rc.LONG_TAILED.age_edges)
BOOKS: dict[str, rc.Line | Kind] = {
    "Markov: `wahl`'s own model": replace(
        rc.LONG_TAILED, payment_mean=_FLAT, final_payment_mean=_FLAT
    ),
    "Markov: long tail": rc.LONG_TAILED,
    "Markov: short tail, 20,000 claims": rc.SHORT_TAILED,
    "Instalments": Kind(),
    "Short tail, 10,000 claims": Kind(duration=0.25, delay=0.05, claims_per_year=1000, spread=1),
    "Single payments": Kind(pattern="single", inflation=0.05),
    "Awards, settling faster": Kind(pattern="award", speeding_up=0.03),
    "Level payments, growing 15% a year": Kind(pattern="annuity", growth=0.15),
    "Two-year reporting delays": Kind(delay=2),
    "Very heavy claims": Kind(spread=1.8, duration_power=0.25),
    "400 claims": Kind(claims_per_year=40),
    "Estimates strengthened 30%": Kind(strengthening=0.3),
}
METHODS = ("micro", "chain_ladder", "micro, with case estimates", "incurred_chain_ladder", "wahl")
Case = tuple[rc.Book, float]
Row = dict[str, object]


def case(portfolio: rc.Portfolio, estimates: pd.DataFrame | None, day: str) -> Case:
    book = rc.book_as_at(portfolio.claims, portfolio.payments, day, case_estimates=estimates)
    return book, portfolio.outstanding(day)


def outcome(book: rc.Book, true: float, method: str) -> Row:
    if method in ("micro", "wahl"):
        book = replace(book, case_estimates=None)
    return reserved(book, true, method)


def reserved(book: rc.Book, true: float, method: str) -> Row:
    """A method's reserve and prediction error, beside what was later paid."""
    try:
        result = rc.reserve(book, method.partition(",")[0])
    except rc.CannotAnswer:
        return {"method": method, "true": true}
    return {"method": method, "true": true, "reserve": result.reserve, "se": result.prediction_se}


def outcomes(one: Case) -> list[Row]:
    methods = METHODS if one[0].case_estimates else (*METHODS[:2], METHODS[-1])
    return [outcome(*one, method) for method in methods]


def simulated(kind: rc.Line | Kind, seed: int) -> list[Row]:
    if isinstance(kind, Kind):
        return outcomes(case(*size_first.simulate(kind, seed), END))
    return outcomes(case(rc.simulate(kind, seed=seed), None, END))


def splice_cases(folder: Path, days: Iterable[str]) -> Iterator[Case]:
    claims, paid, estimates = (
        table.astype({name: "datetime64[s]" for name in table if name.endswith("date")})
        for name in ("claims", "payments", "case_estimates")
        for table in [pd.read_parquet(folder / f"{name}.parquet")]
    )
    for _, own in claims.groupby("segment"):
        payments, balances = (t[t["claim_id"].isin(own["claim_id"])] for t in (paid, estimates))
        yield from (
            case(rc.Portfolio(own, payments, pd.DataFrame()), balances, day) for day in days
        )


def show_header(methods: Sequence[str]) -> None:
    print(f"| Books | {' | '.join(methods)} |\n{'|---' * (len(methods) + 1)}|")


def show(name: str, cases: Iterable[list[Row]], methods: Sequence[str] = METHODS) -> pd.DataFrame:
    """Each cell: mean absolute error (bias), the 90% interval's coverage, and the stated error."""
    table = pd.DataFrame(
        [row for rows in cases for row in rows], columns=["method", "true", "reserve", "se"]
    )
    if (refused := table["reserve"].isna()).any():
        print(
            f"{name}: no answer from {table.loc[refused, 'method'].value_counts().to_dict()}",
            file=sys.stderr,
        )
    table = table[~refused]
    error = table["reserve"] / table["true"] - 1
    figures = {"error": error.abs(), "bias": error, "se": table["se"] / table["true"]}
    figures["covers"] = error.abs() < 1.645 * figures["se"]
    scores = pd.DataFrame(figures).groupby(table["method"]).mean().reindex(methods)
    cells = [
        ""
        if np.isnan(row.error)
        else f"{row.error:.1%} ({row.bias:+z.0%}), {row.covers:.0%}, {row.se:.1%}"
        for row in scores.itertuples()
    ]
    print(f"| {name} | {' | '.join(cells)} |", flush=True)
    return scores


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("splice", nargs="?", type=Path)
    parser.add_argument("--books", type=int, default=60, help="of each simulated kind")
    options, limits = parser.parse_args(), []
    show_header(METHODS)
    with ProcessPoolExecutor() as pool:
        for years in ((2017, 2019), (2015, 2018)) if options.splice else ():
            cases = splice_cases(options.splice, [f"{year}-12-31" for year in years])
            scores = 100 * show(f"SPLICE, {years[0]} and {years[1]}", pool.map(outcomes, cases))
            for method, most in zip(METHODS[::2], (8.5, 6.0) * (years[0] == 2017), strict=False):
                row = scores.loc[method]
                limits += [
                    (f"{method}: mean absolute error, %", row["error"], most),
                    (f"{method}: coverage, points from 90", round(abs(row["covers"] - 90), 6), 5),
                    (f"{method}: stated error, %", row["se"], 12.5),
                ]
        # Seeds from 1000 on were not looked at while the model was built.
        for name, kind in BOOKS.items() if options.books else ():
            show(name, pool.map(simulated, repeat(kind), range(1000, 1000 + options.books)))
    return report(limits)


if __name__ == "__main__":
    sys.exit(main())
