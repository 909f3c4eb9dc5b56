"""Report the invalid rows: as a short summary for the terminal, and as a full list for Excel."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd

from reserving_core.errors import InputError
from reserving_core.numerics.arrays import Ints
from tasks.ingest.tables.input_table import ROWS_NAMED, InputTable, RowProblem
from tasks.ingest.values.parsing import as_text, take_rows
from tasks.text.wording import counted, quoted

INVALID_ROWS_FILE = "invalid_rows.csv"
_STARTS_LIKE_A_FORMULA = r"^(\s*(?:[=@]|[+-][\d.,]*[^\d.,]))"


class InvalidRows(InputError):
    """An error whose message summarises the invalid rows, and whose `rows` list them all."""

    rows = pd.DataFrame()

    @classmethod
    def of(cls, tables: Iterable[InputTable], refusal: InputError | None = None) -> InputError:
        """The error to raise for the invalid rows of these tables.

        `refusal` is another error that stops the run. It then comes first and gives the code, and
        it is returned unchanged if no row is invalid.
        """
        faulty = [table for table in tables if table.problems]
        if refusal and not faulty:
            return refusal
        summary = summarise(faulty)
        if refusal:
            error = cls(refusal.code, f"{refusal.message}\n\n{summary}")
        else:
            advice = (
                "No reserve is calculated while any row is invalid. Correct the data, or set "
                'on_invalid = "quarantine" in [data] to run without the invalid rows.'
            )
            error = cls("invalid_rows", f"{summary}\n{advice}")
        error.rows = list_problems(faulty)
        return error


def summarise(tables: list[InputTable]) -> str:
    """The invalid rows grouped by cause, each cause with its count, examples and the remedy."""
    lines = [f"{counted(sum(table.invalid_count for table in tables), 'invalid row')}:"]
    for table in tables:
        # The commonest cause comes first, and rows that only follow their claim come last.
        problems = sorted(
            table.problems, key=lambda problem: (problem.knock_on, -len(problem.rows))
        )
        for problem in problems:
            lines.append(
                f"  {table.name}: {_reason(problem)} ({counted(len(problem.rows), 'row')})"
            )
            if not problem.knock_on:
                lines += [f"      {example}" for example in _examples(table, problem)]
                lines.append(f"    {problem.remedy}")
    return "\n".join(lines)


def _reason(problem: RowProblem) -> str:
    return f"{problem.column or 'the row'} {problem.cause}"


def _examples(table: InputTable, problem: RowProblem) -> Iterator[str]:
    """The first rows with a problem, such as "claims.csv row 7, column 'Loss': 'x'"."""
    rows = problem.rows[:ROWS_NAMED]
    header = table.headers.get(problem.column or "")
    for row, cell in zip(rows, _cells_as_read(table, problem.column, rows), strict=True):
        detail = f", column {quoted(header)}: {quoted(cell)}" if header else ""
        yield table.name_row(row) + detail


def list_problems(tables: Iterable[InputTable]) -> pd.DataFrame:
    """One line for each problem of each invalid row, in the order of the files."""
    lists = [pd.DataFrame()]
    for table in tables:
        if table.problems:
            frames = [_list_problem(table, problem) for problem in table.problems]
            lists.append(pd.concat(frames).sort_index(kind="stable"))
    return pd.concat(lists, ignore_index=True)


def _list_problem(table: InputTable, problem: RowProblem) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "table": table.name,
            "file": np.array(table.files, object)[table.file_index[problem.rows]],
            "row": table.row_number[problem.rows],
            "column": table.headers.get(problem.column or ""),
            "value": _cells_as_read(table, problem.column, problem.rows),
            "reason": _reason(problem),
            "remedy": problem.remedy,
            "record": _rows_as_json(table, problem.rows),
        },
        index=problem.rows,
    )


def _cells_as_read(table: InputTable, column: str | None, rows: Ints) -> list[str | None]:
    """The unparsed text of one column in some rows, or None for each if no column is at fault."""
    if not column:
        return [None] * len(rows)
    return as_text(take_rows(table.raw[column], rows)).to_pylist()


def _rows_as_json(table: InputTable, rows: Ints) -> list[str]:
    """Each row as a JSON object of its unparsed cells, under the user's headers."""
    cells = {table.headers[name]: _cells_as_read(table, name, rows) for name in table.raw}
    lines = pd.DataFrame(cells).to_json(orient="records", lines=True, force_ascii=False)
    return lines.replace("\\/", "/").rstrip("\n").split("\n")


def write_list(path: Path, rows: pd.DataFrame) -> str:
    """Write a list as CSV for Excel, and return a sentence that says where it is.

    If there are no rows, the list from an earlier run is removed and the sentence is empty.
    """
    if not len(rows):
        with suppress(OSError):
            path.unlink()
        return ""
    # Excel would run a value that starts like a formula. A leading apostrophe keeps it as text.
    columns = {
        name: column.astype("str").str.replace(_STARTS_LIKE_A_FORMULA, r"'\1", regex=True)
        for name, column in rows.items()
    }
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        pd.DataFrame(columns).to_csv(path, index=False, encoding="utf-8-sig")
    except OSError as error:
        return f"The full list could not be written to {path}: {error.strerror}."
    return f"The full list is in {path}"


@contextmanager
def listing_invalid_rows(output: Path) -> Iterator[None]:
    """If the block stops at invalid rows, list them in the folder `output`, and say so."""
    try:
        yield
    except InvalidRows as error:
        message = f"{error.message}\n{write_list(output / INVALID_ROWS_FILE, error.rows)}"
        raise InputError(error.code, message) from None
