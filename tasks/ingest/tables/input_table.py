"""One input table in memory: its columns, the file and row that each row came from, and its faults.

Invalid rows are marked and never removed. So every problem can be reported at once, and the
reconciliation can account for every row that was read.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Ints, Mask
from tasks.text.wording import listed

ROWS_NAMED = 3
"""How many rows a message names before it only counts the rest."""


@dataclass(frozen=True, eq=False)
class RowProblem:
    """The rows of a table that are invalid for one particular reason."""

    rows: Ints
    """Their indices in the table, in rising order."""
    column: str | None
    """The standard name of the column at fault, or None if the whole row is."""
    cause: str
    """Completes a sentence that starts with the column's name, as "is empty" does."""
    remedy: str
    knock_on: bool = False
    """Whether the rows are sound in themselves, and invalid only because their claim is."""


@dataclass(eq=False)
class InputTable:
    """The rows of all the files of one input table, under the standard column names.

    `table["amount"]` is a parsed column, and `"amount" in table` says whether there is one.
    `valid`, of shape (rows,), marks the rows that have not been rejected.
    """

    name: str
    """The table's name in the configuration, such as "payments"."""
    files: list[str]
    """The names of its files."""
    file_index: NDArray[np.int32]
    """Each row's file, as a position in `files`. Shape (rows,), in rising order."""
    row_number: NDArray[np.int32]
    """Each row's number in its file, as a spreadsheet shows it. Shape (rows,)."""
    headers: dict[str, str]
    """The user's header for each standard column name."""
    raw: dict[str, pa.ChunkedArray]
    """The columns as they were read, so that messages can quote a cell. See `forget_cells`."""
    values: dict[str, Any] = field(default_factory=dict)
    """The parsed columns: NumPy arrays of dates and numbers, and Arrow arrays of text."""
    problems: list[RowProblem] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    """The warnings and notes that arose while the table was read."""
    inferred_by_file: list[dict[str, str]] = field(default_factory=list)
    """For each file, what was inferred about it and about each of its columns."""
    unread_headers: list[str] = field(default_factory=list)
    """The headers in its files that are not read."""
    unread_codes: dict[str, pa.ChunkedArray] = field(default_factory=dict)
    """By header, the unread columns that seem to hold currencies or types of transaction."""

    def __post_init__(self) -> None:
        self.valid = np.ones(len(self.row_number), bool)

    def __len__(self) -> int:
        return len(self.row_number)

    def __contains__(self, column: str) -> bool:
        return column in self.values

    def __getitem__(self, column: str) -> Any:
        return self.values[column]

    @property
    def invalid_count(self) -> int:
        return int((~self.valid).sum())

    @property
    def is_wide_triangle(self) -> bool:
        """Whether the rows are the cells of a triangle that had a column for each development."""
        return "layout" in self.inferred_by_file[0]

    def reject(
        self, rows: Mask, column: str | None, cause: str, remedy: str, knock_on: bool = False
    ) -> None:
        """Mark some rows as invalid, and record why. `RowProblem` explains the arguments."""
        if rows.any():
            self.problems.append(RowProblem(np.flatnonzero(rows), column, cause, remedy, knock_on))
            self.valid &= ~rows

    def withdraw_problems(self, rows: Mask, column: str) -> None:
        """Forget what was wrong with one column in some rows, because those cells are not used."""
        remaining = []
        for problem in self.problems:
            if problem.column == column:
                problem = replace(problem, rows=problem.rows[~rows[problem.rows]])
            if len(problem.rows):
                remaining.append(problem)
        self.problems = remaining
        self.valid[:] = True
        for problem in remaining:
            self.valid[problem.rows] = False

    def forget_cells(self) -> None:
        """Free the columns as read, if no row is invalid. Call it once no more can be rejected."""
        if not self.problems:
            self.raw = {name: pa.chunked_array([], cells.type) for name, cells in self.raw.items()}

    def filter(self, keep: Mask) -> "InputTable":
        """A copy of the table with only some rows, as if its files had never held the others."""
        filtered = replace(
            self,
            file_index=self.file_index[keep],
            row_number=self.row_number[keep],
            raw={name: column.filter(keep) for name, column in self.raw.items()},
            values={
                name: column[keep] if isinstance(column, np.ndarray) else column.filter(keep)
                for name, column in self.values.items()
            },
            problems=[],
            unread_codes={
                header: column.filter(keep) for header, column in self.unread_codes.items()
            },
        )
        for problem in self.problems:
            has_problem = np.zeros(len(self), bool)
            has_problem[problem.rows] = True
            filtered.reject(has_problem[keep], problem.column, problem.cause, problem.remedy)
        return filtered

    def to_frame(self, *columns: str, rows: slice = slice(None)) -> pd.DataFrame:
        """Some parsed columns, or all of them, with the types that the schemas expect."""
        return pd.DataFrame(
            {name: _to_series(self[name][rows]) for name in columns or self.values}, copy=False
        )

    @property
    def file_edges(self) -> Ints:
        """The index of each file's first row, and then the number of rows. Shape (files + 1,)."""
        return np.searchsorted(self.file_index, np.arange(len(self.files) + 1, dtype=np.int32))

    def name_row(self, index: int) -> str:
        """Name a row in a message: "payments.csv row 7"."""
        return f"{self.files[self.file_index[index]]} row {self.row_number[index]}"

    def name_rows(self, indices: Ints) -> str:
        """Name some rows in a message: "payments.csv rows 7, 9, 12 and 40 more"."""
        named = indices[:ROWS_NAMED]
        more = f" and {len(indices) - ROWS_NAMED:,} more" if len(indices) > ROWS_NAMED else ""
        if len(named) > 1 and len(set(self.file_index[named])) == 1:
            file = self.files[self.file_index[named[0]]]
            return f"{file} rows {listed(self.row_number[named])}{more}"
        return listed(map(self.name_row, named)) + more


def _to_series(column: Any) -> pd.Series:
    if isinstance(column, pa.ChunkedArray):
        return pd.Series(pd.array(column.cast(pa.large_string()), dtype="str"))
    if column.dtype.kind == "M":
        return pd.Series(column.astype("datetime64[us]"), copy=False)
    return pd.Series(column, copy=False)
