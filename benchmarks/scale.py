"""Ingest through reserve on a million claims, against pandas reading the same data from CSV."""

import sys
import tempfile
from datetime import date
from functools import partial
from pathlib import Path

from benchmarks import books
from benchmarks.harness import isolated, measure, report
from tasks import fit, reserve, triangles
from tasks.ingest import stage as ingest
from tasks.ingest.tables import input_files
from tasks.project.configuration import load_project
from tasks.store.cache import Store

CLAIMS = 1_000_000


def write(folder: Path, count: int) -> int:
    claims, payments = books.extract(count)
    for name, table in (("claims", claims), ("payments", payments)):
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


def main() -> int:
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
            ("Time, as a multiple of pandas reading the CSV", ours.seconds / baseline.seconds, 10),
            ("Peak memory in GB", ours.peak_gb, 3),
            ("Time for ten times the claims, as a multiple", ours.seconds / runs[0].seconds, 12),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
