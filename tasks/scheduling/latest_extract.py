"""Find the latest valuation date for which there are extracts. Prefect's forms start from it."""

from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

from reserving_core.data.periods import last_quarter_end
from reserving_core.errors import InputError
from schemas.settings import Settings
from tasks.backtest import outcomes
from tasks.ingest.tables.input_files import locate_input_files, require_files
from tasks.project.configuration import output_of
from tasks.store.cache import Store, read_json
from tasks.store.pruning import using_cache

MONTHS_SEARCHED = 120


def latest_named_extract(settings: Settings, folder: Path, today: date) -> date | None:
    """The latest month end for which every file exists, if the paths name the valuation date."""
    data, day = settings.data, today
    if all(source.dated(today).paths == source.paths for source in data.sources.values()):
        return None
    for _ in range(MONTHS_SEARCHED):
        day = day.replace(day=1) - timedelta(1)
        # A file that is named by its quarter or year stands for the end of that period.
        if data.dated(day) != data.dated(_month_end_after(day)):
            with suppress(InputError):
                require_files(data.dated(day), folder)
                return day
    return None


def default_valuation_date(settings: Settings, folder: Path, today: date) -> date:
    """The date of the latest extract, else the configuration's, else the data's last quarter end.

    A database is taken to be up to date, and so are files that cannot be read.
    """
    if day := latest_named_extract(settings, folder, today) or settings.valuation_date:
        return day
    if all(source.path for source in settings.data.sources.values()):
        with suppress(InputError, OSError):
            today = min(today, _end_of_data(settings, folder) + timedelta(1))
    return last_quarter_end(today)


def _end_of_data(settings: Settings, folder: Path) -> date:
    """The last day that the extracts cover, as a backtest infers it. The cache keeps the answer."""
    data, store = settings.data, Store(output_of(settings, folder))
    with using_cache(store):
        inputs = locate_input_files(data, folder, folder)
        year_end, given = settings.triangles.year_end_month, settings.backtest.complete_until
        job = outcomes.job(data, inputs, year_end, given)
        entry = store.find(job) or store.compute(job)
        return date.fromisoformat(read_json(entry[outcomes.SUMMARY_FILE].path)["complete_until"])


def _month_end_after(month_end: date) -> date:
    return (month_end + timedelta(32)).replace(day=1) - timedelta(1)
