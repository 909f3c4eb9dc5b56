"""Reserves against true outcomes, on each kind of simulated book.

python -m benchmarks.kinds [--kinds storm annuities] [--books 20] [--methods micro ensemble]

Each cell gives the mean absolute error, the bias in brackets, the coverage of the 90% range and the
mean stated error. All but the coverage are shares of the outcome.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import pandas as pd

from benchmarks import accuracy
from benchmarks.kinds import KINDS, simulate
from benchmarks.support.harness import report

YARDSTICK = "chain_ladder"
SHOWN_APART = ("few_large", "plain", "changing_mix")
"""Kinds left out of the total. One is too small to be a book, one has no feature, and the last is
an extreme form of `growing`."""


def outcomes(kind: str, seed: int, methods: list[str]) -> list[accuracy.Row]:
    case = simulate(kind, seed)
    return [accuracy.reserved(case.book, case.outcome, method) for method in methods]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--books", type=int, default=20, help="of each kind")
    parser.add_argument("--methods", nargs="+", default=["micro"], help="the first is judged")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    judged, methods = options.methods[0], list(dict.fromkeys([*options.methods, YARDSTICK]))
    seeds = range(options.first_seed, options.first_seed + options.books)

    limits: list[tuple[str, float, float]] = []
    in_total: list[list[accuracy.Row]] = []
    accuracy.show_header(methods)
    with ProcessPoolExecutor(options.workers) as pool:
        for kind in options.kinds:
            cases = list(pool.map(partial(outcomes, kind, methods=methods), seeds))
            bias = accuracy.show(kind, cases, methods).loc[judged, "bias"]
            limits.append((f"{kind}: size of the bias, %", 100 * abs(bias), 5))
            in_total += cases if kind not in SHOWN_APART else []
    if in_total:
        limits += _overall_limits(accuracy.show("All kinds", in_total, methods), judged)
    return report(limits)


def _overall_limits(scores: pd.DataFrame, judged: str) -> list[tuple[str, float, float]]:
    own, yardstick = scores.loc[judged], scores.loc[YARDSTICK]
    return [
        ("Error, against that of paid chain ladder", own["error"] / yardstick["error"], 0.5),
        ("Coverage, points from 90", round(abs(100 * own["covers"] - 90), 6), 5),
        ("Stated error, %", 100 * own["se"], 15),
    ]


if __name__ == "__main__":
    sys.exit(main())
