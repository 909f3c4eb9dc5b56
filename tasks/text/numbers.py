"""How amounts are written in the report and the terminal, and a table of such text."""

from dataclasses import dataclass

import pandas as pd

MISSING = "–"
"""Stands for a figure that is not available."""
MAX_SEGMENT_COLUMNS = 5
"""With more segments than this, a table shows their total and no column for each."""
Tables = dict[str, pd.DataFrame]
"""Output tables, by name."""


@dataclass(frozen=True)
class TextTable:
    """A table whose cells are already formatted, to be shown as HTML, Markdown or plain text."""

    header: list[str]
    rows: list[list[str]]
    label_columns: int = 1
    """How many of the first columns hold labels. They are aligned left, and figures right."""
    has_total: bool = False
    """Whether the last row is a total."""
    flagged: frozenset[tuple[int, int]] = frozenset()
    """The cells to highlight, as (row, column)."""
    subtotals: tuple[int, ...] = ()
    """The positions of the rows to set in bold, besides a total."""


def amount(value: float | None, digits: int = 0) -> str:
    """An amount with thousands separators and `digits` decimal places.

    Example:
        >>> amount(1234567.8), amount(-0.001, 2), amount(None)
        ('1,234,568', '0.00', '–')
    """
    return MISSING if pd.isna(value) else f"{value:z,.{digits}f}"


def signed(value: float | None, digits: int = 0) -> str:
    """A change in an amount, with its sign unless it rounds to zero.

    Example:
        >>> signed(1500), signed(-1500), signed(0.2)
        ('+1,500', '-1,500', '0')
    """
    text = amount(value, digits)
    is_positive = text[0].isdigit() and text.strip("0.")
    return f"+{text}" if is_positive else text


def decimal_places(amounts: pd.Series) -> int:
    """No decimals, or two if the amounts are so small that they must be in thousands or more."""
    return 0 if amounts.abs().max() >= 1000 else 2
