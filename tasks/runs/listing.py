"""`reserving runs` and `reserving verify`."""

from pathlib import Path
from typing import Any

import pandas as pd

from reserving_core.errors import InputError
from tasks.runs import booking
from tasks.runs.finding import run_folders
from tasks.runs.stored import Run
from tasks.text.numbers import amount, decimals
from tasks.text.terminal import text_table

Row = dict[str, Any]


def list_runs(output: Path) -> list[Row]:
    rows = [_describe(folder) for folder in run_folders(output)]
    return sorted(rows, key=lambda row: (row["valuation_date"] or "~", row["created_at"] or ""))


def _describe(folder: Path) -> Row:
    place, _, day = folder.parent.name.partition("=")
    row: Row = {"run_id": folder.name.removeprefix("run="), "run_dir": str(folder)}
    row |= {"kind": "quarter-end" if day else place, "valuation_date": day or None}
    row |= dict.fromkeys(["created_at", "reason", "reserve", "scr", "problem"])
    row |= {"booked": False, "partial": False}
    try:
        run = Run.open(folder)
        row |= {"created_at": run.manifest["created_at"], "reason": run.manifest.get("reason")}
        row |= {"partial": run.is_partial, "booked": booking.booked_id(folder.parent) == run.id}
        if run.valuation_date:
            company = run.table("company").iloc[0]
            row |= {key: company[key] for key in ("reserve", "scr") if pd.notna(company[key])}
    except InputError as error:
        row["problem"] = error.message
    return row


def runs_text(rows: list[Row], output: Path) -> str:
    if not rows:
        return f"There are no runs in {output}."
    digits = decimals(pd.Series([row["reserve"] for row in rows], dtype=float))
    cells = [
        [
            row["valuation_date"] or row["kind"],
            row["run_id"],
            (row["created_at"] or "")[:16].replace("T", " "),
            ", ".join(
                ["booked"] * row["booked"]
                + ["some segments"] * row["partial"]
                + ["damaged"] * bool(row["problem"])
            ),
            " ".join((row["reason"] or "").split())[:40],
            *(amount(row[key], digits) for key in ("reserve", "scr")),
        ]
        for row in rows
    ]
    header = ["Valuation", "Run", "Created (UTC)", "State", "Reason", "Reserve", "SCR"]
    return text_table(header, cells, labels=5)


def verify(folder: Path) -> Row:
    try:
        problems = booking.problems(Run.open(folder))
    except InputError as error:
        problems = [error.message]
    return {"run_dir": str(folder.resolve()), "ok": not problems, "problems": problems}


def verified_text(rows: list[Row]) -> str:
    lines = []
    for row in rows:
        lines.append(f"{row['run_dir']}: {'every file is intact' if row['ok'] else 'FAILS'}")
        lines += [f"  {problem}" for problem in row["problems"]]
    return "\n".join(lines)
