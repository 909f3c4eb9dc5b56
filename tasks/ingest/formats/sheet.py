"""What every reader returns."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pyarrow as pa


@dataclass(frozen=True, eq=False)
class Sheet:
    columns: dict[str, pa.ChunkedArray]
    """The requested columns that the file has: text, or typed where the format has types."""
    header: list[str]
    first_row: int
    """The number that a spreadsheet would show for the first row of data."""
    inferred: dict[str, str]
    cells: Callable[[int], list[str]] | None = None
    """Every cell of a row, where the format can hold rows that are not data."""
    title_rows: tuple[int, ...] = ()
    malformed: dict[int, str] = field(default_factory=dict)
    """Rows whose fields cannot be trusted, with the reason."""
    short_rows: tuple[int, ...] = ()
    """Rows with fewer fields than the header; the rest are read as empty."""

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))
