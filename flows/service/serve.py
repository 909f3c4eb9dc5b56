"""`reserving serve`: a server, and the runner that carries out a project's deployments.

Prefect is imported only once the server is starting, so that the two overlap.
"""

import flows.environment  # noqa: F401  # isort: skip

import asyncio
import ipaddress
import os
import re
import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from filelock import Timeout

from flows.runtime.server import Server, prefect_server
from reserving_core.errors import InputError
from schemas.sections.operation import Schedule
from tasks.project.configuration import load_operation, load_settings
from tasks.runs.service_address import service_lock
from tasks.scheduling import due_quarters, ui_form, webhook
from tasks.scheduling.due_quarters import ScheduleLog
from tasks.text import progress

SECONDS_BETWEEN_POLLS = 2
_LOGIN = "PREFECT_SERVER_API_AUTH_STRING"


def serve(config: Path, host: str, port: int, ready: Callable[[dict[str, Any]], None]) -> None:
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

        require_runner(settings.execution)
        asyncio.run(_run(config, schedule, ScheduleLog(output), own_server, ready))
    progress.say("Stopped.")


def _stop_cleanly_on_signals() -> None:
    """Treat a request to stop as Ctrl-C. On Windows it comes as SIGBREAK, and not as SIGTERM."""
    for name in ("SIGTERM", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)


def _require_login_off_loopback(host: str) -> None:
    """Refuse an address that other machines can reach, unless a login is set."""
    with suppress(ValueError):
        if host == "localhost" or ipaddress.ip_address(host).is_loopback:
            return
    if not re.fullmatch(r"[^:]+:.+", os.environ.get(_LOGIN, "")):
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
    log: ScheduleLog,
    own_server: Server | None,
    ready: Callable[[dict[str, Any]], None],
) -> None:
    """Register the deployments, catch up on missed quarters, and carry out runs as they come."""
    from prefect.runner import Runner
    from prefect.settings import get_current_settings

    from flows.service import deployments

    # A paused deployment loses its planned runs.
    runner = Runner("reserving", SECONDS_BETWEEN_POLLS, pause_on_shutdown=False)
    deployment_ids = await deployments.deploy(
        runner, name := deployments.project_name(config), schedule
    )
    log.record_start(datetime.now(UTC))
    await deployments.catch_up(deployment_ids, schedule, log)
    settings = get_current_settings()
    upcoming = due_quarters.next_due(schedule, datetime.now(UTC))
    ui = own_server.url if own_server else settings.ui_url
    ready(
        {
            "ui": ui,
            "api": settings.api.url,
            "deployments": [f"{name}/{key}" for key in deployment_ids],
            "next_run": upcoming.isoformat(),
        }
    )
    serving = asyncio.create_task(runner.start())
    while not serving.done():
        await asyncio.wait([serving], timeout=1)
        if own_server and not own_server.is_running:
            raise OSError(f"The Prefect server has stopped. Its log is {own_server.log}")
    serving.result()


def _import_deployments() -> None:
    import flows.service.deployments  # noqa: F401
