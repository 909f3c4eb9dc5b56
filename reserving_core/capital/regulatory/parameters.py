"""The parameters that the regulations prescribe for the risk margin and the standard formula.

They are presets. Confirm them against the rules in force before you file.
"""

from dataclasses import dataclass
from datetime import date
from typing import Literal, TypeAlias

import numpy as np

RegimeName: TypeAlias = Literal["eu", "eu_revised", "uk"]


@dataclass(frozen=True)
class RiskMarginRegime:
    """The parameters of a risk margin.

    One unit of capital in year t = 0, 1, … costs `cost_of_capital` × max(`decay`ᵗ, `floor`).
    """

    cost_of_capital: float
    decay: float = 1.0
    floor: float = 0.0


REGIMES: dict[RegimeName, RiskMarginRegime] = {
    # Delegated Regulation 2015/35, Articles 37 and 39.
    "eu": RiskMarginRegime(cost_of_capital=0.06),
    # Delegated Regulation 2026/269. The decay is from secondary sources.
    "eu_revised": RiskMarginRegime(cost_of_capital=0.0475, decay=0.96, floor=0.5),
    # SI 2023/1346 and SI 2024/1083, for non-life business.
    "uk": RiskMarginRegime(cost_of_capital=0.04),
}
EU_REVISED_FROM = date(2027, 1, 30)
"""The first day on which the revised EU regime applies."""

RESERVE_SIGMA = np.array([9, 8, 11, 10, 11, 17.2, 5.5, 22, 20, 20, 20, 20]) / 100
"""The standard formula's σ for reserve risk, as a share of the best estimate, for the non-life
segments 1 to 12. Delegated Regulation 2015/35, Annex II."""
STANDARD_FORMULA_MULTIPLE = 3
"""The standard formula's SCR is this multiple of σ × volume. The same regulation, Article 115."""
_SEGMENTS_CORRELATED_AT_HALF = {
    1: (2, 3, 5, 7, 9),
    2: (7, 8, 9),
    3: (8, 9, 11),
    4: (8, 9, 11, 12),
    5: (6, 7, 9, 10),
    6: (7, 9, 10),
    7: (9, 10),
    8: (9, 12),
    9: (11,),
}
"""Annex IV: these pairs of segments have a correlation of 0.5, and all other pairs of 0.25."""


def standard_correlations() -> np.ndarray:
    """Return the standard formula's correlations between the segments. Shape (12, 12)."""
    matrix = np.full((len(RESERVE_SIGMA), len(RESERVE_SIGMA)), 0.25)
    for first, partners in _SEGMENTS_CORRELATED_AT_HALF.items():
        for second in partners:
            matrix[first - 1, second - 1] = matrix[second - 1, first - 1] = 0.5
    np.fill_diagonal(matrix, 1)
    return matrix


def eu_regime_on(valuation_date: date) -> RegimeName:
    """Return the name of the EU regime that is in force on this date."""
    return "eu" if valuation_date < EU_REVISED_FROM else "eu_revised"
