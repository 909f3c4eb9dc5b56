"""The commands that read extracts or run flows. Heavy imports wait until one needs them."""

import argparse
import gc
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from reserving_core.errors import ReservingError
    from tasks.project.configuration import Project


@dataclass(frozen=True)
class CommandResult:
    text: str
    data: dict[str, Any]
    error: "ReservingError | None" = None
    failed: bool = False
    """The command worked, and found a run to be unsound."""


def demo(options: argparse.Namespace) -> CommandResult:
    """Simulate a book, write its configuration, and value two quarters."""
    from tasks.project.demo import PRIOR_DATE, write_demo
    from tasks.runs import booking
    from tasks.runs.stored import Run

    config, truth = write_demo(options.folder)
    shared = vars(options) | {"config": config, "reason": "", "force": False}
    prior = Path(run(argparse.Namespace(**shared, valuation_date=PRIOR_DATE)).data["run_dir"])
    if not booking.booked_id(prior.parent) and not (earlier := Run.open(prior)).is_partial:
        booking.book(earlier, "")
    outcome = run(argparse.Namespace(**shared, valuation_date=None))
    known = ", ".join(f"{segment} {amount:,.0f}" for segment, amount in truth.items())
    text = f"{outcome.text}\nThe simulated claims go on to pay: {known}."
    return CommandResult(text, outcome.data | {"true_outstanding": truth})


def init(options: argparse.Namespace) -> CommandResult:
    """Draft a configuration from the extracts' headers and values."""
    from tasks.project.draft.config_text import write_draft

    text = write_draft(options.files, options.output)
    return CommandResult(text, {"config": str(options.output.resolve())})


def check(options: argparse.Namespace) -> CommandResult:
    """Validate the inputs, and review them as an actuary would."""
    from tasks.project.check import check

    checked = check(_project(options))
    return CommandResult(checked.text, checked.totals, checked.error)


def run(options: argparse.Namespace) -> CommandResult:
    """Run the quarter-end flow."""
    project = _project(options)
    with session(project, f"Valuation date {project.valuation_date}"):
        from flows.quarter_end import quarter_end
        from tasks.report.summary import RunSummary

        run_dir = quarter_end(
            options.config.resolve(),
            project.valuation_date,
            options.set,
            options.reason,
            options.force,
        )
    return CommandResult(RunSummary.of(run_dir).text(), {"run_dir": str(run_dir)})


def backtest(options: argparse.Namespace) -> CommandResult:
    """Reserve at past dates, and compare with what was then paid."""
    from tasks.backtest.dates import chosen_dates
    from tasks.project.configuration import load_backtest

    dates = chosen_dates(options.dates, options.first, options.last, options.every)
    project = load_backtest(options.config, options.set, datetime.now(UTC))
    with session(project, f"Valuation dates: {len(dates)}, from {dates[0]} to {dates[-1]}"):
        from flows.backtest import backtest
        from tasks.backtest.summary import BacktestSummary

        run_dir = backtest(options.config.resolve(), dates, options.set, options.force)
    return CommandResult(BacktestSummary(run_dir).text(), {"run_dir": str(run_dir)})


def serve(options: argparse.Namespace) -> CommandResult:
    """Run on a schedule, and take re-runs and backtests from Prefect's UI."""
    from flows.service.serve import serve
    from tasks.text import progress

    def ready(addresses: dict[str, Any]) -> None:
        progress.say(
            f"Serving {', '.join(addresses['deployments'])}.\n"
            f"The next quarter is due at {addresses['next_run']}.\n"
            f"The UI is at {addresses['ui']}. Ctrl-C stops the service."
        )
        if options.json:
            print(json.dumps(addresses), flush=True)

    serve(options.config, options.host, options.port, ready)
    return CommandResult("", {})


def _project(options: argparse.Namespace) -> "Project":
    from tasks.project.configuration import load_project

    return load_project(options.config, options.valuation_date, options.set, datetime.now(UTC))


@contextmanager
def session(project: "Project", greeting: str) -> Iterator[None]:
    """A Prefect server to run a flow on. Mistakes that need none are reported first."""
    from flows.runtime.server import prefect_server
    from tasks.ingest.tables.input_files import require_files
    from tasks.text import progress

    require_files(project.settings.data, project.folder)
    progress.say(greeting)
    with progress.showing_bars(), prefect_server(while_starting=_import_flows):
        gc.freeze()  # Spares the collector from walking the imported libraries again and again.
        yield


def _import_flows() -> None:
    import flows.quarter_end  # noqa: F401
