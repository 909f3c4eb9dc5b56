"""The tables of a finished run. Their names and columns are a public contract.

Each module holds the tables of one subject, and `columns` has what they share.
"""

import pandas as pd

from schemas.outputs.backtest import BACKTEST_TABLES
from schemas.outputs.capital import CAPITAL_TABLES
from schemas.outputs.checks import CHECK_TABLES
from schemas.outputs.ensemble import ENSEMBLE_TABLES
from schemas.outputs.models import MODEL_TABLES
from schemas.outputs.movement import MOVEMENT_TABLES
from schemas.outputs.provisions import PROVISION_TABLES
from schemas.outputs.reinsurance import REINSURANCE_TABLES
from schemas.outputs.reserves import RESERVE_TABLES
from schemas.outputs.review import REVIEW_TABLES
from schemas.validation import validate

OUTPUTS = {
    **RESERVE_TABLES,
    **ENSEMBLE_TABLES,
    **MOVEMENT_TABLES,
    **REINSURANCE_TABLES,
    **MODEL_TABLES,
    **CAPITAL_TABLES,
    **PROVISION_TABLES,
    **REVIEW_TABLES,
    **CHECK_TABLES,
}
BACKTEST_OUTPUTS = BACKTEST_TABLES | {"findings": OUTPUTS["findings"]}


def conform(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """Give `frame` the table's columns, in order and typed, and validate it."""
    schema = (OUTPUTS | BACKTEST_OUTPUTS)[name]
    if extra := set(frame.columns) - set(schema.columns):
        raise ValueError(f"{name} has no columns {sorted(extra)}")
    types = {column: spec.dtype.type for column, spec in schema.columns.items()}
    # Pandera accepts any unit of time, and names nanoseconds, which end in 2262.
    types |= {column: "datetime64[us]" for column, kind in types.items() if kind.kind == "M"}
    typed = frame.reindex(columns=list(types)).astype(types).reset_index(drop=True)
    return validate(schema, typed) if len(typed) else typed
