"""How a figure of the pack is written, both as text and as an Excel number format."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from tasks.text.numbers import MISSING, amount, decimal_places, signed

_SCALES = {"ones": 1, "thousands": 1_000, "millions": 1_000_000}
_AUTOMATIC_SCALE_FROM = 10_000
"""Automatic units are the largest in which the company's reserve is at least this number."""


@dataclass(frozen=True)
class Units:
    """The units in which the pack shows amounts of money."""

    name: str = "ones"
    digits: int = 0
    """The decimal places of an amount in these units."""

    @classmethod
    def choose(cls, setting: str, reserves: pd.Series) -> Self:
        """The units for `report.units`, given each segment's reserve.

        Example:
            >>> Units.choose("auto", pd.Series([25e6])), Units.choose("millions", pd.Series([25e6]))
            (Units(name='thousands', digits=0), Units(name='millions', digits=2))
        """
        name = setting
        if setting == "auto":
            total = reserves.abs().sum()
            large_enough = [n for n, s in _SCALES.items() if total >= s * _AUTOMATIC_SCALE_FROM]
            name = large_enough[-1] if large_enough else "ones"
        return cls(name, decimal_places(reserves / _SCALES[name]))

    @property
    def scale(self) -> int:
        return _SCALES[self.name]

    def label(self, currency: str | None) -> str:
        """The units as they stand above a table, such as "GBP thousands". It may be empty."""
        return " ".join(filter(None, [currency, self.name if self.scale > 1 else None]))


@dataclass(frozen=True)
class Format:
    """A kind of figure. The constants below name the usual ones."""

    digits: int | None = None
    """The decimal places. None is for an amount of money, which is shown in the pack's units."""
    is_percentage: bool = False
    has_sign: bool = False
    """Whether a positive figure shows its plus sign, as a change does."""

    def text(self, value: float, units: Units) -> str:
        """The figure as text.

        Example:
            >>> CHANGE.text(1_234_567, Units("thousands")), PERCENT.text(0.714, Units())
            ('+1,235', '71.4%')
        """
        if pd.isna(value) or np.isinf(value):
            return MISSING
        write = signed if self.has_sign else amount
        if self.digits is None:
            return write(value / units.scale, units.digits)
        if self.is_percentage:
            return write(100 * value, self.digits) + "%"
        return write(value, self.digits)

    def excel(self, units: Units) -> str:
        """The number format. A cell holds the whole amount, and each last comma hides a thousand.

        Example:
            >>> AMOUNT.excel(Units("millions", 2)), PERCENT_CHANGE.excel(Units())
            ('#,##0.00,,', '+#,##0.0%;-#,##0.0%;#,##0.0%')
        """
        digits = units.digits if self.digits is None else self.digits
        pattern = f"#,##0.{'0' * digits}".rstrip(".")
        if self.digits is None:
            pattern += "," * list(_SCALES).index(units.name)
        if self.is_percentage:
            pattern += "%"
        return f"+{pattern};-{pattern};{pattern}" if self.has_sign else pattern


AMOUNT = Format()
CHANGE = Format(has_sign=True)
"""A change in an amount."""
PERCENT = Format(1, is_percentage=True)
"""A fraction, such as a loss ratio or a weight."""
PERCENT_CHANGE = Format(1, is_percentage=True, has_sign=True)
COUNT = Format(0)
"""A whole number, or an amount per claim, which would vanish in thousands."""
DECIMAL = Format(2)
FACTOR = Format(4)


def money_in_words(value: float, currency: str | None) -> str:
    """An amount for a sentence, to three figures or more, which names its own units.

    Example:
        >>> money_in_words(41_236_000, "EUR"), money_in_words(-52_345.6, None)
        ('EUR 41.24 million', '-52,346')
    """
    rounded = round(value, -3) if abs(value) >= 1e5 else value
    text = amount(rounded, 0 if abs(value) >= 1000 or value == 0 else 2)
    for scale, word in ((1e6, "million"), (1e9, "billion")):
        if abs(rounded) >= scale:
            text = f"{amount(value / scale, 2 if abs(value) < 100 * scale else 1)} {word}"
    return f"{currency} {text}" if currency else text
