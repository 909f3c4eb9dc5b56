"""Invalid rows: as a short summary, and as a full list."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd

from reserving_core.errors import InputError
from reserving_core.numerics.arrays import Ints
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.values.parsing import as_text, take
from tasks.text.wording import counted, quoted

EXAMPLES = 3
LIST_NAME = "invalid_rows.csv"


class InvalidRows(InputError):
    """Carries the full list, which `listing_problems` writes out."""

    rows = pd.DataFrame()

    @classmethod
    def of(cls, tables: Iterable[InputTable], refusal: InputError | None = None) -> InputError:
        faulty = [table for table in tables if table.problems]
        if refusal and not faulty:
            return refusal
        message = summarise(faulty)
        if refusal:
            error = cls(refusal.code, f"{refusal.message}\n\n{message}")
        else:
            advice = 'Correct them, or set on_invalid = "quarantine" in [data] to run without them.'
            error = cls("invalid_rows", f"{message}\n{advice}")
        error.rows = list_problems(faulty)
        return error


def summarise(tables: list[InputTable]) -> str:
    """Problems grouped by cause, each with its count, a few examples and the remedy."""
    count = sum(int((~table.valid).sum()) for table in tables)
    lines = [f"{counted(count, 'invalid row')}:"]
    for table in tables:
        for problem in sorted(table.problems, key=lambda one: (one.knock_on, -len(one.rows))):
            what = problem.column or "the row"
            lines.append(
                f"  {table.name}: {what} {problem.cause} ({counted(len(problem.rows), 'row')})"
            )
            if problem.knock_on:
                continue
            shown = problem.rows[:EXAMPLES]
            values = _values(table, problem.column, shown)
            for row, value in zip(shown, values, strict=True):
                header = table.headers.get(problem.column or "")
                cell = f", column {quoted(header)}: {quoted(value)}" if header else ""
                lines.append(f"      {table.place(row)}{cell}")
            lines.append(f"    {problem.remedy}")
    return "\n".join(lines)


def list_problems(tables: Iterable[InputTable]) -> pd.DataFrame:
    """One row for each problem. `record` holds the row's values as they were read."""
    parts = [pd.DataFrame()]
    for table in tables:
        frames = [
            pd.DataFrame(
                {
                    "table": table.name,
                    "file": np.array(table.files, object)[table.file[problem.rows]],
                    "row": table.row[problem.rows],
                    "column": table.headers.get(problem.column or ""),
                    "value": _values(table, problem.column, problem.rows),
                    "reason": f"{problem.column or 'the row'} {problem.cause}",
                    "remedy": problem.remedy,
                    "record": _records(table, problem.rows),
                },
                index=problem.rows,
            )
            for problem in table.problems
        ]
        parts += [pd.concat(frames).sort_index(kind="stable")] if frames else []
    return pd.concat(parts, ignore_index=True)


def _values(table: InputTable, column: str | None, rows: Ints) -> list[str | None]:
    return as_text(take(table.raw[column], rows)).to_pylist() if column else [None] * len(rows)


def _records(table: InputTable, rows: Ints) -> list[str]:
    cells = {table.headers[name]: _values(table, name, rows) for name in table.raw}
    lines = pd.DataFrame(cells).to_json(orient="records", lines=True, force_ascii=False)
    return lines.replace("\\/", "/").rstrip("\n").split("\n")


def write_list(path: Path, rows: pd.DataFrame) -> str:
    """Write a list for Excel, and say where it is. With no rows, a stale one is removed."""
    if not len(rows):
        with suppress(OSError):
            path.unlink()
        return ""
    # Excel would run a value that starts like a formula.
    formula = r"^(\s*(?:[=@]|[+-][\d.,]*[^\d.,]))"
    text = {
        name: column.astype("str").str.replace(formula, r"'\1", regex=True)
        for name, column in rows.items()
    }
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        pd.DataFrame(text).to_csv(path, index=False, encoding="utf-8-sig")
    except OSError as error:
        return f"The full list could not be written to {path}: {error.strerror}."
    return f"The full list is in {path}"


@contextmanager
def listing_problems(output: Path) -> Iterator[None]:
    try:
        yield
    except InvalidRows as error:
        message = f"{error.message}\n{write_list(output / LIST_NAME, error.rows)}"
        raise InputError(error.code, message) from None
