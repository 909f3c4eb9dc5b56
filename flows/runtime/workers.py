"""Where the tasks run: on threads with worker processes, or on a Dask cluster.

The processes are started, and the cluster is reached, only when there is work for them.
"""

import flows.environment  # noqa: F401  # isort: skip

import logging
import os
import sys
from contextlib import ExitStack
from functools import cached_property
from importlib.util import find_spec
from typing import Any

from prefect import get_client
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from flows.runtime.process_pool import ProcessPool
from reserving_core.errors import InputError
from schemas.sections.operation import Execution
from tasks.text import progress

SECONDS_TO_CONNECT, SECONDS_FOR_A_WORKER = 10, 120
_SECONDS_BETWEEN_THREAD_SWITCHES = 0.0005
"""With Python's own 0.005, a thread that computes keeps Prefect's threads waiting for a turn after
each of their many small reads and writes, and the other cores stand idle meanwhile."""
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
    """The threads of one flow run, and its processes or Dask cluster. `stack` closes them."""

    def __init__(self, settings: Execution, stack: ExitStack) -> None:
        require_runner(settings)
        self._settings, self._stack = settings, stack
        self.count = settings.workers or min(os.cpu_count() or 1, 8)
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SECONDS_BETWEEN_THREAD_SWITCHES)
        self.threads = stack.enter_context(ThreadPoolTaskRunner[Any](max_workers=self.count))
        self.processes = ProcessPool()
        stack.callback(self.processes.close)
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
        local = None if address else _ON_LOOPBACK | {"n_workers": self.count}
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
