"""`reserving serve`: a server, the runner of a project's deployments, and the review page.

Prefect is imported only once the server is starting, so that the two overlap.
"""

import flows.environment  # noqa: F401  # isort: skip

import asyncio
import ipaddress
import os
import re
import signal
import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from uuid import UUID

from filelock import Timeout

from flows.runtime.own_server import Server
from flows.runtime.server import prefect_server
from reserving_core.errors import InputError
from schemas.sections.operation import Schedule
from tasks.project.configuration import load_operation, load_settings
from tasks.runs.service_address import ServiceAddress, record_address, service_lock
from tasks.scheduling import due_quarters, ui_form, webhook
from tasks.scheduling.due_quarters import ScheduleLog
from tasks.text import progress

SECONDS_BETWEEN_POLLS = 2
SECONDS_BETWEEN_FORM_UPDATES = 300
_LOGIN = "PREFECT_SERVER_API_AUTH_STRING"


def serve(
    config: Path,
    host: str,
    port: int,
    ready: Callable[[dict[str, Any]], None],
    review_port: int | None = None,
) -> None:
    """Serve a project until Ctrl-C or SIGTERM. `ready` gets the addresses once runs can start."""
    settings, (schedule, output) = load_settings(config), load_operation(config)
    _require_login_off_loopback(host)
    if schedule.webhook_env:
        webhook.url_in(schedule.webhook_env)
    if settings.valuation_date:
        progress.say("Scheduled runs value their own quarter, and not the file's valuation_date.")
    with suppress(KeyboardInterrupt), _only_service_of(output), ExitStack() as stack:
        os.environ[ui_form.CONFIG_VARIABLE] = str(config := config.resolve())
        _stop_cleanly_on_signals()
        own_server = None
        if not os.environ.get("PREFECT_API_URL"):
            progress.say("Starting the Prefect server...")
            if login := os.environ.get(_LOGIN):
                os.environ["PREFECT_API_AUTH_STRING"] = login
            stack.callback((own_server := Server(host, port, temporary=False)).stop)
        stack.enter_context(prefect_server(own_server, while_starting=_import_deployments))
        from flows.runtime.workers import require_runner
        from flows.service.review.server import listen

        require_runner(settings.execution)
        listener = stack.enter_context(listen(host, review_port))
        asyncio.run(_run(config, schedule, output, own_server, host, listener, ready))
    progress.say("Stopped.")


def _stop_cleanly_on_signals() -> None:
    """Treat a request to stop as Ctrl-C. On Windows it comes as SIGBREAK, and not as SIGTERM."""
    for name in ("SIGTERM", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    return False


def _require_login_off_loopback(host: str) -> None:
    """Refuse an address that other machines can reach, unless a login is set."""
    if not _is_loopback(host) and not re.fullmatch(r"[^:]+:.+", os.environ.get(_LOGIN, "")):
        message = (
            f"{host} is not a loopback address, and whoever reaches the server can start runs and "
            f"read their figures. Set {_LOGIN} to user:password, or leave --host out."
        )
        raise InputError("needs_authentication", message)


@contextmanager
def _only_service_of(output: Path) -> Iterator[None]:
    """Lock the output folder, so that two services never run the same quarter."""
    try:
        lock = service_lock(output).acquire(timeout=1)
    except Timeout:
        message = f"Another `reserving serve` is serving {output}. Use its UI, or stop it first."
        raise InputError("already_served", message) from None
    with lock:
        yield


async def _run(
    config: Path,
    schedule: Schedule,
    output: Path,
    own_server: Server | None,
    host: str,
    listener: socket.socket,
    ready: Callable[[dict[str, Any]], None],
) -> None:
    """Register the deployments, catch up on missed quarters, and carry out runs as they come."""
    from prefect.runner import Runner
    from prefect.settings import get_current_settings

    from flows.service import deployments

    log = ScheduleLog(output)
    # A paused deployment loses its planned runs.
    runner = Runner("reserving", SECONDS_BETWEEN_POLLS, pause_on_shutdown=False)
    deployment_ids = await deployments.deploy(
        runner, name := deployments.project_name(config), schedule
    )
    await deployments.fill_in_dates(deployment_ids, config, schedule)
    log.record_start(datetime.now(UTC))
    await deployments.catch_up(deployment_ids, schedule, log)
    settings = get_current_settings()
    upcoming = due_quarters.next_due(schedule, datetime.now(UTC))
    ui = own_server.url if own_server else settings.ui_url
    with _review_page(config, output, host, listener, deployment_ids["ad-hoc"], ui or "") as review:
        record_address(output, ServiceAddress(str(settings.api.url), review))
        ready(
            {
                "ui": ui,
                "api": settings.api.url,
                "review": review,
                "deployments": [f"{name}/{key}" for key in deployment_ids],
                "next_run": upcoming.isoformat(),
            }
        )
        serving = asyncio.create_task(runner.start())
        refreshing = asyncio.create_task(_keep_dates_current(deployment_ids, config, schedule))
        while not serving.done():
            await asyncio.wait([serving], timeout=1)
            if own_server and not own_server.is_running:
                raise OSError(f"The Prefect server has stopped. Its log is {own_server.log}")
        refreshing.cancel()
        serving.result()


async def _keep_dates_current(ids: dict[str, UUID], config: Path, schedule: Schedule) -> None:
    """Move the forms' dates on when new extracts arrive."""
    import httpx

    from flows.service import deployments

    while True:
        await asyncio.sleep(SECONDS_BETWEEN_FORM_UPDATES)
        with suppress(httpx.HTTPError):  # The runner reports a server that stays away.
            await deployments.fill_in_dates(ids, config, schedule)


@contextmanager
def _review_page(
    config: Path, output: Path, host: str, listener: socket.socket, ad_hoc: UUID, ui: str
) -> Iterator[str]:
    """Serve the review page, with the login of Prefect's server. Gives the page's address."""
    from flows.service.review import server
    from flows.service.review.access import Access
    from flows.service.review.app import create_app
    from flows.service.review.flow_runs import FlowRuns
    from flows.service.review.site import Site

    url = server.announced_url(host, listener.getsockname()[1])
    login = os.environ.get(_LOGIN) or os.environ.get("PREFECT_API_AUTH_STRING", "")
    site = Site(config, output, FlowRuns(ad_hoc, ui))
    with server.serving(create_app(site, Access(url, _is_loopback(host), login)), listener):
        yield url


def _import_deployments() -> None:
    import flows.service.deployments
    import flows.service.review.app  # noqa: F401
