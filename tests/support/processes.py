"""The product in processes of its own."""

import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

COMMAND, PREFECT, DASK = (
    shutil.which(name, path=Path(sys.executable).parent)
    for name in ("reserving", "prefect", "dask")
)
# Loaded by every Python process that is started, servers and workers included.
WATCHER = """
import os, sys

def watch(event, arguments):
    if event in ("socket.connect", "socket.bind", "socket.sendto"):
        address = arguments[1]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        address = arguments
    else:
        return
    if isinstance(address, tuple):
        with open(os.environ["SOCKET_LOG"], "a") as log:
            print(os.getpid(), event, address[0], file=log)

sys.addaudithook(watch)
"""


def environment(cwd, **changes):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("PREFECT_", "DO_NOT"))}
    return inherited | {"PREFECT_HOME": str(cwd / "new" / "home")} | changes


def run(*arguments, cwd, **changes):
    return subprocess.run(
        arguments,
        cwd=cwd,
        env=environment(cwd, **changes),
        capture_output=True,
        text=True,
        check=False,
        timeout=300,
    )


def watched(folder):
    """Variables that log every address used, and put the user's modules in the way of ours."""
    (folder / "sitecustomize.py").write_text(WATCHER)
    for name in ("tasks.py", "schemas.py"):
        (folder / name).write_text("raise SystemExit('the wrong module was imported')")
    return {"PYTHONPATH": str(folder), "SOCKET_LOG": str(folder / "sockets.log")}


def processes_on_loopback(folder):
    """How many used a socket. None may have used another address."""
    calls = [line.split() for line in (folder / "sockets.log").read_text().splitlines()]
    assert {host for _, _, host in calls} <= {"127.0.0.1", "::1", "localhost"}
    return len({process for process, _, _ in calls})


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def eventually(look, seconds=120):
    """The first true value that `look` gives."""
    deadline = time.monotonic() + seconds
    while not (found := look()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.1)
    return found
