"""A Prefect server that stops when its standard input closes, so it never outlives its starter.

python -m flows.runtime.server_process HOST PORT temporary|lasting
"""

import flows.environment  # noqa: F401  # isort: skip

import gc
import os
import sys
import threading
import time
from pathlib import Path

from filelock import FileLock

from flows.runtime.parent_pipe import detach_standard_input


def main(host: str, port: str, kind: str) -> None:
    """Serve from the parent's first byte until it closes the pipe. `kind` is as in the usage."""
    parent_pipe = detach_standard_input()
    gc.disable()  # The start makes millions of objects and next to no garbage.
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
        gc.freeze()
        gc.enable()
        while os.read(parent_pipe, 1):
            pass
        server.should_exit = True

    if not os.read(parent_pipe, 1):
        return
    lock.acquire()
    threading.Thread(target=stop_with_parent, daemon=True).start()
    server.run()
    sys.stderr.flush()
    os._exit(0)  # All is saved, and the parent need not wait for Python to take itself apart.


if __name__ == "__main__":
    main(*sys.argv[1:])
