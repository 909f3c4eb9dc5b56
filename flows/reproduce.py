"""Compute a stored run again from its own inputs and settings, with an empty cache."""

import flows.environment  # noqa: F401  # isort: skip

import tempfile
from datetime import date
from pathlib import Path
from typing import Any

from prefect import flow

from flows import display
from flows.backtest import replay
from flows.quarter_end import value
from tasks.movement.prior import NONE
from tasks.runs import diff
from tasks.runs.stored import Run


@flow(name="reproduce", persist_result=False)
def reproduce(run_dir: Path) -> list[dict[str, Any]]:
    """Returns the figures that differ. The movement, which needs another run, is left out."""
    run = Run.open(run_dir)
    with tempfile.TemporaryDirectory(prefix="reserving-") as output:
        project = run.project(output=output, movement={"prior": NONE})
        if run.valuation_date:
            again = value(project)
        else:
            again = replay(project, list(map(date.fromisoformat, run.manifest["valuation_dates"])))
        display.name_run(f"Reproduce run {run.id}")
        return diff.figures(run, Run.open(again), without="movement")
