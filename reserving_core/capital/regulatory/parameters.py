"""The parameters that the regulations prescribe for the risk margin and the standard formula.

They are presets. Confirm them against the rules in force before you file.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal, NamedTuple, TypeAlias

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

HealthSegment: TypeAlias = Literal[
    "medical_expense", "income_protection", "workers_compensation", "non_proportional_health"
]
SolvencySegment: TypeAlias = int | HealthSegment
"""A non-life segment by its number, 1 to 12, or a health segment by its name."""


class StandardSegment(NamedTuple):
    """A segment of the standard formula."""

    line: int
    """The number of its line of business, under which the forms report it."""
    name: str
    reserve_sigma: float
    """The σ for reserve risk, as a share of the best estimate."""


STANDARD_SEGMENTS: dict[SolvencySegment, StandardSegment] = {
    # Delegated Regulation 2015/35, Annex XIV: health that is not similar to life insurance.
    "medical_expense": StandardSegment(1, "Medical expense", 0.057),
    "income_protection": StandardSegment(2, "Income protection", 0.14),
    "workers_compensation": StandardSegment(3, "Workers' compensation", 0.11),
    "non_proportional_health": StandardSegment(25, "Non-proportional health", 0.17),
    # Annex II: non-life.
    1: StandardSegment(4, "Motor vehicle liability", 0.09),
    2: StandardSegment(5, "Other motor", 0.08),
    3: StandardSegment(6, "Marine, aviation and transport", 0.11),
    4: StandardSegment(7, "Fire and other damage to property", 0.10),
    5: StandardSegment(8, "General liability", 0.11),
    6: StandardSegment(9, "Credit and suretyship", 0.172),
    7: StandardSegment(10, "Legal expenses", 0.055),
    8: StandardSegment(11, "Assistance", 0.22),
    9: StandardSegment(12, "Miscellaneous financial loss", 0.20),
    10: StandardSegment(26, "Non-proportional casualty", 0.20),
    11: StandardSegment(27, "Non-proportional marine, aviation and transport", 0.20),
    12: StandardSegment(28, "Non-proportional property", 0.20),
}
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


def standard_correlations(segments: Sequence[SolvencySegment] = range(1, 13)) -> np.ndarray:
    """Return the standard formula's correlations between segments. Shape (segments, segments).

    Example:
        >>> standard_correlations([1, 4, "workers_compensation", "medical_expense"]).tolist()
        [[1.0, 0.25, 0.0, 0.0], [0.25, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.5], [0.0, 0.0, 0.5, 1.0]]
    """
    rows = [[_correlation(first, second) for second in segments] for first in segments]
    return np.array(rows).reshape(len(segments), len(segments))


def _correlation(first: SolvencySegment, second: SolvencySegment) -> float:
    if first == second:
        return 1.0
    if isinstance(first, int) and isinstance(second, int):
        partners = _SEGMENTS_CORRELATED_AT_HALF.get(min(first, second), ())
        return 0.5 if max(first, second) in partners else 0.25
    # Annex XV gives 0.5 within health. Health and non-life are separate risk modules, between which
    # Annex IV of Directive 2009/138/EC gives 0.
    return 0.5 if isinstance(first, str) and isinstance(second, str) else 0.0


def eu_regime_on(valuation_date: date) -> RegimeName:
    """Return the name of the EU regime that is in force on this date."""
    return "eu" if valuation_date < EU_REVISED_FROM else "eu_revised"
