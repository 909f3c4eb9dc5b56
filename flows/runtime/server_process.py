"""A Prefect server that stops when its standard input closes, so it never outlives its starter.

python -m flows.runtime.server_process HOST PORT temporary|lasting
"""

import flows.environment  # noqa: F401  # isort: skip

import os
import sys
import threading
import time
from pathlib import Path

from filelock import FileLock


def _detach_standard_input() -> int:
    """Move the parent's pipe to another descriptor, and return that.

    On Windows, a library that is being loaded inspects standard input, and hangs for as long as
    another thread is waiting to read from it (CPython issue 78961).
    """
    pipe = os.dup(sys.stdin.fileno())
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), sys.stdin.fileno())
    return pipe


def main(host: str, port: str, kind: str) -> None:
    """Serve until the parent closes the pipe. `kind` is "temporary" or "lasting"."""
    parent_pipe = _detach_standard_input()
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=kind == "temporary", final=True)
    server = uvicorn.Server(
        uvicorn.Config(app, host, int(port), log_level="error", timeout_graceful_shutdown=2)
    )
    # Two first starts at once would race to build the same database.
    lock = FileLock(Path(os.environ["PREFECT_HOME"]) / "start.lock", thread_local=False)

    def stop_with_parent() -> None:
        while not server.started:
            time.sleep(0.05)
        lock.release()
        while os.read(parent_pipe, 1):
            pass
        server.should_exit = True

    lock.acquire()
    threading.Thread(target=stop_with_parent, daemon=True).start()
    server.run()


if __name__ == "__main__":
    main(*sys.argv[1:])
