"""Which quarters the schedule has still to value, and whether their extracts have arrived."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

from filelock import FileLock

from reserving_core.data.periods import last_quarter_end
from reserving_core.errors import InputError
from schemas.sections.data import AMOUNT_TABLES
from schemas.sections.operation import Schedule
from tasks.ingest.tables.input_files import matching_files
from tasks.project.configuration import Project
from tasks.store.cache import Store, read_json, replace_json

RETRYABLE_ERRORS = (
    *("missing_file", "unreadable_file", "input_changed", "query_failed"),
    *("stale_extract", "valuation_off_diagonal", "valuation_off_snapshot", "missing_rate"),
)
"""Codes of the errors that a later extract may cure."""
QUIET_SECONDS = 60
"""A file that was written more recently may still be growing."""
_TABLES_RENEWED_EACH_QUARTER = ("claims", *AMOUNT_TABLES, "triangles")


def quarter_of(due: datetime, schedule: Schedule) -> date:
    """The quarter end that a run scheduled at this moment values, in the company's time zone."""
    return last_quarter_end(due.astimezone(schedule.zone).date())


def next_due(schedule: Schedule, now: datetime) -> datetime:
    """The next moment at which a quarter's run falls due."""
    due = schedule.due(quarter := quarter_of(now, schedule))
    return due if due > now else schedule.due(last_quarter_end(quarter + timedelta(100)))


def require_extracts_ready(project: Project) -> None:
    """Refuse extracts that are missing, or that were written before the quarter was over.

    If a file has only just been written, wait until it has stopped changing.
    """
    schedule, modified_times = project.settings.schedule, []
    for table, source in project.settings.data.sources.items():
        if source.path is None:
            continue
        files = matching_files(table, source, project.folder)
        name, newest = max(files.items(), key=lambda file: file[1].stat().st_mtime)
        modified_times.append(seconds := newest.stat().st_mtime)
        day = datetime.fromtimestamp(seconds, schedule.zone).date()
        if table in _TABLES_RENEWED_EACH_QUARTER and day < project.valuation_date:
            raise stale_extract_error(f"{name} was last written on {day}.", project.valuation_date)
    quiet = min(QUIET_SECONDS, 60 * schedule.retry_minutes)
    if 0 <= (age := time.time() - max(modified_times, default=0)) < quiet:
        time.sleep(quiet - age)
        require_extracts_ready(project)


def stale_extract_error(cause: str, valuation_date: date) -> InputError:
    """The refusal of an extract that ends too early. `cause` says how that shows."""
    return InputError("stale_extract", f"{cause} Supply extracts as at {valuation_date} or later.")


@dataclass(frozen=True)
class ScheduleLog:
    """The file that records when the project was first served, and how each quarter ended.

    Prefect plans only one quarter ahead and never repeats a crashed run, so its own records cannot
    say which quarters were missed.
    """

    output: Path

    @property
    def _path(self) -> Path:
        return self.output / "schedule.json"

    def record_start(self, now: datetime) -> None:
        """Note the first time that the project is served. Quarters due before it are never run."""
        self._update(lambda record: {"since": now.isoformat(timespec="seconds")} | record)

    def record_outcome(self, quarter: date, outcome: str) -> None:
        self._update(
            lambda record: record | {"quarters": record["quarters"] | {str(quarter): outcome}}
        )

    def missed_quarters(self, schedule: Schedule, now: datetime) -> list[date]:
        """The quarters that have fallen due since the start and have no outcome, oldest first."""
        with self._lock():
            record = self._read()
        quarters: list[date] = []
        since = datetime.fromisoformat(record["since"]) if "since" in record else now
        quarter = quarter_of(now, schedule)
        while (due := schedule.due(quarter)) > since:
            if due <= now and str(quarter) not in record["quarters"]:
                quarters.insert(0, quarter)
            quarter = last_quarter_end(quarter - timedelta(1))
        return quarters

    def _lock(self) -> FileLock:
        """Readers take it too, because Windows cannot replace a file that is open."""
        return FileLock(Store(self.output).ensure_folder("") / "schedule.lock")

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

    def _update(self, change: Callable[[dict[str, Any]], dict[str, Any]]) -> None:
        with self._lock():
            replace_json(self._path, change(self._read()))
