"""The commands on stored runs."""

import json
import os
import shutil
import time

import pandas as pd
import pytest

from tasks.store import pruning
from tasks.store.cache import Store, file_hash
from tests.support.books import END
from tests.support.project import Project, command
from tests.support.runs import Run, contents, tables

pytestmark = pytest.mark.usefixtures("brief_reports")
SETTINGS = [
    "capital.scenarios = 200",
    "run_off.draws = 0",
    "methods.run = ['wahl', 'chain_ladder']",
]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Two runs of one date. The second has another payment, and another seed."""
    data = tables(["motor"])
    data["claims"]["holder"] = "A. Name"
    project = Project(tmp_path_factory.mktemp("record")).setup(
        *SETTINGS, valuation_date=END, **data
    )
    first = Run(project)
    data["payments"].loc[0, "amount"] += 1000
    return first, Run(
        project.setup(*SETTINGS, valuation_date=END, **data), "capital.seed=2", "--reason=Corrected"
    )


@pytest.fixture
def copy(stored, tmp_path, monkeypatch):
    shutil.copytree(stored[0].folder.parents[2], tmp_path / "copy")
    monkeypatch.chdir(tmp_path / "copy")
    return Project(tmp_path / "copy")


def folder_of(run, project):
    return project.folder / run.folder.relative_to(run.folder.parents[2])


def test_runs_lists_each_with_its_figures_its_reason_and_the_booking(stored, copy):
    first, second = stored
    assert command("book", first.id[:6]).code == 0
    listed = command("runs", "--json").json["runs"]
    assert [(one["run_id"], one["booked"], one["reason"]) for one in listed] == [
        (first.id, True, None),
        (second.id, False, "Corrected"),
    ]
    assert listed[0]["reserve"] == pytest.approx(first["reserves"]["reserve"][0])
    assert command("runs", copy.folder / "runs").out == command("runs", copy.config).out


def test_a_booking_is_replaced_only_with_a_reason_and_the_history_is_kept(stored, copy):
    first, second = stored
    before = contents(folder_of(first, copy))
    command("book", copy.config, first.id)
    assert command("book", second.id, "--json").json == {"error": "already_booked"}
    assert command("book", END, "--reason=Late payment").code == 0
    history = json.loads((folder_of(first, copy).parent / "booked.json").read_text())
    assert [(one["run_id"], one["reason"]) for one in history] == [
        (first.id, ""),
        (second.id, "Late payment"),
    ]
    assert contents(folder_of(first, copy)) == before


def test_diff_shows_the_figures_settings_and_inputs_that_differ(stored, copy):
    first, second = stored
    found = command("diff", first.id, END, "--json").json
    assert found["settings"] == [
        {"setting": "reason", "first": None, "second": "Corrected"},
        {"setting": "capital.seed", "first": 1, "second": 2},
    ]
    assert [one["input"] for one in found["inputs"]] == ["payments: payments.csv"]
    figure = {"table": "reserves", "row": "motor, wahl", "column": "reserve"}
    assert (
        figure
        | {"first": first["reserves"]["reserve"][0], "second": second["reserves"]["reserve"][0]}
        in found["figures"]
    )
    assert command("diff", first.folder, first.id).out.count("are the same") == 3


@pytest.mark.parametrize(
    "name", ["reserves.parquet", "inputs/payments.parquet", "report.xlsx", "manifest.json"]
)
def test_verify_finds_a_file_that_is_altered_or_missing(stored, copy, name):
    command("book", stored[0].id)
    assert command("verify", "--json").json["ok"]
    path = folder_of(stored[0], copy) / name
    for damage in (lambda: path.write_bytes(path.read_bytes() + b" "), path.unlink):
        damage()
        reply = command("verify", "--json")
        assert (reply.code, [one["ok"] for one in reply.json["runs"]].count(False)) == (1, 1)
        assert name in reply.err
    assert command("book", stored[0].id).code == 2
    assert command("runs").code == 0


@pytest.mark.parametrize(
    "arguments",
    [
        ("diff", "one"),
        ("verify", "nothing"),
        ("book", "2001-01-01"),
        ("book", "no/where"),
        ("book", "run="),
    ],
)
def test_a_name_that_fits_no_single_run_is_a_message(copy, arguments):
    reply = command(*arguments)
    assert (reply.code, "reserving runs" in reply.err) == (2, True)


def test_a_run_is_reproduced_from_its_own_folder_alone(stored, tmp_path):
    alone = shutil.copytree(stored[0].folder, tmp_path / "for the auditor")
    assert "holder" not in pd.read_parquet(alone / "inputs" / "claims.parquet")
    reply = command("reproduce", alone, "--json")
    assert (reply.code, reply.json["figures"], "Cached" in reply.err) == (0, [], False), reply.err
    assert contents(alone) == stored[0].contents()

    table = pd.read_parquet(path := alone / "capital.parquet")
    table.assign(scr=table["scr"] * 1.0001).to_parquet(path)
    manifest = stored[0].manifest
    manifest["outputs"]["capital.parquet"] = file_hash(path)
    (alone / "manifest.json").write_text(json.dumps(manifest))
    reply = command("reproduce", alone, "--json")
    assert (reply.code, [one["column"] for one in reply.json["figures"]]) == (1, ["scr"])


def test_force_computes_everything_again_and_finds_the_same_run(stored, copy):
    again = Run(copy, "capital.seed=2", "--reason=Corrected", "--force")
    assert (set(again.states.values()), again.id) == ({"Completed"}, stored[1].id)


def test_pruning_frees_the_cache_and_touches_no_run(stored, copy):
    runs, cache = folder_of(stored[0], copy).parent, copy.folder / "runs" / ".cache"
    before, long_ago = contents(runs), time.time() - 40 * 86_400
    (cache / "fit" / "link").symlink_to(runs)
    for entry in cache.glob("report/*"):
        os.utime(entry, (long_ago, long_ago))
    assert command("prune", "--older-than=30", "--json").json["removed"] == 2
    with pruning.using_cache(Store(copy.folder / "runs")):
        assert command("prune", "--json").json == {"error": "cache_in_use"}
    assert command("prune", "--json").json["bytes"] > 10_000
    assert list(cache.glob("*/*/*.parquet")) == []
    assert contents(runs) == before


def test_a_run_of_some_segments_says_so_and_cannot_be_booked(project):
    project.setup("methods.run = ['chain_ladder']", valuation_date=END, **tables(["motor", "home"]))
    run = Run(project, "data.only_segments=['home']")
    assert run["reserves"]["segment"].tolist() == ["home"]
    assert "only some of the segments" in run.page
    assert command("book", run.folder).code == 2
