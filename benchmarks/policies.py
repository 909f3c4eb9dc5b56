"""`wang_liu` on a million policies with five covariates, against statsmodels' frequency GLM alone.

python -m benchmarks.policies
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm

import reserving_core as rc
from benchmarks.papers import wang_liu
from benchmarks.support.harness import isolated, measure, report

POLICIES, COVARIATES = 1_000_000, [f"x{at}" for at in range(1, 6)]
TABLES = ("claims", "payments", "policies")


def write(folder: Path, frequency: float) -> int:
    """The paper's case I, with three more covariates and the given claims per policy-year."""
    truth = np.hstack([wang_liu.CASES["I"], np.tile([0.1, -0.1, 0.05], (6, 1))])
    truth[0, 0] = np.log(frequency)
    study = wang_liu.simulate(truth, POLICIES, seed=1)
    for name in TABLES:
        getattr(study, name).to_parquet(folder / f"{name}.parquet")
    return len(study.claims)


def ours(folder: Path) -> None:
    """From the files to the reserve: six regressions, and all again without covariates."""
    claims, payments, policies = (pd.read_parquet(folder / f"{name}.parquet") for name in TABLES)
    book = rc.book_as_at(claims, payments, wang_liu.END, policies=policies, covariates=COVARIATES)
    rc.reserve(book, "wang_liu")


def peer(folder: Path) -> None:
    claims, policies = (pd.read_parquet(folder / f"{name}.parquet") for name in TABLES[::2])
    reported = claims.loc[claims["report_date"] <= wang_liu.END, "policy_id"]
    term = policies["end_date"].clip(upper=pd.Timestamp(wang_liu.END)) - policies["start_date"]
    counts, design = (
        np.bincount(reported, minlength=POLICIES),
        sm.add_constant(policies[COVARIATES]),
    )
    sm.GLM(counts, design, sm.families.Poisson(), exposure=(term.dt.days + 1) / 365.25).fit()


def main() -> int:
    rows: list[tuple[str, float, float]] = []
    for frequency in (0.1, 1.0):
        with tempfile.TemporaryDirectory() as name:
            label = f"{isolated(write, Path(name), frequency):,} claims"
            own, other = measure(partial(ours, Path(name)), partial(peer, Path(name)), repeats=2)
        print(f"{label}: ours {own.seconds:.1f} s, statsmodels {other.seconds:.1f} s")
        rows += [
            (f"{label}: time against the frequency GLM", own.seconds / other.seconds, 5),
            (f"{label}: peak memory in GB", own.peak_gb, 3),
        ]
    return report(rows)


if __name__ == "__main__":
    sys.exit(main())
