"""Forty quarterly dates on 100,000 claims against one run; and the Schedule P backtest, if given.

python -m benchmarks.backtest [FILE with the Casualty Actuarial Society's data as CSV]
"""

import json
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd

import reserving_core as rc
from benchmarks import many_segments
from benchmarks.support import books
from benchmarks.support.harness import report
from tasks.backtest.summary import scores_table
from tasks.store.cache import read_json

NEED_LOSS_RATIO = ("incurred_bornhuetter_ferguson", "expected_loss_ratio")
FURTHER = (
    *NEED_LOSS_RATIO,
    "benktander",
    "incurred_cape_cod",
    "incurred_benktander",
    "munich_chain_ladder",
    "paid_and_incurred",
    "changing_settlement_rate",
)
"""The methods that Schedule P scores besides those of `many_segments`."""


def reserving(*arguments: object) -> tuple[float, Path]:
    command = [Path(sys.executable).with_name("reserving"), *arguments, "--json"]
    started = time.perf_counter()
    done = subprocess.run(list(map(str, command)), check=True, capture_output=True, text=True)
    return time.perf_counter() - started, Path(json.loads(done.stdout)["run_dir"])


def speed(folder: Path) -> int:
    line = replace(rc.LONG_TAILED, claims_per_year=100_000 / 13, growth=0)
    portfolio = rc.simulate(line, start="2013-01-01", years=13)
    for name in ("claims", "payments"):
        getattr(portfolio, name).to_csv(folder / f"{name}.csv", index=False)
    books.write_config(folder, "reserving", "claims.csv", "payments.csv")
    config, dates = (
        folder / "reserving.toml",
        ["--from=2016-03-31", "--to=2025-12-31", "--every=quarter"],
    )
    # The first start of a temporary server may have to build its database, so one is thrown away.
    runs = [reserving("run", config, f"--set=output=run-{turn}") for turn in range(2)]
    (one, run), (forty, backtest) = min(runs), reserving("backtest", config, *dates)
    stages = [
        sum(s["seconds"] for s in read_json(at / "manifest.json")["stages"])
        for at in (run, backtest)
    ]
    print(f"One run {one:.0f} s, {stages[0]:.1f} s of it in stages; forty dates {forty:.0f} s")
    return report([("Forty dates, as a multiple of one run", forty / one, 10)])


def schedule_p(folder: Path, path: Path) -> None:
    """The complete squares whose upper triangles are positive, at 2007, without bulk reserves."""
    cells = pd.read_csv(path)
    known = cells["AccidentYear"] + cells["DevelopmentLag"] <= 2008
    sound = ~known | (cells[["CumPaidLoss", "IncurredLosses", "EarnedPremNet"]] > 0).all(axis=1)
    chosen = sound.groupby([cells["GRCODE"], cells["LOB"]]).transform("sum") == 100
    cells["IncurredLosses"] -= cells["BulkLoss"]
    cells[chosen].to_csv(squares := folder / "squares.csv", index=False)
    config = folder / "squares.toml"
    config.write_text(
        many_segments.CONFIG.format(names=[*many_segments.NAMES, *FURTHER], path=squares)
    )
    settings = [f"--set=methods.{name}.loss_ratio=0.7" for name in NEED_LOSS_RATIO]
    _, run = reserving(
        "backtest", config, "--dates=2007-12-31", "--set=methods.odp.draws=0", *settings
    )
    ranking = pd.read_parquet(run / "backtest_ranking.parquet")
    # The ranking leaves out a square that any method declines. Here each keeps all that it answers.
    cases = pd.read_parquet(run / "backtest.parquet").dropna(subset=["predicted", "actual"])
    sizes = cases.assign(miss=cases["predicted"] - cases["actual"])[["miss", "actual"]].abs()
    totals = sizes.groupby([cases["horizon"], cases["method"]]).sum()
    ranking = ranking.join(totals, on=["horizon", "method"])
    ranking["weighted_absolute_error"] = ranking["miss"] / ranking["actual"]
    grid = scores_table(ranking, ["horizon", "method"])
    medians = [f"{value:.1%}" for value in ranking["median_absolute_error"]]
    for row, median in zip([grid.header, *grid.rows], ["Median error", *medians], strict=True):
        print(f"| {' | '.join([*row, median])} |")


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        if len(sys.argv) > 1:
            schedule_p(Path(folder), Path(sys.argv[1]))
        return speed(Path(folder))


if __name__ == "__main__":
    sys.exit(main())
