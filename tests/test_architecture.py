import ast
import subprocess
import sys

import pytest

from reserving_core.methods import METHODS
from tasks.code_digest import reachable
from tests.support.project import ROOT

LAYERS = ["reserving_core", "schemas", "tasks", "flows"]
FORBIDDEN = {
    "reserving_core": {
        "prefect",
        "pandera",
        "pydantic",
        "pathlib",
        "os",
        "io",
        "shutil",
    },
    "schemas": {"prefect", "pathlib", "os", "io", "shutil"},
    "tasks": {"prefect"},
    "flows": set(),
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path}: the code digest cannot follow a relative import"
            yield node.module


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_downward_only(layer):
    banned = FORBIDDEN[layer] | set(LAYERS[LAYERS.index(layer) + 1 :])
    files = list((ROOT / layer).rglob("*.py"))
    found = {(f.name, name) for f in files for name in imports(f) if name.split(".")[0] in banned}
    assert len(files) > 3
    assert not found


def test_no_stage_names_a_method():
    paths = [
        p
        for folder in ("flows", "tasks", "reserving_core/capital")
        for p in (ROOT / folder).rglob("*.py")
    ]
    for path in paths:
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        texts = {node.value for node in nodes if isinstance(node, ast.Constant)}
        assert not texts & set(METHODS), path


def test_the_code_digest_follows_every_import_of_a_stage():
    stages = ["ingest.stage", "triangles", "fit", "reserve", "capital", "solvency", "report.stage"]
    stages += ["backtest.outcomes", "backtest.compare", "backtest.stage", "movement.stage"]
    for stage in stages:
        modules = reachable(f"tasks.{stage}")
        for module in modules - {"reserving_core.methods"}:
            path = ROOT.joinpath(*module.split(".")).with_suffix(".py")
            ours = {name for name in imports(path) if name.split(".")[0] in LAYERS}
            assert all(name in modules or ROOT.joinpath(*name.split(".")).is_dir() for name in ours)


def test_the_core_runs_without_loading_prefect_or_pandera():
    code = (
        "import sys, reserving_core as rc; p = rc.simulate(rc.LONG_TAILED, years=4);"
        "rc.reserve(rc.book_as_at(p.claims, p.payments, '2019-12-31'));"
        "print({'prefect', 'pandera', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_flow_is_imported_without_the_libraries_that_a_cached_run_does_not_need():
    heavy = "{'pandera', 'matplotlib', 'scipy.linalg', 'scipy.sparse', 'scipy.special'}"
    code = f"import sys, flows.quarter_end; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_constraints_name_no_host():
    assert "://" not in (ROOT / "constraints.txt").read_text()
