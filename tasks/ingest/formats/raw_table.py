"""The result of reading one file, in the same form for every file format."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pyarrow as pa

from reserving_core.errors import Finding

NO_STORED_RESULT = "#NO STORED RESULT"
"""Stands in a workbook's cell whose formula has never been calculated."""
SPREADSHEET_ERROR = r"^(?:#(?:N/A|NAME\?|DIV/0!|[A-Z]+!|GETTING_DATA|NO STORED RESULT)|Err:\d+)$"
"""Matches that, and the errors that a spreadsheet shows, such as #REF!."""


@dataclass(frozen=True, eq=False)
class RawTable:
    """The rows under the header of one file or worksheet, before any value is parsed.

    A row's *index* counts from zero under the header. Its *number* is what a spreadsheet shows.
    """

    columns: dict[str, pa.ChunkedArray]
    """The requested columns that the file has: text, or typed where the format has types."""
    header: list[str]
    """Every cell of the header row, also of columns that were not requested."""
    first_row_number: int
    """The number of the row whose index is zero."""
    inferred: dict[str, str]
    """What the reader found out about the file, such as its format, encoding and separator."""
    cells_of_row: Callable[[int], list[str]] | None = None
    """Gives every cell of the row with some index. None if the format has no layout rows."""
    title_row_numbers: tuple[int, ...] = ()
    """The rows above the header that are not blank."""
    malformed: dict[int, str] = field(default_factory=dict)
    """The index of each row whose fields cannot be trusted, and the cause."""
    short_rows: tuple[int, ...] = ()
    """The indices of rows with fewer fields than the header. Missing fields are read as empty."""
    findings: tuple[Finding, ...] = ()
    """The reader's own warnings and notes."""

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))
