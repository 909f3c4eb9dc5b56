"""Connect to a Prefect server, or start one on this machine."""

import flows.environment  # noqa: F401  # isort: skip

import atexit
import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from uuid import UUID

from reserving_core.errors import InputError
from tasks.text import progress

LOOPBACK = "127.0.0.1"
SECONDS_TO_START, SECONDS_TO_RECORD, SECONDS_TO_STOP = 300, 20, 15
TASK_RUNS: list[UUID] = []
"""Every task run that this process has submitted."""
_TASK_RUNS_PER_REQUEST = 200


class Server:
    """A Prefect server in a child process. With port 0 it takes any free port."""

    def __init__(self, host: str = LOOPBACK, port: int = 0, temporary: bool = True) -> None:
        port = _free_port(host, port)
        self._address = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host), port
        name = f"[{self._address[0]}]" if ":" in host else self._address[0]
        self.url = f"http://{name}:{port}"
        self.log = Path(os.environ["PREFECT_HOME"]).expanduser() / "server.log"
        settings = {
            "PREFECT_API_URL": f"{self.url}/api",
            # Relative, so that the UI works under whichever name the browser used.
            "PREFECT_SERVER_UI_API_URL": "/api",
            "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(self.log.with_name("ui")),
            # By default any web page that the user has open could call the server.
            "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": self.url,
        }
        environment = settings | dict(os.environ)
        environment["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "ERROR"
        if temporary:  # A login is meant for the server that others use.
            environment.pop("PREFECT_SERVER_API_AUTH_STRING", None)
        kind = "temporary" if temporary else "lasting"
        with self.log.open("ab") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "flows.runtime.server_process", host, str(port), kind],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=environment,
                # Ctrl-C must not reach it before the runs have recorded how they ended.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    def await_start(self) -> None:
        """Wait until the server accepts connections."""
        deadline = time.monotonic() + SECONDS_TO_START
        while self.is_running and time.monotonic() < deadline:
            with suppress(OSError), socket.create_connection(self._address, timeout=1):
                return
            time.sleep(0.05)
        raise OSError(f"The Prefect server did not start. Its log is {self.log}")

    def stop(self) -> None:
        """Close the server's standard input, which tells it to stop; kill it if it does not."""
        try:
            self._process.communicate(timeout=SECONDS_TO_STOP)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


def _free_port(host: str, port: int) -> int:
    """Check that the address can be listened on, and return the port that it gets."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        with socket.create_server((host, port), family=family) as probe:
            return int(probe.getsockname()[1])
    except (OSError, OverflowError) as error:
        message = (
            f"The server cannot listen on {host}, port {port}: {error}. Choose another with "
            "--port, or set PREFECT_API_URL to join a server that is running."
        )
        raise InputError("bad_address", message) from None


@cache
def temporary_server() -> Server:
    """Start the server that all runs of this process share. It stops when the process ends."""
    progress.say("Starting a temporary Prefect server...")
    atexit.register((server := Server()).stop)
    atexit.register(_await_task_runs_recorded, server)
    return server


@contextmanager
def prefect_server(
    own_server: Server | None = None, while_starting: Callable[[], object] = lambda: None
) -> Iterator[None]:
    """Point Prefect at `own_server`, else at PREFECT_API_URL, else at a temporary server.

    A server takes seconds to start. `while_starting` is called in that time, so that the caller
    can do its slow imports meanwhile.
    """
    server = own_server or (None if os.environ.get("PREFECT_API_URL") else temporary_server())
    from prefect.settings import PREFECT_API_URL, temporary_settings

    while_starting()
    if server is None:
        with ExitStack() as stack:
            _join(stack)
            yield
        return
    with progress.bar("Prefect server", None):
        server.await_start()
    with temporary_settings({PREFECT_API_URL: f"{server.url}/api"}):
        yield


def _join(stack: ExitStack) -> None:
    """Connect to the server in PREFECT_API_URL, with the client that the flow will then use."""
    import httpx
    from prefect.context import SyncClientContext

    try:
        stack.enter_context(SyncClientContext.get_or_create()).client.hello()
    except (httpx.HTTPError, RuntimeError) as error:
        if not isinstance(
            cause := error if isinstance(error, httpx.HTTPError) else error.__cause__,
            httpx.HTTPError,
        ):
            raise
        refused = isinstance(cause, httpx.HTTPStatusError) and cause.response.status_code == 401
        remedy = (
            "refuses the login. Set PREFECT_API_AUTH_STRING to its user:password."
            if refused
            else "does not answer. Start it, or unset PREFECT_API_URL to use one of our own."
        )
        raise InputError(
            "server_unreachable", f"The Prefect server at PREFECT_API_URL {remedy}"
        ) from None


def _await_task_runs_recorded(server: Server) -> None:
    """Wait until the server has saved our task runs. If it stopped at once, it would lose them."""
    if not (server.is_running and TASK_RUNS):
        return
    from prefect.client.orchestration import SyncPrefectClient
    from prefect.client.schemas.filters import TaskRunFilter, TaskRunFilterId

    waiting, deadline = set(TASK_RUNS), time.monotonic() + SECONDS_TO_RECORD
    with SyncPrefectClient(f"{server.url}/api") as client:
        while waiting and time.monotonic() < deadline:
            wanted = TaskRunFilter(id=TaskRunFilterId(any_=list(waiting)[:_TASK_RUNS_PER_REQUEST]))
            runs = client.read_task_runs(task_run_filter=wanted)
            final = {run.id for run in runs if run.state and run.state.is_final()}
            waiting -= final
            if not final:
                time.sleep(0.1)
