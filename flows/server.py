"""Reach the Prefect server, or start a temporary one and leave it with a complete record."""

import flows.environment  # noqa: F401  # isort: skip

import time
from collections.abc import Iterator
from contextlib import contextmanager
from uuid import UUID

from filelock import FileLock
from prefect import get_client
from prefect.client.schemas.filters import TaskRunFilter, TaskRunFilterId
from prefect.settings import get_current_settings

from reserving_core.errors import InputError
from tasks import progress

SECONDS_TO_RECORD = 20
_PAGE = 200


@contextmanager
def prefect_server(task_runs: list[UUID]) -> Iterator[None]:
    """On leaving, waits for a temporary server to record the `task_runs` listed by then."""
    settings = get_current_settings()
    if settings.api.url:
        if get_client(sync_client=True).api_healthcheck() is not None:
            raise InputError(
                "server_unreachable",
                "The Prefect server at PREFECT_API_URL does not answer. Start it, or unset "
                "PREFECT_API_URL to use a temporary one.",
            )
        yield
        return

    progress.say("Starting a temporary Prefect server...")
    # Two first starts at once would race to build the same database.
    with FileLock(settings.home / "start.lock"), progress.bar("Prefect server", None):
        get_client(sync_client=True).api_healthcheck()
    try:
        yield
    finally:
        _await_record(task_runs)


def _await_record(task_runs: list[UUID]) -> None:
    waiting, deadline = set(task_runs), time.monotonic() + SECONDS_TO_RECORD
    with get_client(sync_client=True) as client:
        while waiting and time.monotonic() < deadline:
            wanted = TaskRunFilter(id=TaskRunFilterId(any_=list(waiting)[:_PAGE]))
            runs = client.read_task_runs(task_run_filter=wanted)
            final = {run.id for run in runs if run.state and run.state.is_final()}
            waiting -= final
            if not final:
                time.sleep(0.1)
