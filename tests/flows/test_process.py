"""The command as a process of its own."""

import json
import os
import shutil
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.project import ROOT

COMMAND = shutil.which("reserving", path=Path(sys.executable).parent)
# Loaded by every Python process of the run, the temporary server included.
WATCHER = """
import os, sys

def watch(event, arguments):
    if event in ("socket.connect", "socket.bind", "socket.sendto"):
        address = arguments[1]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        address = arguments
    else:
        return
    if isinstance(address, tuple):
        with open(os.environ["SOCKET_LOG"], "a") as log:
            print(os.getpid(), event, address[0], file=log)

sys.addaudithook(watch)
"""


def run(*arguments, cwd, **environment):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("PREFECT_", "DO_NOT"))}
    environment = {"PREFECT_HOME": str(cwd / "new" / "home")} | environment
    return subprocess.run(
        arguments, cwd=cwd, env=inherited | environment, capture_output=True, text=True, check=False
    )


def test_the_demo_runs_offline_quietly_and_beside_a_users_own_tasks_module(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(WATCHER)
    for name in ("tasks.py", "schemas.py"):
        (tmp_path / name).write_text("raise SystemExit('the wrong module was imported')")
    log = tmp_path / "sockets.log"
    arguments = [COMMAND, "demo", "--json", "--set", "capital.scenarios=2000"]
    done = run(*arguments, cwd=tmp_path, PYTHONPATH=str(tmp_path), SOCKET_LOG=str(log))
    assert done.returncode == 0, done.stderr
    assert (Path(json.loads(done.stdout)["run_dir"]) / "report.html").is_file()
    assert done.stderr.rstrip().splitlines()[-1].startswith("The simulated claims go on to pay")
    assert "Traceback" not in done.stderr

    calls = [line.split() for line in log.read_text().splitlines()]
    assert len({process for process, _, _ in calls}) >= 2
    assert {host for _, _, host in calls} <= {"127.0.0.1", "::1", "localhost"}

    with closing(sqlite3.connect(tmp_path / "new" / "home" / "prefect.db")) as record:
        assert record.execute("select state_name from task_run").fetchall() == [("Completed",)] * 13


def test_check_does_not_import_prefect(project):
    project.setup()
    code = (
        "import sys; from flows.cli import main; main(['check', 'reserving.toml']);"
        "print('prefect' in sys.modules)"
    )
    assert run(sys.executable, "-c", code, cwd=project.folder).stdout.splitlines()[-1] == "False"


def test_a_server_that_is_down_is_a_message(project):
    project.setup()
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{silent.getsockname()[1]}/api"
        done = run(COMMAND, "run", project.config, cwd=project.folder, PREFECT_API_URL=url)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert "PREFECT_API_URL" in done.stderr


KEYS = """
import json, datetime
from tasks import capital, fit, reserve, run_off, triangles
from tasks.ingest import stage as ingest
from tasks.report import stage as report
from tasks.store import Artifact, Entry
from schemas.settings import Settings

own = Settings.model_validate({"data": {"claims": {"path": "x"}}})
day, file = datetime.date(2020, 12, 31), Artifact(None, "same content")
entry = Entry("", None, __import__("pathlib").Path(), {}, 0)
held = Entry("", None, entry.folder, {triangles.PACKED: ""}, 0)
jobs = [
    ingest.job(own.data, {}, day, 12), triangles.job("a", file, own.triangles),
    fit.job("a", file, own.methods), reserve.job("a", file, held, entry, own.methods, None),
    *capital.jobs("a", file, None, own.capital), report.job(own, day, file, []),
    run_off.job("a", file, own.run_off),
]
print(json.dumps({job.stage: job.key for job in jobs}))
"""


@pytest.mark.parametrize(
    ("file", "stages"),
    [
        ("tasks/ingest/dates.py", {"ingest"}),
        ("reserving_core/claim_level/micro.py", {"fit"}),
        ("reserving_core/triangles/projection.py", {"reserve"}),
        ("reserving_core/claim_level/moments.py", {"fit", "reserve", "capital", "run_off"}),
        ("reserving_core/capital/reference.py", {"capital"}),
        ("tasks/report/report.css", {"report"}),
        ("flows/cli.py", set()),
    ],
)
def test_changed_code_changes_the_keys_of_just_the_stages_that_run_it(tmp_path, keys, file, stages):
    for package in ("flows", "reserving_core", "schemas", "tasks"):
        shutil.copytree(ROOT / package, tmp_path / package)
    with (tmp_path / file).open("a") as source:
        source.write("\nCHANGED = True\n")
    changed = json.loads(run(sys.executable, "-c", KEYS, cwd=tmp_path).stdout)
    assert {stage for stage in keys if changed[stage] != keys[stage]} == stages


@pytest.fixture(scope="module")
def keys():
    return json.loads(subprocess.check_output([sys.executable, "-c", KEYS], cwd=ROOT))
