"""List the runs in an output folder, and verify their files: `reserving runs` and `verify`.

Each command has a function that returns rows for `--json`, and one that turns them into text.
"""

from pathlib import Path
from typing import Any

import pandas as pd

from reserving_core.errors import InputError
from tasks.runs import booking
from tasks.runs.lookup import run_folders, run_folders_in
from tasks.runs.stored import Run
from tasks.text.numbers import amount, decimal_places
from tasks.text.terminal import text_table

Row = dict[str, Any]
_MAX_REASON_LENGTH = 40
_STATES = {"booked": "booked", "partial": "some segments", "problem": "damaged"}
"""The keys of a row that the State column reports, and its words for them."""


def list_runs(output: Path) -> list[Row]:
    """One row for each run, by valuation date and then time of creation, with backtests last."""
    rows = [_describe_run(folder) for folder in run_folders(output)]
    # A backtest has no valuation date, and "~" sorts after every digit.
    return sorted(rows, key=lambda row: (row["valuation_date"] or "~", row["created_at"] or ""))


def other_runs_of_date(run: Run) -> list[Row]:
    """The rows of `list_runs` for the other runs of this run's valuation date."""
    rows = [
        _describe_run(folder)
        for folder in run_folders_in(run.folder.parent)
        if folder != run.folder
    ]
    return sorted(rows, key=lambda row: row["created_at"] or "")


def currency_of(run: Run) -> str | None:
    """The run's reporting currency, or None if it states none, as no run of release 0.1.0 does."""
    currency: str | None = run.manifest["settings"]["data"].get("currency")
    return currency


def _describe_run(folder: Path) -> Row:
    """A run's row. For a damaged run it holds the problem, and whatever could be read."""
    parent_name, _, day = folder.parent.name.partition("=")
    row: Row = {
        "run_id": folder.name.removeprefix("run="),
        "run_dir": str(folder),
        "kind": "quarter-end" if day else parent_name,
        "valuation_date": day or None,
        **dict.fromkeys(["created_at", "reason", "currency", "reserve", "scr", "problem"]),
        "booked": False,
        "partial": False,
    }
    try:
        run = Run.open(folder)
        row |= {"created_at": run.manifest["created_at"], "reason": run.manifest.get("reason")}
        row["currency"] = currency_of(run)
        row |= {"partial": run.is_partial, "booked": booking.booked_id(folder.parent) == run.id}
        if run.valuation_date:
            company = run.table("company").iloc[0]
            row |= {key: company[key] for key in ("reserve", "scr") if pd.notna(company[key])}
    except InputError as error:
        row["problem"] = error.message
    return row


def runs_text(rows: list[Row], output: Path) -> str:
    """The rows of `list_runs` as a table for the terminal."""
    if not rows:
        return f"There are no runs in {output}."
    digits = decimal_places(pd.Series([row["reserve"] for row in rows], dtype=float))
    cells = [
        [
            row["valuation_date"] or row["kind"],
            row["run_id"],
            (row["created_at"] or "")[: len("yyyy-mm-ddThh:mm")].replace("T", " "),
            ", ".join(state for key, state in _STATES.items() if row[key])
            or ("draft" if row["valuation_date"] else ""),
            " ".join((row["reason"] or "").split())[:_MAX_REASON_LENGTH],
            row["currency"] or "not stated",
            amount(row["reserve"], digits),
            amount(row["scr"], digits),
        ]
        for row in rows
    ]
    header = ["Valuation", "Run", "Created (UTC)", "State", "Reason", "Currency", "Reserve", "SCR"]
    return text_table(header, cells, labels=6)


def verify(folder: Path) -> Row:
    """Check every file of a run against its recorded hash."""
    try:
        problems = booking.integrity_problems(Run.open(folder))
    except InputError as error:
        problems = [error.message]
    return {"run_dir": str(folder.resolve()), "ok": not problems, "problems": problems}


def verified_text(rows: list[Row]) -> str:
    """The results of `verify` as text: a line for each run, and one for each of its problems."""
    lines = []
    for row in rows:
        lines.append(f"{row['run_dir']}: {'every file is intact' if row['ok'] else 'FAILS'}")
        lines += [f"  {problem}" for problem in row["problems"]]
    return "\n".join(lines)
