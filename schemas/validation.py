"""Apply pandera's schemas and checks, safely from several threads."""

import threading

import numpy as np
import pandas as pd
import pandera.pandas as pa

# Pandera alters a schema while it validates.
_LOCK = threading.Lock()


def validate(schema: pa.DataFrameSchema, frame: pd.DataFrame) -> pd.DataFrame:
    """Raise if the table breaks the schema."""
    with _LOCK:
        return schema.validate(frame, inplace=True)


def passes(rule: pa.Check, frame: pd.DataFrame) -> np.ndarray:
    """Mark the rows that keep a rule. Pandera's own report is slow when many rows fail."""
    return rule(frame).check_output.to_numpy(bool)


# Pandera loads its backends at the first validation, and a check cannot run alone before that.
validate(pa.DataFrameSchema({"x": pa.Column(float, pa.Check.ge(0))}), pd.DataFrame({"x": [0.0]}))
