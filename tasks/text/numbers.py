"""How every page and terminal writes an amount, and a table of them."""

from dataclasses import dataclass

import pandas as pd

MISSING = "–"
SEGMENTS_SIDE_BY_SIDE = 5
Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class TextTable:
    """A table of text, ready to print. The first `labels` columns are not figures."""

    header: list[str]
    rows: list[list[str]]
    labels: int = 1
    has_total: bool = False
    flagged: frozenset[tuple[int, int]] = frozenset()
    """Cells to draw attention to, by row and column."""


def amount(value: float | None, digits: int = 0) -> str:
    return MISSING if pd.isna(value) else f"{value:z,.{digits}f}"


def signed(value: float | None, digits: int = 0) -> str:
    text = amount(value, digits)
    return f"+{text}" if text[0].isdigit() and text.strip("0.") else text


def decimals(amounts: pd.Series) -> int:
    """Whole units, unless the amounts are so small that they must be in thousands or millions."""
    return 0 if amounts.abs().max() >= 1000 else 2
