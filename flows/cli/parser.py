"""The arguments of the `reserving` command, and how its results and errors are printed."""

import argparse
import errno
import gc
import json
import sys
from collections.abc import Callable, Sequence
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import Any

from flows.cli import record_commands, run_commands
from flows.cli.record_commands import DEFAULT_CONFIG
from flows.cli.run_commands import CommandResult


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. Returns 0 on success, 2 for bad input or settings, and 1 otherwise."""
    options = _parser().parse_args(arguments)
    for stream in (sys.stdout, sys.stderr):
        # A Windows console may be unable to show a segment's name.
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    # Loading the libraries makes millions of objects and next to no garbage.
    gc.set_threshold(100_000)
    if options.command in (run_commands.demo, run_commands.run, run_commands.backtest):
        from flows.runtime.own_server import load_server_ahead

        load_server_ahead()
    from reserving_core.errors import ReservingError

    try:
        result: CommandResult = options.command(options)
    except ReservingError as error:
        result = CommandResult("", {}, error)
    except KeyboardInterrupt:
        print("Interrupted. Finished stages are kept for the next run.", file=sys.stderr)
        return 130
    except (OSError, MemoryError) as error:
        from tasks.store.cache import is_disk_full

        cause = str(error) or "out of memory"
        if is_disk_full(error):
            cause = f"the disk is full ({error}). Free some space, as with `reserving prune`"
        print(f"Error: {cause}. Finished stages are kept.", file=sys.stderr)
        return 1
    if result.text:
        try:
            print(result.text, file=sys.stderr if options.json else sys.stdout, flush=True)
        except OSError as error:
            # A pipe into `head` may have closed. Windows reports that as an invalid argument.
            if error.errno not in (errno.EPIPE, errno.EINVAL):
                raise
    if result.error:
        print(f"\nError: {result.error.message}", file=sys.stderr)
    if options.json and (result.data or result.error):
        print(json.dumps(result.data | ({"error": result.error.code} if result.error else {})))
    return 2 if result.error else int(result.failed)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="reserving", description="From claim extracts to reserves, capital and a report."
    )
    parser.add_argument("--version", action="version", version=version("reserving-pipeline"))
    group = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(command: Any) -> argparse.ArgumentParser:
        name, summary = command.__name__, command.__doc__
        subparser = group.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        subparser.add_argument(
            "--json", action="store_true", help="print the result as one JSON object"
        )
        subparser.set_defaults(command=command)
        return subparser

    _add_run_commands(add)
    _add_record_commands(add)
    return parser


def _add_run_commands(add: Callable[[Any], argparse.ArgumentParser]) -> None:
    demo, init, check = add(run_commands.demo), add(run_commands.init), add(run_commands.check)
    run, backtest, serve = (
        add(run_commands.run),
        add(run_commands.backtest),
        add(run_commands.serve),
    )
    demo.add_argument("folder", metavar="DIR", nargs="?", type=Path, default=Path("reserving-demo"))
    init.add_argument("files", metavar="FILE", nargs="+", type=Path)
    init.add_argument("--output", type=Path, default=DEFAULT_CONFIG, help="default: %(default)s")
    for subparser in (check, run, backtest, serve):
        subparser.add_argument("config", metavar="CONFIG", type=Path)
    backtest.add_argument("--dates", metavar="D,D,...", type=_dates, help="the valuation dates")
    backtest.add_argument("--from", metavar="D", dest="first", type=_date, help="or: the first")
    backtest.add_argument("--to", metavar="D", dest="last", type=_date, help="and the latest")
    backtest.add_argument("--every", choices=("quarter", "year"), help="and their spacing")
    for subparser in (check, run):
        subparser.add_argument(
            "--valuation-date",
            metavar="YYYY-MM-DD",
            type=_date,
            help="default: the file's valuation_date, or else the last quarter end",
        )
    for subparser in (demo, check, run, backtest):
        subparser.add_argument(
            "--set",
            metavar="dotted.key=value",
            action="append",
            default=[],
            help="change one setting; may be repeated",
        )
    run.add_argument("--reason", metavar="TEXT", default="", help="why; the run records it")
    for subparser in (run, backtest):
        subparser.add_argument("--force", action="store_true", help="compute even what is cached")
    serve.add_argument("--host", default="127.0.0.1", help="default: %(default)s")
    serve.add_argument("--port", type=int, default=4200, help="default: %(default)s")
    serve.add_argument(
        "--review-port", type=int, help="of the review page; default: 4300, or any free port"
    )


def _add_record_commands(add: Callable[[Any], argparse.ArgumentParser]) -> None:
    runs, diff, verify = (
        add(record_commands.runs),
        add(record_commands.diff),
        add(record_commands.verify),
    )
    book, reproduce, prune = (
        add(record_commands.book),
        add(record_commands.reproduce),
        add(record_commands.prune),
    )
    for subparser in (runs, prune):
        subparser.add_argument(
            "config",
            metavar="CONFIG",
            nargs="?",
            type=Path,
            default=DEFAULT_CONFIG,
            help="or an output folder; default: %(default)s",
        )
    for subparser, form in {
        diff: "RUN RUN",
        verify: "[RUN ...]",
        book: "RUN",
        reproduce: "RUN",
    }.items():
        subparser.add_argument(
            "names",
            metavar=f"[CONFIG] {form}",
            nargs="*",
            help="a run is its folder, its id or the start of that, or a valuation date. For the "
            f"last two, CONFIG is {DEFAULT_CONFIG} unless it is given",
        )
        subparser.usage = f"%(prog)s [options] [CONFIG] {form}"
    book.add_argument("--reason", metavar="TEXT", default="", help="required to replace a booking")
    book.add_argument("--reviewer", metavar="NAME", default="", help="for the sign-off block")
    prune.add_argument(
        "--older-than",
        metavar="DAYS",
        type=float,
        default=0.0,
        help="keep what a run has used since; default: keep nothing",
    )


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date: write YYYY-MM-DD") from None


def _dates(text: str) -> list[date]:
    return [_date(part.strip()) for part in text.split(",")]
