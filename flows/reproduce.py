"""Compute a stored run again from its own inputs and settings, with an empty cache."""

import flows.environment  # noqa: F401  # isort: skip

import tempfile
from datetime import date
from pathlib import Path
from typing import Any

from prefect import flow

from flows.backtest import run_backtest
from flows.quarter_end import run_valuation
from flows.runtime import display
from tasks.forms.booked_history import BookedHistory
from tasks.movement.prior import NO_PRIOR
from tasks.runs import diff
from tasks.runs.stored import Run


@flow(name="reproduce", persist_result=False)
def reproduce(run_dir: Path) -> list[dict[str, Any]]:
    """Return the figures that differ. The movement needs another run, so it is left out."""
    run = Run.open(run_dir)
    with tempfile.TemporaryDirectory(prefix="reserving-", ignore_cleanup_errors=True) as output:
        project = run.project(output=output, movement={"prior": NO_PRIOR})
        if run.valuation_date:
            repeat_dir = run_valuation(project, history=BookedHistory.as_seen_by(run))
        else:
            repeat_dir = run_backtest(
                project, list(map(date.fromisoformat, run.manifest["valuation_dates"]))
            )
        display.name_run(f"Reproduce run {run.id}")
        return diff.differing_figures(run, Run.open(repeat_dir), without="movement")
