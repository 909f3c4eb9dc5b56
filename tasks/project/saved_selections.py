"""Apply the selections that were saved on the review page to the settings of the configuration.

They are in `<name>.selections.toml`, beside `<name>.toml`. From the weakest to the strongest, a
setting comes from the configuration, from that file, and from `--set` or a form.

The picks become ordinary settings of their segment, and ordinary judgements. So a run records them
as it does any other setting, and neither a stage nor `reproduce` needs the file.
"""

import json
from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path
from types import MappingProxyType
from typing import Any

from pydantic_core import to_jsonable_python

from reserving_core.errors import Finding
from schemas.sections.selections import Picks, SelectionEntry
from schemas.settings import Modelling, Settings, merge

Values = dict[str, Any]
"""Settings as TOML gives them, before they are validated."""
WEIGHTS = "the methods chosen under [[judgement]]"
"""How messages and `in_place_of` name what an entry's weights replace."""


def selections_path(config: Path) -> Path:
    """The selections file that belongs to a configuration."""
    return config.with_name(f"{config.stem}.selections.toml")


def in_force(entries: Iterable[SelectionEntry], day: date) -> dict[str, SelectionEntry]:
    """Each segment's entry at a valuation date: the last one saved for the latest date up to it.

    So picks carry to later quarters, and never change an earlier one.
    """
    by_date = sorted(entries, key=lambda entry: entry.valuation_date)
    return {entry.segment: entry for entry in by_date if entry.valuation_date <= day}


def origin_periods(modelling: Modelling) -> str:
    """Describe the periods that give an origin's label and a factor's ages their meaning."""
    triangles = modelling.triangles
    basis = "" if triangles.origin_basis == "accident" else f" by {triangles.origin_basis} period"
    grain = f"{triangles.grain or 'default'} grain{basis}"
    return f"{grain}, year ending in month {triangles.year_end_month}"


def fits_periods(entry: SelectionEntry, settings: Settings) -> bool:
    """Whether the entry was made for the origin periods that its segment has now."""
    return entry.origin_periods in ("", origin_periods(settings.for_segment(entry.segment)))


def with_picks(
    values: Values, segment: str, picks: Picks, reason: str, overrides: Values
) -> Values:
    """Return the settings with one segment's picks. `values` already include the `overrides`."""
    layers = [overrides, overrides.get("segments", {}).get(segment, {})]
    changes: Values = {}
    if picks.share_pattern is not None:
        changes["share_pattern"] = _overridden(picks.share_pattern, layers, "share_pattern")
    for method, settings in picks.method_settings().items():
        changes[method] = {
            key: _overridden(value, layers, method, key) for key, value in settings.items()
        }
    if changes:
        values = merge(values, {"segments": {segment: {"methods": changes}}})
    if picks.weights is not None and "judgement" not in overrides:
        kept = _without_method_choices(values.get("judgement", []), segment)
        values = values | {"judgement": [*kept, *_judgements(segment, picks.weights, reason)]}
    return values


def _overridden(value: Any, layers: list[Values], *keys: str) -> Any:
    """A pick with any override of its key. A table is made one that `merge` takes as a whole.

    Otherwise a factor of the configuration would come back, although the actuary has cleared it.
    """
    for layer in layers:
        table = layer.get("methods", {})
        for key in keys[:-1]:
            table = table.get(key, {})
        if keys[-1] in table:
            value = merge(value, table[keys[-1]])
    return MappingProxyType(value) if isinstance(value, dict) else value


def _without_method_choices(judgements: list[Values], segment: str) -> Iterator[Values]:
    """The `[[judgement]]` entries, of which the segment keeps only its adjustments."""
    for entry in judgements:
        if str(entry.get("segment", "all")) != segment:
            yield entry
        elif "adjustment" in entry:
            yield {key: value for key, value in entry.items() if key not in ("method", "weights")}


def _judgements(segment: str, weights: dict[str, dict[str, float]], reason: str) -> list[Values]:
    """One `[[judgement]]` for each group of origins that have the same weights."""
    groups: dict[tuple[tuple[str, float], ...], list[str]] = {}
    for origin, by_method in weights.items():
        groups.setdefault(tuple(sorted(by_method.items())), []).append(origin)
    return [
        {"segment": segment, "origins": origins, "weights": dict(shares), "reason": reason}
        for shares, origins in groups.items()
    ]


def replaced_settings(
    configured: Settings, segment: str, picks: Picks, day: date
) -> dict[str, str]:
    """What the configuration says for each setting that the picks replace, unless it is silent."""
    methods = configured.for_segment(segment).methods
    found: dict[str, object] = {}
    if picks.share_pattern is not None and methods.share_pattern is not None:
        found["methods.share_pattern"] = methods.share_pattern
    for method, settings in picks.method_settings().items():
        own = getattr(methods, method)
        for key in settings:
            if getattr(own, key) != getattr(type(own)(), key):
                found[f"methods.{method}.{key}"] = getattr(own, key)
    judgements = configured.judgements(day).get(segment, ())
    choices = [[one.origins or "all", dict(one.weights)] for one in judgements if one.weights]
    if picks.weights is not None and choices:
        found[WEIGHTS] = choices
    return {key: json.dumps(to_jsonable_python(value)) for key, value in found.items()}


def _overridden_picks(entry: SelectionEntry, overrides: Values) -> Iterator[str]:
    """The settings that both the entry and an override give."""
    own = overrides.get("segments", {}).get(entry.segment, {})
    methods = merge(overrides.get("methods", {}), own.get("methods", {}))
    if entry.share_pattern is not None and "share_pattern" in methods:
        yield "methods.share_pattern"
    for method, settings in entry.method_settings().items():
        keys = [key for key in settings if key in methods.get(method, {})]
        yield from (f"methods.{method}.{key}" for key in keys)
    if entry.weights is not None and "judgement" in overrides:
        yield WEIGHTS


def describe(
    entry: SelectionEntry, configured: Settings, overrides: Values, file: str, day: date
) -> Iterator[Finding]:
    """Say whose selections a run uses, and which settings of the configuration they replace."""
    whose = f"that {entry.name} saved on {entry.saved_at:%Y-%m-%d} for {entry.valuation_date}"
    if not fits_periods(entry, configured):
        message = (
            f"{entry.segment}: the selections {whose} are not applied, so the reserve rests on the "
            f"configuration alone. They were made for the {entry.origin_periods}, and [triangles] "
            "has changed since. Select again on the review page, or restore that setting."
        )
        yield Finding("warning", "selections_not_applied", message)
        return
    replaced = replaced_settings(configured, entry.segment, entry, day)
    overridden = list(_overridden_picks(entry, overrides))
    replaced = {key: value for key, value in replaced.items() if key not in overridden}
    message = f"{entry.segment} uses the selections in {file} {whose}."
    if overridden:
        message += f" For this run, --set overrides {', '.join(overridden)}."
    if replaced:
        message += f" They replace the configuration's values of {', '.join(replaced)}."
    yield Finding("note", "selections", f"{message} Reason: {entry.reason}")
    if edited := [key for key, value in replaced.items() if entry.in_place_of.get(key) != value]:
        message = (
            f"{entry.segment}: the configuration has changed {', '.join(edited)} since the "
            f"selections {whose}. That change is not in the reserve, because {file} comes first. "
            "On the review page, either remove that selection, or save again to confirm it."
        )
        yield Finding("warning", "selections_hide_setting", message)
