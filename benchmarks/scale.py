"""Ingest through reserve on a million claims, against pandas reading the same data from CSV.

python -m benchmarks.scale [--ten-million]

That option measures the whole command on 10,000,000 claims instead, with capital and the report.
Simulating that book takes a few minutes and about 10 GB.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from datetime import date
from functools import partial
from pathlib import Path

from benchmarks.support import books
from benchmarks.support.harness import isolated, measure, report
from tasks import fit, reserve, triangles
from tasks.ingest import stage as ingest
from tasks.ingest.tables import input_files
from tasks.project.configuration import load_project
from tasks.store.cache import Store

CLAIMS = 1_000_000


def write(folder: Path, count: int, with_csv: bool = True) -> int:
    claims, payments = books.extract(count)
    for name, table in (("claims", claims), ("payments", payments)):
        if with_csv:
            table.to_csv(folder / f"{name}.csv", index=False)
        table.to_parquet(folder / f"{name}.parquet", index=False)
    books.write_config(folder, "reserving", "claims.parquet", "payments.parquet")
    return len(payments)


def ingest_through_reserve(folder: Path) -> dict[str, float]:
    """The flow's own jobs on an empty store, hashing and writing included, without Prefect."""
    project = load_project(folder / "reserving.toml", None, [], date.today())
    settings = project.settings
    with tempfile.TemporaryDirectory() as output:
        store = Store(Path(output))
        inputs = input_files.locate_input_files(settings.data, folder, Path(output))
        ingested = store.compute(ingest.job(settings.data, inputs, project.valuation_date, 12))
        [(name, book)] = ingest.books(ingested, []).items()
        built = store.compute(triangles.job(name, book, settings.triangles))
        fitted = store.compute(fit.job(name, book, settings.methods))
        job = reserve.job(name, book, built, fitted, settings.methods, ingest.yield_curve(ingested))
        entries = [ingested, built, fitted, store.compute(job)]
    return {entry.stage: entry.seconds for entry in entries}


def whole_command(folder: Path) -> tuple[float, float, float]:
    """Run `reserving run` on an empty cache. Returns its seconds, the ingest's, and its peak GB."""
    program = "import sys; from flows.cli import main; sys.exit(main())"
    with tempfile.TemporaryDirectory() as output:
        settings = f"--set=output={output}", "--set=capital.scenarios=10000"
        command = [sys.executable, "-c", program, "run", str(folder / "reserving.toml"), *settings]
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        assert status == 0, command
        [record] = Path(output).glob(".cache/ingest/*/entry.json")
        return seconds, json.loads(record.read_text())["seconds"], usage.ru_maxrss * 1024 / 1e9


def ten_million() -> int:
    ingest_seconds = []
    for count in (CLAIMS, 10 * CLAIMS):
        with tempfile.TemporaryDirectory() as temporary:
            isolated(write, Path(temporary), count, False)
            runs = [whole_command(Path(temporary)) for _ in range(2)]
        seconds, fastest_ingest, _ = map(min, zip(*runs, strict=True))
        peak_gb = max(gb for *_, gb in runs)
        ingest_seconds.append(fastest_ingest)
        print(f"{count:,} claims: {seconds:.0f} s, ingest {fastest_ingest:.1f} s, {peak_gb:.1f} GB")
    growth = ingest_seconds[1] / ingest_seconds[0]
    return report(
        [("Peak memory in GB", peak_gb, 4), ("Ingest, as a multiple of a million's", growth, 11)]
    )


def main() -> int:
    if "--ten-million" in sys.argv:
        return ten_million()
    runs = []
    for count in (CLAIMS // 10, CLAIMS):
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            payments = isolated(write, folder, count)
            works = (books.read_with_pandas, ingest_through_reserve)
            baseline, ours = measure(*(partial(work, folder) for work in works))
            runs.append(ours)
        print(f"{count:,} claims and {payments:,} payments")
        print(f"  pandas {baseline.seconds:.2f} s; ours {ours.seconds:.2f} s: {ours.detail}")
    return report(
        [
            ("Time, as a multiple of pandas reading the CSV", ours.seconds / baseline.seconds, 5),
            ("Peak memory in GB", ours.peak_gb, 3),
            ("Time for ten times the claims, as a multiple", ours.seconds / runs[0].seconds, 12),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
