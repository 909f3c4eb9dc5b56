"""Check for case reserves that cannot be right."""

from collections.abc import Iterator

import numpy as np

from reserving_core.data.history import ClaimRecords
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Floats, Mask
from tasks.text.wording import counted, listed

MATERIAL_SHARE = 0.01
"""Doubtful balances are a warning above this share of all case reserves, and else a note."""
_SMALLEST_BALANCE = 0.005


def check_balances(
    history: ClaimRecords, balance: Floats, is_open: Mask, must_close_at_zero: bool
) -> Iterator[Finding]:
    """Report negative balances, and those left on closed claims. Arrays have shape (claims,).

    A plain table of case estimates need not bring a closed claim to zero, but a ledger should.
    """
    total = np.abs(balance[is_open]).sum()

    def describe(claims: Mask) -> tuple[str, bool]:
        ids = history.claim_id[claims].sort_values()
        amount = balance[claims].sum()
        text = f"{counted(len(ids), 'claim')} ({listed(ids, 3)}), {amount:,.2f} in all"
        return text, bool(abs(amount) > MATERIAL_SHARE * total)

    if (negative := is_open & (balance < -_SMALLEST_BALANCE)).any():
        found, is_material = describe(negative)
        message = (
            f"The case reserve is negative on {found}. These balances are kept, and lower the "
            "case reserves. Unless they are expected recoveries, check that the extract has each "
            "claim's first reserve, and that changes and balances are not confused."
        )
        yield Finding(Finding.level_for(is_material), "negative_case_reserves", message)
    if must_close_at_zero and (left := ~is_open & (np.abs(balance) > _SMALLEST_BALANCE)).any():
        found, is_material = describe(left)
        message = (
            f"A case reserve is left after closure on {found}. It is taken as released, and the "
            "reconciliation shows it as out of scope. If these claims are still open, the "
            "reserve is too low: correct their status."
        )
        yield Finding(Finding.level_for(is_material), "reserves_on_closed_claims", message)
