"""The multi-period cost-of-capital value of a Gaussian liability (Wahl's thesis, section 2.1)."""

from typing import Literal

import numpy as np
import scipy

RiskMeasure = Literal["var", "es"]


def cost_of_capital_loading(measure: RiskMeasure, confidence: float, rate: float) -> float:
    """c: the margin for each unit of a year's standard deviation."""

    def density(x: float) -> float:
        return float(np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi))

    capital = scipy.special.ndtri(confidence)
    if measure == "es":
        capital = density(capital) / (1 - confidence)
    return float(capital - (capital * scipy.special.ndtr(capital) + density(capital)) / (1 + rate))
