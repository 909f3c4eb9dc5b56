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

from filelock import FileLock, Timeout

from flows.runtime.server import Server, prefect_server
from reserving_core.errors import InputError
from schemas.operation_settings import Schedule
from tasks.project.configuration import load_operation, load_settings
from tasks.scheduling import due_quarters, ui_form, webhook
from tasks.scheduling.due_quarters import ScheduleLog
from tasks.store.cache import Store
from tasks.text import progress

SECONDS_BETWEEN_POLLS = 2
_LOGIN = "PREFECT_SERVER_API_AUTH_STRING"


def serve(config: Path, host: str, port: int, ready: Callable[[dict[str, Any]], None]) -> None:
    """Until Ctrl-C or SIGTERM. `ready` is told the addresses once runs are being taken."""
    settings, (timing, output) = load_settings(config), load_operation(config)
    _require_safe(host)
    if timing.webhook_env:
        webhook.url_in(timing.webhook_env)
    if settings.valuation_date:
        progress.say("Scheduled runs value their own quarter, and not the file's valuation_date.")
    with suppress(KeyboardInterrupt), _alone(output), ExitStack() as stack:
        os.environ[ui_form.CONFIG_VARIABLE] = str(config := config.resolve())
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        own = None
        if not os.environ.get("PREFECT_API_URL"):
            progress.say("Starting the Prefect server...")
            if login := os.environ.get(_LOGIN):
                os.environ["PREFECT_API_AUTH_STRING"] = login
            stack.callback((own := Server(host, port, temporary=False)).stop)
        stack.enter_context(prefect_server(own, while_starting=_import_deployments))
        from flows.runtime.workers import require_runner

        require_runner(settings.execution)
        asyncio.run(_run(config, timing, ScheduleLog(output), own, ready))
    progress.say("Stopped.")


def _require_safe(host: str) -> None:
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
def _alone(output: Path) -> Iterator[None]:
    try:
        lock = FileLock(Store(output).made("") / "serve.lock").acquire(timeout=0)
    except Timeout:
        message = f"Another `reserving serve` is serving {output}. Use its UI, or stop it first."
        raise InputError("already_served", message) from None
    with lock:
        yield


async def _run(
    config: Path,
    timing: Schedule,
    ledger: ScheduleLog,
    own: Server | None,
    ready: Callable[[dict[str, Any]], None],
) -> None:
    from prefect.runner import Runner
    from prefect.settings import get_current_settings

    from flows.service import deployments

    # A paused deployment loses its planned runs.
    runner = Runner("reserving", SECONDS_BETWEEN_POLLS, pause_on_shutdown=False)
    ids = await deployments.deploy(runner, name := deployments.project_name(config), timing)
    ledger.begin(datetime.now(UTC))
    await deployments.catch_up(ids, timing, ledger)
    settings = get_current_settings()
    upcoming = due_quarters.next_due(timing, datetime.now(UTC))
    ui = own.url if own else settings.ui_url
    ready(
        {
            "ui": ui,
            "api": settings.api.url,
            "deployments": [f"{name}/{key}" for key in ids],
            "next_run": upcoming.isoformat(),
        }
    )
    serving = asyncio.create_task(runner.start())
    while not serving.done():
        await asyncio.wait([serving], timeout=1)
        if own and not own.is_running:
            raise OSError(f"The Prefect server has stopped. Its log is {own.log}")
    serving.result()


def _import_deployments() -> None:
    import flows.service.deployments  # noqa: F401
