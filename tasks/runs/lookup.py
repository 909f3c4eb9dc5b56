"""Look up runs in an output folder: all of them, one by its id or date, or the prior valuation.

A quarter-end run is the folder `<output>/valuation_date=<date>/run=<id>`, and a backtest is
`<output>/backtest/run=<id>`. A date stands for its booked run, or for its latest if none is booked.
"""

import re
from contextlib import suppress
from datetime import date
from pathlib import Path

from reserving_core.errors import InputError
from tasks.project.configuration import load_settings, output_of
from tasks.runs.booking import booked_id
from tasks.runs.stored import MANIFEST, Run
from tasks.text.wording import listed, quoted

BACKTEST_FOLDER = "backtest"
"""The name of the folder that holds the backtests."""
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_HOW_TO_LIST = "`reserving runs` lists the runs."


def date_folder_name(valuation_date: date | str) -> str:
    """The name of the folder that holds the runs of a valuation date."""
    return f"valuation_date={valuation_date}"


def run_folders(output: Path) -> list[Path]:
    """The folder of every run: the quarter-end runs by date, and then the backtests."""
    parents = [*_date_folders(output), output / BACKTEST_FOLDER]
    return [folder for parent in parents for folder in run_folders_in(parent)]


def output_folder_of(location: Path) -> Path:
    """The output folder, given a configuration file, a project's folder or that folder itself."""
    config = location / "reserving.toml" if location.is_dir() else location
    if location.is_dir() and not config.is_file():
        return location.resolve()
    return output_of(load_settings(config), config.resolve().parent)


def runs_named(
    arguments: list[str], default_config: Path, count: int | None, latest: bool = False
) -> list[Path]:
    """The folders of the runs that a command line names, each by its id, date or folder.

    The first argument may instead say where to look, as for `output_folder_of`. `count` is the
    number of runs that the command needs. If it is None any number will do, and naming none means
    all runs. With `latest`, a date stands for its latest run even if another is booked.
    """
    location, names = default_config, arguments
    if arguments and _is_location(Path(arguments[0])):
        location, names = Path(arguments[0]), arguments[1:]
    if count not in (None, len(names)):
        message = f"Name {'two runs' if count == 2 else 'one run'}. {_HOW_TO_LIST}"
        raise InputError("unknown_run", message)
    if not names:
        output = output_folder_of(location)
        if folders := run_folders(output):
            return folders
        raise InputError("unknown_run", f"There are no runs in {output}.")
    for name in names:
        if len(Path(name).parts) > 1 and not _is_run(Path(name)):
            raise InputError("unknown_run", f"{name} is not a run's folder. {_HOW_TO_LIST}")
    return [
        Path(name) if _is_run(Path(name)) else find(output_folder_of(location), name, latest)
        for name in names
    ]


def find(output: Path, name: str, latest: bool = False) -> Path:
    """The folder of the one run that `name` identifies: an id, the start of an id, or a date."""
    if _ISO_DATE.fullmatch(name):
        run = booked_or_latest(output / date_folder_name(name), latest)
        matches = [run.folder] if run else []
    else:
        folder_name = f"run={name.removeprefix('run=')}"
        folders = run_folders(output)
        matches = [folder for folder in folders if folder.name == folder_name]
        if name and not matches:
            matches = [folder for folder in folders if folder.name.startswith(folder_name)]
    if len(matches) != 1:
        ids = listed(folder.name.removeprefix("run=") for folder in matches)
        problem = f"matches several runs ({ids})" if matches else "matches no run"
        raise InputError("unknown_run", f"{quoted(name)} {problem} in {output}. {_HOW_TO_LIST}")
    return matches[0]


def booked_or_latest(date_folder: Path, latest: bool = False) -> Run | None:
    """The booked run of a date, or else its latest. With `latest`, the booking is ignored.

    A run of only some segments is chosen only if the date has no run of all of them.
    """
    if not latest and (run_id := booked_id(date_folder)):
        return Run.open(date_folder / f"run={run_id}")
    runs = [Run.open(folder) for folder in run_folders_in(date_folder)]
    return max(runs, key=lambda run: (not run.is_partial, run.manifest["created_at"]), default=None)


def prior_run(output: Path, valuation_date: date) -> Run | None:
    """The booked or latest run of the last earlier date that has any run."""
    folder_by_date = {}
    for folder in _date_folders(output):
        with suppress(ValueError):
            folder_by_date[date.fromisoformat(folder.name.partition("=")[2])] = folder
    for day in sorted(folder_by_date, reverse=True):
        if day < valuation_date and (run := booked_or_latest(folder_by_date[day])):
            return run
    return None


def runs_outdated_by(run: Run) -> list[Run]:
    """The runs that booking `run` makes out of date.

    They are each date's booked or latest run whose movement starts at this run's date, but from
    another run.
    """
    outdated = []
    for date_folder in _date_folders(run.folder.parent.parent):
        with suppress(InputError):
            later = booked_or_latest(date_folder)
            if later is None or not later.manifest["prior"]:
                continue
            prior = later.manifest["prior"]
            starts_at_this_date = prior["valuation_date"] == str(run.valuation_date)
            if starts_at_this_date and run.id not in (prior["run_id"], later.id):
                outdated.append(later)
    return outdated


def _is_run(folder: Path) -> bool:
    """Whether this is a run's folder, even one that has lost its manifest."""
    return (folder / MANIFEST).is_file() or (folder.is_dir() and folder.name.startswith("run="))


def _is_location(path: Path) -> bool:
    """Whether an argument says where to look for runs, instead of naming one."""
    return not _is_run(path) and (path.exists() or path.suffix == ".toml")


def _date_folders(output: Path) -> list[Path]:
    return sorted(output.glob(date_folder_name("*")))


def run_folders_in(parent: Path) -> list[Path]:
    """The folders of the runs of one valuation date, or of the backtests."""
    return sorted(path for path in parent.glob("run=*") if path.is_dir())
