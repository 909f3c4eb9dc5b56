"""The flows that the schedule and the forms of Prefect's UI start.

None of them takes a path or a free setting, so a form cannot reach outside its project. They read
the configuration file that the environment variable `RESERVING_CONFIG` names.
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
from schemas.sections.operation import Schedule
from schemas.sections.review import MethodName
from tasks.backtest.dates import chosen_dates
from tasks.project.configuration import (
    load_backtest,
    load_operation,
    load_project,
    load_settings,
)
from tasks.scheduling import due_quarters, ui_form, webhook
from tasks.scheduling.latest_extract import latest_named_extract

__all__ = ["ad_hoc", "backtest", "scheduled"]

SECONDS_FOR_AN_EARLIER_QUARTER = 3600


def _report_crash(flow: Any, flow_run: Any, state: Any) -> None:
    """Tell the webhook that a run was killed. Its quarter is run again at the next start."""
    schedule = load_operation(ui_form.config_path())[0]
    quarter = due_quarters.quarter_of(flow_run.expected_start_time, schedule)
    webhook.notify(schedule, quarter, None, "crashed")


@flow(name="quarter-end", persist_result=False, on_crashed=[_report_crash])
def scheduled() -> Path:
    """Value the quarter that ended before the scheduled time, once its extracts have arrived."""
    config, due = ui_form.config_path(), flow_run.scheduled_start_time
    schedule, output = load_operation(config)
    quarter, log = due_quarters.quarter_of(due, schedule), due_quarters.ScheduleLog(output)
    display.name_run(f"Reserves at {quarter}", "scheduled")
    _await_earlier_quarters(log, schedule, quarter)
    try:
        run_dir = _value_when_ready(
            config, quarter, schedule, due + timedelta(schedule.deadline_days)
        )
    except Exception as error:
        code = error.code if isinstance(error, ReservingError) else type(error).__name__
        _notify(schedule, quarter, None, code)
        if isinstance(error, ReservingError):  # Any other fault is tried again on restart.
            log.record_outcome(quarter, f"failed: {code}")
        raise
    log.record_outcome(quarter, run_dir.name)
    _notify(schedule, quarter, str(run_dir), None)
    return run_dir


def _await_earlier_quarters(
    log: due_quarters.ScheduleLog, schedule: Schedule, quarter: date
) -> None:
    """Let missed earlier quarters finish first, since each movement starts from the one before."""
    limit = time.monotonic() + SECONDS_FOR_AN_EARLIER_QUARTER
    while (
        min(log.missed_quarters(schedule, datetime.now(UTC)), default=quarter) < quarter
        and time.monotonic() < limit
    ):
        time.sleep(1)


def _value_when_ready(config: Path, quarter: date, schedule: Schedule, deadline: datetime) -> Path:
    """Run the valuation, and try again until the deadline while extracts are missing or stale."""
    while True:
        try:
            project = load_project(config, quarter, [], quarter)
            due_quarters.require_extracts_ready(project)
            return run_valuation(project, refuse_stale=True)
        except InputError as error:
            if error.code not in due_quarters.RETRYABLE_ERRORS:
                raise
            until = f"{deadline.astimezone(schedule.zone):%Y-%m-%d %H:%M} ({schedule.timezone})"
            if (seconds_left := (deadline - datetime.now(UTC)).total_seconds()) <= 0:
                message = (
                    f"The extracts for {quarter} were not ready by the deadline, {until}. "
                    f"{error.message} When they are, start the ad-hoc deployment for that date."
                )
                raise InputError("extracts_not_ready", message) from None
            get_run_logger().warning(f"{error.message} Trying again until {until}.")
            time.sleep(min(60 * schedule.retry_minutes, seconds_left))


def _notify(schedule: Schedule, quarter: date, run_dir: str | None, error: str | None) -> None:
    """Tell the webhook, if there is one, how the run ended."""
    if problem := webhook.notify(schedule, quarter, run_dir, error):
        get_run_logger().warning(problem)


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
    """Reserve at past dates, and compare with what was then paid, in the latest extract.

    Args:
        first_date: The earliest valuation date.
        last_date: No valuation date is later.
        every: The spacing of the dates.
        segments: Test only these segments.
        methods: The methods to compare. The selected one always runs.
        force_recompute: Compute every stage again, even if it is cached.
    """
    config = ui_form.config_path()
    changes, now = ui_form.overrides(config, segments, methods), flow_run.scheduled_start_time
    if extract_date := latest_named_extract(load_settings(config), config.parent, now.date()):
        changes.append({"valuation_date": extract_date})
    project = load_backtest(config, changes, now)
    return run_backtest(project, chosen_dates(None, first_date, last_date, every), force_recompute)
