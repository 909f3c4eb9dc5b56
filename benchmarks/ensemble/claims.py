"""`ensemble` against its members on simulated claims, and how steady its weights are.

python -m benchmarks.ensemble.claims [--books 10] [--first-seed 1000] [--splice FOLDER]

Errors are mean absolute errors, in percent of what was later paid. A member that needs case
reserves is compared with the ensemble on the books that have them.
"""

import argparse
import sys
from datetime import date
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

import reserving_core as rc
from benchmarks.accuracy import splice_cases
from benchmarks.kinds import KINDS, simulate
from benchmarks.support.harness import report
from reserving_core.data.book import cut_to_valuation_date
from reserving_core.data.history import ValuationScope
from reserving_core.ensemble.settings import DEFAULT_MEMBERS
from reserving_core.methods import METHODS, outcome_of, require_result
from reserving_core.numerics.two_moment_distribution import TwoMomentDistribution
from reserving_core.results.method_input import MethodInput

SETTINGS = {name: METHODS[name].settings() for name in (*DEFAULT_MEMBERS, "ensemble")}
QUARTER_ENDS = [date(2025, 3, 31), date(2025, 6, 30), date(2025, 9, 30), date(2025, 12, 31)]
MIN_BOOKS_TO_COMPARE = 3


def results(book: rc.Book) -> dict[str, rc.ReserveResult | rc.Finding]:
    """Each member's own result, and then the ensemble's."""
    data = MethodInput(book, rc.build_triangles(book))
    known: dict[str, rc.ReserveResult | rc.Finding] = {}
    for name in SETTINGS:
        known[name] = outcome_of(name, data, SETTINGS, known)
    return known


def errors(book: rc.Book, outcome: float) -> dict[str, float]:
    """Each method's error on one book, and whether the ensemble's range covers the outcome."""
    answers = {name: one for name, one in results(book).items() if not isinstance(one, rc.Finding)}
    row = {name: 100 * abs(one.reserve / outcome - 1) for name, one in answers.items()}
    own = answers["ensemble"]
    percentile = TwoMomentDistribution(own.reserve, own.prediction_se or 0).cdf(outcome)
    return row | {"covers": 100.0 * (abs(percentile - 0.5) < 0.45)}


def summary(books: pd.DataFrame) -> dict[str, object]:
    """One kind's errors, with the member that does best against the ensemble on the same books."""
    ratios = {
        name: books["ensemble"][books[name].notna()].mean() / books[name].mean()
        for name in DEFAULT_MEMBERS
        if name in books and books[name].count() >= MIN_BOOKS_TO_COMPARE
    }
    best = max(ratios, key=ratios.__getitem__)
    means = books[["ensemble", "micro", "chain_ladder", "covers"]].mean().to_dict()
    return means | {"best member": best, "its books": books[best].count(), "ratio": ratios[best]}


def weight_changes(kind: str, seed: int) -> list[tuple[float, float]]:
    """From each quarter to the next: the share of the weight that moves, and its effect.

    Both are in percent of the reserve.
    """
    records, tables = simulate(kind, seed).records, []
    for day in QUARTER_ENDS:
        book = cut_to_valuation_date(records, ValuationScope(day))
        weights = require_result(results(book)["ensemble"]).weights
        assert weights is not None
        tables.append(weights.set_index(["origin", "member"]))
    changes = []
    for before, after in pairwise(tables):
        change = after["weight"] - before["weight"]
        reserve = (after["weight"] * after["reserve"]).groupby("origin").sum()
        moved = change.abs().groupby("origin").sum() / 2
        effect = (change * after["reserve"]).sum() / reserve.sum()
        changes.append((100 * np.average(moved, weights=reserve.abs()), 100 * abs(effect)))
    return changes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--books", type=int, default=10, help="of each kind")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--splice", type=Path, help="the folder with SPLICE's three Parquet files")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.books)
    tables = {}
    for kind in KINDS:
        cases = (simulate(kind, seed) for seed in seeds)
        tables[kind] = pd.DataFrame([errors(case.book, case.outcome) for case in cases])
    overall = summary(pd.concat(tables.values(), ignore_index=True))
    if options.splice:
        books = splice_cases(options.splice, ["2019-12-31"])
        tables["SPLICE"] = pd.DataFrame([errors(*case) for case in books])
    table = pd.DataFrame([*map(summary, tables.values()), overall], [*tables, "All kinds"])
    print(table.round(2).to_string(), flush=True)

    changes = [one for kind in list(KINDS)[::4] for one in weight_changes(kind, seeds[0])]
    for name, values in zip(("Weight moved", "Its effect"), np.transpose(changes), strict=True):
        print(f"{name} in a quarter: median {np.median(values):.1f}%, largest {values.max():.1f}%")
    all_kinds = table.loc["All kinds"]
    return report(
        [
            ("Error, against that of micro", all_kinds["ensemble"] / all_kinds["micro"], 1),
            *((f"{kind}: against its best member", table["ratio"][kind], 1.2) for kind in KINDS),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
