"""Where the tasks run: on threads, or on a Dask cluster that is reached only when there is work."""

import flows.environment  # noqa: F401  # isort: skip

import logging
import os
from contextlib import ExitStack
from functools import cached_property
from importlib.util import find_spec
from typing import Any

from prefect import get_client
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from reserving_core.errors import InputError
from schemas.sections.operation import Execution
from tasks.text import progress

SECONDS_TO_CONNECT, SECONDS_FOR_A_WORKER = 10, 120
_ON_LOOPBACK = {
    "host": "127.0.0.1",
    "processes": True,
    "threads_per_worker": 1,
    "dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
    "silence_logs": logging.CRITICAL,
    # A worker that is over its share would be restarted again and again on one large segment.
    "memory_limit": None,
    "preload": ["flows.environment"],
}
"""The settings of a local cluster. By default Dask would listen on every network interface."""


def require_runner(settings: Execution) -> None:
    """Refuse a configuration that asks for Dask if Dask is not installed."""
    if settings.runner == "dask" and find_spec("prefect_dask") is None:
        message = 'execution.runner is "dask", which is not installed. Run pip install ".[dask]".'
        raise InputError("missing_extra", message)


class Workers:
    """The threads of one flow run, and its Dask cluster if it has one. `stack` closes them."""

    def __init__(self, settings: Execution, stack: ExitStack) -> None:
        require_runner(settings)
        self._settings, self._stack = settings, stack
        self._count = settings.workers or min(os.cpu_count() or 1, 8)
        self.threads = stack.enter_context(ThreadPoolTaskRunner[Any](max_workers=self._count))
        self.has_cluster = settings.runner == "dask"

    @cached_property
    def cluster(self) -> TaskRunner[Any]:
        """Start or join the cluster on first use, so that a fully cached run never waits for it."""
        from prefect_dask import DaskTaskRunner

        # With no address for the server, each worker would start a temporary one of its own.
        url = str(get_client(sync_client=True).api_url)
        self._stack.enter_context(temporary_settings({PREFECT_API_URL: url}))
        address = self._settings.address
        progress.say(f"Connecting to Dask at {address}..." if address else "Starting Dask...")
        local = None if address else _ON_LOOPBACK | {"n_workers": self._count}
        runner = DaskTaskRunner(
            address=address, cluster_kwargs=local, client_kwargs={"timeout": SECONDS_TO_CONNECT}
        )
        self._stack.enter_context(runner)
        try:
            runner.client.wait_for_workers(1, SECONDS_FOR_A_WORKER)
        except (OSError, ValueError) as error:
            if not address:
                raise
            message = (
                f"No Dask scheduler with a worker answers at execution.address ({error}). Start "
                'one, or set execution.runner = "threads".'
            )
            raise InputError("cluster_unreachable", message) from None
        return runner

    @property
    def cluster_size(self) -> int:
        """The number of tasks that the cluster can run at once."""
        return sum(self.cluster.client.nthreads().values())  # type: ignore[attr-defined]
