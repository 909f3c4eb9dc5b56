"""An ordinary close against release 0.1.0, and one changed factor against a cached re-run.

python -m benchmarks.close [FOLDER with SPLICE's three Parquet files]

The book is ten SPLICE segments of about 3,600 claims with case estimates, on default settings. Each
time is that of the whole `reserving run`, with a temporary Prefect server. The release is taken
from git, and runs on the same Python and the same libraries.
"""

import io
import json
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from collections import Counter
from pathlib import Path

import pandas as pd

from benchmarks.support.harness import report

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "47b71a0"
SEGMENTS = [f"scenario{number}{letter}" for number in range(1, 6) for letter in "ab"]
TABLES = ("claims", "payments", "case_estimates")
TAILS = (1.01, 1.02, 1.03)


def write_project(splice: Path, folder: Path) -> None:
    tables = {name: pd.read_parquet(splice / f"{name}.parquet") for name in TABLES}
    claim_ids = tables["claims"].query("segment in @SEGMENTS")["claim_id"]
    lines = ["valuation_date = 2019-12-31"]
    for name, table in tables.items():
        table[table["claim_id"].isin(claim_ids)].to_parquet(folder / f"{name}.parquet", index=False)
        lines.append(f'data.{name}.path = "{name}.parquet"')
    (folder / "reserving.toml").write_text("\n".join(lines))


def install_release(folder: Path) -> Path:
    archive = ["git", "archive", "--format=zip", RELEASE]
    zipfile.ZipFile(io.BytesIO(subprocess.check_output(archive, cwd=ROOT))).extractall(folder)
    return folder


def timed_run(source: Path, project: Path, *settings: str) -> tuple[float, Path]:
    """Run the code in `source` on the project. Returns the seconds taken and the run's folder."""
    program = "import sys; from flows.cli import main; sys.exit(main())"
    command = [sys.executable, "-P", "-c", program, "run", "reserving.toml", "--json"]
    variables = os.environ | {"PYTHONPATH": str(source), "PREFECT_HOME": str(project / "prefect")}
    for name in ("PREFECT_API_URL", "PYTHONDONTWRITEBYTECODE"):
        variables.pop(name, None)
    started = time.perf_counter()
    finished = subprocess.run(
        [*command, *(f"--set={setting}" for setting in settings)],
        cwd=project,
        env=variables,
        capture_output=True,
        text=True,
    )
    seconds = time.perf_counter() - started
    if finished.returncode:
        sys.exit(finished.stderr)
    return seconds, Path(json.loads(finished.stdout)["run_dir"])


def seconds_by_stage(run: Path) -> str:
    """Summed over the jobs, which overlap. A job's cached pieces are listed again by themselves."""
    seconds: Counter[str] = Counter()
    for record in run.parents[1].glob(".cache/*/*/entry.json"):
        seconds[record.parents[1].name] += json.loads(record.read_text())["seconds"]
    return ", ".join(f"{stage} {total:.1f}" for stage, total in seconds.most_common(8))


def require_same_outputs(released: Path, ours: Path) -> None:
    """Ours must have every file of the release's run, from as many scenarios."""
    assert {path.name for path in released.iterdir()} <= {path.name for path in ours.iterdir()}
    before, after = (pd.read_parquet(run / "capital.parquet") for run in (released, ours))
    assert before["scenarios"].tolist() == after["scenarios"].tolist()
    errors = (f"{(table['scr_se'] / table['scr']).mean():.1%}" for table in (before, after))
    print("Mean Monte Carlo error of a segment's SCR: release {}, ours {}".format(*errors))


def main() -> int:
    data = Path(os.environ.get("RESERVING_TEST_DATA", ROOT.parent / "shared" / "data"))
    splice = Path(sys.argv[1]) if len(sys.argv) > 1 else data / "splice"
    with tempfile.TemporaryDirectory() as temporary:
        project = Path(temporary)
        write_project(splice, project)
        release = install_release(project / "release")
        # A first run builds Prefect's database and compiles the code, on either side.
        brief = f"data.only_segments={SEGMENTS[:1]}", "capital.scenarios=100", "run_off.draws=100"
        for source in (release, ROOT):
            timed_run(source, project, "output=first", *brief)

        earlier = timed_run(ROOT, project, "output=earlier")
        release_seconds, released = timed_run(release, project, "output=released")
        seconds, run = min(earlier, timed_run(ROOT, project))
        print(f"Release: {release_seconds:.1f} s ({seconds_by_stage(released)})")
        print(f"Ours: {seconds:.1f} s ({seconds_by_stage(run)})")
        require_same_outputs(released, run)

        setting = f"segments.{SEGMENTS[0]}.methods.chain_ladder.tail"
        turns = [
            (timed_run(ROOT, project)[0], timed_run(ROOT, project, f"{setting}={tail}")[0])
            for tail in TAILS
        ]
        cached, changed = map(min, zip(*turns, strict=True))
        print(f"Cached re-run: {cached:.1f} s. One changed tail factor: {changed:.1f} s")
    return report(
        [
            ("The close, as a share of the release's time", seconds / release_seconds, 0.25),
            ("One changed factor, as a multiple of a cached re-run", changed / cached, 1.3),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
