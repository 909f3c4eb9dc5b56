"""Run the cache's jobs as Prefect tasks.

Our own cache decides what has to be computed. Prefect is only told the outcome, so that its UI
shows each task as Completed or Cached.
"""

import flows.environment  # noqa: F401  # isort: skip

import hashlib
import math
import queue
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, NamedTuple

from prefect import task
from prefect.client.schemas.objects import TaskRunResult
from prefect.futures import PrefectFuture
from threadpoolctl import threadpool_limits

from flows.runtime.batch import Batch, JobsFailed
from flows.runtime.process_pool import ProcessPool
from flows.runtime.server import TASK_RUNS
from flows.runtime.task_graph import TaskGraph
from flows.runtime.workers import Workers
from reserving_core.errors import ReservingError
from tasks.project.configuration import Project
from tasks.store import pruning
from tasks.store.cache import CacheEntry, Job, Store
from tasks.text import progress

MOST_TASKS = 50
"""With more jobs than this in a stage, Prefect's overhead for each would outweigh the work."""
BATCHES = 8
"""The number of tasks that then share the jobs."""


@task(
    cache_key_fn=lambda _context, arguments: arguments["key"],
    result_serializer="json",
    persist_result=True,
)
def _stage_task(key: str, batch: Batch, processes: ProcessPool | None) -> str:
    """The one Prefect task. It is submitted under the name of whichever stage it carries."""
    if processes:
        processes.compute(batch)
    else:
        batch.compute()
    return key


class _Plan(NamedTuple):
    """Jobs that can be made, and started, once some others have finished."""

    after: Sequence[Job]
    next_jobs: Callable[..., Iterable[Job]]


@dataclass
class StageRunner:
    """Runs the jobs of one flow run, and keeps the list of those that have finished."""

    store: Store
    workers: Workers
    force: bool
    """Compute every job, whether or not it is cached."""
    failures: list[tuple[date, str | None, str]] | None = None
    """Set this to a list to let `run_all` go on when a job fails. It then gets the job's valuation
    date, its segment and the reason.
    """
    finished: list[CacheEntry] = field(default_factory=list)
    """Every result so far, from which the report and the manifest are made."""
    _computed: set[str] = field(default_factory=set)
    """The keys of the jobs that this run computed, and did not find in the cache."""
    _graph: TaskGraph = field(default_factory=TaskGraph)
    _running: dict[PrefectFuture[Any], list[Job]] = field(default_factory=dict)
    """The tasks that are queued or at work. Each is put on `_ended` when it ends."""
    _ended: queue.SimpleQueue[PrefectFuture[Any]] = field(default_factory=queue.SimpleQueue)
    _succeeded: set[str] = field(default_factory=set)
    """The keys of the jobs whose tasks have ended well."""
    _plans: list[_Plan] = field(default_factory=list)
    _could_start: list[Job] = field(default_factory=list)
    """Planned jobs whose inputs are ready."""
    _started_early: dict[str, PrefectFuture[Any]] = field(default_factory=dict)
    """The tasks of planned jobs that have not been asked for yet, by the job's key."""

    @classmethod
    @contextmanager
    def of(cls, project: Project, force: bool = False) -> Iterator["StageRunner"]:
        """Open the project's cache and start its workers, for the length of the block."""
        with ExitStack() as stack:
            stack.enter_context(pruning.using_cache(store := Store(project.output)))
            stack.enter_context(threadpool_limits(1))  # Restores NumPy's threads afterwards.
            yield cls(store, Workers(project.settings.execution, stack), force)

    def run(self, job: Job) -> CacheEntry:
        """Run one job, unless it is cached, and return its files."""
        return self._run_batches([[job]], {}, continue_on_error=False)[0][job.key]

    def run_all(self, *groups: Mapping[Any, Job]) -> list[dict[Any, CacheEntry]]:
        """Run all the jobs side by side, and return each group's results under the same keys.

        A key starts with the job's valuation date and its segment, which may be None.
        """
        continue_on_error = self.failures is not None
        dates = (
            {job.key: key[0] for group in groups for key, job in group.items()}
            if continue_on_error
            else {}
        )
        batches = [batch for group in groups for batch in self._batches(list(group.values()))]
        entries, errors = self._run_batches(batches, dates, continue_on_error)
        for key, job in (item for group in groups for item in group.items()):
            if self.failures is not None and (error := errors.get(job.key)):
                is_refusal = isinstance(error, ReservingError)
                reason = str(error) if is_refusal else f"The {job.stage} stage failed: {error!r}."
                self.failures.append((key[0], key[1], reason))
        return [
            {key: entries[job.key] for key, job in group.items() if job.key in entries}
            for group in groups
        ]

    def plan(self, after: Sequence[Job], next_jobs: Callable[..., Iterable[Job]]) -> None:
        """Say what will follow some jobs, so that a segment need not wait for a slower one.

        `next_jobs` is called with the result of each job in `after`. A worker that would otherwise
        be idle starts the jobs that it returns. They must still be asked for with `run_all`, which
        gives their results or their errors.
        """
        if self.failures is None and self.workers.count > 1 and not self.workers.has_cluster:
            self._plans.append(_Plan(after, next_jobs))

    def _run_batches(
        self, batches: list[list[Job]], dates: dict[str, date], continue_on_error: bool
    ) -> tuple[dict[str, CacheEntry], dict[str, Exception]]:
        """Run a task for each batch. Returns the results and the errors, both by the job's key."""
        asked_for = {job.key for batch in batches for job in batch}
        stages = " and ".join(dict.fromkeys(batch[0].stage for batch in batches))
        with progress.bar(stages, len(asked_for)) as advance_bar:
            futures = {
                self._submit(batch, _task_label(batch, dates), continue_on_error): batch
                for batch in batches
            }
            for future in self._as_they_end(list(futures)):
                progress.say(f"{_task_label(futures[future], dates)}: {future.state.name}")
                advance_bar(len(futures[future]))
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

    def _as_they_end(self, futures: list[PrefectFuture[Any]]) -> Iterator[PrefectFuture[Any]]:
        """Wait for these tasks, and meanwhile give planned jobs to any idle workers."""
        while futures:
            if all(future in self._running for future in futures):
                self._start_planned_jobs()
                ended = self._ended.get()
                ended.wait()
                jobs = self._running.pop(ended)
                if ended.state.is_completed():
                    self._succeeded.update(job.key for job in jobs)
                else:  # The run is about to stop, and should not start anything further.
                    self._plans, self._could_start = [], []
            yield from (future for future in futures if future not in self._running)
            futures = [future for future in futures if future in self._running]

    def _start_planned_jobs(self) -> None:
        while len(self._running) < self.workers.count:
            if self._could_start:
                job = self._could_start.pop(0)
                if job.key not in self._computed and self._is_missing(job):
                    future = self._submit([job], _task_label([job], {}), continue_on_error=False)
                    self._started_early[job.key] = future
                continue
            for position, (after, next_jobs) in enumerate(self._plans):
                if all(job.key in self._succeeded for job in after):
                    del self._plans[position]
                    self._could_start += next_jobs(*map(self.store.open, after))
                    break
            else:
                return

    def _goes_to_cluster(self, job: Job) -> bool:
        """Only the jobs of one segment go to Dask, so its workers need not see the extracts."""
        return self.workers.has_cluster and job.segment is not None

    def _is_missing(self, job: Job) -> bool:
        return (self.force and job.key not in self._computed) or self.store.find(job) is None

    def _submit(self, batch: list[Job], label: str, continue_on_error: bool) -> PrefectFuture[Any]:
        """Start a task that computes whichever of the batch's jobs are not cached."""
        if len(batch) == 1 and batch[0].key in self._started_early:
            return self._started_early.pop(batch[0].key)
        for job in batch:
            if job.key in self._started_early:
                self._started_early.pop(job.key).wait()
        missing = list(filter(self._is_missing, batch))
        configured = _stage_task.with_options(
            name=batch[0].stage,
            # Prefect fills in a run's name with str.format.
            task_run_name=label.replace("{", "{{").replace("}", "}}"),
            refresh_cache=bool(missing),
            result_storage=self.store.root / "prefect",
        )
        key = hashlib.sha256("".join(job.key for job in batch).encode()).hexdigest()[:24]
        work = Batch(self.store, missing, continue_on_error, self.force)
        on_cluster = missing and self._goes_to_cluster(missing[0])
        runner = self.workers.cluster if on_cluster else self.workers.threads
        upstream = self._graph.upstream_of(path for job in batch for path in job.files_read())
        future = runner.submit(
            configured,
            {"key": key, "batch": work, "processes": self._processes_for(missing)},
            dependencies={"batch": {TaskRunResult(id=task_run) for task_run in upstream}},
        )
        self._graph.add(future.task_run_id, map(self.store.entry_folder, batch), upstream)
        self._running[future] = batch
        future.add_done_callback(self._ended.put)
        TASK_RUNS.append(future.task_run_id)
        self._computed.update(job.key for job in missing)
        return future

    def _processes_for(self, missing: list[Job]) -> ProcessPool | None:
        """The worker processes, if they may take these jobs. A further one starts if it is needed.

        Jobs for all segments stay in this process, where they share one reading of the extracts.
        """
        if not missing or missing[0].segment is None or self.workers.has_cluster:
            return None
        at_work = {
            job.segment
            for jobs in self._running.values()
            for job in jobs
            if job.key in self._computed
        }
        segments = len(at_work | {job.segment for job in missing})
        self.workers.processes.grow_to(min(segments, self.workers.count) - 1)
        return self.workers.processes

    def _batches(self, jobs: list[Job]) -> list[list[Job]]:
        """Share the jobs of one stage among tasks: one each, unless there are very many."""
        count = len(jobs) or 1
        if len(jobs) > MOST_TASKS:
            on_cluster = self._goes_to_cluster(jobs[0]) and any(map(self._is_missing, jobs))
            count = max(BATCHES, 2 * self.workers.cluster_size if on_cluster else 0)
        size = max(math.ceil(len(jobs) / count), 1)
        return [jobs[start : start + size] for start in range(0, len(jobs), size)]


def _task_label(batch: list[Job], dates: dict[str, date]) -> str:
    """The name of a task in the terminal and the UI, such as "fit [motor]"."""
    first = batch[0]
    more = f" and {len(batch) - 1} more" if len(batch) > 1 else ""
    place = ", ".join(
        str(part) for part in (first.segment, dates.get(first.key)) if part is not None
    )
    return f"{first.stage} [{place}{more}]" if place else first.stage
