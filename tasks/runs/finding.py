"""Find runs in an output folder: all of them, one by name, or the prior valuation."""

import re
from contextlib import suppress
from datetime import date
from pathlib import Path

from reserving_core.errors import InputError
from tasks.project.configuration import load_settings, output_of
from tasks.runs.booking import booked_id
from tasks.runs.stored import MANIFEST, Run
from tasks.text.wording import listed, quoted

BACKTESTS = "backtest"
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def place_of(valuation_date: date | str) -> str:
    return f"valuation_date={valuation_date}"


def run_folders(output: Path) -> list[Path]:
    places = [*sorted(output.glob(place_of("*"))), output / BACKTESTS]
    return [folder for place in places for folder in _folders_in(place)]


def output_in(place: Path) -> Path:
    """The output folder of a configuration, or of a project's folder; or that folder itself."""
    config = place / "reserving.toml" if place.is_dir() else place
    if place.is_dir() and not config.is_file():
        return place.resolve()
    return output_of(load_settings(config), config.resolve().parent)


def named(words: list[str], usual: Path, count: int | None, latest: bool = False) -> list[Path]:
    """The runs on a command line, after an optional configuration. With no `count`, none is all."""
    place = usual
    if (
        words
        and not _is_run(first := Path(words[0]))
        and (first.exists() or first.suffix == ".toml")
    ):
        place, words = first, words[1:]
    if count not in (None, len(words)):
        message = f"Name {'two runs' if count == 2 else 'one run'}. `reserving runs` lists them."
        raise InputError("unknown_run", message)
    if not words and not (found := run_folders(output := output_in(place))):
        raise InputError("unknown_run", f"There are no runs in {output}.")
    for word in (one for one in words if len(Path(one).parts) > 1 and not _is_run(Path(one))):
        raise InputError(
            "unknown_run", f"{word} is not a run's folder. `reserving runs` lists them."
        )
    return [
        Path(w) if _is_run(Path(w)) else find(output_in(place), w, latest) for w in words
    ] or found


def _is_run(folder: Path) -> bool:
    return (folder / MANIFEST).is_file() or (folder.is_dir() and folder.name.startswith("run="))


def find(output: Path, name: str, latest: bool = False) -> Path:
    """By its id or the start of it; or, for a date, its standing run."""
    if _DATE.fullmatch(name):
        if run := booked_or_latest(output / place_of(name), latest):
            return run.folder
        found = []
    else:
        wanted, folders = f"run={name.removeprefix('run=')}", run_folders(output)
        found = [one for one in folders if one.name == wanted] or [
            one for one in folders if name and one.name.startswith(wanted)
        ]
    if len(found) != 1:
        names = listed(one.name.removeprefix("run=") for one in found)
        problem = f"fits several runs ({names})" if found else "names no run"
        message = f"{quoted(name)} {problem} in {output}. `reserving runs` lists them."
        raise InputError("unknown_run", message)
    return found[0]


def booked_or_latest(date_folder: Path, latest: bool = False) -> Run | None:
    """The booked run, else the latest. One of only some segments is the last resort."""
    if not latest and (booked := booked_id(date_folder)):
        return Run.open(date_folder / f"run={booked}")
    runs = [Run.open(folder) for folder in _folders_in(date_folder)]
    return max(runs, key=lambda run: (not run.is_partial, run.manifest["created_at"]), default=None)


def prior_run(output: Path, valuation_date: date) -> Run | None:
    """The standing run of the last earlier date that has any."""
    dated = {}
    for folder in output.glob(place_of("*")):
        with suppress(ValueError):
            dated[date.fromisoformat(folder.name.partition("=")[2])] = folder
    earlier = sorted((day for day in dated if day < valuation_date), reverse=True)
    return next(filter(None, (booked_or_latest(dated[day]) for day in earlier)), None)


def outdated_by(run: Run) -> list[Run]:
    """The standing runs whose movement starts from another run of this one's date."""
    found = []
    for folder in sorted(run.folder.parent.parent.glob(place_of("*"))):
        with suppress(InputError):
            prior = (other := booked_or_latest(folder)) and other.manifest["prior"]
            if other and prior and prior["valuation_date"] == str(run.valuation_date):
                found += [other] * (run.id not in (prior["run_id"], other.id))
    return found


def _folders_in(place: Path) -> list[Path]:
    return sorted(one for one in place.glob("run=*") if one.is_dir())
