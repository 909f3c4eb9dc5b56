"""Read a configuration file, and turn every mistake in it into a message."""

import dataclasses
import difflib
import tomllib
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError

from reserving_core.data.periods import last_quarter_end
from reserving_core.errors import InputError
from schemas.operation_settings import Schedule
from schemas.settings import Settings, merge
from tasks.text.wording import suggest

Override = str | dict[str, Any]
"""As `--set` takes it, or as nested tables."""


@dataclass(frozen=True)
class Project:
    settings: Settings
    folder: Path
    """Paths in the settings are relative to this."""
    valuation_date: date

    @classmethod
    def at(cls, settings: Settings, config: Path, valuation_date: date) -> "Project":
        require_plausible_date(valuation_date)
        dated = settings.model_copy(update={"data": settings.data.dated(valuation_date)})
        return cls(dated, config.resolve().parent, valuation_date)

    @property
    def output(self) -> Path:
        return output_of(self.settings, self.folder)


def output_of(settings: Settings, folder: Path) -> Path:
    return (folder / Path(settings.output).expanduser()).resolve()


def load_project(
    path: Path, valuation_date: date | None, overrides: Sequence[Override], today: date
) -> Project:
    """The valuation date is the one given, else the file's, else the last quarter end."""
    settings = load_settings(path, overrides)
    chosen = valuation_date or settings.valuation_date or _quarter_before(today, settings)
    return Project.at(settings, path, chosen)


def load_backtest(path: Path, overrides: Sequence[Override], today: date) -> Project:
    """A backtest reads one extract, the newest, for all of its dates."""
    settings = load_settings(path, overrides)
    known = settings.backtest.complete_until or settings.valuation_date
    return Project.at(settings, path, known or _quarter_before(today, settings))


def _quarter_before(now: date, settings: Settings) -> date:
    """A moment is read in the company's time zone, or else in the machine's."""
    if isinstance(now, datetime):
        given = "timezone" in settings.schedule.model_fields_set
        now = now.astimezone(settings.schedule.zone if given else None).date()
    return last_quarter_end(now)


def load_settings(path: Path, overrides: Sequence[Override] = ()) -> Settings:
    values = _read_toml(path)
    for override in overrides:
        values = merge(values, _parse_override(override) if isinstance(override, str) else override)
    return validated(values, path)


def load_operation(path: Path) -> tuple[Schedule, Path]:
    """The schedule and the output folder alone, so that a mistake elsewhere can be reported."""
    own = {key: value for key, value in _read_toml(path).items() if key in ("schedule", "output")}
    settings = validated(own | {"data": {"claims": {"path": ""}}}, path)
    return settings.schedule, output_of(settings, path.resolve().parent)


def validated(values: dict[str, Any], path: Path) -> Settings:
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        raise InputError("bad_setting", _explain(path, error)) from None


def require_plausible_date(valuation_date: date) -> None:
    if not 1900 <= valuation_date.year < 2200:
        message = f"The valuation date {valuation_date} cannot be right: correct it."
        raise InputError("bad_setting", message)


def flattened(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    """Each setting that has a value, by its dotted key. A list of tables is numbered from 1."""
    for key, value in table.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            value = {str(number): entry for number, entry in enumerate(value, start=1)}
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{key}.")
        elif value not in ([], "", None):
            yield prefix + key, value


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
        # Windows editors and shells write byte-order marks.
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return tomllib.loads(unicodedata.normalize("NFC", text))
    except OSError as error:
        problem = f"cannot be read: {error.strerror}. `reserving init FILE...` drafts one."
    except UnicodeDecodeError:
        problem = "is not UTF-8 text. Give the configuration file, saved as UTF-8."
    except tomllib.TOMLDecodeError as error:
        problem = f"is not valid TOML: {error}."
        if "\\" in text:
            problem += " Write Windows paths in 'single quotes' or with forward slashes."
    raise InputError("bad_config", f"{path} {problem}")


def _parse_override(override: str) -> dict[str, Any]:
    key, equals, text = override.partition("=")
    try:
        nested = tomllib.loads(f"{key} = 0")
    except tomllib.TOMLDecodeError:
        equals = ""
    if not equals:
        raise InputError("bad_setting", "Write --set as dotted.key=value, like capital.seed=2.")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        value = text.strip()

    def fill(table: Any) -> Any:
        return {k: fill(v) for k, v in table.items()} if isinstance(table, dict) else value

    return fill(nested)


def _explain(path: Path, error: ValidationError) -> str:
    details = error.errors()
    places = {detail["loc"] for detail in details}
    lines = []
    for detail in details:
        place = detail["loc"]
        if place[:1] == ("segments",) and place[2:] in places:
            continue  # Inherited from the shared settings, and reported there.
        if detail["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
            cause = _unknown_key(place)
        elif detail["type"] == "missing":
            cause = "this is required."
        else:
            cause = detail["msg"].removeprefix("Value error, ").rstrip(".") + "."
        # Pydantic adds the name of each alternative that it tried.
        keys = [key for key in place if key not in ("str", "bool") and "[" not in str(key)]
        path_to = "".join(f", entry {k + 1}, " if isinstance(k, int) else f".{k}" for k in keys)
        lines.append(f"  {path_to.replace(', .', ', ').strip('., ')}: {cause}")
    return "\n".join([f"The settings in {path.name} need correcting:", *dict.fromkeys(lines)])


def _unknown_key(place: tuple[str | int, ...]) -> str:
    section: Any = Settings
    for key in place[:-1]:
        holds_many = get_origin(section) in (dict, list)
        section = get_args(section)[-1] if holds_many else _keys(section)[str(key)]
    key, here = str(place[-1]), list(_keys(section))
    if not difflib.get_close_matches(key, here, cutoff=0.75):
        elsewhere = [
            path for path in _all_paths(Settings) if path.endswith(f".{key}") or path == key
        ]
        if elsewhere:
            return f"unknown key here. Did you mean {elsewhere[0]}?"
    return f"unknown key. {suggest(key, here)}"


def _keys(section: Any) -> dict[str, Any]:
    """The keys of a table, each with its type; none for a plain value."""
    for option in (section, *(() if get_origin(section) is dict else get_args(section))):
        if isinstance(option, type) and issubclass(option, BaseModel):
            return {name: field.annotation for name, field in option.model_fields.items()}
        if dataclasses.is_dataclass(option):
            return {field.name: field.type for field in dataclasses.fields(option)}
    return {}


def _all_paths(section: Any) -> Iterable[str]:
    for name, kind in _keys(section).items():
        yield name
        yield from (f"{name}.{inner}" for inner in _all_paths(kind))
