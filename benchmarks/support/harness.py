"""Time a piece of work in a process of its own, so that its peak memory is its own too."""

import multiprocessing
import os
import platform
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flows.runtime.deferred_imports import load_libraries


@dataclass(frozen=True)
class Measurement:
    seconds: float
    peak_gb: float
    detail: Any


def isolated(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def measure(*works: Callable[[], Any], repeats: int = 6) -> list[Measurement]:
    """The fastest of several runs of each. They take turns, so that a busy spell hits all alike.

    Imports are not timed, on either side of a comparison.
    """
    runs: list[list[Measurement]] = [[] for _ in works]
    for turn in range(repeats):
        for at in sorted(range(len(works)), reverse=bool(turn % 2)):
            runs[at].append(isolated(_timed, works[at]))
    return [min(own, key=lambda run: run.seconds) for own in runs]


def _timed(work: Callable[[], Any]) -> Measurement:
    load_libraries()
    started = time.perf_counter()
    detail = work()
    return Measurement(time.perf_counter() - started, _peak_gb(), detail)


def _peak_gb() -> float:
    if sys.platform != "linux":
        return float("nan")
    # Unlike getrusage, this does not inherit the parent's peak.
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e9


def report(rows: list[tuple[str, float, float]]) -> int:
    """Print each figure beside its upper limit. Returns the exit code."""
    print(f"\n{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for label, value, limit in rows:
        print(f"{label:<62}{value:7.2f}  (at most {limit:.3g}){'  MISSED' * bool(value > limit)}")
    return int(any(value > limit for _, value, limit in rows))
