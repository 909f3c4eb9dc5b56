"""The Prefect flows and the command line. They only connect the stages, which are in `tasks`.

- `quarter_end` and `backtest` are the two main flows. Start reading there.
- `served` holds the versions of them that the schedule and the UI's forms start.
- `reproduce` computes a stored run again, for an audit.
- `stages/` holds the sequences of stages that those flows share.
- `runtime/` runs a stage as a Prefect task, on threads or on Dask, and starts Prefect's server.
- `service/` is `reserving serve`, and `cli/` is the `reserving` command.
- `environment` applies Prefect's settings, such as telemetry off, before Prefect is imported.
"""

import importlib
import sys
from pathlib import Path


def _bind_own_packages() -> None:
    """Import our `schemas` and `tasks` first, so that a user's own `tasks.py` cannot hide them."""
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
