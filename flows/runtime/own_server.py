"""A Prefect server in a child process.

It takes seconds to load, so a command starts one before it loads anything itself. For that reason
this module imports our errors only when it raises one.
"""

from flows.environment import bypass_proxy_for  # isort: skip

import atexit
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

LOOPBACK = "127.0.0.1"
SECONDS_TO_START, SECONDS_TO_STOP = 300, 15


class Server:
    """It loads at once, but opens its database and its port only in `await_start`.

    With port 0 it takes any free port.
    """

    def __init__(self, host: str = LOOPBACK, port: int = 0, temporary: bool = True) -> None:
        port = _free_port(host, port)
        self._address = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host), port
        name = f"[{self._address[0]}]" if ":" in host else self._address[0]
        self.url = f"http://{name}:{port}"
        bypass_proxy_for(self._address[0])
        self.log = Path(os.environ["PREFECT_HOME"]) / "server.log"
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
            # Only deployments need Prefect's types of block, which take a second to register.
            environment["PREFECT_SERVER_REGISTER_BLOCKS_ON_START"] = "false"
            environment["PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION"] = "false"
        self.is_wanted = False
        kind = "temporary" if temporary else "lasting"
        with self.log.open("ab") as log:
            self._log_start = log.tell()
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "flows.runtime.server_process", host, str(port), kind],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=environment,
                # In the user's folder it would read `.env` again, and get the login back.
                cwd=self.log.parent,
                # Ctrl-C must not reach it before the runs have recorded how they ended.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    def await_start(self, meanwhile: Iterable[object] = ()) -> None:
        """Wait until the server accepts connections, and take steps of `meanwhile` until then."""
        from reserving_core.errors import InputError

        if not self.is_wanted:
            self.is_wanted = True
            assert self._process.stdin
            with suppress(OSError):  # A server that has failed is reported below.
                os.write(self._process.stdin.fileno(), b"\n")
        steps = iter(meanwhile)
        deadline = time.monotonic() + SECONDS_TO_START
        while self.is_running and time.monotonic() < deadline:
            with suppress(OSError), socket.create_connection(self._address, timeout=1):
                return
            if next(steps, None) is None:
                time.sleep(0.05)
        if b"Can't locate revision" in self.log.read_bytes()[self._log_start :]:
            message = (
                f"A newer version of Prefect has used the database in {self.log.parent}, and this "
                "one cannot open it. Unset PREFECT_HOME, or point it at an empty folder. Stored "
                "runs are not affected."
            )
            raise InputError("newer_prefect_database", message)
        raise OSError(f"The Prefect server did not start. Its log is {self.log}")

    def stop(self) -> None:
        """Close the server's standard input, which tells it to stop; kill it if it does not."""
        if not self.is_wanted:
            self._process.kill()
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
        from reserving_core.errors import InputError

        message = (
            f"The server cannot listen on {host}, port {port}: {error}. Choose another with "
            "--port, or set PREFECT_API_URL to join a server that is running."
        )
        raise InputError("bad_address", message) from None


@cache
def loading_server() -> Server:
    """The temporary server that all runs of this process share. It stops when the process ends."""
    atexit.register((server := Server()).stop)
    return server


def load_server_ahead() -> None:
    """Let the temporary server start loading, unless PREFECT_API_URL names another."""
    if not os.environ.get("PREFECT_API_URL"):
        with suppress(OSError):  # It is reported if the server turns out to be needed.
            loading_server()


def discard_unused_server() -> None:
    """Stop the temporary server, if it is loading and nothing has waited for it yet."""
    if loading_server.cache_info().currsize and not loading_server().is_wanted:
        loading_server().stop()
        loading_server.cache_clear()
