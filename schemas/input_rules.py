"""The parts from which the schemas of the input tables are built: column types and row rules.

A row rule names the column at fault in `title`, the cause in `error` and the remedy in
`description`.
"""

from collections.abc import Callable

import pandas as pd
import pandera.pandas as pa

TEXT, DATE, NUMBER = "str", "datetime64[us]", "float64"


def optional(dtype: str, nullable: bool = True) -> pa.Column:
    """A column that a table need not have."""
    return pa.Column(dtype, required=False, nullable=nullable)


def codes(required: bool) -> pa.Column:
    """A column of text with few distinct values, each of which is held in memory only once."""
    return pa.Column(TEXT, required=required, nullable=not required, metadata={"codes": True})


def holds_codes(column: pa.Column) -> bool:
    return "codes" in (column.metadata or {})


def row_rule(
    column: str, broken: Callable[[pd.DataFrame], pd.Series], cause: str, remedy: str
) -> pa.Check:
    """A row rule. `broken` marks the invalid rows, if the table has that column at all."""

    def holds(table: pd.DataFrame) -> pd.Series:
        return ~broken(table) if column in table else pd.Series(True, table.index)

    return pa.Check(holds, title=column, error=cause, description=remedy, ignore_na=False)


def not_before(column: str, earlier: str) -> pa.Check:
    """The rule that one date of a row is not before another."""
    return row_rule(
        column,
        lambda table: table[column] < table.get(earlier, pd.NaT),
        f"is before the {earlier.replace('_', ' ')}",
        "Correct one of the two dates.",
    )


SEGMENT = optional(TEXT, nullable=False)


def kind_of(column: pa.Column) -> str:
    """Whether a column holds `DATE`, `NUMBER` or `TEXT` values."""
    return {"M": DATE, "f": NUMBER}.get(column.dtype.type.kind, TEXT)
