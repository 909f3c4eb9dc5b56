"""One run on the project's running service, in which one segment's fit is very slow."""

import threading
import time

import pytest
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import TaskRunFilter, TaskRunFilterId

from flows.runtime import server
from tasks.runs.service_address import ServiceAddress, record_address, service_lock
from tasks.store.cache import Store
from tests.support.books import END
from tests.support.processes import free_port
from tests.support.project import Project
from tests.support.runs import Run, tables


@pytest.fixture(scope="module")
def served(tmp_path_factory, api_url, brief_reports):
    """The run, its task runs' ids, and whether "quick" reached capital during the slow fit."""
    settings = "capital.scenarios = 200", "run_off.draws = 0", "execution.workers = 2"
    settings += ("methods.run = ['wahl']",)
    project = Project(tmp_path_factory.mktemp("served"))
    project.setup(*settings, valuation_date=END, **tables(["quick", "slow"]))
    quick_has_capital, overtaken, compute = threading.Event(), [], Store.compute

    def compute_in_order(store, job, overwrite=False):
        if (job.stage, job.segment) == ("fit", "slow"):
            overtaken.append(quick_has_capital.wait(90))
        entry = compute(store, job, overwrite)
        if (job.stage, job.segment) == ("capital", "quick"):
            quick_has_capital.set()
        return entry

    earlier_tasks = len(server.TASK_RUNS)
    with pytest.MonkeyPatch.context() as patch, service_lock(project.folder / "runs"):
        patch.setattr(Store, "compute", compute_in_order)
        record_address(project.folder / "runs", ServiceAddress(api_url, "http://127.0.0.1:1"))
        return Run(project), server.TASK_RUNS[earlier_tasks:], overtaken


def test_a_segment_goes_on_to_capital_while_another_is_still_being_fitted(served):
    run, task_ids, overtaken = served
    assert overtaken == [True]
    assert (len(task_ids), set(run.states.values())) == (len(run.states), {"Completed"})


def test_a_run_joins_the_projects_running_service(served):
    assert "Using the project's running service" in served[0].reply.err


def test_each_task_run_names_the_stages_just_before_it(served, api_url):
    wanted, deadline = TaskRunFilter(id=TaskRunFilterId(any_=served[1])), time.monotonic() + 60
    with SyncPrefectClient(api_url) as client:
        while len(runs := client.read_task_runs(task_run_filter=wanted)) < len(served[1]):
            assert time.monotonic() < deadline
            time.sleep(0.2)
    names = {run.id: run.name for run in runs}
    upstream = {run.name: {names[one.id] for one in run.task_inputs["batch"]} for run in runs}
    assert upstream["ingest"] == set()
    assert upstream["fit [slow]"] == {"ingest"}
    assert upstream["reserve [slow]"] == {"triangles [slow]", "fit [slow]"}
    assert upstream["capital [quick]"] == {"reserve [quick]"}
    assert upstream["solvency"] == {"capital [quick]", "capital [slow]"}
    assert "ingest" not in upstream["report"] != set()


def test_a_service_that_does_not_answer_is_passed_over(api_url, capsys):
    from prefect.settings import PREFECT_API_URL

    with server.prefect_server(service_api=f"http://127.0.0.1:{free_port()}/api"):
        assert PREFECT_API_URL.value() == api_url
    assert "running service does not answer" in capsys.readouterr().err
