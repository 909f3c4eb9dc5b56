"""Find the claim to which each payment, case estimate, transaction or snapshot belongs."""

from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from reserving_core.numerics.arrays import Dates, Ints, Mask
from reserving_core.numerics.batches import gather
from tasks.ingest.claims.claim_index import ClaimIndex
from tasks.ingest.tables.input_table import InputTable

NO_CLAIM = -1


@dataclass(frozen=True, eq=False)
class LinkedRows:
    """A table whose rows each say something about a claim on a date. Arrays have shape (rows,)."""

    table: InputTable
    claim: Ints
    """The row's position among the valid claims. It is `NO_CLAIM` for a row that is ignored, and
    means nothing for an invalid one."""
    date: Dates


def link_to_claims(
    table: InputTable, index: ClaimIndex, date_column: str, ignored: Mask | None = None
) -> LinkedRows:
    """Link each row to its claim, unless it is `ignored`.

    A row is rejected if its claim is unknown or invalid, or was not yet reported on its date.
    """
    id_of_row = index.ids.find(table["claim_id"])
    is_used = np.True_ if ignored is None else ~ignored
    is_unknown = id_of_row < 0
    if is_unknown.any():
        table.reject(
            is_unknown & pc.not_equal(table["claim_id"], "").to_numpy() & is_used,
            "claim_id",
            "is not in the claims table",
            "Add the claim, or check that both files write its id alike: 7, 007 and 7.0 all "
            "differ.",
        )
    is_invalid_id = index.row < 0
    claim = id_of_row
    if is_invalid_id.any():
        table.reject(
            is_invalid_id[id_of_row] & table.valid & is_used,
            "claim_id",
            "belongs to an invalid claim",
            "Correct the claim's row in the claims table.",
            knock_on=True,
        )
        claim = (np.cumsum(~is_invalid_id) - 1)[id_of_row]
    report_day = gather(index.report_date.view(np.int64).astype(np.int32), id_of_row)
    table.reject(
        (table[date_column].view(np.int64) < report_day) & table.valid & is_used,
        date_column,
        "is before the claim's report date",
        "Correct one of the two dates. A date that stands for a whole month must be its last day.",
    )
    if ignored is not None:
        claim = np.where(ignored, NO_CLAIM, claim)
    return LinkedRows(table, claim, table[date_column])
