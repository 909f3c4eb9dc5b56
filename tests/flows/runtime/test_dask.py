"""Runs on a real Dask scheduler with two worker processes."""

import shutil
import subprocess
from contextlib import ExitStack

import pytest

from flows.runtime.batch import Batch
from reserving_core.errors import InputError
from tasks import triangles
from tasks.store.cache import Store
from tests.support.books import END
from tests.support.processes import (
    DASK,
    environment,
    free_port,
    processes_on_loopback,
    watched,
)
from tests.support.project import Project, command
from tests.support.runs import Run, figures, tables

pytestmark = pytest.mark.usefixtures("brief_reports")
distributed = pytest.importorskip("distributed")
ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# Loaded by each worker. Whichever first has a block of scenarios to store is killed.
KILLER = """
import flows.environment
import os, signal, sys

def hook(event, arguments):
    if event == "os.rename" and "killed/runs/.cache/capital" in str(arguments[1]):
        try:
            os.mkdir(os.path.join(os.path.dirname(__file__), "shot"))
        except FileExistsError:
            return
        os.kill(os.getpid(), signal.SIGKILL)

sys.addaudithook(hook)
"""


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("local"))
    settings = (
        "capital.scenarios = 10100",
        "run_off.draws = 200",
        "methods.micro.claim_state = 'none'",
    )
    return Run(project.setup(*settings, valuation_date=END, **tables()))


def copy_of(local, folder):
    shutil.copytree(local.folder.parents[2], folder, ignore=shutil.ignore_patterns("runs"))
    return Project(folder)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("cluster"), free_port()
    (folder / "killer.py").write_text(KILLER)
    address, variables = (
        f"tcp://127.0.0.1:{port}",
        environment(folder, **watched(folder), OMP_NUM_THREADS="2"),
    )
    worker = [DASK, "worker", address, "--nthreads", "1", "--no-nanny", "--preload", "killer"]
    scheduler = [DASK, "scheduler", "--port", str(port), "--preload", "flows.environment"]
    with ExitStack() as stack:
        log, processes = stack.enter_context((folder / "log").open("w")), []
        for arguments in (scheduler, worker, worker):
            processes.append(
                subprocess.Popen(
                    [*arguments, *ON_LOOPBACK], cwd=folder, env=variables, stdout=log, stderr=log
                )
            )
            stack.callback(processes[-1].wait)
            stack.callback(processes[-1].kill)
        client = stack.enter_context(distributed.Client(address, timeout=120, set_as_default=False))
        client.wait_for_workers(2, 120)
        yield ("execution.runner=dask", f"execution.address={address}"), client, processes[1:]
    assert processes_on_loopback(folder) >= 3


def test_a_cluster_gives_the_local_run_bit_for_bit(local, cluster, tmp_path):
    settings, client, _ = cluster
    assert figures(Run(copy_of(local, tmp_path / "far"), *settings).folder) == figures(local.folder)
    counts = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert (sum(counts.values()), min(counts.values()) > 0) == (2 * 6, True)


def test_a_backtest_spreads_its_dates(local, cluster, tmp_path):
    arguments = "--dates=2023-12-31,2024-12-31", "--json", "--set=methods.run=['chain_ladder']"
    here, far = (
        command(
            "backtest",
            copy_of(local, tmp_path / name).config,
            *arguments,
            *(f"--set={one}" for one in own),
        )
        for name, own in (("here", ()), ("far", cluster[0]))
    )
    assert figures(here.json["run_dir"]) == figures(far.json["run_dir"])


def test_so_it_does_when_a_worker_is_killed_midway(local, cluster, tmp_path):
    settings, _, workers = cluster
    assert figures(Run(copy_of(local, tmp_path / "killed"), *settings).folder) == figures(
        local.folder
    )
    assert sorted(worker.poll() or 0 for worker in workers) == [-9, 0]


def test_a_local_cluster_is_started_only_if_there_is_work_for_it(local, tmp_path):
    project, settings = (
        copy_of(local, tmp_path / "own"),
        ("execution.runner=dask", "execution.workers=1"),
    )
    first, again = Run(project, *settings), Run(project, *settings)
    assert figures(first.folder) == figures(local.folder)
    assert ["Starting Dask" in run.reply.err for run in (first, again)] == [True, False]


def test_a_scheduler_that_is_down_is_a_message(local, tmp_path, monkeypatch):
    monkeypatch.setattr("flows.runtime.workers.SECONDS_TO_CONNECT", 0.2)
    settings = "--set=execution.runner=dask", f"--set=execution.address=127.0.0.1:{free_port()}"
    reply = command("run", copy_of(local, tmp_path / "down").config, *settings)
    assert (reply.code, "execution.address" in reply.err) == (2, True)


def test_a_worker_with_other_code_or_no_store_refuses_the_job(tmp_path):
    job, store = triangles.job("a", None, None), Store(tmp_path)
    with pytest.raises(InputError, match="cannot see"):
        Batch(store, [job], False, False).compute()
    store.ensure_folder("")
    vars(job)["key"] = "as another version would have it"
    with pytest.raises(InputError, match="another version"):
        Batch(store, [job], False, False).compute()
