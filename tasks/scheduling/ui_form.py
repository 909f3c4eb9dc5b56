"""A served flow's project, and the settings that its form changes."""

import os
from pathlib import Path
from typing import Any

from reserving_core.errors import InputError
from tasks.project.configuration import Override, load_settings

CONFIG_VARIABLE = "RESERVING_CONFIG"
_INFLATION = "future_inflation"


def config_path() -> Path:
    if not (path := os.environ.get(CONFIG_VARIABLE)):
        message = f"${CONFIG_VARIABLE} is not set. Set it to the configuration's full path."
        raise InputError("bad_config", message)
    return Path(path)


def overrides(
    config: Path,
    segments: list[str],
    methods: list[str],
    selected: str | None = None,
    scenarios: int | None = None,
    seed: int | None = None,
    inflation: float | None = None,
) -> list[Override]:
    """What is typed into a form holds for every segment, also for one with its own settings."""
    settings = load_settings(config)
    changes: list[Override] = [{"data": {"only_segments": segments}}] if segments else []
    inflates = False
    for name, own in [(None, settings), *settings.segments.items()]:
        chosen: dict[str, Any] = {"selected": selected}
        if methods:
            chosen = {"run": methods, "selected": selected or own.methods.selected}
        if inflation is not None:
            booked = selected or own.methods.selected
            inflates |= hasattr(getattr(own.methods, str(booked)), _INFLATION)
            takers = [key for key, one in own.methods if hasattr(one, _INFLATION)]
            chosen |= {method: {_INFLATION: inflation} for method in takers}
        change = {
            "methods": _given(chosen),
            "capital": _given({"scenarios": scenarios, "seed": seed}),
        }
        changes.append(change if name is None else {"segments": {name: change}})
    if inflation is not None and not inflates:
        message = (
            "The selected method takes no inflation assumption, so no booked figure would change. "
            f"Select {' or '.join(takers)}, or leave inflation empty."
        )
        raise InputError("bad_setting", message)
    return changes


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}
