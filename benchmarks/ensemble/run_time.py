"""A whole `reserving run` with `ensemble` against one with `micro`, on an ordinary close.

python -m benchmarks.ensemble.run_time FOLDER with SPLICE's three Parquet files
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.close import ROOT, SEGMENTS, seconds_by_stage, timed_run, write_project
from benchmarks.support.harness import report


def main() -> int:
    seconds = {}
    with tempfile.TemporaryDirectory() as temporary:
        project = Path(temporary)
        write_project(Path(sys.argv[1]), project)
        # A first run builds Prefect's database and compiles the code.
        brief = f"data.only_segments={SEGMENTS[:1]}", "capital.scenarios=100", "run_off.draws=100"
        timed_run(ROOT, project, "output=first", *brief)
        for method in ("micro", "ensemble"):
            settings = f"output={method}", f"methods.selected={method}"
            seconds[method], run = timed_run(ROOT, project, *settings)
            print(f"{method}: {seconds[method]:.1f} s ({seconds_by_stage(run)})", flush=True)
    ratio = seconds["ensemble"] / seconds["micro"]
    return report([("A run with ensemble, as a multiple of one with micro", ratio, 2)])


if __name__ == "__main__":
    sys.exit(main())
