"""Reserves by accident, underwriting and report year, against what simulated claims later pay.

Run it as `python -m benchmarks.origin_bases`. Each figure is the total of the books' reserves over
the total that their accidents up to the valuation date later pay. Policies are annual.
"""

import argparse
from collections import defaultdict
from contextlib import suppress
from typing import get_args

import numpy as np
import pandas as pd

import reserving_core as rc
from reserving_core.data.periods import OriginBasis

LINES = {"short": rc.SHORT_TAILED, "long": rc.LONG_TAILED}
FIRST_DAY = "2005-01-01"
DATES = ("2024-12-31", "2024-06-30")


def annual_policies(line: rc.Line, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate the claims and payments of policies that are written evenly from `FIRST_DAY`."""
    portfolio = rc.simulate(line, start=FIRST_DAY, years=20, seed=seed)
    days_in_force = np.random.default_rng(seed).integers(365, size=len(portfolio.claims))
    inception = portfolio.claims["accident_date"] - pd.to_timedelta(days_in_force, "D")
    claims = portfolio.claims.assign(inception_date=inception)[inception >= FIRST_DAY]
    return claims, portfolio.payments.merge(claims)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--books", type=int, default=40)
    parser.add_argument("--methods", nargs="+", default=["chain_ladder"])
    arguments = parser.parse_args()
    outcomes = defaultdict(list)
    for name, line in LINES.items():
        for seed in range(arguments.books):
            claims, payments = annual_policies(line, seed)
            for day in DATES:
                book = rc.book_as_at(claims, payments, day)
                is_owed = (payments["accident_date"] <= day) & (payments["payment_date"] > day)
                truth = payments.loc[is_owed, "amount"].sum()
                for basis in get_args(OriginBasis):
                    triangles = rc.build_triangles(book, origin_basis=basis)
                    plain = rc.triangles_from_arrays(triangles.paid, first_origin=2005)
                    cases = {"uncorrected": (plain, "chain_ladder")}
                    cases |= {method: (book, method) for method in arguments.methods}
                    for label, (data, method) in cases.items():
                        on_basis: OriginBasis = basis if data is book else "accident"
                        with suppress(rc.CannotAnswer):
                            result = rc.reserve(data, method, origin_basis=on_basis)
                            error = result.prediction_se or np.nan
                            outcomes[name, day, label, basis].append((result.reserve, error, truth))
    for case, rows in sorted(outcomes.items()):
        reserve, error, truth = np.transpose(rows)
        covered = np.mean(np.abs(reserve - truth) < 1.96 * error)
        print(*case, f"{reserve.sum() / truth.sum():.3f}, within 1.96 errors {covered:.0%}")


if __name__ == "__main__":
    main()
