"""A hash of the code that a stage runs, so that an edit reruns only the stages it can affect.

The hash covers the stage's module, each of our modules that it imports directly or indirectly,
the HTML and CSS templates beside them, and the versions of the libraries that affect results.
Imports are read from the source text, so those inside functions count too.
"""

import hashlib
import re
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[2]
_PACKAGES = ("reserving_core", "schemas", "tasks")
_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "pyarrow", "python-calamine")
_METHOD_REGISTRY = "reserving_core.methods"
"""It imports every method, so its imports are not followed. A job names the methods it runs."""
_IMPORT_STATEMENT = re.compile(
    r"^ *(?:from ([\w.]+) import (\([^)]*\)|[^#\n]*)|import ([\w.]+))", re.MULTILINE
)
_TEMPLATE_PATTERNS = ("*.html", "*.css")


class _ModuleSource(NamedTuple):
    digest: bytes
    """The hash of its source and of the templates in its folder."""
    imports: list[str]
    """Our own modules that it imports directly."""


@cache
def code_digest(*modules: str) -> str:
    """The hash of these modules and of everything that they depend on, in hexadecimal."""
    digest = hashlib.sha256(_library_versions().encode())
    for module in sorted(reachable(*modules)):
        digest.update(module.encode() + _read_module(module).digest)
    return digest.hexdigest()


def reachable(*modules: str) -> set[str]:
    """These modules, and all of ours that they import directly or indirectly."""
    visited = set()
    to_visit = list(modules)
    while to_visit:
        module = to_visit.pop()
        if module not in visited:
            visited.add(module)
            if module != _METHOD_REGISTRY:
                to_visit += _read_module(module).imports
    return visited


@cache
def _library_versions() -> str:
    return " ".join(version(library) for library in _LIBRARIES)


@cache
def _read_module(module: str) -> _ModuleSource:
    """Hash a module and list its imports. It is read as text, so line endings do not count."""
    paths = _module_paths()
    source = paths[module].read_text(encoding="utf-8")
    imports = []
    for parent, names, plain_import in _IMPORT_STATEMENT.findall(source):
        if plain_import:
            imports.append(plain_import)
        # An imported name is either a module of the parent package, or defined in the parent.
        for name in re.findall(r"(\w+)(?: as \w+)?", names):
            submodule = f"{parent}.{name}"
            imports.append(submodule if submodule in paths else parent)
    digest = hashlib.sha256((source + _template_text(paths[module].parent)).encode()).digest()
    return _ModuleSource(digest, [name for name in imports if name in paths])


@cache
def _template_text(folder: Path) -> str:
    """The text of all the templates in a folder."""
    files = (file for pattern in _TEMPLATE_PATTERNS for file in sorted(folder.glob(pattern)))
    return "".join(file.read_text("utf-8") for file in files)


@cache
def _module_paths() -> dict[str, Path]:
    """The file of each of our modules, by its dotted name."""
    paths = (path for package in _PACKAGES for path in (ROOT / package).rglob("*.py"))
    return {
        ".".join(path.parts[len(ROOT.parts) :]).removesuffix(".py").removesuffix(".__init__"): path
        for path in paths
    }
