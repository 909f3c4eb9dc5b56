"""Run the store's jobs as Prefect tasks, so that Prefect shows what the store has cached."""

import flows.environment  # noqa: F401  # isort: skip

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any
from uuid import UUID

from prefect import task
from prefect.futures import PrefectFuture, as_completed
from prefect.utilities.annotations import quote

from tasks import progress
from tasks.store import Entry, Job, Store

TASK_RUNS: list[UUID] = []
"""Every task run that this process has submitted."""


@task(
    cache_key_fn=lambda _context, arguments: arguments["key"],
    result_serializer="json",
    persist_result=True,
)
def _stage(key: str, store: Store, job: Job, missing: bool) -> str:
    if missing:
        store.compute(job)
    return key


@dataclass
class Stages:
    store: Store
    finished: list[Entry] = field(default_factory=list)

    def one(self, job: Job) -> Entry:
        return self.run([job])[0]

    def by_segment(self, *groups: Iterable[Job]) -> list[dict[str, Entry]]:
        """Run all the jobs side by side. Gives each group's entries by segment."""
        lists = [list(group) for group in groups]
        entries = iter(self.run([job for jobs in lists for job in jobs]))
        return [{str(job.segment): next(entries) for job in jobs} for jobs in lists]

    def run(self, jobs: list[Job]) -> list[Entry]:
        futures = {self._submit(job): job for job in jobs}
        with progress.bar(
            " and ".join(dict.fromkeys(job.stage for job in jobs)), len(jobs)
        ) as step:
            for future in as_completed(list(futures)):
                future.wait()
                progress.say(f"{_label(futures[future])}: {future.state.name}")
                step(1)
        for future in futures:
            future.result()
        entries = [
            replace(self.store.open(job), state=str(future.state.name))
            for future, job in futures.items()
        ]
        self.finished += entries
        return entries

    def _submit(self, job: Job) -> PrefectFuture[Any]:
        missing = self.store.find(job) is None
        configured = _stage.with_options(
            name=job.stage,
            # Prefect fills in a run's name with str.format.
            task_run_name=_label(job).replace("{", "{{").replace("}", "}}"),
            refresh_cache=missing,
            result_storage=self.store.root / "prefect",
        )
        key = f"{job.stage}-{job.key}"
        future = configured.submit(key, quote(self.store), quote(job), missing)  # type: ignore[call-overload]
        TASK_RUNS.append(future.task_run_id)
        return future


def _label(job: Job) -> str:
    return job.stage if job.segment is None else f"{job.stage} [{job.segment}]"
