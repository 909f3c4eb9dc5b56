"""The steps of a movement, and their table."""

from typing import TypeAlias

import numpy as np
import pandas as pd

from reserving_core.numerics.arrays import Floats

STEPS = {
    "opening": "Opening reserve",
    "expected_payments": "Expected payments",
    "unwinding": "Unwinding of discount",
    "experience": "Actual against expected",
    "restated_data": "Restated past data",
    "re_estimation": "Re-estimated parameters",
    "changed_settings": "Changed settings or method",
    "new_accidents": "New accidents",
    "judgement": "Change in judgement",
    "changed_scope": "Segments added or removed",
    "unexplained": "Not analysed",
    "discount_rates": "Changed discount rates",
    "closing": "Closing reserve",
}
OF_DISCOUNTING = ("unwinding", "discount_rates")
Steps: TypeAlias = dict[str, Floats | None]
"""Each is undiscounted and discounted; or None if it cannot be told apart from another."""
_ROUNDING = 1e-9


def step_table(steps: Steps, discounted: bool) -> pd.DataFrame:
    """Raises if the steps do not add up."""
    names = [name for name in STEPS if name in steps and (discounted or name not in OF_DISCOUNTING)]
    values = np.array([np.full(2, np.nan) if steps[n] is None else steps[n] for n in names]) + 0.0
    size = np.nansum(np.abs(values))
    if (
        np.abs(np.nansum(values[:-1], axis=0) - values[-1])[: 1 + discounted].max()
        > _ROUNDING * size
    ):
        raise ArithmeticError(f"The steps of the movement do not add up: {steps}")
    values[np.abs(values) < 1e-13 * size] = 0
    columns = {"amount": values[:, 0], "discounted_amount": values[:, 1] if discounted else np.nan}
    return pd.DataFrame({"step": names} | columns)
