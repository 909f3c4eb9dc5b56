"""The two promises: programs keep working, and stored runs keep opening."""

import dataclasses
import re
import shutil

import pytest

import reserving_core
from tasks.runs.stored import FORMAT_VERSION, Run
from tests.support import runs
from tests.support.project import ROOT, Project, command
from tests.support.surface import surface

RELEASED = ROOT / "tests" / "released"
RESERVES = {1: 173_215.51, 2: 418_404.92}
"""The booked reserve of each format's run."""


def test_the_public_surface_is_the_pinned_one():
    """A line may be added on purpose, and never removed or changed."""
    pinned, today = set((RELEASED / "surface.txt").read_text().splitlines()), set(surface())
    assert {"broken": pinned - today, "not yet pinned": today - pinned} == {
        "broken": set(),
        "not yet pinned": set(),
    }


def test_the_documented_attributes_of_the_public_types_exist():
    table = (ROOT / "docs/reference/python.md").read_text(encoding="utf-8").partition("| Type |")[2]
    rows = re.findall(r"^\| `([A-Z]\w+)` \| (.*)", table, re.MULTILINE)
    assert len(rows) >= 8
    for name, text in rows:
        kind = getattr(reserving_core, name)
        own = kind("", "") if issubclass(kind, Exception) else kind
        fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
        assert set(re.findall(r"`([a-z_]+)[`(]", text)) <= {
            *dir(own),
            *(one.name for one in fields),
        }


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_run_of_each_format_opens_whole(version, tmp_path, brief_reports):
    project = Project(shutil.copytree(RELEASED / f"format-{version}", tmp_path / "copy"))
    [folder] = project.folder.glob("*/valuation_date=2025-12-31/run=*")
    before, run = runs.contents(folder), Run.open(folder)
    assert command("verify", project.config).code == 0
    [listed] = command("runs", project.config, "--json").json["runs"]
    assert (listed["booked"], listed["reserve"]) == (
        True,
        pytest.approx(RESERVES[version], abs=0.01),
    )
    tables = [
        name.removesuffix(".parquet") for name in before if re.fullmatch(r"\w+\.parquet", name)
    ]
    assert sum(len(run.table(name)) > 0 for name in tables) >= 18
    # A later release may correct a model, but chain ladder's figures will stand.
    differing = command("reproduce", folder, "--json").json["figures"]
    assert [one for one in differing if ", chain_ladder" in one["row"]] == []

    later = runs.Run(project, "--valuation-date=2026-03-31")
    steps = later["movement"].groupby("step")["amount"].sum()
    assert (steps["opening"], "unexplained" in steps) == (pytest.approx(listed["reserve"]), False)
    assert command("diff", folder, later.folder, "--json").json["figures"]
    assert runs.contents(folder) == before


def test_a_run_of_a_later_format_is_refused_clearly(tmp_path):
    (tmp_path / "manifest.json").write_text(f'{{"format_version": {FORMAT_VERSION + 1}}}')
    assert "Upgrade reserving-pipeline" in command("verify", tmp_path).out
