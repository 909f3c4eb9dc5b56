"""The reserve for unallocated loss adjustment expenses (ULAE): the cost of handling the claims.

A share s of a claim's handling cost, usually a half, is spent when it is opened. So

    ULAE reserve = W × (reserve for unreported claims + (1 − s) × reserve for reported claims).

The ratio W is given, or is measured on recent calendar periods:

    paid-to-paid    W = ULAE paid / claims paid
    Kittel          W = ULAE paid / ((1 − s) × claims paid + s × claims incurred)

Kittel's ratio allows for the work on claims that are opened but not yet paid, which makes
paid-to-paid too high in a growing book. These are the classical method and Kittel's refinement of
the Casualty Actuarial Society's syllabus. EIOPA's guidelines on technical provisions allow the same
form (Technical Annex II).
"""

from typing import Literal, TypeAlias

import numpy as np

from reserving_core.numerics.arrays import Floats

UlaeMethod: TypeAlias = Literal["paid_to_paid", "kittel"]


def claims_handled(
    method: UlaeMethod, paid: Floats, incurred: Floats, opening_share: float
) -> Floats:
    """Return the denominator of W for each calendar period. All arrays have shape (periods,)."""
    if method == "paid_to_paid":
        return paid
    return (1 - opening_share) * paid + opening_share * incurred


def unreported_part(reserve: Floats, ibnr: Floats, case_reserve: Floats) -> Floats:
    """Return the part of each reserve that bears the whole ratio. All have shape (origins,).

    It is the method's own reserve for unreported claims. Where that is NaN it is all that is not
    case reserves, and where those are NaN too, the whole reserve. Both err on the high side.
    """
    beyond_case_reserves = reserve - np.nan_to_num(case_reserve)
    return np.clip(np.where(np.isnan(ibnr), beyond_case_reserves, ibnr), 0, np.maximum(reserve, 0))


def ulae_reserve(ratio: float, reserve: Floats, unreported: Floats, opening_share: float) -> Floats:
    """Return each origin's ULAE reserve. A negative claims reserve has none. Shape (origins,).

    Example:
        >>> ulae_reserve(0.1, np.array([300.0]), np.array([100.0]), 0.5).tolist()
        [20.0]
    """
    reported = np.maximum(reserve - unreported, 0)
    return ratio * (unreported + (1 - opening_share) * reported)
