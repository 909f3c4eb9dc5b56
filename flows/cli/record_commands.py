"""The commands on stored runs. Only `reproduce` needs Prefect."""

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING

from flows.cli.run_commands import CommandResult, flow_session

if TYPE_CHECKING:
    from tasks.runs.stored import Run

DEFAULT_CONFIG = Path("reserving.toml")


def runs(options: argparse.Namespace) -> CommandResult:
    """List the runs."""
    from tasks.runs import listing, lookup

    rows = listing.list_runs(output := lookup.output_folder_of(options.config))
    return CommandResult(listing.runs_text(rows, output), {"runs": rows})


def diff(options: argparse.Namespace) -> CommandResult:
    """Show the figures, settings and inputs in which two runs differ."""
    from tasks.runs.diff import Differences

    first, second = _runs_named(options, 2)
    differences = Differences.between(first, second)
    text = f"First: {first.folder}\nSecond: {second.folder}\n\n{differences.text()}"
    return CommandResult(
        text, {"first": str(first.folder), "second": str(second.folder)} | vars(differences)
    )


def verify(options: argparse.Namespace) -> CommandResult:
    """Check every file of a run against its hash; with no run named, of all runs."""
    from tasks.runs import listing, lookup

    rows = [
        listing.verify(stored) for stored in lookup.runs_named(options.names, DEFAULT_CONFIG, None)
    ]
    intact = all(row["ok"] for row in rows)
    return CommandResult(
        listing.verified_text(rows), {"ok": intact, "runs": rows}, failed=not intact
    )


def book(options: argparse.Namespace) -> CommandResult:
    """Book a run for its date, and show what is booked. The next movement starts from it."""
    from tasks.report.summary import RunSummary
    from tasks.runs import booking, listing, lookup

    [run] = _runs_named(options, 1, latest=True)
    summary = RunSummary(run.folder)
    state = "is now" if booking.book(run, options.reason, options.reviewer) else "was already"
    others = listing.other_runs_of_date(run)
    lines = [f"Run {run.id} {state} booked for {run.valuation_date}.", ""]
    lines.append(summary.booking_text(others))
    if others and options.names[-1] == str(run.valuation_date):
        lines.append(
            f"\nWarning: {run.valuation_date} has {len(others) + 1:,} runs, and a date means the "
            "latest. If that was a trial, book the right run\n  with `reserving book ID --reason "
            "TEXT`."
        )
    lines += [
        f"Warning: the movement of run {stored.id} at {stored.valuation_date} starts from another "
        "run. Run that date again to start from this one."
        for stored in lookup.runs_outdated_by(run)
    ]
    data = {"run_dir": str(run.folder), **summary.booking_data(), "other_runs": others}
    return CommandResult("\n".join(lines), data)


def reproduce(options: argparse.Namespace) -> CommandResult:
    """Compute a run again from its own copy of the inputs, and compare the figures."""
    from tasks.runs.diff import figures_text

    [run] = _runs_named(options, 1)
    with flow_session(run.project(), f"Reproducing {run.folder}"):
        from flows.reproduce import reproduce

        figures = reproduce(run.folder)
    text = f"Run {run.id} is reproduced: every figure agrees."
    if figures:
        text = (
            f"{figures_text(figures)}\n\nRun {run.id} is not reproduced. Its stored figures are "
            "those shown first. "
            f"Release {run.manifest['package_version']} made it; install that to get its figures."
        )
    data = {"run_dir": str(run.folder), "ok": not figures, "figures": figures}
    return CommandResult(text, data, failed=bool(figures))


def prune(options: argparse.Namespace) -> CommandResult:
    """Free the cache's disk space. No run is touched."""
    from reserving_core.errors import InputError
    from tasks.runs import lookup
    from tasks.store import pruning
    from tasks.store.cache import Store

    if not 0 <= options.older_than < math.inf:
        raise InputError("bad_setting", "--older-than is a number of days, from 0 up.")
    count, size = pruning.prune(Store(lookup.output_folder_of(options.config)), options.older_than)
    return CommandResult(
        f"Removed {count:,} cached results, {size / 1e6:,.1f} MB.",
        {"removed": count, "bytes": size},
    )


def _runs_named(options: argparse.Namespace, count: int, latest: bool = False) -> "list[Run]":
    """Open the `count` runs that the command line names. With `latest`, a date means its latest
    run, even if another is booked.
    """
    from tasks.runs import lookup
    from tasks.runs.stored import Run

    return [
        Run.open(folder)
        for folder in lookup.runs_named(options.names, DEFAULT_CONFIG, count, latest)
    ]
