"""Register a project's three deployments, fill in their forms, and plan the runs that it missed."""

import flows.environment  # noqa: F401  # isort: skip

import asyncio
import hashlib
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from uuid import UUID

import numpy as np
from prefect import get_client
from prefect.client.schemas.actions import DeploymentUpdate
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.client.schemas.objects import StateType
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.states import Crashed, Scheduled
from prefect.types.entrypoint import EntrypointType

from flows import served
from reserving_core.data.periods import shift_months
from reserving_core.errors import InputError
from schemas.sections.operation import Schedule
from tasks.project.configuration import load_settings
from tasks.scheduling import due_quarters, ui_form
from tasks.scheduling.due_quarters import ScheduleLog
from tasks.scheduling.latest_extract import default_valuation_date
from tasks.text import progress

YEARS_IN_DEFAULT_BACKTEST = 3


def project_name(config: Path) -> str:
    """A name that is unique to the project, so that several can share one Prefect server."""
    folder = re.sub(r"[^\w-]+", "-", config.parent.name).strip("-") or "reserving"
    return f"{folder[:40]}-{hashlib.sha256(str(config).encode()).hexdigest()[:4]}"


async def deploy(runner: Runner, name: str, schedule: Schedule) -> dict[str, UUID]:
    """Register the deployments with the runner, and return their ids by name.

    The runner holds the flows itself, so editing a deployment cannot make it run other code.
    """
    crons = [Cron(cron, timezone=schedule.timezone) for cron in schedule.crons()]
    deployments: dict[str, tuple[Any, dict[str, Any]]] = {
        "quarter-end": (served.scheduled, {"schedules": crons}),
        "ad-hoc": (served.ad_hoc, {}),
        "backtest": (served.backtest, {}),
    }
    ids = {
        key: await runner.aadd_flow(
            flow.with_options(name=name), key, entrypoint_type=EntrypointType.MODULE_PATH, **options
        )
        for key, (flow, options) in deployments.items()
    }
    form = ui_form.with_plain_fields(served.ad_hoc.parameters.model_dump_for_openapi())
    async with get_client() as client:
        await client.update_deployment(
            ids["ad-hoc"], DeploymentUpdate(parameter_openapi_schema=form)
        )
    return ids


async def fill_in_dates(deployment_ids: dict[str, UUID], config: Path, schedule: Schedule) -> None:
    """Start the forms at the latest extracts' date, and the backtest's in the years before."""
    today = datetime.now(schedule.zone).date()
    try:
        settings = load_settings(config)
    except InputError:  # The file is being edited. A run will say what is wrong with it.
        return
    day = await asyncio.to_thread(default_valuation_date, settings, config.parent, today)
    first, last = shift_months(day, np.array([-12 * YEARS_IN_DEFAULT_BACKTEST, -12]))
    forms = {
        "ad-hoc": {"valuation_date": str(day)},
        "backtest": {"first_date": str(first), "last_date": str(last)},
    }
    async with get_client() as client:
        for key, dates in forms.items():
            if (await client.read_deployment(deployment_ids[key])).parameters != dates:
                await client.update_deployment(
                    deployment_ids[key], DeploymentUpdate(parameters=dates)
                )


async def catch_up(deployment_ids: dict[str, UUID], schedule: Schedule, log: ScheduleLog) -> None:
    """Mark the runs that an outage cut off as crashed, and plan one for each missed quarter."""
    unfinished = [StateType.SCHEDULED, StateType.PENDING, StateType.RUNNING]
    async with get_client() as client:
        planned = set()
        for run in await client.read_flow_runs(
            deployment_filter=DeploymentFilter.model_validate(
                {"id": {"any_": list(deployment_ids.values())}}
            ),
            flow_run_filter=FlowRunFilter.model_validate({"state": {"type": {"any_": unfinished}}}),
        ):
            if run.state_type != StateType.SCHEDULED:
                await client.set_flow_run_state(
                    run.id, Crashed(message="The service stopped."), True
                )
            elif run.deployment_id == deployment_ids["quarter-end"] and run.expected_start_time:
                planned.add(due_quarters.quarter_of(run.expected_start_time, schedule))
        for quarter in log.missed_quarters(schedule, datetime.now(UTC)):
            progress.say(f"The run for {quarter} was missed, and starts now.")
            if quarter not in planned:
                late: Any = Scheduled(scheduled_time=schedule.due(quarter))
                await client.create_flow_run_from_deployment(
                    deployment_ids["quarter-end"], state=late
                )
