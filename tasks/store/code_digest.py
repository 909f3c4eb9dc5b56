"""A hash of the code that a stage runs, so that an edit reruns only the stages it can affect."""

import hashlib
import re
from functools import cache
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
_PACKAGES = ("reserving_core", "schemas", "tasks")
_LIBRARIES = ("numpy", "scipy", "pandas", "pyarrow", "matplotlib", "python-calamine")
_REGISTRY = "reserving_core.methods"
"""It imports every method, so its imports are not followed: a job names the ones it runs."""
_IMPORT = re.compile(
    r"^ *(?:from ([\w.]+) import (\([^)]*\)|[^#\n]*)|import ([\w.]+))", re.MULTILINE
)
_TEMPLATES = ("*.html", "*.css")


@cache
def code_digest(*modules: str) -> str:
    """Covers the modules, all of ours that they import, their templates and library versions."""
    digest = hashlib.sha256(_library_versions().encode())
    for module in sorted(reachable(*modules)):
        digest.update(module.encode() + _read(module)[0])
    return digest.hexdigest()


def reachable(*modules: str) -> set[str]:
    found, waiting = set(), list(modules)
    while waiting:
        if (module := waiting.pop()) not in found:
            found.add(module)
            waiting += [] if module == _REGISTRY else _read(module)[1]
    return found


@cache
def _library_versions() -> str:
    return " ".join(version(library) for library in _LIBRARIES)


@cache
def _read(module: str) -> tuple[bytes, list[str]]:
    """The module's hash and its imports. Line endings do not count."""
    path = _files()[module]
    source, imports = path.read_text(encoding="utf-8"), []
    for parent, names, whole in _IMPORT.findall(source):
        inner = [f"{parent}.{name}" for name in re.findall(r"(\w+)(?: as \w+)?", names)]
        imports += [whole] if whole else [one if one in _files() else parent for one in inner]
    ours = [name for name in imports if name in _files()]
    return hashlib.sha256((source + _templates(path.parent)).encode()).digest(), ours


@cache
def _templates(folder: Path) -> str:
    files = (file for pattern in _TEMPLATES for file in sorted(folder.glob(pattern)))
    return "".join(file.read_text("utf-8") for file in files)


@cache
def _files() -> dict[str, Path]:
    """Each of our modules, by name."""
    paths = (path for package in _PACKAGES for path in (ROOT / package).rglob("*.py"))
    return {
        ".".join(path.parts[len(ROOT.parts) :])[:-3].removesuffix(".__init__"): path
        for path in paths
    }
