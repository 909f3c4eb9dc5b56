"""Regulatory parameters. Confirm them against the rules in force before you file."""

from dataclasses import dataclass
from datetime import date
from typing import Literal, TypeAlias

import numpy as np

RegimeName: TypeAlias = Literal["eu", "eu_revised", "uk"]


@dataclass(frozen=True)
class Regime:
    """Year t's capital costs `cost_of_capital` × max(`decay`ᵗ, `floor`)."""

    cost_of_capital: float
    decay: float = 1.0
    floor: float = 0.0


REGIMES: dict[RegimeName, Regime] = {
    "eu": Regime(0.06),  # Delegated Regulation 2015/35, Articles 37 and 39
    "eu_revised": Regime(0.0475, 0.96, 0.5),  # Delegated Regulation 2026/269
    "uk": Regime(0.04),  # SI 2023/1346 and SI 2024/1083, for non-life
}
EU_REVISED_FROM = date(2027, 1, 30)

RESERVE_SIGMA = np.array([9, 8, 11, 10, 11, 17.2, 5.5, 22, 20, 20, 20, 20]) / 100
"""Of the twelve non-life segments: Delegated Regulation 2015/35, Annex II."""
STANDARD_MULTIPLE = 3
_HALF_CORRELATED = {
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
"""Annex IV: these pairs of segments have a correlation of 0.5, and all others of 0.25."""


def standard_correlations() -> np.ndarray:
    matrix = np.full((len(RESERVE_SIGMA), len(RESERVE_SIGMA)), 0.25)
    for first, others in _HALF_CORRELATED.items():
        for second in others:
            matrix[first - 1, second - 1] = matrix[second - 1, first - 1] = 0.5
    np.fill_diagonal(matrix, 1)
    return matrix


def eu_regime_on(day: date) -> RegimeName:
    return "eu" if day < EU_REVISED_FROM else "eu_revised"
