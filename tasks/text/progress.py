"""Show progress on standard error: as bars in a terminal, and as occasional lines in a log."""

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
    """Print a status line, above any bars."""
    _console.print(line)


@contextmanager
def showing_bars() -> Iterator[None]:
    """Draw the progress bars during this block, if standard error is a terminal."""
    with _bars:
        yield


@contextmanager
def bar(description: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Track a piece of work of `total` steps, or of unknown length if that is None.

    Yields a function to call with the number of steps just completed.
    """
    task = _bars.add_task(description, total=total)
    done = 0
    last_line_time = time.monotonic()

    def advance(steps: int) -> None:
        nonlocal done, last_line_time
        done += steps
        _bars.advance(task, steps)
        line_is_due = time.monotonic() - last_line_time > SECONDS_BETWEEN_LINES
        if line_is_due and not _bars.live.is_started and total and done < total:
            say(f"{description}: {done:,} of {total:,}")
            last_line_time = time.monotonic()

    try:
        yield advance
    finally:
        _bars.remove_task(task)
