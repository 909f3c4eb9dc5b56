"""The `reserving` command. Heavy imports wait until a command needs them."""

import argparse
import gc
import json
import sys
from collections.abc import Sequence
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

    demo, init, check, run = map(add, (_demo, _init, _check, _run))
    demo.add_argument("folder", metavar="DIR", nargs="?", type=Path, default=Path("reserving-demo"))
    init.add_argument("files", metavar="FILE", nargs="+", type=Path)
    init.add_argument(
        "--output", type=Path, default=Path("reserving.toml"), help="default: reserving.toml"
    )
    for sub in (check, run):
        sub.add_argument("config", metavar="CONFIG", type=Path)
        sub.add_argument(
            "--valuation-date",
            metavar="YYYY-MM-DD",
            type=_date,
            help="default: the file's valuation_date, or else the last quarter end",
        )
    for sub in (demo, check, run):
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
    from tasks import progress
    from tasks.ingest.sources import require_files

    # Mistakes that need no server are reported before one is started.
    project = _project(options)
    require_files(project.settings.data, project.folder)
    progress.say(f"Valuation date {project.valuation_date}")

    from flows.quarter_end import quarter_end
    from flows.server import prefect_server
    from flows.stages import TASK_RUNS
    from tasks.report.headline import Summary

    gc.freeze()  # Spares the collector from walking the imported libraries again and again.
    with progress.showing_bars(), prefect_server(TASK_RUNS):
        run_dir = quarter_end(options.config.resolve(), project.valuation_date, options.set)
    return Outcome(Summary(run_dir).text(), {"run_dir": str(run_dir)})
