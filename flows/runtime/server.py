"""Connect to a Prefect server, or start one on this machine."""

import flows.environment  # noqa: F401  # isort: skip

import atexit
import os
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from http import HTTPStatus
from urllib.parse import urlsplit
from uuid import UUID

from flows.runtime.deferred_imports import load_step_by_step
from flows.runtime.own_server import LOOPBACK, Server, discard_unused_server, loading_server
from flows.runtime.process_pool import start_process_ahead
from reserving_core.errors import InputError
from tasks.text import progress

_LOOPBACK_NAMES = (LOOPBACK, "localhost", "::1")
SECONDS_TO_RECORD = 20
TASK_RUNS: list[UUID] = []
"""Every task run that this process has submitted."""
_TASK_RUNS_PER_REQUEST = 200


@cache
def temporary_server() -> Server:
    """The server that all runs of this process share, kept until it has recorded them."""
    progress.say("Starting a temporary Prefect server...")
    atexit.register(_await_task_runs_recorded, server := loading_server())
    return server


@contextmanager
def prefect_server(
    own_server: Server | None = None,
    while_starting: Callable[[], object] = lambda: None,
    service_api: str | None = None,
) -> Iterator[None]:
    """Point Prefect at a server, for the length of the block.

    It is the first of these that there is: `own_server`, the one in PREFECT_API_URL, that of the
    project's running service at `service_api`, and a temporary one.

    A server takes seconds to start. `while_starting` is called in that time, so that the caller
    can do its slow imports meanwhile.
    """
    url = None if own_server else os.environ.get("PREFECT_API_URL")
    # The address comes from a file in the output folder, which other machines may share.
    if own_server or url or urlsplit(service_api or "").hostname not in _LOOPBACK_NAMES:
        service_api = None
    if service_api:
        discard_unused_server()
    server = own_server or (None if url or service_api else temporary_server())
    from prefect.settings import PREFECT_API_URL, temporary_settings

    while_starting()
    with ExitStack() as stack:
        if url:
            _join(stack, url)
        elif not (service_api and _join_service(stack, service_api)):
            server = server or temporary_server()
            with progress.bar("Prefect server", None):
                server.await_start(() if own_server else _prepare_for_tasks())
            stack.enter_context(temporary_settings({PREFECT_API_URL: f"{server.url}/api"}))
        yield


def _prepare_for_tasks() -> Iterator[object]:
    """Take steps that the first tasks would otherwise wait for."""
    yield from load_step_by_step()
    start_process_ahead()


def _join(stack: ExitStack, url: str) -> None:
    """Connect to the server in PREFECT_API_URL."""
    host = urlsplit(url).hostname or url
    progress.say(f"Using the Prefect server at {host}.")
    if (status := _connect(stack)) != HTTPStatus.OK:
        message = f"The Prefect server at {host} (PREFECT_API_URL) {_why_unreachable(url, status)}"
        raise InputError("server_unreachable", message)


def _join_service(stack: ExitStack, url: str) -> bool:
    """Connect to the server of the project's service, or say why not. Returns whether it did."""
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with ExitStack() as attempt:
        attempt.enter_context(temporary_settings({PREFECT_API_URL: url}))
        status = _connect(attempt)
        if status == HTTPStatus.OK:
            progress.say(f"Using the project's running service at {url.removesuffix('/api')}.")
            stack.enter_context(attempt.pop_all())
            return True
    cause = "does not answer"
    if status == HTTPStatus.UNAUTHORIZED:
        cause = "wants its user:password in PREFECT_API_AUTH_STRING"
    progress.say(
        f"The project's running service {cause}, so this run will not show in Prefect's UI."
    )
    return False


def _connect(stack: ExitStack) -> int | None:
    """Open the client that the flow will then use. Returns the HTTP status, if there is a reply."""
    import httpx
    from prefect.context import SyncClientContext

    try:
        stack.enter_context(SyncClientContext.get_or_create()).client.hello()
    except (httpx.HTTPError, RuntimeError) as error:
        cause = error if isinstance(error, httpx.HTTPError) else error.__cause__
        if not isinstance(cause, httpx.HTTPError):
            raise
        return cause.response.status_code if isinstance(cause, httpx.HTTPStatusError) else None
    return HTTPStatus.OK


def _why_unreachable(url: str, status: int | None) -> str:
    """The cause and the remedy, from the HTTP status if there was a reply."""
    # Only Prefect Cloud has workspaces. It takes a key, where a server of one's own takes a login.
    if status in (401, 403) and "/workspaces/" in url:
        return "refuses the API key. Set PREFECT_API_KEY to a key that has access to the workspace."
    if status == 401:
        return "refuses the login. Set PREFECT_API_AUTH_STRING to its user:password."
    remedy = "Start it, or unset PREFECT_API_URL to use a temporary server."
    if status is not None:
        remedy = "Check the address, which ends in /api unless it is Prefect Cloud's."
    if urllib.request.getproxies() and not urllib.request.proxy_bypass(urlsplit(url).netloc):
        remedy += " The request went to your proxy. If it should not, add the host to NO_PROXY."
    return f"answers with status {status}. {remedy}" if status else f"does not answer. {remedy}"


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
                time.sleep(0.03)
