"""A project's three deployments, and the runs that they owe after an outage."""

import flows.environment  # noqa: F401  # isort: skip

import hashlib
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect import get_client
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.client.schemas.objects import StateType
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.states import Crashed, Scheduled
from prefect.types.entrypoint import EntrypointType

from flows import served
from schemas.operation_settings import Schedule
from tasks.scheduling import due_quarters
from tasks.scheduling.due_quarters import ScheduleLog
from tasks.text import progress


def project_name(config: Path) -> str:
    """Projects that share a server must not take each other's runs."""
    folder = re.sub(r"[^\w-]+", "-", config.parent.name).strip("-") or "reserving"
    return f"{folder[:40]}-{hashlib.sha256(str(config).encode()).hexdigest()[:4]}"


async def deploy(runner: Runner, name: str, timing: Schedule) -> dict[str, UUID]:
    """The runner holds the flows itself, so editing a deployment cannot make it run other code."""
    crons = [Cron(cron, timezone=timing.timezone) for cron in timing.crons()]
    latest = {"valuation_date": due_quarters.quarter_of(datetime.now(UTC), timing).isoformat()}
    offered: dict[str, tuple[Any, dict[str, Any]]] = {
        "quarter-end": (served.scheduled, {"schedules": crons}),
        "ad-hoc": (served.ad_hoc, {"parameters": latest}),
        "backtest": (served.backtest, {}),
    }
    return {
        key: await runner.aadd_flow(
            flow.with_options(name=name), key, entrypoint_type=EntrypointType.MODULE_PATH, **options
        )
        for key, (flow, options) in offered.items()
    }


async def catch_up(ids: dict[str, UUID], timing: Schedule, ledger: ScheduleLog) -> None:
    """Close the runs that an outage cut off, and plan one for each quarter that is still owed."""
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
                planned.add(due_quarters.quarter_of(run.expected_start_time, timing))
        for quarter in ledger.owed(timing, datetime.now(UTC)):
            progress.say(f"The run for {quarter} was missed, and starts now.")
            if quarter not in planned:
                late: Any = Scheduled(scheduled_time=timing.due(quarter))
                await client.create_flow_run_from_deployment(ids["quarter-end"], state=late)
