"""Progress on standard error: bars in a terminal, and occasional lines in a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

SECONDS_BETWEEN_LINES = 10

_console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
_bars = Progress(
    TextColumn("{task.description}", markup=False),
    BarColumn(),
    MofNCompleteColumn(),
    TimeElapsedColumn(),
    console=_console,
    transient=True,
    redirect_stdout=False,
    disable=not _console.is_terminal,
)


def say(line: str) -> None:
    _console.print(line)


@contextmanager
def showing_bars() -> Iterator[None]:
    with _bars:
        yield


@contextmanager
def bar(description: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with each amount of work that is done."""
    task = _bars.add_task(description, total=total)
    done, last_line = 0, time.monotonic()

    def advance(amount: int) -> None:
        nonlocal done, last_line
        done += amount
        _bars.advance(task, amount)
        due = time.monotonic() - last_line > SECONDS_BETWEEN_LINES
        if due and not _bars.live.is_started and total and done < total:
            say(f"{description}: {done:,} of {total:,}")
            last_line = time.monotonic()

    try:
        yield advance
    finally:
        _bars.remove_task(task)
