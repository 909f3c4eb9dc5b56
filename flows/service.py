"""`reserving serve`: a server, its three deployments, and the runner that carries them out."""

import flows.environment  # noqa: F401  # isort: skip

import asyncio
import hashlib
import ipaddress
import os
import re
import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from uuid import UUID

from filelock import FileLock, Timeout

from flows.server import Server, prefect_server
from reserving_core.errors import InputError
from reserving_core.periods import last_quarter_end
from schemas.operation_settings import Schedule
from tasks import form, progress, schedule, webhook
from tasks.config import load_operation, load_settings
from tasks.schedule import Ledger
from tasks.store import Store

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
        os.environ[form.CONFIG_VARIABLE] = str(config := config.resolve())
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        own = None
        if not os.environ.get("PREFECT_API_URL"):
            progress.say("Starting the Prefect server...")
            if login := os.environ.get(_LOGIN):
                os.environ["PREFECT_API_AUTH_STRING"] = login
            stack.callback((own := Server(host, port, temporary=False)).stop)
        stack.enter_context(prefect_server(own))
        from flows.workers import require_runner

        require_runner(settings.execution)
        asyncio.run(_run(config, timing, Ledger(output), own, ready))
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


def project_name(config: Path) -> str:
    """Projects that share a server must not take each other's runs."""
    folder = re.sub(r"[^\w-]+", "-", config.parent.name).strip("-") or "reserving"
    return f"{folder[:40]}-{hashlib.sha256(str(config).encode()).hexdigest()[:4]}"


async def _run(
    config: Path,
    timing: Schedule,
    ledger: Ledger,
    own: Server | None,
    ready: Callable[[dict[str, Any]], None],
) -> None:
    from prefect.runner import Runner
    from prefect.schedules import Cron
    from prefect.settings import get_current_settings
    from prefect.types.entrypoint import EntrypointType

    from flows import served

    # A paused deployment loses its planned runs.
    runner, name = (
        Runner("reserving", SECONDS_BETWEEN_POLLS, pause_on_shutdown=False),
        project_name(config),
    )
    crons = [Cron(cron, timezone=timing.timezone) for cron in timing.crons()]
    latest = {"valuation_date": last_quarter_end(datetime.now(timing.zone).date()).isoformat()}
    offered: dict[str, tuple[Any, dict[str, Any]]] = {
        "quarter-end": (served.scheduled, {"schedules": crons}),
        "ad-hoc": (served.ad_hoc, {"parameters": latest}),
        "backtest": (served.backtest, {}),
    }
    # The runner holds these flows itself, so editing a deployment cannot make it run other code.
    ids = {
        key: await runner.aadd_flow(
            flow.with_options(name=name), key, entrypoint_type=EntrypointType.MODULE_PATH, **options
        )
        for key, (flow, options) in offered.items()
    }
    ledger.begin(datetime.now(UTC))
    await _catch_up(ids, timing, ledger)
    settings = get_current_settings()
    upcoming = schedule.next_due(timing, datetime.now(UTC))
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


async def _catch_up(ids: dict[str, UUID], timing: Schedule, ledger: Ledger) -> None:
    """Close the runs that an outage cut off, and plan one for each quarter that is still owed."""
    from prefect import get_client
    from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
    from prefect.client.schemas.objects import StateType
    from prefect.states import Crashed, Scheduled

    unfinished = [StateType.SCHEDULED, StateType.PENDING, StateType.RUNNING]
    async with get_client() as client:
        planned = set()
        for run in await client.read_flow_runs(
            deployment_filter=DeploymentFilter.model_validate({"id": {"any_": list(ids.values())}}),
            flow_run_filter=FlowRunFilter.model_validate({"state": {"type": {"any_": unfinished}}}),
        ):
            if run.state_type != StateType.SCHEDULED:
                await client.set_flow_run_state(
                    run.id, Crashed(message="The service stopped."), True
                )
            elif run.deployment_id == ids["quarter-end"] and run.expected_start_time:
                planned.add(schedule.quarter_of(run.expected_start_time, timing))
        for quarter in ledger.owed(timing, datetime.now(UTC)):
            progress.say(f"The run for {quarter} was missed, and starts now.")
            if quarter not in planned:
                late: Any = Scheduled(scheduled_time=timing.due(quarter))
                await client.create_flow_run_from_deployment(ids["quarter-end"], state=late)
