"""Run the store's jobs as Prefect tasks, so that Prefect shows what the store has cached."""

import flows.environment  # noqa: F401  # isort: skip

import hashlib
import math
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from prefect import task
from prefect.futures import PrefectFuture, as_completed
from threadpoolctl import threadpool_limits

from flows.runtime.batch import Batch, JobsFailed
from flows.runtime.server import TASK_RUNS
from flows.runtime.workers import Workers
from reserving_core.errors import ReservingError
from tasks.project.configuration import Project
from tasks.store import pruning
from tasks.store.cache import CacheEntry, Job, Store
from tasks.text import progress

MOST_TASKS, BATCHES, CROWDED_BATCH = 50, 8, 25


@task(
    cache_key_fn=lambda _context, arguments: arguments["key"],
    result_serializer="json",
    persist_result=True,
)
def _stage(key: str, batch: Batch) -> str:
    batch.compute()
    return key


@dataclass
class StageRunner:
    store: Store
    workers: Workers
    force: bool
    """Compute every job, whether or not it is cached."""
    failures: list[tuple[date, str | None, str]] | None = None
    """If this is a list, a job of `each` that fails is noted in it, and the others go on."""
    finished: list[CacheEntry] = field(default_factory=list)
    _computed: set[str] = field(default_factory=set)

    @classmethod
    @contextmanager
    def of(cls, project: Project, force: bool = False) -> Iterator["StageRunner"]:
        with ExitStack() as stack:
            stack.enter_context(pruning.using_cache(store := Store(project.output)))
            stack.enter_context(threadpool_limits(1))  # Restores NumPy's threads afterwards.
            yield cls(store, Workers(project.settings.execution, stack), force)

    def one(self, job: Job) -> CacheEntry:
        return self._run([[job]], {}, go_on=False)[0][job.key]

    def each(self, *groups: Mapping[Any, Job]) -> list[dict[Any, CacheEntry]]:
        """Run all the jobs side by side. Gives each group's entries, under the same keys.

        A key starts with the job's valuation date and its segment, which may be None.
        """
        go_on = self.failures is not None
        dates = {job.key: key[0] for group in groups for key, job in group.items()} if go_on else {}
        batches = [batch for group in groups for batch in self._batches(list(group.values()))]
        entries, errors = self._run(batches, dates, go_on)
        for key, job in (item for group in groups for item in group.items()):
            if self.failures is not None and (error := errors.get(job.key)):
                known = isinstance(error, ReservingError)
                reason = str(error) if known else f"The {job.stage} stage failed: {error!r}."
                self.failures.append((key[0], key[1], reason))
        return [
            {k: entries[job.key] for k, job in group.items() if job.key in entries}
            for group in groups
        ]

    def _run(
        self, batches: list[list[Job]], dates: dict[str, date], go_on: bool
    ) -> tuple[dict[str, CacheEntry], dict[str, Exception]]:
        futures: dict[PrefectFuture[Any], list[Job]] = {}
        stages = " and ".join(dict.fromkeys(batch[0].stage for batch in batches))
        with progress.bar(stages, sum(map(len, batches))) as step:
            # Many small jobs spend their time in Python, where threads only hinder each other.
            crowded = any(len(b) > CROWDED_BATCH and not self._spreads(b[0]) for b in batches)
            for wave in [[batch] for batch in batches] if crowded else [batches]:
                started = {
                    self._submit(batch, _label(batch, dates), go_on): batch for batch in wave
                }
                for future in as_completed(list(started)):
                    future.wait()
                    progress.say(f"{_label(started[future], dates)}: {future.state.name}")
                    step(len(started[future]))
                futures |= started
        errors: dict[str, Exception] = {}
        for future in futures:
            try:
                future.result()
            except JobsFailed as failed:
                errors |= failed.args[0]
        entries = {
            job.key: replace(
                self.store.open(job), state="Completed" if job.key in self._computed else "Cached"
            )
            for batch in batches
            for job in batch
            if job.key not in errors
        }
        self.finished += entries.values()
        return entries, errors

    def _spreads(self, job: Job) -> bool:
        """What concerns no single segment stays here, so that workers need not see the extracts."""
        return self.workers.has_cluster and job.segment is not None

    def _is_missing(self, job: Job) -> bool:
        return (self.force and job.key not in self._computed) or self.store.find(job) is None

    def _submit(self, batch: list[Job], label: str, go_on: bool) -> PrefectFuture[Any]:
        missing = list(filter(self._is_missing, batch))
        configured = _stage.with_options(
            name=batch[0].stage,
            # Prefect fills in a run's name with str.format.
            task_run_name=label.replace("{", "{{").replace("}", "}}"),
            refresh_cache=bool(missing),
            result_storage=self.store.root / "prefect",
        )
        key = hashlib.sha256("".join(job.key for job in batch).encode()).hexdigest()[:24]
        work = Batch(self.store, missing, go_on, self.force)
        far = missing and self._spreads(missing[0])
        runner = self.workers.cluster if far else self.workers.threads
        future = runner.submit(configured, {"key": key, "batch": work})
        TASK_RUNS.append(future.task_run_id)
        self._computed.update(job.key for job in missing)
        return future

    def _batches(self, jobs: list[Job]) -> list[list[Job]]:
        """A task for each job, unless there are so many that the tasks would outweigh the work."""
        count = len(jobs) or 1
        if len(jobs) > MOST_TASKS:
            spreads = self._spreads(jobs[0]) and any(map(self._is_missing, jobs))
            count = max(BATCHES, 2 * self.workers.cluster_size if spreads else 0)
        size = max(math.ceil(len(jobs) / count), 1)
        return [jobs[start : start + size] for start in range(0, len(jobs), size)]


def _label(batch: list[Job], dates: dict[str, date]) -> str:
    first, more = batch[0], f" and {len(batch) - 1} more" * (len(batch) > 1)
    place = ", ".join(
        str(part) for part in (first.segment, dates.get(first.key)) if part is not None
    )
    return f"{first.stage} [{place}{more}]" if place else first.stage
