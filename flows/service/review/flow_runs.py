"""Start the `ad-hoc` deployment for the review page, and follow its run."""

import flows.environment  # noqa: F401  # isort: skip

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple
from uuid import UUID

import httpx
from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import ArtifactFilter, FlowRunFilter
from prefect.exceptions import ObjectNotFound

from reserving_core.errors import InputError


class Progress(NamedTuple):
    """How far a flow run has come."""

    name: str
    state: str
    has_ended: bool
    message: str
    """Prefect's account of the state, which for a failure holds the cause."""
    stages: list[str]
    """The task runs that have finished."""
    run_id: str | None
    """The id of the stored run, once it has completed."""


@dataclass(frozen=True)
class FlowRuns:
    """The project's `ad-hoc` deployment on its Prefect server."""

    deployment_id: UUID
    ui_url: str

    def start(self, valuation_date: date, reason: str) -> UUID:
        """Ask for a run, which the service's runner then carries out."""
        parameters = {"valuation_date": valuation_date.isoformat(), "reason": reason}
        with _client() as client:
            return client.create_flow_run_from_deployment(
                self.deployment_id, parameters=parameters
            ).id

    def progress(self, flow_run_id: UUID) -> Progress:
        """Raises `InputError` unless the flow run is one of this deployment."""
        own = FlowRunFilter.model_validate({"id": {"any_": [flow_run_id]}})
        links = ArtifactFilter.model_validate({"key": {"any_": ["quarter-end-report"]}})
        with _client() as client:
            run = client.read_flow_run(flow_run_id)
            if run.deployment_id != self.deployment_id or run.state is None:
                raise ObjectNotFound(LookupError(flow_run_id))
            tasks = client.read_task_runs(flow_run_filter=own)
            artifacts = client.read_artifacts(artifact_filter=links, flow_run_filter=own)
        link = re.search(r"/runs/([\w-]+)/report", " ".join(str(one.data) for one in artifacts))
        tasks.sort(key=lambda task: task.end_time.timestamp() if task.end_time else 0)
        return Progress(
            run.name,
            run.state.name or "",
            run.state.is_final(),
            run.state.message or "",
            [task.name for task in tasks if task.state and task.state.is_completed()],
            link[1] if link and run.state.is_completed() else None,
        )


@contextmanager
def _client() -> Iterator[SyncPrefectClient]:
    """A client whose failures become messages for the page."""
    try:
        with get_client(sync_client=True) as client:
            yield client
    except ObjectNotFound:
        raise InputError("unknown_run", "Prefect has no such run of this project.") from None
    except httpx.HTTPError as error:
        message = f"The Prefect server does not answer ({type(error).__name__})."
        raise InputError("server_unreachable", message) from None
