"""The 772 Schedule P triangles in one run, against the same calculations in a plain loop.

python -m benchmarks.many_segments FILE, with the Casualty Actuarial Society's data as CSV
"""

import contextlib
import subprocess
import sys
import tempfile
import time
from datetime import date
from pathlib import Path

import pandas as pd

import reserving_core as rc
from benchmarks.support.harness import report
from tasks.ingest.reading import read_inputs
from tasks.ingest.tables.input_files import locate_input_files
from tasks.project.configuration import load_project
from tasks.store.cache import read_json

NAMES = [
    "chain_ladder",
    "incurred_chain_ladder",
    "odp",
    "bornhuetter_ferguson",
    "cape_cod",
    "smoothed_chain_ladder",
    "gaussian_cumulative",
    "gaussian_incremental",
]
CONFIG = """
valuation_date = 2007-12-31
[methods]
run = {names}
fallback = "cape_cod"
bornhuetter_ferguson.loss_ratio = 0.7
[data.triangles]
path = '{path}'
cumulative = true
[data.triangles.columns]
segment = ["GRCODE", "LOB"]
origin = "AccidentYear"
development = "DevelopmentLag"
paid = "CumPaidLoss"
incurred = "IncurredLosses"
premium = "EarnedPremNet"
"""


def plain_loop(config: Path) -> float:
    """Seconds for the mathematics alone, on triangles that are already in memory."""
    project = load_project(config, None, [], date.today())
    data, methods = project.settings.data, project.settings.methods
    inputs = locate_input_files(data, config.parent, config.parent)
    triangles = [one for _, one in read_inputs(data, inputs, project.valuation_date, 12).books()]
    started = time.perf_counter()
    for own in triangles:
        assert isinstance(own, rc.Triangles)
        for name, settings in methods.own_settings().items():
            with contextlib.suppress(rc.CannotAnswer):
                result = rc.reserve(own, name, **vars(settings))
                if name == methods.selected:
                    rc.one_year_risk(result)
    return time.perf_counter() - started


def main() -> int:
    with tempfile.TemporaryDirectory() as temporary:
        config = Path(temporary, "reserving.toml")
        config.write_text(CONFIG.format(names=NAMES, path=Path(sys.argv[1]).resolve()))
        loop, started = plain_loop(config), time.perf_counter()
        command = [str(Path(sys.executable).with_name("reserving")), "run", str(config)]
        subprocess.run(command, check=True, capture_output=True)
        whole = time.perf_counter() - started
        [run] = Path(temporary).glob("runs/*/run=*")
        reserves = pd.read_parquet(run / "reserves.parquet")
        stages = sum(stage["seconds"] for stage in read_json(run / "manifest.json")["stages"])
    answers = reserves.groupby("method", sort=False)[["reserve", "prediction_se"]].count()
    print(f"{reserves['segment'].nunique()} triangles, of which these get a figure:\n{answers}")
    print(
        f"Plain loop {loop:.0f} s; the whole command {whole:.0f} s, {stages:.0f} s of it in stages"
    )
    print(f"With reading, the cache's files and the report, the run adds {whole - loop:.0f} s")
    return report([("Orchestration: seconds outside the stages' own work", whole - stages, 60)])


if __name__ == "__main__":
    sys.exit(main())
