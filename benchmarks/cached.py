"""A fully cached re-run of the demo, against an empty Prefect flow. Both are whole processes."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.support.harness import report
from flows.runtime.own_server import Server

EMPTY = "import flows.environment, prefect; prefect.flow(lambda: None, name='empty')()"
REPEATS = 7


def seconds(*command: str | Path) -> float:
    started = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - started


def ratio(folder: Path, label: str) -> tuple[str, float, float]:
    """Of the fastest of each. They take turns, so that a busy spell hits both alike."""
    ours = Path(sys.executable).with_name("reserving"), "run", folder / "reserving.toml"
    turns = [(seconds(sys.executable, "-c", EMPTY), seconds(*ours)) for _ in range(REPEATS)]
    empty, cached = map(min, zip(*turns, strict=True))
    print(f"{label}: empty flow {empty:.1f} s, cached re-run {cached:.1f} s")
    return f"{label}: as a multiple of an empty flow", cached / empty, 1.5


def main() -> int:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        os.environ["PREFECT_HOME"] = temporary
        os.environ.pop("PREFECT_API_URL", None)
        seconds(Path(sys.executable).with_name("reserving"), "demo", folder)
        rows = [ratio(folder, "With a temporary server")]
        (server := Server(temporary=False)).await_start()
        try:
            os.environ["PREFECT_API_URL"] = f"{server.url}/api"
            rows.append(ratio(folder, "With a running server"))
        finally:
            server.stop()
    return report(rows)


if __name__ == "__main__":
    sys.exit(main())
