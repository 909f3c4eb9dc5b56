"""The kinds of column and the checks from which the output tables are made."""

import numpy as np
import pandas as pd
import pandera.pandas as pa

TEXT, DATE, COUNT = pa.Column("str"), pa.Column("datetime64[us]"), pa.Column("int64")
OPTIONAL_TEXT = pa.Column("str", nullable=True)
OPTIONAL_COUNT = pa.Column("Int64", nullable=True)
_FINITE = pa.Check(np.isfinite, name="finite")
FIGURE = pa.Column("float64", _FINITE)
OPTIONAL_FIGURE = pa.Column("float64", _FINITE, nullable=True)
NON_NEGATIVE = pa.Column("float64", [_FINITE, pa.Check.ge(0)], nullable=True)

BY_METHOD = {"segment": TEXT, "method": TEXT}
SPLIT = {"rbns": OPTIONAL_FIGURE, "ibnr": OPTIONAL_FIGURE}
STANDARD_ERRORS = {
    "process_se": NON_NEGATIVE,
    "estimation_se": NON_NEGATIVE,
    "prediction_se": NON_NEGATIVE,
}
RANGE = {"reserve_low": OPTIONAL_FIGURE, "reserve_high": OPTIONAL_FIGURE}
AGES = {"age_from": OPTIONAL_FIGURE, "age_to": OPTIONAL_FIGURE}


def adds_up(total: str, *parts: str) -> pa.Check:
    """A check that the column `total` is the sum of the `parts`, in every row that has them."""

    def holds(table: pd.DataFrame) -> pd.Series:
        gap = table[total] - table[list(parts)].sum(axis=1, skipna=False)
        return ~(gap.abs() > 1e-9 * table[list(parts)].abs().sum(axis=1) + 1e-6)

    return pa.Check(holds, name=f"{total} = {' + '.join(parts)}", ignore_na=False)


def output_table(
    columns: dict[str, pa.Column], *checks: pa.Check, key: int = 0
) -> pa.DataFrameSchema:
    """A schema with exactly these columns. The first `key` of them identify a row."""
    unique = list(columns)[:key] or None
    return pa.DataFrameSchema(columns, list(checks), strict=True, ordered=True, unique=unique)
