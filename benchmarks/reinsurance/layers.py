"""A layer's ceded reserve against what the layer later pays, over the twenty SPLICE books.

python -m benchmarks.reinsurance.layers FOLDER [--dates 2017-12-31 2019-12-31]
"""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import reserving_core as rc
from benchmarks.support.harness import report

LAYERS = ((400_000, 1_000_000), (2_000_000, 500_000))
"""Each retention and limit: a working layer, and a high, thin one."""


def splice_books(folder: Path) -> Iterator[tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]]:
    """Each book's claims, payments and case estimates, run off in full."""
    claims, payments, estimates = (
        pd.read_parquet(folder / f"{name}.parquet")
        for name in ("claims", "payments", "case_estimates")
    )
    for _, own in claims.groupby("segment"):
        ids = own["claim_id"]
        yield (
            own,
            payments[payments["claim_id"].isin(ids)],
            estimates[estimates["claim_id"].isin(ids)],
        )


def later_recoveries(
    claims: pd.DataFrame, payments: pd.DataFrame, day: str, retention: float, limit: float
) -> tuple[float, float]:
    """What the layer pays after `day` on accidents up to it, and that times its years to wait."""
    covered = claims.loc[pd.to_datetime(claims["accident_date"]) <= day, "claim_id"]
    own = payments[payments["claim_id"].isin(covered)].sort_values(["claim_id", "payment_date"])
    paid = own.groupby("claim_id")["amount"].cumsum()
    recovery = (paid - retention).clip(0, limit) - (paid - own["amount"] - retention).clip(0, limit)
    years = (pd.to_datetime(own["payment_date"]) - pd.Timestamp(day)).dt.days / 365.25
    return recovery[years > 0].sum(), (recovery * years)[years > 0].sum()


def outcomes(folder: Path, day: str) -> pd.DataFrame:
    """A row for each book and layer."""
    rows = []
    for claims, payments, estimates in splice_books(folder):
        book = rc.book_as_at(claims, payments, day, case_estimates=estimates)
        books = {"with": book, "without": replace(book, case_estimates=None)}
        results = {name: rc.reserve(one, grain="quarter") for name, one in books.items()}
        for retention, limit in LAYERS:
            layer = rc.Treaty(name="XL", kind="excess_of_loss", retention=retention, limit=limit)
            with_estimates, without = (
                rc.reinsure(books[name], results[name], [layer], grain="quarter") for name in books
            )
            paid, paid_years = later_recoveries(claims, payments, day, retention, limit)
            flows = with_estimates.cash_flows
            years = (flows["period_end"] - pd.Timestamp(day)).dt.days / 365.25 - 1 / 8
            rows.append(
                {
                    "layer": f"{limit:,} over {retention:,}",
                    "paid": paid,
                    "ceded": with_estimates.ceded,
                    "without": without.ceded,
                    "case": with_estimates.by_origin["ceded_case_reserve"].sum(),
                    "paid_years": paid_years,
                    "ceded_years": flows["ceded"] @ years,
                    "gross": with_estimates.gross,
                    "gross_years": flows["gross"] @ years,
                }
            )
    return pd.DataFrame(rows)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("splice", type=Path)
    parser.add_argument("--dates", nargs="+", default=["2017-12-31", "2019-12-31"])
    options, limits = parser.parse_args(), []
    print(
        "| Layer | Date | Later paid, millions | Ceded reserve | Without case estimates "
        "| On case estimates | Mean term: gross, ceded, actual |\n|---|---|---|---|---|---|---|"
    )
    for day in options.dates:
        totals = outcomes(options.splice, day).groupby("layer", sort=False).sum()
        errors = totals[["ceded", "without", "case"]].div(totals["paid"], axis=0) - 1
        for layer, row in totals.iterrows():
            terms = [row[f"{name}_years"] / row[name] for name in ("gross", "ceded", "paid")]
            cells = [
                layer,
                day,
                f"{row['paid'] / 1e6:,.0f}",
                *map("{:+.1%}".format, errors.loc[layer]),
            ]
            print(f"| {' | '.join(cells)} | {', '.join(map('{:.1f}'.format, terms))} |", flush=True)
        ceded, _, case = 100 * np.abs(errors.iloc[0])
        limits.append((f"{day}: error of the working layer, %", ceded, min(10, case)))
    return report(limits)


if __name__ == "__main__":
    sys.exit(main())
