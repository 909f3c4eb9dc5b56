"""The commands that read extracts or run flows.

Each function is one command, and its docstring is that command's help. They import what they need
only when called, so that `--help` and `check` never wait for Prefect.
"""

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
    """What a command prints, and how it ends."""

    text: str
    data: dict[str, Any]
    """What `--json` prints."""
    error: "ReservingError | None" = None
    """A refusal of the input or the settings, which gives exit code 2."""
    failed: bool = False
    """The command worked, but found a run damaged or not reproducible. This gives exit code 1."""


def demo(options: argparse.Namespace) -> CommandResult:
    """Simulate a book, write its configuration, and value two quarters."""
    from tasks.project.demo import PRIOR_DATE, write_demo
    from tasks.runs import booking
    from tasks.runs.stored import Run

    config, truth = write_demo(options.folder)
    run_options = vars(options) | {"config": config, "reason": "", "force": False}
    prior_result = run(argparse.Namespace(**run_options, valuation_date=PRIOR_DATE))
    prior = Run.open(Path(prior_result.data["run_dir"]))
    if not booking.booked_id(prior.folder.parent) and not prior.is_partial:
        booking.book(prior, "")
    result = run(argparse.Namespace(**run_options, valuation_date=None))
    amounts = ", ".join(f"{segment} {amount:,.0f}" for segment, amount in truth.items())
    text = f"{result.text}\nThe simulated claims go on to pay: {amounts}."
    text += f'\nTo review it, select factors and book it, use `reserving serve "{config}"`.'
    return CommandResult(text, result.data | {"true_outstanding": truth})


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
    with flow_session(project, f"Valuation date {project.valuation_date}"):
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
    with flow_session(project, f"Valuation dates: {len(dates)}, from {dates[0]} to {dates[-1]}"):
        from flows.backtest import backtest
        from tasks.backtest.summary import BacktestSummary

        run_dir = backtest(options.config.resolve(), dates, options.set, options.force)
    return CommandResult(BacktestSummary(run_dir).text(), {"run_dir": str(run_dir)})


def serve(options: argparse.Namespace) -> CommandResult:
    """Run on a schedule, and serve the review page and Prefect's UI."""
    from flows.service.serve import serve
    from tasks.text import progress

    def ready(addresses: dict[str, Any]) -> None:
        progress.say(
            f"Serving {', '.join(addresses['deployments'])}.\n"
            f"The next quarter is due at {addresses['next_run']}.\n"
            f"The review page is at {addresses['review']}\n"
            f"Prefect's UI is at {addresses['ui']}\n"
            "Ctrl-C stops the service."
        )
        if options.json:
            print(json.dumps(addresses), flush=True)

    serve(options.config, options.host, options.port, ready, options.review_port)
    return CommandResult("", {})


def _project(options: argparse.Namespace) -> "Project":
    from tasks.project.configuration import load_project

    return load_project(options.config, options.valuation_date, options.set, datetime.now(UTC))


@contextmanager
def flow_session(project: "Project", greeting: str) -> Iterator[None]:
    """Provide a Prefect server and progress bars. A missing input file is reported first."""
    from flows.runtime.server import prefect_server
    from tasks.ingest.tables.input_files import require_files
    from tasks.runs.service_address import running_service
    from tasks.text import progress

    require_files(project.settings.data, project.folder)
    progress.say(greeting)
    service = running_service(project.output)
    server = prefect_server(None, _import_flows, service.api if service else None)
    with progress.showing_bars(), server:
        gc.freeze()  # Spares the collector from walking the imported libraries again and again.
        yield


def _import_flows() -> None:
    import flows.quarter_end  # noqa: F401
