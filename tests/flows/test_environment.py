"""The settings that are applied before Prefect is imported."""

import os
import runpy
import sys
import urllib.request
from importlib.metadata import version
from pathlib import Path

import pytest

import flows.environment
from flows.environment import bypass_proxy_for
from tests.support.processes import run


@pytest.fixture
def variables(monkeypatch, tmp_path):
    """An environment that holds only a home folder."""
    monkeypatch.setattr(os, "environ", dict.fromkeys(["HOME", "USERPROFILE"], str(tmp_path)))
    monkeypatch.chdir(tmp_path)
    return os.environ


def test_each_version_of_prefect_has_its_own_database(variables, tmp_path):
    runpy.run_path(flows.environment.__file__)
    assert variables["PREFECT_HOME"] == str(tmp_path / f".reserving/prefect-{version('prefect')}")


def test_the_environment_comes_before_dotenv_and_dotenv_before_the_defaults(variables, tmp_path):
    Path(".env").write_text("PREFECT_HOME=here\nPREFECT_API_KEY=file\nOTHER=1\n", "utf-8-sig")
    variables["PREFECT_API_KEY"] = "shell"
    runpy.run_path(flows.environment.__file__)
    assert variables["PREFECT_HOME"] == str(tmp_path / "here")
    assert (variables["PREFECT_API_KEY"], "OTHER" in variables) == ("shell", False)


def test_the_users_own_exemptions_from_the_proxy_are_kept(variables):
    variables |= {"HTTPS_PROXY": "http://proxy.example:8080", "NO_PROXY": "intranet.example"}
    bypass_proxy_for("127.0.0.1")
    assert urllib.request.getproxies() == {
        "https": "http://proxy.example:8080",
        "no": "intranet.example,127.0.0.1",
    }


def test_a_proxy_from_the_settings_of_windows_still_serves_other_hosts(variables, monkeypatch):
    monkeypatch.setattr(urllib.request, "getproxies", lambda: {"https": "http://proxy.example"})
    bypass_proxy_for("127.0.0.1")
    proxies = urllib.request.getproxies_environment()
    assert proxies == {"https": "http://proxy.example", "no": "127.0.0.1"}


def test_the_server_waits_on_its_parents_pipe_and_not_on_standard_input(tmp_path):
    code = (
        "import os; from flows.runtime.parent_pipe import detach_standard_input as detach;"
        "read, write = os.pipe(); os.dup2(read, 0); os.write(write, b'x'); pipe = detach();"
        "print(os.read(0, 1), os.read(pipe, 1))"
    )
    assert run(sys.executable, "-c", code, cwd=tmp_path).stdout.strip() == "b'' b'x'"
