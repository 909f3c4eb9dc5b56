"""How much treaties add to a whole run from the command line: on the demo, and a million claims.

python -m benchmarks.reinsurance.run_time [--claims N] [--repeats N]

It counts the CPU time of the command and of its own Prefect server, from an empty cache.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.support import books
from benchmarks.support.harness import isolated, report
from tasks.project.demo import write_demo

TREATIES = """
[[reinsurance]]
kind = "excess_of_loss"
retention = 250000
limit = 250000
aggregate_deductible = 1000000

[[reinsurance]]
kind = "excess_of_loss"
retention = 500000
limit = 4500000

[[reinsurance]]
kind = "quota_share"
share = 0.2
accidents_from = 2022-01-01
"""
_COMMAND = "import sys; from flows.cli.parser import main; sys.exit(main(sys.argv[1:]))"


def write_large_book(folder: Path, count: int) -> Path:
    """A long-tailed book with the default methods and capital, and three treaties."""
    for name, table in zip(("claims", "payments"), books.extract(count), strict=True):
        table.to_parquet(folder / f"{name}.parquet", index=False)
    config = folder / "reserving.toml"
    config.write_text(
        f'valuation_date = {books.VALUATION_DATE}\ndata.claims.path = "claims.parquet"\n'
        f'data.payments.path = "payments.parquet"\n{TREATIES}'
    )
    return config


def cpu_seconds(config: Path, *options: str) -> float:
    shutil.rmtree(config.parent / "runs", ignore_errors=True)
    before = os.times()
    command = [sys.executable, "-c", _COMMAND, "run", str(config), *options]
    subprocess.run(command, check=True, capture_output=True)
    after = os.times()
    return (
        after.children_user + after.children_system - before.children_user - before.children_system
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--claims", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    options, limits = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        configs = {
            "The demo": write_demo(folder / "demo")[0],
            f"{options.claims:,} claims": isolated(write_large_book, folder, options.claims),
        }
        for name, config in configs.items():
            pairs = [
                (cpu_seconds(config), cpu_seconds(config, "--set=reinsurance=[]"))
                for _ in range(options.repeats)
            ]
            net, gross = map(min, zip(*pairs, strict=True))
            print(f"{name}: {net:.1f} s with treaties, {gross:.1f} s without", flush=True)
            limits.append((f"{name}: time with treaties, as a multiple", net / gross, 1.5))
    return report(limits)


if __name__ == "__main__":
    sys.exit(main())
