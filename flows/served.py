"""The flows behind the deployments.

None takes a path or a free setting, so a form cannot lead one outside its project. The
configuration file is the one that `RESERVING_CONFIG` names where the run takes place.
"""

import flows.environment  # noqa: F401  # isort: skip

import time
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal

from prefect import flow, get_run_logger
from prefect.runtime import flow_run
from pydantic import Field

from flows.backtest import run_backtest
from flows.quarter_end import run_valuation
from flows.runtime import display
from reserving_core.errors import InputError, ReservingError
from schemas.operation_settings import Schedule
from schemas.review_settings import MethodName
from tasks.backtest.dates import chosen_dates
from tasks.project.configuration import (
    Project,
    load_backtest,
    load_operation,
    load_project,
    load_settings,
)
from tasks.scheduling import due_quarters, ui_form, webhook

__all__ = ["ad_hoc", "backtest", "scheduled"]

SECONDS_FOR_AN_EARLIER_QUARTER = 3600


def _report_crash(flow: Any, flow_run: Any, state: Any) -> None:
    """A killed run cannot speak for itself. Its quarter stays owed."""
    timing = load_operation(ui_form.config_path())[0]
    if timing.webhook_env:
        quarter = due_quarters.quarter_of(flow_run.expected_start_time, timing)
        webhook.notify(timing.webhook_env, quarter, None, "crashed")


@flow(name="quarter-end", persist_result=False, on_crashed=[_report_crash])
def scheduled() -> Path:
    """Values the quarter that ended before the scheduled time, once its extracts have arrived."""
    config, due = ui_form.config_path(), flow_run.scheduled_start_time
    timing, output = load_operation(config)
    quarter, ledger = due_quarters.quarter_of(due, timing), due_quarters.ScheduleLog(output)
    display.name_run(f"Reserves at {quarter}", "scheduled")
    _await_earlier_quarters(ledger, timing, quarter)
    try:
        run_dir = _value_when_ready(config, quarter, timing, due + timedelta(timing.deadline_days))
    except Exception as error:
        code = error.code if isinstance(error, ReservingError) else type(error).__name__
        _notify(timing, quarter, None, code)
        if isinstance(error, ReservingError):  # A fault of the machine's is tried again on restart.
            ledger.close(quarter, f"failed: {code}")
        raise
    ledger.close(quarter, run_dir.name)
    _notify(timing, quarter, str(run_dir), None)
    return run_dir


def _await_earlier_quarters(
    ledger: due_quarters.ScheduleLog, timing: Schedule, quarter: date
) -> None:
    """After a long outage, each quarter's movement needs the one before."""
    limit = time.monotonic() + SECONDS_FOR_AN_EARLIER_QUARTER
    while (
        min(ledger.owed(timing, datetime.now(UTC)), default=quarter) < quarter
        and time.monotonic() < limit
    ):
        time.sleep(1)


def _value_when_ready(config: Path, quarter: date, timing: Schedule, deadline: datetime) -> Path:
    while True:
        try:
            project = Project.at(load_settings(config), config, quarter)
            due_quarters.await_extracts(project)
            return run_valuation(project, if_fresh=True)
        except InputError as error:
            if error.code not in due_quarters.WORTH_A_RETRY:
                raise
            until = f"{deadline.astimezone(timing.zone):%Y-%m-%d %H:%M} ({timing.timezone})"
            if (left := (deadline - datetime.now(UTC)).total_seconds()) <= 0:
                message = (
                    f"The extracts for {quarter} were not ready by the deadline, {until}. "
                    f"{error.message} When they are, start the ad-hoc deployment for that date."
                )
                raise InputError("extracts_not_ready", message) from None
            get_run_logger().warning(f"{error.message} Trying again until {until}.")
            time.sleep(min(60 * timing.retry_minutes, left))


def _notify(timing: Schedule, quarter: date, run_dir: str | None, error: str | None) -> None:
    if timing.webhook_env and (
        fault := webhook.notify(timing.webhook_env, quarter, run_dir, error)
    ):
        get_run_logger().warning(fault)


@flow(name="ad-hoc", persist_result=False)
def ad_hoc(
    valuation_date: date,
    reason: Annotated[str, Field(min_length=1, max_length=2000)],
    segments: list[str] = [],  # noqa: B006
    methods: list[MethodName] = [],  # noqa: B006
    selected: MethodName | None = None,
    scenarios: Annotated[int | None, Field(ge=0, le=10_000_000)] = None,
    seed: Annotated[int | None, Field(ge=0)] = None,
    inflation: Annotated[float | None, Field(gt=-0.5, lt=1)] = None,
    force_recompute: bool = False,
) -> Path:
    """Run a valuation again. A field that is left empty keeps the configuration's value.

    Args:
        valuation_date: The last day whose events count.
        reason: Why it is run again. The run and its report record it.
        segments: Reserve only these segments. Such a run cannot be booked.
        methods: The methods to show side by side. The selected one always runs.
        selected: The method to book.
        scenarios: The number of one-year scenarios; 0 skips capital.
        seed: It fixes the scenarios' random numbers.
        inflation: Future claims inflation a year, for the methods that take it. 3% is 0.03.
        force_recompute: Compute every stage again, even if it is cached.
    """
    config = ui_form.config_path()
    display.name_run(f"Reserves at {valuation_date}", reason)
    changes = ui_form.overrides(config, segments, methods, selected, scenarios, seed, inflation)
    project = load_project(config, valuation_date, changes, flow_run.scheduled_start_time)
    return run_valuation(project, reason, force_recompute)


@flow(name="backtest", persist_result=False)
def backtest(
    first_date: date,
    last_date: date,
    every: Literal["year", "quarter"] = "year",
    segments: list[str] = [],  # noqa: B006
    methods: list[MethodName] = [],  # noqa: B006
    force_recompute: bool = False,
) -> Path:
    """Reserve at past dates, and compare with what was then paid.

    Args:
        first_date: The earliest valuation date.
        last_date: No valuation date is later.
        every: The spacing of the dates.
        segments: Test only these segments.
        methods: The methods to compare. The selected one always runs.
        force_recompute: Compute every stage again, even if it is cached.
    """
    config = ui_form.config_path()
    changes = ui_form.overrides(config, segments, methods)
    project = load_backtest(config, changes, flow_run.scheduled_start_time)
    return run_backtest(project, chosen_dates(None, first_date, last_date, every), force_recompute)
