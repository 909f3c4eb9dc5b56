"""The loading in the multi-period cost-of-capital value of a normally distributed liability.

The value is the expected payments plus c · Σₜ σₜ, where σₜ is the standard deviation of the claims
development result in future year t, and

    c = r − (r Φ(r) + φ(r)) / (1 + η).

Φ and φ are the standard normal distribution function and density, and η is the cost-of-capital
rate. r is the capital that a standard normal loss requires at the confidence level p: Φ⁻¹(p) under
value at risk, and φ(Φ⁻¹(p)) / (1 − p) under expected shortfall. r Φ(r) + φ(r) is what the provider
of that capital expects to get back, given that she can lose no more than she put in.

Source: Wahl's thesis, section 2.1.
"""

from typing import Literal

import numpy as np
import scipy

RiskMeasure = Literal["var", "es"]
"""Value at risk, or expected shortfall."""


def cost_of_capital_loading(measure: RiskMeasure, confidence: float, rate: float) -> float:
    """Return c, the margin for each unit of a year's standard deviation.

    Example:
        >>> round(cost_of_capital_loading("var", confidence=0.995, rate=0.06), 7)
        0.1443105
    """
    capital = scipy.special.ndtri(confidence)
    if measure == "es":
        capital = _normal_density(capital) / (1 - confidence)
    expected_repayment = capital * scipy.special.ndtr(capital) + _normal_density(capital)
    return float(capital - expected_repayment / (1 + rate))


def _normal_density(x: float) -> float:
    return float(np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi))
