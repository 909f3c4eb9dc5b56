"""The one way that a table is put to its schema."""

import threading

import numpy as np
import pandas as pd
import pandera.pandas as pa

# Pandera alters a schema while it validates.
_LOCK = threading.Lock()


def validate(schema: pa.DataFrameSchema, frame: pd.DataFrame) -> pd.DataFrame:
    with _LOCK:
        return schema.validate(frame, inplace=True)


def passes(rule: pa.Check, frame: pd.DataFrame) -> np.ndarray:
    """Row by row. Pandera's own report of failures is slow when there are many."""
    return rule(frame).check_output.to_numpy(bool)


# Pandera loads its backends at the first validation, and a check cannot run alone before that.
validate(pa.DataFrameSchema({"x": pa.Column(float, pa.Check.ge(0))}), pd.DataFrame({"x": [0.0]}))
