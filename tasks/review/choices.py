"""A segment's selections as single items: one factor, one exclusion, one origin's weights.

The selections file replaces whole settings, such as a method's `factors`. The page works with
items, so that it can say where each comes from, and can combine two people's changes. An item's key
is one of these, and an item that has its default value is absent:

    ("share_pattern",)                    (method, "factors", ages)
    ("weights", origin)                   (method, "exclude", origin, ages)
    ("loss_ratio", origin)                (method, "exclude_diagonals", period)
    (method, "average")                   (method, "last_n") and (method, "tail")
"""

from contextlib import suppress
from typing import Any

from reserving_core.data.triangles import Triangles
from reserving_core.judgement.booked_reserve import Judgement
from reserving_core.methods import METHODS
from reserving_core.triangles.development.age_interpolation import AgeRange, column_ages
from reserving_core.triangles.development.factor_selections import FactorSelections
from reserving_core.triangles.development.volume_settings import OTHER_ORIGINS, VolumeSettings
from schemas.sections.selections import LOSS_RATIO_METHODS, NOT_SET, Picks
from schemas.settings import Methods

Key = tuple[str, ...]
Choices = dict[Key, Any]
SHARE_PATTERN, WEIGHTS, LOSS_RATIO = ("share_pattern",), "weights", "loss_ratio"
PATTERN_METHODS = [name for name, m in METHODS.items() if issubclass(m.settings, FactorSelections)]
"""The methods whose development factors can be selected."""
PATTERN_USERS = [name for name, m in METHODS.items() if issubclass(m.settings, VolumeSettings)]
"""Those of them that can share the pattern of a chain ladder."""
_SINGLE_VALUES = {"average": "volume", "last_n": NOT_SET, "tail": NOT_SET}
"""The settings that hold one value, each with the way in which the file writes its default."""


def configured_choices(
    methods: Methods, judgements: tuple[Judgement, ...], triangles: Triangles
) -> Choices:
    """The items that the configuration gives. Links that it names by number get their ages."""
    periods = triangles.periods
    choices: Choices = {}
    if methods.share_pattern is not None:
        choices[SHARE_PATTERN] = methods.share_pattern
    for method in PATTERN_METHODS:
        if not (methods.share_pattern and method in PATTERN_USERS):
            choices |= _items_of(method, _by_age(getattr(methods, method), triangles))
    given = filter(None, (getattr(methods, method).loss_ratio for method in LOSS_RATIO_METHODS))
    for origin, ratio in _by_origin(next(given, {})).items():
        choices[LOSS_RATIO, _label(triangles, origin)] = ratio
    for judgement in judgements:
        origins = judgement.origins or map(periods.origin_label, range(len(periods)))
        for origin in origins if judgement.weights else ():
            choices[WEIGHTS, _label(triangles, origin)] = dict(judgement.weights)
    return choices


def with_picks(configured: Choices, picks: Picks) -> Choices:
    """The items once the picks have replaced their settings."""
    replaced: set[Key] = set()
    picked: Choices = {}
    for method, method_picks in picks.methods.items():
        settings = method_picks.as_settings()
        replaced |= {(method, setting) for setting in settings}
        picked |= _items_of(method, settings)
    if picks.share_pattern is not None:
        picked[SHARE_PATTERN] = picks.share_pattern
    for name, table in ((WEIGHTS, picks.weights), (LOSS_RATIO, picks.loss_ratio)):
        if table is not None:
            replaced.add((name,))
            picked |= {(name, origin): value for origin, value in _by_origin(table).items()}
    return {k: value for k, value in configured.items() if _setting_of(k) not in replaced} | picked


def as_picks(choices: Choices, configured: Choices) -> Picks:
    """The picks that turn the configuration into these items: only the settings that differ."""
    table: dict[str, Any] = {"methods": {}}
    for setting in sorted({_setting_of(key) for key in differing(choices, configured)}):
        if setting == SHARE_PATTERN:
            table["share_pattern"] = bool(choices.get(setting))
        elif len(setting) == 1:
            by_origin = {key[1]: choices[key] for key in _keys_of(choices, setting)}
            is_one_for_all = list(by_origin) == [OTHER_ORIGINS]
            table[setting[0]] = by_origin[OTHER_ORIGINS] if is_one_for_all else by_origin
        else:
            table["methods"].setdefault(setting[0], {})[setting[1]] = _value_of(choices, setting)
    return Picks.model_validate(table)


def differing(first: Choices, second: Choices) -> list[Key]:
    """The items that have another value in the two, or that only one has, in reading order."""
    keys = [key for key in first | second if first.get(key) != second.get(key)]
    return sorted(keys, key=reading_order)


def combined(base: Choices, mine: Choices, theirs: Choices) -> tuple[Choices, list[Key]]:
    """Add my changes since `base` to theirs. Also returns the items that we changed differently.

    For those the result has my value.
    """
    my_changes = differing(base, mine)
    disputed = set(differing(base, theirs)) & set(differing(mine, theirs))
    merged = {key: value for key, value in theirs.items() if key not in my_changes}
    merged |= {key: mine[key] for key in my_changes if key in mine}
    return merged, [key for key in my_changes if key in disputed]


def reading_order(key: Key) -> list[tuple[float, str]]:
    """Sort ages as numbers, so that 108-120 follows 96-108."""
    return [(ages.start if (ages := AgeRange.read(part)) else 0, part) for part in key]


def method_title(method: str) -> str:
    """A method's name as a heading."""
    return method.replace("_", " ").title()


def describe(key: Key, value: Any) -> tuple[str, str]:
    """What an item is about, and its value, in words.

    Example:
        >>> describe(("cape_cod", "factors", "12-24"), 2.4)
        ('Cape Cod: factor for 12–24 months', '2.4')
    """
    shown = "not set" if value is None else f"{value:g}" if type(value) is float else str(value)
    if key == SHARE_PATTERN:
        return "The expected loss methods share chain ladder’s pattern", {
            True: "yes",
            False: "no",
        }.get(value, shown)
    if key[0] == WEIGHTS:
        shares = [f"{100 * share:.4g}% {method_title(m)}" for m, share in (value or {}).items()]
        return f"Methods for {key[1]}", ", ".join(shares) or "the selected method"
    if key[0] == LOSS_RATIO:
        return f"Prior loss ratio for {key[1].replace(OTHER_ORIGINS, 'other origins')}", shown
    method, setting, *place = key
    if setting in ("exclude", "exclude_diagonals"):
        shown = "excluded" if value else "included"
    ages = (place or [""])[-1].replace("-ult", " months to ultimate")
    ages = ages if ages.endswith("ultimate") else ages.replace("-", "–") + " months"
    subject = {
        "factors": f"factor for {ages}",
        "exclude": f"link ratio of {''.join(place[:1])}, {ages}",
        "exclude_diagonals": f"diagonal {''.join(place)}",
        "last_n": "number of latest diagonals",
    }.get(setting, setting)
    return f"{method_title(method)}: {subject}", shown.replace("_", " ")


def _setting_of(key: Key) -> Key:
    """The setting to which an item belongs."""
    return key[:1] if key[0] in (WEIGHTS, LOSS_RATIO) else key[:2]


def _keys_of(choices: Choices, setting: Key) -> list[Key]:
    return sorted((key for key in choices if _setting_of(key) == setting), key=reading_order)


def _items_of(method: str, settings: dict[str, Any]) -> Choices:
    """Split some settings of one method into items."""
    items: Choices = {
        (method, name): settings[name]
        for name, default in _SINGLE_VALUES.items()
        if settings.get(name) not in (None, default)
    }
    items |= {(method, "factors", ages): f for ages, f in settings.get("factors", {}).items()}
    for ratio in settings.get("exclude", ()):
        items[method, "exclude", ratio["origin"], ratio["development"]] = True
    for period in settings.get("exclude_diagonals", ()):
        items[method, "exclude_diagonals", str(period)] = True
    return items


def _by_origin(value: float | dict[str, Any]) -> dict[str, Any]:
    """A setting that may be one number for all origins, as a table."""
    return value if isinstance(value, dict) else {OTHER_ORIGINS: value}


def _value_of(choices: Choices, setting: Key) -> Any:
    """Put a method's items together again, as the value of one of its settings."""
    name, keys = setting[1], _keys_of(choices, setting)
    if name in _SINGLE_VALUES:
        return choices.get(setting, _SINGLE_VALUES[name])
    if name == "exclude":
        return [{"origin": origin, "development": ages} for _, _, origin, ages in keys]
    if name == "exclude_diagonals":
        return [key[2] for key in keys]
    return {key[2]: choices[key] for key in keys}


def _by_age(selections: FactorSelections, triangles: Triangles) -> dict[str, Any]:
    """A method's selections as plain tables, with ages in place of any link's number."""

    def ages_of(link: int | str) -> str:
        with suppress(ValueError, TypeError):
            return AgeRange(*column_ages(triangles.periods, int(link) + 1)[-2:]).key
        return str(link)

    return vars(selections) | {
        "factors": {ages_of(link): factor for link, factor in selections.factors.items()},
        "exclude": [
            {"origin": _label(triangles, one.origin), "development": ages_of(one.development)}
            for one in selections.exclude
        ],
    }


def _label(triangles: Triangles, origin: Any) -> str:
    """An origin's label in its usual spelling, since settings may write it in several ways."""
    position = triangles.periods.find_origin(origin)
    return str(origin) if position is None else triangles.periods.origin_label(position)
