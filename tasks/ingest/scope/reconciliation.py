"""Lines of the reconciliation, which shows for each table, in rows and in money, that

    read = used + quarantined + out of scope.

Quarantined rows are the invalid ones. Layout rows, such as titles and totals, do not count as read.
"""

import numpy as np

from reserving_core.numerics.arrays import Floats, Mask
from tasks.ingest.tables.input_table import InputTable


def reconcile_rows(table: InputTable, used: Mask) -> dict[str, object]:
    """The line that counts a table's rows. `used` marks those in scope, and has shape (rows,)."""
    counts = {name: int(np.count_nonzero(rows)) for name, rows in _categories(table, used).items()}
    return {"table": table.name, "measure": "rows", **counts}


def reconcile_money(table: InputTable, used: Mask, amounts: Floats) -> dict[str, object]:
    """The line that adds up a table's amounts, of shape (rows,). NaN counts as nothing."""
    readable = ~np.isnan(amounts)
    sums = {
        name: amounts.sum(where=readable & rows) for name, rows in _categories(table, used).items()
    }
    return {"table": table.name, "measure": "money", **sums}


def reconcile_case_reserves(in_extract: float, used: float, invalid: float) -> dict[str, object]:
    """The line that leads from the case reserves at the end of the extract to those that are used.

    Out of scope are any later changes, and the balances of claims that are closed or left out.
    """
    amounts = {
        "read": in_extract + invalid,
        "used": used,
        "quarantined": invalid,
        "out_of_scope": round(in_extract - used, 6) + 0.0,  # Adding zero turns −0.0 into 0.0.
    }
    return {"table": "case_reserves", "measure": "money", **amounts}


def _categories(table: InputTable, used: Mask) -> dict[str, Mask]:
    return {
        "read": np.ones(len(table), bool),
        "used": used,
        "quarantined": ~table.valid,
        "out_of_scope": table.valid & ~used,
    }
