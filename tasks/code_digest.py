"""A hash of the code that a stage runs, so that an edit reruns only the stages it can affect."""

import ast
import hashlib
import re
from functools import cache
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
_PACKAGES = ("reserving_core", "schemas", "tasks")
_LIBRARIES = ("numpy", "scipy", "pandas", "pyarrow", "matplotlib", "python-calamine")
_REGISTRY = "reserving_core.methods"
"""It imports every method, so its imports are not followed: a job names the ones it runs."""
_IMPORT = re.compile(r"^ *(from [\w.]+ import (?:\([^)]*\)|.*)|import [\w.]+)", re.MULTILINE)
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
    path = _path(module)
    source = path.read_text(encoding="utf-8")
    imports = []
    for node in ast.parse("\n".join(_IMPORT.findall(source))).body:
        if isinstance(node, ast.Import):
            imports += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            inner = [f"{node.module}.{alias.name}" for alias in node.names]
            imports += [name if _path(name).is_file() else node.module for name in inner]
    for pattern in _TEMPLATES:
        source += "".join(file.read_text("utf-8") for file in sorted(path.parent.glob(pattern)))
    ours = [name for name in imports if name.partition(".")[0] in _PACKAGES]
    return hashlib.sha256(source.encode()).digest(), ours


def _path(module: str) -> Path:
    base = ROOT.joinpath(*module.split("."))
    return base / "__init__.py" if base.is_dir() else base.with_suffix(".py")
