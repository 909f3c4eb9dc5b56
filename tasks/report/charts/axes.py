"""An axis of a chart: its range, its ticks, and how their values are written."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from reserving_core.numerics.arrays import Floats

ROUND_STEPS = (1, 2, 2.5, 5)
"""Ticks are one of these times a power of ten apart."""
_MARGIN = 0.04
"""The share of an axis that is left free beyond its outermost values."""
_TRANSFORMS: dict[str, Callable[[Floats], Floats]] = {
    "linear": np.asarray,
    "sqrt": np.sqrt,
    "log": np.log10,
}


def short_amount(value: float, digits: int = 5) -> str:
    """An amount to at most `digits` significant figures.

    Example:
        >>> short_amount(1_234_567, 3), short_amount(-45_000), short_amount(999.7, 3)
        ('1.23m', '-45k', '1k')
    """
    value = float(f"{value:.{digits}g}")
    for unit, suffix in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(value) >= unit:
            return f"{value / unit:g}{suffix}"
    return f"{value:zg}"


def percent(value: float) -> str:
    return f"{100 * value:z.4g}%"


@dataclass(frozen=True)
class Axis:
    """What a chart asks of an axis. Whatever it leaves open follows from the marks."""

    label: str = ""
    write: Callable[[float], str] = short_amount
    """Gives the text of a tick."""
    ticks: Mapping[float, str] | None = None
    """The text of each tick by its value, in place of round ticks."""
    steps: Sequence[float] | None = None
    """The distances allowed between round ticks, in ascending order, such as whole years."""
    low: float | None = None
    high: float | None = None
    """A mark beyond `low` or `high` is drawn at the edge."""
    scale: Literal["linear", "sqrt", "log"] = "linear"

    @classmethod
    def of_categories(cls, label: str, names: Sequence[str], most: int = 7) -> "Axis":
        """An axis with the names at 0, 1, 2 and so on. At most `most` of them are written."""
        stride = 1 + (len(names) - 1) // most
        ticks = {float(at): names[at] for at in range(0, len(names), stride)}
        return cls(label, ticks=ticks, low=-0.6, high=len(names) - 0.4)

    @classmethod
    def of_years(cls, label: str) -> "Axis":
        return cls(label, "{:.0f}".format, steps=(1, 2, 5, 10, 20, 50))

    @classmethod
    def of_months(cls, label: str = "Months of development") -> "Axis":
        return cls(label, "{:.0f}".format, steps=(1, 3, 6, 12, 24, 60, 120, 240), low=0)


class FittedAxis:
    """An axis whose range holds the marks' values, laid between two positions on the canvas."""

    def __init__(self, axis: Axis, values: Floats, start: float, end: float, most_ticks: int):
        self._axis, self._start, self._end = axis, start, end
        self._transform = _TRANSFORMS[axis.scale]
        self._low, self._high = self._range(values[np.isfinite(values)])
        ticks = axis.ticks
        if ticks is None:
            ticks = {value: axis.write(value) for value in self._round_ticks(most_ticks)}
        self.ticks = [
            (float(self.place(value)), text)
            for value, text in ticks.items()
            if self._low <= value <= self._high
        ]
        """The position and the text of each tick."""

    def place(self, values: ArrayLike) -> Floats:
        """The position of each value on the canvas. NaN stays NaN."""
        low, high = self._transform(np.array([self._low, self._high]))
        scaled = self._transform(np.clip(np.asarray(values, float), self._low, self._high))
        return self._start + (scaled - low) / (high - low) * (self._end - self._start)

    def _range(self, values: Floats) -> tuple[float, float]:
        axis = self._axis
        low, high = (values.min(), values.max()) if len(values) else (1.0, 1.0)
        if axis.scale == "log":
            return low / 1.3, high * 1.3
        low = low if axis.low is None else axis.low
        high = max(high, low) if axis.high is None else axis.high
        is_flat = high - low <= 1e-9 * abs(high)
        margin = _MARGIN * ((abs(high) or 1.0) if is_flat else high - low)
        # Bars and areas that stand on zero should touch the axis.
        return (
            low - margin * (axis.low is None and low != 0),
            high + margin * (axis.high is None or is_flat),
        )

    def _round_ticks(self, most: int) -> list[float]:
        """The round values in the range, as close together as gives at most `most` intervals."""
        low, high = self._low, self._high
        if self._axis.scale == "log":
            powers = np.arange(np.ceil(np.log10(low)), np.log10(high))
            return list(10 ** powers[:: 1 + len(powers) // (most + 1)])
        least_step = (high - low) / most
        magnitude = 10 ** np.floor(np.log10(least_step))
        steps = self._axis.steps or [step * magnitude for step in (*ROUND_STEPS, 10)]
        step = next((step for step in steps if step >= least_step), steps[-1])
        return list(step * np.arange(np.ceil(low / step), np.floor(high / step) + 1))
