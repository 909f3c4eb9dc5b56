"""The reserves that were booked at earlier year ends, which the development tables show.

Only booked runs count, and their files are arguments of the job, so a booking changes its cache
key. A run keeps what it took from them in its own table `booked_history`. `reproduce` reads that,
and so gives the same forms whatever has been booked since.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from reserving_core.data.periods import is_month_end, shift_months
from reserving_core.errors import Finding, InputError
from tasks.project.configuration import Project
from tasks.runs.booking import bookings
from tasks.runs.lookup import date_folder_name
from tasks.runs.stored import MANIFEST, Run
from tasks.store.cache import Artifact, file_hash
from tasks.store.packing import read_table

YEARS_SHOWN = 15
"""The longest development table, S.19.01, shows this many year ends."""
_TABLES_READ = ("reserves", "reserves_by_origin", "ulae", "net_reserves", "ceded_triangles")


@dataclass(frozen=True)
class BookedRun:
    """What is read of the run that is booked for one earlier year end."""

    run_id: str
    valuation_date: date
    tables: dict[str, Artifact]
    """Those of `_TABLES_READ` that its release wrote."""
    origin_bases: dict[str, str]
    """By segment, for those with settings of their own. The others' is at ""."""


@dataclass(frozen=True)
class BookedHistory:
    """Either the booked runs, or the table that an earlier run made of them."""

    runs: tuple[BookedRun, ...] = ()
    stored: Artifact | None = None
    findings: tuple[Finding, ...] = ()

    @classmethod
    def of(cls, project: Project) -> "BookedHistory":
        """Find the booked runs in a project's output folder. Only a year end needs any."""
        if not is_year_end(project.valuation_date, project.settings.triangles.year_end_month):
            return cls()
        runs, findings = [], []
        for day in shift_months(project.valuation_date, -12 * np.arange(1, YEARS_SHOWN)[::-1]):
            try:
                runs += _booked_run(project, day.item())
            except InputError as error:
                message = (
                    f"The run booked for {day} cannot be used, so that year's estimates are empty "
                    f"in the forms. No reserve is affected. {error.message}"
                )
                findings.append(Finding("warning", "booked_run_unusable", message))
        return cls(tuple(runs), findings=tuple(findings))

    @classmethod
    def as_seen_by(cls, run: Run) -> "BookedHistory":
        """The history that a stored run used."""
        name = "booked_history.parquet"
        return cls(stored=run.file(name) if name in run.manifest["outputs"] else None)

    def table(self) -> pd.DataFrame:
        """The table `booked_history`."""
        if self.stored is not None:
            return read_table(self.stored.path).to_pandas()
        return pd.concat(map(_rows_of, self.runs)) if self.runs else pd.DataFrame()


def is_year_end(day: date, year_end_month: int) -> bool:
    return day.month == year_end_month and is_month_end(day)


def booked_rows(by_origin: pd.DataFrame, reserves: pd.DataFrame) -> pd.DataFrame:
    """The rows of `reserves_by_origin` that belong to each segment's booked method."""
    return by_origin.merge(reserves.loc[reserves["selected"], ["segment", "method"]])


def _booked_run(project: Project, day: date) -> list[BookedRun]:
    """The run that is booked for a date, if there is one. Raises `InputError` if it is unfit."""
    folder = project.output / date_folder_name(day)
    if not (history := bookings(folder)):
        return []
    run = Run.open(folder / f"run={history[-1]['run_id']}")
    if file_hash(run.folder / MANIFEST) != history[-1]["manifest_sha256"]:
        message = f"Its {MANIFEST} has been altered since. Restore it from a backup."
        raise InputError("damaged_run", message)
    settings = run.manifest["settings"]
    then, now = settings["data"].get("currency"), project.settings.data.currency
    if then and now and then != now:
        raise InputError("bad_run", f"It reports in {then}, and this run in {now}.")
    sections = {"": settings} | settings["segments"]
    if any(one["triangles"]["year_end_month"] != day.month for one in sections.values()):
        raise InputError("bad_run", "Its financial year ends in another month.")
    files = {name: f"{name}.parquet" for name in _TABLES_READ}
    tables = {name: run.file(one) for name, one in files.items() if one in run.manifest["outputs"]}
    bases = {
        name: one["triangles"].get("origin_basis", "accident") for name, one in sections.items()
    }
    return [BookedRun(run.id, day, tables, bases)]


def _rows_of(run: BookedRun) -> pd.DataFrame:
    """One run's undiscounted reserves. `ceded` is unknown for a segment that had no treaty."""
    tables = {name: read_table(file.path).to_pandas() for name, file in run.tables.items()}
    keys = ["segment", "origin"]
    rows = booked_rows(tables["reserves_by_origin"], tables["reserves"]).set_index(keys)
    rows = rows[["reserve"]].assign(ulae=0.0, ceded=np.nan)
    if len(tables.get("ulae", ())):
        rows["ulae"] = tables["ulae"].set_index(keys)["ulae"].reindex(rows.index, fill_value=0.0)
    if len(tables.get("ceded_triangles", ())):
        net = tables["net_reserves"]
        net = net[net["segment"].isin(tables["ceded_triangles"]["segment"])].set_index(keys)
        rows["ceded"] = net["ceded"] + net["default_adjustment"]
    rows = rows.reset_index()
    return rows.assign(
        valuation_date=pd.Timestamp(run.valuation_date),
        run_id=run.run_id,
        origin_basis=[run.origin_bases.get(name, run.origin_bases[""]) for name in rows["segment"]],
    )
