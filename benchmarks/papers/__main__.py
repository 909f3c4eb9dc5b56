"""Our figures beside the published ones, as the tables of docs/methods/papers.md.

python -m benchmarks.papers [RUNS]
"""

import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.papers import hiabu, maciak, wahl, wang_liu
from benchmarks.support.harness import report
from reserving_core.claim_level.covariates.design_matrix import COMPONENTS

Limit = tuple[str, float, float]
WAHL_TABLE_2 = {
    ("Injury", 900): (0.04, 0.9, 0.8),
    ("Injury", 90): (0.009, 6.6, 7.0),
    ("Material", 40_000): (0.0006, 0.02, 0.009),
    ("Material", 4000): (0.05, 0.25, 0.23),
}
WANG_LIU_TABLE_1 = {
    ("I", 2000): "119 144 146 177 164 157 479 314 287 262 256 242 204 205 204 84 46 37",
    ("I", 10_000): "61 62 60 64 75 71 207 118 129 126 106 119 92 86 94 35 15 15",
    ("II", 2000): "181 368 137 251 172 165 183 130 135 231 182 207 256 238 100 37 25 21",
    ("II", 10_000): "76 57 60 118 68 78 89 62 56 104 70 71 116 91 100 15 10 9",
}
"""The estimates' standard deviations, in ten-thousandths: three for each component."""
HIABU_TABLE_2 = {4: 0.009, 10: 0.0275, 20: 0.096}


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def wahl_table() -> Iterator[Limit]:
    header("Claims", "`hp`", "`hsep`", "`hse`")
    for (kind, claims), printed in WAHL_TABLE_2.items():
        hazards, months = wahl.INJURY if kind == "Injury" else wahl.MATERIAL
        ours, error = wahl.bias(hazards, months, claims, 10_000_000 // claims)
        cells = zip(ours, error, printed, strict=True)
        row(f"{claims:,} {kind.lower()}", *(f"{a:z.3f} ± {b:.3f} ({c})" for a, b, c in cells))
        # The paper's own million runs leave this much noise.
        exits = hazards[1:].sum()
        theirs = 1 / np.sqrt(hazards * claims * -np.expm1(-exits * months) / exits)
        score = np.abs(ours - printed) / np.hypot(error, theirs)
        yield f"Wahl, {claims} claims: largest gap, in errors", score.max(), 3.5


def wang_liu_table(pool: Executor, runs: int) -> Iterator[Limit]:
    columns, extra = [], []
    for (case, count), printed in WANG_LIU_TABLE_1.items():
        results = list(pool.map(partial(wang_liu.replicate, case, count), range(runs)))
        estimate, se, accuracy, plain, score = (
            np.array([one[key] for one in results]) for key in results[0]
        )
        spread, theirs = estimate.std(axis=0, ddof=1), np.array(printed.split(), float)
        columns.append(
            [
                f"{_spaced(a)} ({_spaced(b)})"
                for a, b in zip(1e4 * spread.reshape(-1, 3), theirs.reshape(-1, 3), strict=True)
            ]
        )
        gap = np.abs(estimate.mean(axis=0) - wang_liu.CASES[case].ravel())
        stated, covers = np.median(se.mean(axis=0) / spread), np.mean(np.abs(score) < 1.96)
        extra.append(
            [
                f"{gap.max():.4f}",
                f"{stated:.2f}",
                f"{np.mean(accuracy < 1):.0%}",
                f"{np.median(accuracy):.3f}",
                f"{plain.mean():+.1%}",
                f"{covers:.0%}",
            ]
        )
        yield (
            f"Wang and Liu, {case}, {count}: ours over their standard deviation",
            np.median(1e4 * spread / theirs),
            1.15,
        )
        yield (
            f"Wang and Liu, {case}, {count}: share of ratios over 1",
            float(np.mean(accuracy > 1)),
            0.5,
        )
    header("", *(f"{case}, {count:,}" for case, count in WANG_LIU_TABLE_1))
    names = [
        "Largest bias",
        "Stated standard error over standard deviation",
        "Ratio (14) under 1",
        "Its median",
        "Bias of the reserve without covariates",
        "Theorem 3's 95% interval covers",
    ]
    for at, name in enumerate([*(f"`{one}`" for one in COMPONENTS), *names]):
        row(name, *((a + b)[at] for a, b in zip(columns, extra, strict=True)))


def _spaced(values: Iterable[float]) -> str:
    return " ".join(f"{value:.0f}" for value in values)


def wang_liu_deviation() -> Iterator[Limit]:
    header("Case", "Simulated", "`wang_liu`", "Theorem 2 as printed")
    for case, truth in wang_liu.CASES.items():
        result, study = wang_liu.simulate(truth, 10_000, seed=1).at_estimates()
        simulated = study.run_off(np.random.default_rng(1), 20_000).std()
        ours, printed = result.process_se or np.nan, np.sqrt(study.true_moments(False)[1])
        row(case, *(f"{one:,.0f}" for one in (simulated, ours, printed)))
        gap = 100 * abs(ours / simulated - 1)
        yield f"Wang and Liu, {case}: closed form from simulation, %", gap, 2


def hiabu_table() -> Iterator[Limit]:
    header("Periods", "Ours", "Hiabu")
    errors = np.array(
        [hiabu.overstatement(10_000, list(HIABU_TABLE_2), seed) for seed in range(500)]
    )
    for (size, printed), ours in zip(HIABU_TABLE_2.items(), errors.T, strict=True):
        noise = ours.std() / np.sqrt(len(ours))
        row(hiabu.TIME_UNITS // size, f"{ours.mean():.1%} ± {noise:.1%}", f"{printed:.1%}")
        yield (
            f"Hiabu, {size} hundredths: gap, in errors",
            abs(ours.mean() - printed) / (noise * 2**0.5),
            3.5,
        )


def maciak_table(pool: Executor, runs: int) -> Iterator[Limit]:
    estimate, se, covered = map(
        pd.DataFrame, zip(*pool.map(maciak.replicate, range(runs)), strict=True)
    )
    header(
        "Part",
        "Term",
        "True",
        "Mean estimate",
        "Standard deviation",
        "Stated standard error",
        "Chosen",
    )
    for part, terms in maciak.TRUTH.items():
        for term, true in terms.items():
            own = estimate[part, term]
            figures = (true, own.mean(), own.std(), se[part, term].mean())
            row(
                f"`{part}`",
                f"`{term}`",
                *(f"{one:.3f}" for one in figures),
                f"{own.notna().mean():.0%}",
            )
    header(*(f"`{part}`" for part in covered))
    row(*(f"{share:.0%}" for share in covered.mean()))
    yield (
        "micro_forecast: coverage, most points from 90",
        100 * (covered.mean() - 0.9).abs().max(),
        6,
    )


def main() -> int:
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    with ProcessPoolExecutor() as pool:
        tables = (
            wahl_table(),
            wang_liu_table(pool, runs),
            wang_liu_deviation(),
            hiabu_table(),
            maciak_table(pool, runs),
        )
        return report([limit for table in tables for limit in table])


if __name__ == "__main__":
    sys.exit(main())
