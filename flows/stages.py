"""Run the store's jobs as Prefect tasks, so that Prefect shows what the store has cached."""

import flows.environment  # noqa: F401  # isort: skip

import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any
from uuid import UUID

from prefect import task
from prefect.futures import PrefectFuture, as_completed
from prefect.utilities.annotations import quote

from tasks import progress
from tasks.store import Entry, Job, Store

MOST_TASKS, BATCHES = 50, 8
TASK_RUNS: list[UUID] = []
"""Every task run that this process has submitted."""


@task(
    cache_key_fn=lambda _context, arguments: arguments["key"],
    result_serializer="json",
    persist_result=True,
)
def _stage(key: str, store: Store, missing: list[Job]) -> str:
    for job in missing:
        store.compute(job)
    return key


@dataclass
class Stages:
    store: Store
    finished: list[Entry] = field(default_factory=list)

    def one(self, job: Job) -> Entry:
        return self._run([[job]])[0]

    def by_segment(self, *groups: Iterable[Job]) -> list[dict[str, Entry]]:
        """Run all the jobs side by side. Gives each group's entries by segment."""
        lists = [list(group) for group in groups]
        entries = iter(self._run([batch for jobs in lists for batch in _batches(jobs)]))
        return [{str(job.segment): next(entries) for job in jobs} for jobs in lists]

    def _run(self, batches: list[list[Job]]) -> list[Entry]:
        futures: dict[PrefectFuture[Any], list[Job]] = {}
        stages = " and ".join(dict.fromkeys(batch[0].stage for batch in batches))
        with progress.bar(stages, sum(map(len, batches))) as step:
            # Many small jobs spend their time in Python, where threads only hinder each other.
            crowded = any(len(batch) > 1 for batch in batches)
            for wave in [[batch] for batch in batches] if crowded else [batches]:
                started = {self._submit(batch): batch for batch in wave}
                for future in as_completed(list(started)):
                    future.wait()
                    progress.say(f"{_label(started[future])}: {future.state.name}")
                    step(len(started[future]))
                futures |= started
        for future in futures:
            future.result()
        entries = [
            replace(self.store.open(job), state=str(future.state.name))
            for future, batch in futures.items()
            for job in batch
        ]
        self.finished += entries
        return entries

    def _submit(self, batch: list[Job]) -> PrefectFuture[Any]:
        missing = [job for job in batch if self.store.find(job) is None]
        configured = _stage.with_options(
            name=batch[0].stage,
            # Prefect fills in a run's name with str.format.
            task_run_name=_label(batch).replace("{", "{{").replace("}", "}}"),
            refresh_cache=bool(missing),
            result_storage=self.store.root / "prefect",
        )
        key = hashlib.sha256("".join(job.key for job in batch).encode()).hexdigest()[:24]
        future = configured.submit(key, quote(self.store), quote(missing))  # type: ignore[call-overload]
        TASK_RUNS.append(future.task_run_id)
        return future


def _batches(jobs: list[Job]) -> list[list[Job]]:
    """A task for each segment, unless there are so many that the tasks would outweigh the work."""
    size = 1 if len(jobs) <= MOST_TASKS else math.ceil(len(jobs) / BATCHES)
    return [jobs[start : start + size] for start in range(0, len(jobs), size)]


def _label(batch: list[Job]) -> str:
    first, more = batch[0], f" and {len(batch) - 1} more" * (len(batch) > 1)
    return first.stage if first.segment is None else f"{first.stage} [{first.segment}{more}]"
