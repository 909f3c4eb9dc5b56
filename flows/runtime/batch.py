"""The work of one Prefect task, in the form in which it is sent to a worker.

A job names its input files by path and hash, so no claim data travel with it.
"""

from collections.abc import Callable
from dataclasses import replace

from flows.runtime.deferred_imports import load_libraries
from reserving_core.errors import InputError
from tasks.store.cache import Job, Store


class JobsFailed(Exception):
    """Some jobs of a batch failed. The argument maps each one's key to its error."""


class Batch:
    """The jobs that one task computes.

    It is not a dataclass, because Prefect and Dask would both take one apart in search of futures.
    """

    def __init__(
        self, store: Store, jobs: list[Job], continue_on_error: bool, overwrite: bool
    ) -> None:
        self.store = store
        self.jobs = jobs
        self.continue_on_error = continue_on_error
        self.overwrite = overwrite

    def compute(self, delegate: "Callable[[Batch], None] | None" = None) -> None:
        """Compute each job, and store its result in the cache.

        If there is a `delegate`, it is given each job instead, as a batch of one.
        """
        errors = {}
        self._require_same_installation()
        if self.jobs and not delegate:
            load_libraries(for_extracts=self.jobs[0].segment is None)
        for job in self.jobs:
            try:
                if delegate:
                    delegate(Batch(self.store, [job], False, self.overwrite))
                else:
                    self.store.compute(job, self.overwrite)
            except Exception as error:
                # A full disk or a lack of memory would make all the other jobs fail too.
                if not self.continue_on_error or isinstance(error, OSError | MemoryError):
                    raise
                errors[job.key] = error
        if errors:
            raise JobsFailed(errors)

    def _require_same_installation(self) -> None:
        """Refuse to work with other code than the flow's, which would cache a different result."""
        if not self.store.root.is_dir():
            message = (
                f"A Dask worker cannot see {self.store.root}, so the run has stopped. Mount the "
                "output folder at the same path on every worker."
            )
            raise InputError("worker_differs", message)
        if any(replace(job).key != job.key for job in self.jobs[:1]):
            message = (
                "A worker has another version of reserving-pipeline or of its libraries. Install "
                "the same on each one, and restart them."
            )
            raise InputError("worker_differs", message)
