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
from reserving_core.errors import Finding, InputError
from schemas.sections.operation import Schedule
from schemas.sections.selections import SelectionEntry, SelectionsFile
from schemas.settings import Settings, merge
from tasks.project import saved_selections
from tasks.text.wording import suggest

Override = str | dict[str, Any]
"""A change to the settings: `dotted.key=value` as `--set` takes it, or nested tables."""


@dataclass(frozen=True)
class Project:
    """The settings of one valuation, with its date and the folder that its paths start from."""

    settings: Settings
    folder: Path
    """Paths in the settings are relative to this."""
    valuation_date: date
    selections: tuple[SelectionEntry, ...] = ()
    """The entries of the selections file that are part of `settings`."""
    findings: tuple[Finding, ...] = ()
    """What a run reports about those entries."""

    @classmethod
    def at(cls, settings: Settings, config: Path, valuation_date: date) -> "Project":
        """The project at this date, which is filled in wherever a path or a query names it."""
        require_plausible_date(valuation_date)
        dated = settings.model_copy(update={"data": settings.data.dated(valuation_date)})
        return cls(dated, config.resolve().parent, valuation_date)

    @property
    def output(self) -> Path:
        return output_of(self.settings, self.folder)


def output_of(settings: Settings, folder: Path) -> Path:
    """The full path of the output folder."""
    return (folder / Path(settings.output).expanduser()).resolve()


def load_project(
    path: Path, valuation_date: date | None, overrides: Sequence[Override], today: date
) -> Project:
    """Load a valuation, with the selections that are saved for its date.

    That date is the one given, else the file's, else the last quarter end.
    """
    in_file, changes = read_toml(path), _combined(overrides)
    settings = validated(values := merge(in_file, changes), path)
    day = valuation_date or settings.valuation_date or _quarter_before(today, settings)
    entries = saved_selections.in_force(read_selections(path), day).values()
    applied = tuple(entry for entry in entries if saved_selections.fits_periods(entry, settings))
    file = saved_selections.selections_path(path)
    for entry in applied:
        values = saved_selections.with_picks(values, entry.segment, entry, entry.reason, changes)
    project = Project.at(validated(values, file) if applied else settings, path, day)
    findings: list[Finding] = []
    for entry in entries:
        findings += saved_selections.describe(entry, settings, changes, file.name, day)
    return dataclasses.replace(project, selections=applied, findings=tuple(findings))


def read_selections(config: Path) -> list[SelectionEntry]:
    """Every entry of the selections file that belongs to a configuration, in the order saved."""
    path = saved_selections.selections_path(config)
    try:
        return SelectionsFile.model_validate(read_toml(path) if path.exists() else {}).selection
    except ValidationError as error:
        raise InputError("bad_setting", explain(path, error, SelectionsFile)) from None


def load_backtest(path: Path, overrides: Sequence[Override], today: date) -> Project:
    """Load a backtest. It reads one extract, the newest, for all of its dates.

    It leaves out the saved selections, which were made with knowledge of what it is to predict.
    """
    settings = load_settings(path, overrides)
    extract_date = settings.backtest.complete_until or settings.valuation_date
    return Project.at(settings, path, extract_date or _quarter_before(today, settings))


def _quarter_before(now: date, settings: Settings) -> date:
    """The last quarter end before now, in the company's time zone or else the machine's."""
    if isinstance(now, datetime):
        given = "timezone" in settings.schedule.model_fields_set
        now = now.astimezone(settings.schedule.zone if given else None).date()
    return last_quarter_end(now)


def load_settings(path: Path, overrides: Sequence[Override] = ()) -> Settings:
    """Read the file, apply the overrides in order, and validate the result."""
    return validated(merge(read_toml(path), _combined(overrides)), path)


def _combined(overrides: Sequence[Override]) -> dict[str, Any]:
    """The overrides as one table, in which a later one wins."""
    values: dict[str, Any] = {}
    for override in overrides:
        values = merge(values, _parse_override(override) if isinstance(override, str) else override)
    return values


def load_operation(path: Path) -> tuple[Schedule, Path]:
    """Read only the schedule and the output folder.

    A scheduled run needs these to report a mistake in the rest of the file.
    """
    operational = {
        key: value for key, value in read_toml(path).items() if key in ("schedule", "output")
    }
    settings = validated(operational | {"data": {"claims": {"path": ""}}}, path)
    return settings.schedule, output_of(settings, path.resolve().parent)


def validated(values: dict[str, Any], path: Path) -> Settings:
    """Validate settings that were read from `path`, and name every mistake in one error."""
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        raise InputError("bad_setting", explain(path, error, Settings)) from None


def require_plausible_date(valuation_date: date) -> None:
    """Refuse a valuation date whose year must have been mistyped."""
    if not 1900 <= valuation_date.year < 2200:
        message = f"The valuation date {valuation_date} is not between 1900 and 2199. Correct it."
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


def read_text(path: Path) -> str:
    """A file's text. Windows editors and shells write byte-order marks, and sometimes UTF-16."""
    raw = path.read_bytes()
    return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file's content, before it is validated."""
    try:
        text = read_text(path)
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
    """Turn `dotted.key=value` into nested tables. A value that is not TOML is taken as text."""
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
        return (
            {name: fill(inner) for name, inner in table.items()}
            if isinstance(table, dict)
            else value
        )

    return fill(nested)


def explain(path: Path, error: ValidationError, model: type[BaseModel]) -> str:
    """Put pydantic's errors into one line for each setting that is wrong."""
    details = error.errors()
    locations = {detail["loc"] for detail in details}
    lines = []
    for detail in details:
        location = detail["loc"]
        if location[:1] == ("segments",) and location[2:] in locations:
            continue  # Inherited from the shared settings, and reported there.
        if detail["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
            cause = _unknown_key(location, model)
        elif detail["type"] == "missing":
            cause = "this is required."
        else:
            cause = detail["msg"].removeprefix("Value error, ").rstrip(".") + "."
        # Pydantic adds the name of each alternative that it tried.
        keys = [key for key in location if key not in ("str", "bool") and "[" not in str(key)]
        path_to = "".join(f", entry {k + 1}, " if isinstance(k, int) else f".{k}" for k in keys)
        lines.append(f"  {path_to.replace(', .', ', ').strip('., ')}: {cause}")
    return "\n".join([f"The settings in {path.name} need correcting:", *dict.fromkeys(lines)])


def _unknown_key(location: tuple[str | int, ...], model: type[BaseModel]) -> str:
    """Suggest the key that was meant: a similar one in this table, or the same one elsewhere."""
    section: Any = model
    for key in location[:-1]:
        holds_many = get_origin(section) in (dict, list)
        section = get_args(section)[-1] if holds_many else _keys(section)[str(key)]
    key, known_keys = str(location[-1]), list(_keys(section))
    if not difflib.get_close_matches(key, known_keys, cutoff=0.75):
        elsewhere = [path for path in _all_paths(model) if path.endswith(f".{key}") or path == key]
        if elsewhere:
            return f"unknown key here. Did you mean {elsewhere[0]}?"
    return f"unknown key. {suggest(key, known_keys)}"


def _keys(section: Any) -> dict[str, Any]:
    """The keys of a table, each with its type; none for a plain value."""
    for option in (section, *(() if get_origin(section) is dict else get_args(section))):
        if isinstance(option, type) and issubclass(option, BaseModel):
            return {name: field.annotation for name, field in option.model_fields.items()}
        if dataclasses.is_dataclass(option):
            return {field.name: field.type for field in dataclasses.fields(option)}
    return {}


def _all_paths(section: Any) -> Iterable[str]:
    """The dotted key of every setting under this table."""
    for name, kind in _keys(section).items():
        yield name
        yield from (f"{name}.{inner}" for inner in _all_paths(kind))
