"""The steps from the opening reserve to the closing one, and the table that lists them."""

from typing import TypeAlias

import numpy as np
import pandas as pd

from reserving_core.numerics.arrays import Floats

STEPS = {
    "opening": "Opening reserve",
    "exchange_rates": "Changed exchange rates",
    "expected_payments": "Expected payments",
    "unwinding": "Unwinding of discount",
    "experience": "Actual against expected",
    "restated_data": "Restated past data",
    "re_estimation": "Re-estimated parameters",
    "changed_weights": "Changed weights of methods",
    "changed_settings": "Changed settings or method",
    "new_accidents": "New accidents",
    "judgement": "Change in judgement",
    "changed_scope": "Segments added or removed",
    "unexplained": "Not analysed",
    "discount_rates": "Changed discount rates",
    "closing": "Closing reserve",
}
"""Each step's name in the outputs and its label in the report, in the order of display."""
DISCOUNTING_STEPS = ("unwinding", "discount_rates")
"""The steps that exist only in a discounted movement."""
Steps: TypeAlias = dict[str, Floats | None]
"""The amount of each step, as the pair (undiscounted, discounted) in an array of shape (2,). It is
None for a step that cannot be separated from another."""
UNDISCOUNTED, DISCOUNTED = 0, 1
"""The positions in such a pair."""

# Both are shares of the sum of the absolute amounts of all the steps.
_TOLERANCE = 1e-9
_ROUNDING_RESIDUE = 1e-13


def step_table(steps: Steps, discounted: bool) -> pd.DataFrame:
    """Tabulate the steps in order. Unless `discounted`, the discounted amounts are NaN.

    Raises `ArithmeticError` if the opening reserve and the steps do not add up to the closing one.
    """
    names = [
        name for name in STEPS if name in steps and (discounted or name not in DISCOUNTING_STEPS)
    ]
    pairs = [np.full(2, np.nan) if steps[name] is None else steps[name] for name in names]
    amounts = np.array(pairs) + 0.0  # Adding zero turns −0.0 into 0.0.
    scale = np.nansum(np.abs(amounts))
    gaps = np.abs(np.nansum(amounts[:-1], axis=0) - amounts[-1])
    gap = gaps.max() if discounted else gaps[UNDISCOUNTED]
    if gap > _TOLERANCE * scale:
        raise ArithmeticError(
            f"The steps of the movement do not add up: they miss the closing reserve by "
            f"{gap:,.6g}. The reserve itself is not affected. Please report this as a fault in the "
            f"software, with these steps: {steps}"
        )
    amounts[np.abs(amounts) < _ROUNDING_RESIDUE * scale] = 0
    return pd.DataFrame(
        {
            "step": names,
            "amount": amounts[:, UNDISCOUNTED],
            "discounted_amount": amounts[:, DISCOUNTED] if discounted else np.nan,
        }
    )
