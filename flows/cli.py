"""The `reserving` command. Heavy imports wait until a command needs them."""

import argparse
import gc
import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from reserving_core.errors import ReservingError
    from tasks.config import Project


@dataclass(frozen=True)
class Outcome:
    text: str
    data: dict[str, Any]
    error: "ReservingError | None" = None


def main(arguments: Sequence[str] | None = None) -> int:
    """Exits with 0 on success, 2 on bad input or settings, and 1 otherwise."""
    options = _parser().parse_args(arguments)
    for stream in (sys.stdout, sys.stderr):
        # A Windows console may be unable to show a segment's name.
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    from reserving_core.errors import ReservingError

    try:
        outcome: Outcome = options.command(options)
    except ReservingError as error:
        outcome = Outcome("", {}, error)
    except KeyboardInterrupt:
        print("Interrupted. Finished stages are kept for the next run.", file=sys.stderr)
        return 130
    except (OSError, MemoryError) as error:
        print(f"Error: {str(error) or 'out of memory'}. Finished stages are kept.", file=sys.stderr)
        return 1
    if outcome.text:
        print(outcome.text, file=sys.stderr if options.json else sys.stdout, flush=True)
    if outcome.error:
        print(f"\nError: {outcome.error.message}", file=sys.stderr)
    if options.json:
        print(json.dumps(outcome.data | ({"error": outcome.error.code} if outcome.error else {})))
    return 2 if outcome.error else 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="reserving", description="From claim extracts to reserves, capital and a report."
    )
    parser.add_argument("--version", action="version", version=version("reserving-pipeline"))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(command: Any) -> argparse.ArgumentParser:
        name, summary = command.__name__.lstrip("_"), command.__doc__
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        sub.add_argument("--json", action="store_true", help="print the result as one JSON object")
        sub.set_defaults(command=command)
        return sub

    demo, init, check, run, backtest = map(add, (_demo, _init, _check, _run, _backtest))
    demo.add_argument("folder", metavar="DIR", nargs="?", type=Path, default=Path("reserving-demo"))
    init.add_argument("files", metavar="FILE", nargs="+", type=Path)
    init.add_argument(
        "--output", type=Path, default=Path("reserving.toml"), help="default: reserving.toml"
    )
    for sub in (check, run, backtest):
        sub.add_argument("config", metavar="CONFIG", type=Path)
    backtest.add_argument("--dates", metavar="D,D,...", type=_dates, help="the valuation dates")
    backtest.add_argument("--from", metavar="D", dest="first", type=_date, help="or: the first")
    backtest.add_argument("--to", metavar="D", dest="last", type=_date, help="and the latest")
    backtest.add_argument("--every", choices=("quarter", "year"), help="and their spacing")
    for sub in (check, run):
        sub.add_argument(
            "--valuation-date",
            metavar="YYYY-MM-DD",
            type=_date,
            help="default: the file's valuation_date, or else the last quarter end",
        )
    for sub in (demo, check, run, backtest):
        sub.add_argument(
            "--set",
            metavar="dotted.key=value",
            action="append",
            default=[],
            help="change one setting; may be repeated",
        )
    return parser


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date: write YYYY-MM-DD") from None


def _dates(text: str) -> list[date]:
    return [_date(part.strip()) for part in text.split(",")]


def _project(options: argparse.Namespace) -> "Project":
    from tasks.config import load_project

    return load_project(options.config, options.valuation_date, options.set, date.today())


def _demo(options: argparse.Namespace) -> Outcome:
    """Simulate a book, write its configuration and run it."""
    from tasks.demo import write_demo

    options.config, truth = write_demo(options.folder)
    options.valuation_date = None
    outcome = _run(options)
    known = ", ".join(f"{segment} {amount:,.0f}" for segment, amount in truth.items())
    text = f"{outcome.text}\nThe simulated claims go on to pay: {known}."
    return Outcome(text, outcome.data | {"true_outstanding": truth})


def _init(options: argparse.Namespace) -> Outcome:
    """Draft a configuration from the extracts' headers and values."""
    from tasks.draft.config_text import write_draft

    return Outcome(
        write_draft(options.files, options.output), {"config": str(options.output.resolve())}
    )


def _check(options: argparse.Namespace) -> Outcome:
    """Validate the inputs, and review them as an actuary would."""
    from tasks.check import check

    checked = check(_project(options))
    return Outcome(checked.text, checked.totals, checked.error)


def _run(options: argparse.Namespace) -> Outcome:
    """Run the quarter-end flow."""
    project = _project(options)
    with _session(project, f"Valuation date {project.valuation_date}"):
        from flows.quarter_end import quarter_end
        from tasks.report.headline import Summary

        run_dir = quarter_end(options.config.resolve(), project.valuation_date, options.set)
    return Outcome(Summary(run_dir).text(), {"run_dir": str(run_dir)})


def _backtest(options: argparse.Namespace) -> Outcome:
    """Reserve at past dates, and compare with what was then paid."""
    from tasks.backtest.dates import chosen_dates

    dates = chosen_dates(options.dates, options.first, options.last, options.every)
    options.valuation_date = dates[0]
    with _session(
        _project(options), f"Valuation dates: {len(dates)}, from {dates[0]} to {dates[-1]}"
    ):
        from flows.backtest import backtest
        from tasks.backtest.summary import Summary

        run_dir = backtest(options.config.resolve(), dates, options.set)
    return Outcome(Summary(run_dir).text(), {"run_dir": str(run_dir)})


@contextmanager
def _session(project: "Project", greeting: str) -> Iterator[None]:
    """A Prefect server to run a flow on. Mistakes that need none are reported first."""
    from tasks import progress
    from tasks.ingest.sources import require_files

    require_files(project.settings.data, project.folder)
    progress.say(greeting)

    from flows.server import prefect_server
    from flows.stages import TASK_RUNS

    gc.freeze()  # Spares the collector from walking the imported libraries again and again.
    with progress.showing_bars(), prefect_server(TASK_RUNS):
        yield
