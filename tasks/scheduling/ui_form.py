"""Find the project of a served flow, and turn the fields of its form into settings."""

import os
from functools import partial
from pathlib import Path
from typing import Any

from reserving_core.errors import InputError
from reserving_core.methods import settings_with_members
from reserving_core.triangles.results.inflation import InflationSettings
from tasks.project.configuration import Override, load_settings

CONFIG_VARIABLE = "RESERVING_CONFIG"
_INFLATION = "future_inflation"


def config_path() -> Path:
    """The configuration file of the project that this process serves."""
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
    """The changes that a form asks for. They hold even for a segment with its own settings."""
    settings = load_settings(config)
    changes: list[Override] = [{"data": {"only_segments": segments}}] if segments else []
    inflation_is_booked = False
    for name, modelling in [(None, settings), *settings.segments.items()]:
        chosen: dict[str, Any] = {"selected": selected}
        if methods:
            chosen = {"run": methods, "selected": selected or modelling.methods.selected}
        if inflation is not None:
            booked = selected or modelling.methods.selected
            used = settings_with_members([str(booked)], partial(getattr, modelling.methods))
            inflation_is_booked |= any(map(_takes_inflation, used.values()))
            methods_with_inflation = [
                key
                for key, method_settings in modelling.methods
                if _takes_inflation(method_settings)
            ]
            chosen |= {method: {_INFLATION: inflation} for method in methods_with_inflation}
        change = {
            "methods": _filled_in(chosen),
            "capital": _filled_in({"scenarios": scenarios, "seed": seed}),
        }
        changes.append(change if name is None else {"segments": {name: change}})
    if inflation is not None and not inflation_is_booked:
        message = (
            "The selected method takes no inflation assumption, so no booked figure would change. "
            f"Select {' or '.join(methods_with_inflation)}, or leave inflation empty."
        )
        raise InputError("bad_setting", message)
    return changes


def _takes_inflation(settings: object) -> bool:
    """Whether a method takes a rate in place of past inflation, and not on top of it."""
    if isinstance(settings, InflationSettings):
        return bool(settings.price_index)
    return hasattr(settings, _INFLATION)


def with_plain_fields(schema: dict[str, Any]) -> dict[str, Any]:
    """A flow's JSON schema, for a form that shows no Python types for an `X | None`.

    A number becomes a plain field, for which Prefect still accepts null because it has no default.
    A list of names would then refuse null, so it keeps its two alternatives, and names them.
    """
    fields = {}
    for name, field in schema["properties"].items():
        given, empty = field.get("anyOf", ({}, {}))
        if "enum" in given:
            options = [given | {"title": "Choose one"}, empty | {"title": "As configured"}]
            given = {"anyOf": options}
        if given:
            field = given | {key: field[key] for key in field.keys() - {"anyOf", "default"}}
        fields[name] = field
    return schema | {"properties": fields}


def _filled_in(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}
