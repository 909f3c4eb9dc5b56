"""One input table in memory: its typed columns, where each row came from, and what is wrong."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Ints, Mask
from tasks.text.wording import listed


@dataclass(frozen=True, eq=False)
class Problem:
    rows: Ints
    column: str | None
    cause: str
    remedy: str
    knock_on: bool = False
    """The rows are sound, but belong to a claim that is not."""


@dataclass(eq=False)
class InputTable:
    name: str
    files: list[str]
    file: NDArray[np.int32]
    """Each row's position in `files`."""
    row: NDArray[np.int32]
    """Each row's number in its file."""
    headers: dict[str, str]
    """Their name for each of our columns."""
    raw: dict[str, pa.ChunkedArray]
    values: dict[str, Any] = field(default_factory=dict)
    """Parsed columns: NumPy arrays of dates and numbers, and Arrow arrays of text."""
    problems: list[Problem] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    layouts: list[dict[str, str]] = field(default_factory=list)
    """What was inferred about each file, and about each of its columns."""
    unused: list[str] = field(default_factory=list)
    """Their headers that are not read."""

    def __post_init__(self) -> None:
        self.valid = np.ones(len(self.row), bool)

    def __len__(self) -> int:
        return len(self.row)

    def __contains__(self, column: str) -> bool:
        return column in self.values

    def __getitem__(self, column: str) -> Any:
        return self.values[column]

    def reject(
        self, rows: Mask, column: str | None, cause: str, remedy: str, knock_on: bool = False
    ) -> None:
        if rows.any():
            self.problems.append(Problem(np.flatnonzero(rows), column, cause, remedy, knock_on))
            self.valid &= ~rows

    def forgive(self, rows: Mask, column: str) -> None:
        """Withdraw the problems of cells that turn out not to be used."""
        problems = [
            replace(one, rows=one.rows[~rows[one.rows]]) if one.column == column else one
            for one in self.problems
        ]
        self.problems = [problem for problem in problems if len(problem.rows)]
        self.valid[:] = True
        for problem in self.problems:
            self.valid[problem.rows] = False

    def only(self, keep: Mask) -> "InputTable":
        """The table without some rows, as if its files had never held them."""
        kept = replace(
            self,
            file=self.file[keep],
            row=self.row[keep],
            raw={name: column.filter(keep) for name, column in self.raw.items()},
            values={
                name: column[keep] if isinstance(column, np.ndarray) else column.filter(keep)
                for name, column in self.values.items()
            },
            problems=[],
        )
        for problem in self.problems:
            rows = np.zeros(len(self), bool)
            rows[problem.rows] = True
            kept.reject(rows[keep], problem.column, problem.cause, problem.remedy)
        return kept

    def frame(self, *columns: str, rows: slice = slice(None)) -> pd.DataFrame:
        """The given columns, or all, typed as the schemas expect."""
        return pd.DataFrame(
            {name: _series(self[name][rows]) for name in columns or self.values}, copy=False
        )

    @property
    def file_edges(self) -> Ints:
        """Where each file's rows start, and where the last one's end."""
        return np.searchsorted(self.file, np.arange(len(self.files) + 1, dtype=np.int32))

    def place(self, index: int) -> str:
        return f"{self.files[self.file[index]]} row {self.row[index]}"

    def places(self, rows: Ints) -> str:
        more = f" and {len(rows) - 3:,} more" if len(rows) > 3 else ""
        if len(rows) > 1 and len(set(self.file[rows[:3]])) == 1:
            return f"{self.files[self.file[rows[0]]]} rows {listed(self.row[rows[:3]])}{more}"
        return listed(map(self.place, rows[:3])) + more


def _series(values: Any) -> pd.Series:
    if isinstance(values, pa.ChunkedArray):
        return pd.Series(pd.array(values, dtype="str"))
    if values.dtype.kind == "M":
        return pd.Series(values.astype("datetime64[us]"), copy=False)
    return pd.Series(values, copy=False)
