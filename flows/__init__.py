"""The Prefect flows and the command line: wiring only."""

import importlib
import sys
from pathlib import Path


def _bind_own_packages() -> None:
    """Our package names are common ones. A user's own `tasks.py` must not stand in for them."""
    root = Path(__file__).resolve().parents[1]
    sys.path.insert(0, str(root))
    try:
        for name in ("schemas", "tasks"):
            found = importlib.import_module(name).__file__
            if found is None or Path(found).resolve().parent != root / name:
                raise ImportError(
                    f"A module named {name!r} was imported from {found}, and hides the one in "
                    "reserving-pipeline. Import flows first, or rename that module."
                )
    finally:
        sys.path.remove(str(root))


_bind_own_packages()
