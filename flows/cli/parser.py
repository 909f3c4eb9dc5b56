"""The `reserving` command. Heavy imports wait until a command needs them."""

import argparse
import gc
import json
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import Any

from flows.cli import record_commands, run_commands
from flows.cli.record_commands import USUAL_CONFIG
from flows.cli.run_commands import CommandResult


def main(arguments: Sequence[str] | None = None) -> int:
    """Exits with 0 on success, 2 on bad input or settings, and 1 otherwise."""
    options = _parser().parse_args(arguments)
    for stream in (sys.stdout, sys.stderr):
        # A Windows console may be unable to show a segment's name.
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    # Loading the libraries makes millions of objects and next to no garbage.
    gc.set_threshold(100_000)
    from reserving_core.errors import ReservingError

    try:
        outcome: CommandResult = options.command(options)
    except ReservingError as error:
        outcome = CommandResult("", {}, error)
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
    if outcome.text:
        with suppress(BrokenPipeError):  # As when it is piped into `head`.
            print(outcome.text, file=sys.stderr if options.json else sys.stdout, flush=True)
    if outcome.error:
        print(f"\nError: {outcome.error.message}", file=sys.stderr)
    if options.json and (outcome.data or outcome.error):
        print(json.dumps(outcome.data | ({"error": outcome.error.code} if outcome.error else {})))
    return 2 if outcome.error else int(outcome.failed)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="reserving", description="From claim extracts to reserves, capital and a report."
    )
    parser.add_argument("--version", action="version", version=version("reserving-pipeline"))
    group = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(command: Any) -> argparse.ArgumentParser:
        name, summary = command.__name__, command.__doc__
        sub = group.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        sub.add_argument("--json", action="store_true", help="print the result as one JSON object")
        sub.set_defaults(command=command)
        return sub

    _add_running(add)
    _add_record(add)
    return parser


def _add_running(add: Callable[[Any], argparse.ArgumentParser]) -> None:
    demo, init, check = add(run_commands.demo), add(run_commands.init), add(run_commands.check)
    run, backtest, serve = (
        add(run_commands.run),
        add(run_commands.backtest),
        add(run_commands.serve),
    )
    demo.add_argument("folder", metavar="DIR", nargs="?", type=Path, default=Path("reserving-demo"))
    init.add_argument("files", metavar="FILE", nargs="+", type=Path)
    init.add_argument("--output", type=Path, default=USUAL_CONFIG, help="default: %(default)s")
    for sub in (check, run, backtest, serve):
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
    run.add_argument("--reason", metavar="TEXT", default="", help="why; the run records it")
    for sub in (run, backtest):
        sub.add_argument("--force", action="store_true", help="compute even what is cached")
    serve.add_argument("--host", default="127.0.0.1", help="default: %(default)s")
    serve.add_argument("--port", type=int, default=4200, help="default: %(default)s")


def _add_record(add: Callable[[Any], argparse.ArgumentParser]) -> None:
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
    for sub in (runs, prune):
        sub.add_argument(
            "config",
            metavar="CONFIG",
            nargs="?",
            type=Path,
            default=USUAL_CONFIG,
            help="or an output folder; default: %(default)s",
        )
    for sub, form in {diff: "RUN RUN", verify: "[RUN ...]", book: "RUN", reproduce: "RUN"}.items():
        sub.add_argument(
            "names",
            metavar=f"[CONFIG] {form}",
            nargs="*",
            help="a run is its folder, its id or the start of that, or a valuation date. For the "
            f"last two, CONFIG is {USUAL_CONFIG} unless it is given",
        )
        sub.usage = f"%(prog)s [options] [CONFIG] {form}"
    book.add_argument("--reason", metavar="TEXT", default="", help="required to replace a booking")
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
