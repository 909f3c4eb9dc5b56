"""The work of one task, as it travels to a worker: jobs that name files, and never their data."""

from dataclasses import replace

from threadpoolctl import threadpool_limits

from flows.runtime.deferred_imports import load_deferred
from reserving_core.errors import InputError
from tasks.store.cache import Job, Store


class JobsFailed(Exception):
    """Its argument holds each failed job's error, by the job's key."""


class Batch:
    """Not a dataclass, which Prefect and Dask would both take apart in search of futures."""

    def __init__(self, store: Store, jobs: list[Job], go_on: bool, overwrite: bool) -> None:
        self.store, self.jobs, self.go_on, self.overwrite = store, jobs, go_on, overwrite

    def compute(self) -> None:
        errors = {}
        self._require_same_installation()
        if self.jobs:
            load_deferred()
            # How many threads share a sum changes its last digit, and machines differ in that.
            threadpool_limits(1)
        for job in self.jobs:
            try:
                self.store.compute(job, self.overwrite)
            except Exception as error:
                # A full disk is no fault of one date's, and would fail all the others too.
                if not self.go_on or isinstance(error, OSError | MemoryError):
                    raise
                errors[job.key] = error
        if errors:
            raise JobsFailed(errors)

    def _require_same_installation(self) -> None:
        """A job brings its key along. Other code would file another result under it."""
        if not self.store.root.is_dir():
            message = f"A worker cannot see {self.store.root}. Mount the output there on each one."
            raise InputError("worker_differs", message)
        if any(replace(job).key != job.key for job in self.jobs[:1]):
            message = (
                "A worker has another version of reserving-pipeline or of its libraries. Install "
                "the same on each one, and restart them."
            )
            raise InputError("worker_differs", message)
