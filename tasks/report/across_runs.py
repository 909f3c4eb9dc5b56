"""The output tables that set this run beside earlier ones: past ultimates, and the SCR's movement.

Both start from the run that the movement starts from. That run holds the ultimates of the runs
before it, so the history grows by one valuation each quarter.
"""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from reserving_core.errors import InputError
from reserving_core.movement.scr_steps import company_scr_steps, segment_scr_steps
from tasks.runs.lookup import date_folder_name
from tasks.runs.stored import Run
from tasks.store.cache import Artifact
from tasks.text.numbers import Tables

_HISTORY_FILE = "ultimate_history.parquet"
_HISTORY_COLUMNS = ["segment", "origin", "valuation_date", "ultimate"]


@dataclass(frozen=True)
class EarlierRun:
    """The files of an earlier run that the two tables need."""

    valuation_date: date
    origin_basis: str
    files: dict[str, Artifact]

    @classmethod
    def chain_from(cls, run: Run) -> list["EarlierRun"]:
        """The run, and then its own prior runs, back to the first that holds a history.

        Only a run of an earlier release holds none. The chain ends where a run cannot be read.
        """
        chain = []
        with suppress(InputError):
            while run.valuation_date:
                has_history = _HISTORY_FILE in run.manifest["outputs"]
                names = ["capital.parquet", "company.parquet"]
                names += [_HISTORY_FILE] * has_history
                names += ["reserves.parquet", "reserves_by_origin.parquet"] * (not has_history)
                files = {name.removesuffix(".parquet"): run.file(name) for name in names}
                chain.append(cls(run.valuation_date, origin_basis(run.manifest["settings"]), files))
                if has_history or not (prior := run.manifest["prior"]):
                    break
                date_folder = run.folder.parent.with_name(date_folder_name(prior["valuation_date"]))
                run = Run.open(date_folder / f"run={prior['run_id']}")
        return chain

    def table(self, name: str) -> pd.DataFrame:
        return pd.read_parquet(self.files[name].path)

    def ultimates(self) -> pd.DataFrame:
        """Its rows of the history, including any that it took from the runs before it."""
        if "ultimate_history" in self.files:
            return self.table("ultimate_history")
        tables = {name: self.table(name) for name in ("reserves", "reserves_by_origin")}
        return _booked_ultimates(tables, self.valuation_date)


def origin_basis(settings: dict[str, dict[str, str]]) -> str:
    """Whether recorded settings group claims by accident, underwriting or report period."""
    return settings["triangles"].get("origin_basis", "accident")


def ultimate_history(
    tables: Tables, valuation_date: date, basis: str, earlier: list[EarlierRun]
) -> pd.DataFrame:
    """Each origin's booked ultimate at every valuation so far.

    An earlier valuation of a segment is left out unless it had the same origin periods as today's.
    """
    today = _booked_ultimates(tables, valuation_date)
    parts = [today, *(run.ultimates() for run in earlier if run.origin_basis == basis)]
    history = pd.concat(parts, ignore_index=True).drop_duplicates(_HISTORY_COLUMNS[:3])
    valuations = history[["segment", "valuation_date"]].drop_duplicates()
    expected = valuations.merge(today[["segment", "origin"]]).query("origin <= valuation_date")
    both = history.merge(expected, how="outer", indicator="found")
    by_valuation = ["segment", "valuation_date"]
    # Origins before the first that the two valuations share may have been added or dropped.
    shared = both["origin"].where(both["found"] == "both")
    first_shared = shared.groupby([both[key] for key in by_valuation]).transform("min")
    both = both[both["origin"] >= first_shared]
    agrees = (both["found"] == "both").groupby([both[key] for key in by_valuation]).transform("all")
    return both.loc[agrees, _HISTORY_COLUMNS].sort_values(_HISTORY_COLUMNS[:3])


def _booked_ultimates(tables: Tables, valuation_date: date) -> pd.DataFrame:
    reserves = tables["reserves"]
    booked = reserves.loc[reserves["selected"], ["segment", "method"]]
    rows = booked.merge(tables["reserves_by_origin"])
    return rows.assign(valuation_date=np.datetime64(valuation_date, "us"))[_HISTORY_COLUMNS]


def scr_movement(tables: Tables, earlier: list[EarlierRun]) -> pd.DataFrame:
    """The steps of each segment's SCR, and with no `segment` those of the company's.

    A segment has none if a valuation gave it a reserve but no SCR. The company has none unless
    every segment of both valuations has.
    """
    movement = tables["movement"]
    if movement.empty or not earlier:
        return pd.DataFrame()
    then, now = (
        table.set_index("segment")["scr"].to_dict()
        for table in (earlier[0].table("capital"), tables["capital"])
    )
    reserve_steps: dict[str, dict[str, float]] = {}
    column = "discounted_amount" if movement["discounted_amount"].notna().any() else "amount"
    for segment, step, amount in movement[["segment", "step", column]].itertuples(index=False):
        reserve_steps.setdefault(segment, {})[step] = amount
    steps: dict[str | None, dict[str, float]] = {
        segment: segment_scr_steps(then.get(segment, np.nan), now.get(segment, np.nan), reserve)
        for segment, reserve in reserve_steps.items()
        if not np.isnan(then.get(segment, 0.0) + now.get(segment, 0.0))
    }
    opening, closing = (
        one["scr"].iloc[0] for one in (earlier[0].table("company"), tables["company"])
    )
    if set(steps) == set(then) | set(now) and not np.isnan(opening + closing):
        steps[None] = company_scr_steps(opening, closing, list(steps.values()))
    rows = [(segment, *step) for segment, own in steps.items() for step in own.items()]
    return pd.DataFrame(rows, columns=["segment", "step", "amount"])
