"""When and where a run takes place. None of it changes a figure, so no run records it."""

import datetime as dt
import re
from typing import Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator, model_validator

from schemas.sources import Section, VariableName


class Schedule(Section):
    """`[schedule]`: when each quarter is valued, and how long its extracts are waited for."""

    days_after: int = Field(default=10, ge=1, le=59)
    """Up to 59 days, the dates are the same in a leap year."""
    time: dt.time = dt.time(6)
    timezone: str = "UTC"
    retry_minutes: float = Field(default=60, gt=0, le=10_000)
    deadline_days: float = Field(default=5, ge=0, le=30)
    webhook_env: VariableName | None = None
    webhook_format: Literal["auto", "json", "teams"] = "auto"

    @field_validator("time", mode="before")
    @classmethod
    def _is_a_time_of_day(cls, value: object) -> dt.time:
        # Left to itself, pydantic reads a number as seconds after midnight.
        if not (match := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:00)?", str(value))):
            raise ValueError('give hours and minutes, as "06:30"')
        return dt.time(int(match[1]), int(match[2]))

    @field_validator("timezone")
    @classmethod
    def _is_known(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError('no time zone has this name; write it like "Europe/Paris"') from None
        return name

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    def due(self, quarter_end: dt.date) -> dt.datetime:
        """The moment at which the run for this quarter end should start."""
        day = quarter_end + dt.timedelta(self.days_after)
        return dt.datetime.combine(day, self.time, self.zone)

    def crons(self) -> list[str]:
        """The schedule as cron expressions: one for each day of the month that it falls on."""
        months: dict[int, list[str]] = {}
        for month in (1, 4, 7, 10):
            day = self.due(dt.date(2025, month, 1) - dt.timedelta(1))
            months.setdefault(day.day, []).append(str(day.month))
        clock = f"{self.time.minute} {self.time.hour}"
        return [f"{clock} {day} {','.join(due_months)} *" for day, due_months in months.items()]


class Execution(Section):
    """`[execution]`: whether tasks run on threads or on Dask, and on how many."""

    runner: Literal["threads", "dask"] = "threads"
    workers: int | None = Field(default=None, ge=1, le=256)
    address: str | None = None

    @model_validator(mode="after")
    def _is_one_kind_of_cluster(self) -> Self:
        if self.address and (self.runner != "dask" or self.workers):
            raise ValueError(
                'address needs runner = "dask", and no workers: the cluster has its own'
            )
        return self
