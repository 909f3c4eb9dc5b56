"""The command as a process of its own."""

import json
import socket
import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from flows.runtime.own_server import Server
from tests.support.books import END
from tests.support.processes import COMMAND, processes_on_loopback, run, watched
from tests.support.project import command
from tests.support.runs import tables
from tests.support.served import webhook


def test_two_runs_at_once_on_a_new_prefect_home_give_one_run_offline_and_quietly(project):
    """Behind a proxy, and beside the user's own modules that have the names of ours."""
    project.setup("capital.scenarios = 200", valuation_date=END, **tables(["motor"]))
    environment = watched(project.folder)
    arguments = COMMAND, "run", project.config, "--json"
    with webhook(status=502) as (url, sent_to_proxy), ThreadPoolExecutor() as pool:
        proxy = url.rpartition("/")[0]
        environment |= dict.fromkeys(["HTTP_PROXY", "HTTPS_PROXY", "http_proxy"], proxy)
        environment |= dict.fromkeys(["NO_PROXY", "no_proxy"], "")
        both = list(pool.map(lambda _: run(*arguments, cwd=project.folder, **environment), "ab"))
    assert [done.returncode for done in both] == [0, 0], [done.stderr for done in both]
    assert sent_to_proxy == []
    assert not any("Traceback" in done.stderr for done in both)
    [folder] = project.folder.glob("runs/*/run=*")
    assert [json.loads(done.stdout)["run_dir"] for done in both] == [str(folder)] * 2
    assert command("verify", folder).code == 0
    assert processes_on_loopback(project.folder) >= 4

    with closing(sqlite3.connect(project.folder / "new" / "home" / "prefect.db")) as record:
        states = [name for (name,) in record.execute("select state_name from task_run")]
    assert len(states) == 2 * 10
    assert set(states) <= {"Completed", "Cached"}


def test_check_does_not_import_prefect(project):
    project.setup()
    code = (
        "import sys; from flows.cli import main; main(['check', 'reserving.toml']);"
        "print('prefect' in sys.modules)"
    )
    assert run(sys.executable, "-c", code, cwd=project.folder).stdout.splitlines()[-1] == "False"


def test_a_server_with_a_login_takes_only_those_who_give_it(project, monkeypatch):
    project.setup("methods.run = ['chain_ladder']", valuation_date=END, **tables(["motor"], 20))
    monkeypatch.setenv("PREFECT_SERVER_API_AUTH_STRING", "actuary:secret")
    (server := Server(temporary=False)).await_start()
    try:
        arguments, url = (COMMAND, "run", project.config), f"{server.url}/api"
        without = run(*arguments, cwd=project.folder, PREFECT_API_URL=url)
        project.write(".env", f"PREFECT_API_URL={url}\nPREFECT_API_AUTH_STRING=actuary:secret\n")
        given = run(*arguments, cwd=project.folder)
    finally:
        server.stop()
    assert (without.returncode, "refuses the login" in without.stderr) == (2, True), without.stderr
    assert given.returncode == 0, given.stderr
    assert "Using the Prefect server at 127.0.0.1" in given.stderr
    assert not any(word in given.stderr for word in ("temporary", "Traceback"))


def test_a_server_that_is_down_is_a_message(project):
    project.setup()
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{silent.getsockname()[1]}/api"
        done = run(COMMAND, "run", project.config, cwd=project.folder, PREFECT_API_URL=url)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert "PREFECT_API_URL" in done.stderr


@pytest.mark.parametrize("status", [401, 403])
def test_a_refusal_by_prefect_cloud_points_to_the_api_key(project, status):
    project.setup()
    with webhook(status) as (url, _):
        workspace = f"{url}/api/accounts/1/workspaces/2"
        done = run(COMMAND, "run", project.config, cwd=project.folder, PREFECT_API_URL=workspace)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert "Set PREFECT_API_KEY" in done.stderr


def test_a_database_of_a_newer_prefect_is_named_as_the_cause(project):
    project.setup()
    (home := project.folder / "new" / "home").mkdir(parents=True)
    with closing(sqlite3.connect(home / "prefect.db")) as database, database:
        database.execute("create table alembic_version (version_num varchar(32))")
        database.execute("insert into alembic_version values ('ffffffffffff')")
    done = run(COMMAND, "run", project.config, "--json", cwd=project.folder)
    assert json.loads(done.stdout) == {"error": "newer_prefect_database"}, done.stderr
