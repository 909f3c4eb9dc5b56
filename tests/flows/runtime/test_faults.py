"""Real faults in real runs. None may show half a run, or harm an earlier one."""

import json
import os
import shutil
import signal
import subprocess
import sys

import pytest

from tests.support.books import END
from tests.support.processes import environment
from tests.support.project import ROOT, Project, command
from tests.support.runs import Run, contents, figures, tables

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="needs fork and tmpfs"),
    pytest.mark.usefixtures("brief_reports"),
]
STAGES = ["ingest", "inputs", "prior", "restated", "triangles", "fit", "reserve", "capital"]
STAGES += ["run_off", "movement", "solvency", "forms", "report"]
PRIOR = "valuation_date=2025-09-30"


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    """A project with last quarter's run and no cache; and what this quarter's run should be."""
    folder = tmp_path_factory.mktemp("faults")
    settings = "capital.scenarios = 200", "run_off.draws = 200", "execution.workers = 1"
    project = Project(folder / "before").setup(*settings, valuation_date=END, **tables(["motor"]))
    Run(project, "--valuation-date=2025-09-30")
    assert command("prune", project.config).code == 0
    shutil.copytree(project.folder, folder / "after")
    return project, Run(Project(folder / "after"))


@pytest.fixture
def project(calm, tmp_path):
    shutil.copytree(calm[0].folder, tmp_path / "copy")
    return Project(tmp_path / "copy")


@pytest.fixture(scope="module")
def faulty(api_url, tmp_path_factory):
    variables = environment(tmp_path_factory.mktemp("forks"), PREFECT_API_URL=api_url)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, "-m", "tests.support.forking"], cwd=ROOT, env=variables, **pipes
    ) as parent:

        def run(project, *fault):
            print(json.dumps([["run", str(project.config)], *fault]), file=parent.stdin, flush=True)
            return json.loads(parent.stdout.readline())

        yield run


def assert_only_the_earlier_run(output, calm):
    assert [folder.parent.name for folder in output.glob("*/run=*")] == [PRIOR]
    assert contents(output / PRIOR) == contents(calm[0].folder / "runs" / PRIOR)


def test_after_a_kill_in_each_stage_the_next_run_resumes_there(calm, project, faulty):
    output = project.folder / "runs"
    places = [f".cache/{stage}/" for stage in STAGES] + [f"valuation_date={END}/run="]
    for done, place in enumerate(places):
        code, log = faulty(project, "os.rename", place, "kill")
        assert code == -signal.SIGKILL, log
        assert_only_the_earlier_run(output, calm)
        assert {path.parts[-3] for path in output.glob(".cache/*/*/entry.json")} - {
            "scratch",
            "models",
            "results",
        } == set(STAGES[:done])
        assert log.count(": Completed") <= 1
    resumed = Run(project)
    assert resumed.computed == set()
    assert figures(resumed.folder) == figures(calm[1].folder)
    assert list((output / ".cache" / "scratch").iterdir()) == []


def test_an_input_replaced_while_it_is_read_stops_the_run(calm, project, faulty):
    paid, other = project.folder / "payments.csv", project.folder / "other.csv"
    original = paid.read_bytes()
    other.write_bytes(original[: original.index(b"\n", len(original) // 2) + 1])
    # Prefect makes this folder for the first task, after the inputs have been hashed.
    code, log = faulty(project, "os.mkdir", ".cache/prefect", [str(other), str(paid)])
    assert (code, "payments.csv changed while it was being read" in log) == (2, True), log
    assert_only_the_earlier_run(project.folder / "runs", calm)
    paid.write_bytes(original)
    assert figures(Run(project).folder) == figures(calm[1].folder)


def test_an_input_replaced_after_it_was_read_does_not_reach_the_run(calm, project, faulty):
    project.write("other.csv", "nonsense")
    swap = [str(project.folder / name) for name in ("other.csv", "payments.csv")]
    code, log = faulty(project, "os.rename", ".cache/triangles/", swap)
    assert code == 0, log
    [folder] = project.folder.glob(f"runs/valuation_date={END}/run=*")
    assert figures(folder) == figures(calm[1].folder)


def test_truncated_artifacts_are_built_again(calm, tmp_path):
    shutil.copytree(calm[1].folder.parents[2], tmp_path / "copy")
    shutil.rmtree(tmp_path / "copy" / "runs" / f"valuation_date={END}")
    for path in tmp_path.glob("copy/runs/.cache/*/*/*.parquet"):
        os.truncate(path, path.stat().st_size // 2)
    again = Run(Project(tmp_path / "copy"))
    assert {task.split()[0] for task in again.computed} == set(STAGES)
    assert figures(again.folder) == figures(calm[1].folder)


def test_a_full_disk_is_a_message_wherever_it_strikes(calm, project):
    output, earlier = project.folder / "runs", calm[0].folder / "runs" / PRIOR

    def mount(options):
        arguments = ["mount", "-t", "tmpfs", "-o", options, "tmpfs", output]
        return subprocess.run(arguments, capture_output=True, check=False).returncode == 0

    def kilobytes(folder):
        return sum(-(-len(data) // 4096) * 4 for data in contents(folder).values())

    if not mount("size=64m"):
        pytest.skip("this user may not mount a small disk")
    try:
        shutil.copytree(earlier, output / PRIOR)
        cache, run = kilobytes(calm[1].folder.parents[1] / ".cache"), kilobytes(calm[1].folder)
        for room in (0, cache // 3, cache - run // 2, cache + run // 2):
            assert mount(f"remount,size={kilobytes(earlier) + room}k")
            reply = command("run", project.config)
            assert (reply.code, "the disk is full" in reply.err) == (1, True), reply.err
            assert_only_the_earlier_run(output, calm)
        assert mount("remount,size=64m")
        resumed = Run(project)
        assert resumed.computed == set()
        assert figures(resumed.folder) == figures(calm[1].folder)
    finally:
        subprocess.run(["umount", "--lazy", output], check=True)
