"""What the schedule owes, and whether a quarter's extracts have arrived."""

import time
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

from filelock import FileLock

from reserving_core.data.periods import last_quarter_end
from reserving_core.errors import InputError
from schemas.operation_settings import Schedule
from tasks.ingest.tables.input_files import matching_files
from tasks.project.configuration import Project
from tasks.store.cache import Store, read_json, replace_json

WORTH_A_RETRY = (
    *("missing_file", "unreadable_file", "input_changed", "query_failed"),
    *("stale_extract", "valuation_off_diagonal"),
)
"""Codes of the errors that a later extract may cure."""
QUIET_SECONDS = 60
"""A file that was written more recently may still be growing."""
_MOVING_TABLES = ("claims", "payments", "case_estimates", "triangles")


def quarter_of(due: datetime, schedule: Schedule) -> date:
    return last_quarter_end(due.astimezone(schedule.zone).date())


def next_due(schedule: Schedule, now: datetime) -> datetime:
    due = schedule.due(quarter := quarter_of(now, schedule))
    return due if due > now else schedule.due(last_quarter_end(quarter + timedelta(100)))


def await_extracts(project: Project) -> None:
    """Refuses files that are missing, or that were written before the quarter was over."""
    schedule, written = project.settings.schedule, []
    for table, source in project.settings.data.sources.items():
        if source.path is None:
            continue
        files = matching_files(table, source.path, project.folder)
        name, newest = max(files.items(), key=lambda file: file[1].stat().st_mtime)
        written.append(seconds := newest.stat().st_mtime)
        day = datetime.fromtimestamp(seconds, schedule.zone).date()
        if table in _MOVING_TABLES and day < project.valuation_date:
            raise stale(f"{name} was last written on {day}.", project.valuation_date)
    quiet = min(QUIET_SECONDS, 60 * schedule.retry_minutes)
    if 0 <= (age := time.time() - max(written, default=0)) < quiet:
        time.sleep(quiet - age)
        await_extracts(project)


def stale(cause: str, valuation_date: date) -> InputError:
    return InputError("stale_extract", f"{cause} Supply extracts as at {valuation_date} or later.")


@dataclass(frozen=True)
class ScheduleLog:
    """Since when the project has been served, and how each quarter's scheduled run ended.

    Prefect plans only one quarter ahead and never repeats a crashed run, so it cannot tell.
    """

    output: Path

    @property
    def _path(self) -> Path:
        return self.output / "schedule.json"

    def begin(self, now: datetime) -> None:
        self._update(lambda record: {"since": now.isoformat(timespec="seconds")} | record)

    def close(self, quarter: date, outcome: str) -> None:
        self._update(
            lambda record: record | {"quarters": record["quarters"] | {str(quarter): outcome}}
        )

    def owed(self, schedule: Schedule, now: datetime) -> list[date]:
        """The quarters that have fallen due since then, and have no outcome. Oldest first."""
        record = self._read()
        quarters: list[date] = []
        since = datetime.fromisoformat(record["since"]) if "since" in record else now
        quarter = quarter_of(now, schedule)
        while (due := schedule.due(quarter)) > since:
            if due <= now and str(quarter) not in record["quarters"]:
                quarters.insert(0, quarter)
            quarter = last_quarter_end(quarter - timedelta(1))
        return quarters

    def _read(self) -> dict[str, Any]:
        try:
            record = {"quarters": {}} | read_json(self._path)
            if "since" in record and not datetime.fromisoformat(record["since"]).tzinfo:
                raise ValueError
        except FileNotFoundError:
            return {"quarters": {}}
        except (OSError, ValueError, TypeError):
            message = f"{self._path} cannot be read. Delete it, and run any missed quarter by hand."
            raise InputError("bad_output", message) from None
        return record

    def _update(self, change: Any) -> None:
        with FileLock(Store(self.output).made("") / "schedule.lock"):
            replace_json(self._path, change(self._read()))
