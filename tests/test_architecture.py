import ast
import subprocess
import sys
from collections import defaultdict
from functools import cache
from graphlib import TopologicalSorter

import pytest

from reserving_core.methods import METHODS
from tasks.store.code_digest import reachable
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
SUBPACKAGE_ORDER = {
    "reserving_core": [
        "errors",
        "numerics",
        "data",
        "results simulation",
        "claim_level triangles judgement backtesting",
        "plausibility diagnostics",
        "ensemble",
        "capital movement methods",
        "reinsurance",
    ],
    "reserving_core.claim_level": [
        "histories",
        "occurrence development inflation",
        "covariates",
        "model settings",
        "projection",
        "scenarios diagnostics",
        "fitting micro_forecast",
        "special_claims",
        "results",
        "micro wahl",
        "wang_liu",
    ],
    "reserving_core.triangles": [
        "supplied underwriting results smoothing",
        "from_claims development",
        "models",
        "methods",
    ],
    "flows": [
        "environment",
        "runtime",
        "stages",
        "quarter_end backtest",
        "reproduce served",
        "service",
        "cli",
    ],
}
"""From the bottom up. The parts on one line do not import each other."""
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for layer in LAYERS
    for path in (ROOT / layer).rglob("*.py")
}
PACKAGES = sorted(name for name, path in MODULES.items() if path.stem == "__init__")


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


def imported_modules(path):
    """Our own modules that a file imports, also inside functions or by their name in a string."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
            names = [name if name in MODULES else node.module for name in names]
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            names = [one.value for one in node.args if isinstance(one, ast.Constant)]
        else:
            continue
        yield from (name for name in names if name in MODULES)


@cache
def imports_within(package):
    """For each module or subpackage of `package`, the others in it that it imports."""

    def child(module):
        return module.removeprefix(f"{package}.").partition(".")[0]

    graph = defaultdict(set)
    for module, path in MODULES.items():
        if module.startswith(f"{package}."):
            inside = [one for one in imported_modules(path) if one.startswith(f"{package}.")]
            graph[child(module)] |= set(map(child, inside)) - {child(module)}
    return graph


@pytest.mark.parametrize("package", PACKAGES)
def test_the_parts_of_a_package_never_import_each_other_in_a_circle(package):
    graph = imports_within(package)
    assert set(TopologicalSorter(graph).static_order()) == set(graph)


@pytest.mark.parametrize("package", SUBPACKAGE_ORDER)
def test_subpackages_import_only_those_below_them(package):
    graph = imports_within(package)
    levels = enumerate(SUBPACKAGE_ORDER[package])
    level = {name: number for number, names in levels for name in names.split()}
    assert set(level) == set(graph), "Give every part of the package its level."
    upward = [(name, one) for name in graph for one in graph[name] if level[one] >= level[name]]
    assert upward == []


def test_every_module_and_package_says_what_it_is_for():
    trees = {name: ast.parse(path.read_text(encoding="utf-8")) for name, path in MODULES.items()}
    assert [name for name, tree in trees.items() if not ast.get_docstring(tree)] == []


def test_every_test_folder_mirrors_a_source_folder():
    folders = {path.parent.relative_to(ROOT / "tests") for path in ROOT.glob("tests/**/test_*.py")}
    assert [folder for folder in folders if not (ROOT / folder).is_dir()] == []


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
            ours = {name for name in imports(MODULES[module]) if name.split(".")[0] in LAYERS}
            assert all(name in modules or ROOT.joinpath(*name.split(".")).is_dir() for name in ours)


def test_the_core_runs_without_loading_prefect_or_pandera():
    code = (
        "import sys, reserving_core as rc; p = rc.simulate(rc.LONG_TAILED, years=4);"
        "rc.reserve(rc.book_as_at(p.claims, p.payments, '2019-12-31'));"
        "print({'prefect', 'pandera'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_flow_is_imported_without_the_libraries_that_a_cached_run_does_not_need():
    heavy = "{'pandera', 'xlsxwriter', 'scipy.linalg', 'scipy.sparse', 'scipy.special'}"
    code = f"import sys, flows.quarter_end; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_constraints_name_no_host():
    assert "://" not in (ROOT / "constraints.txt").read_text()
