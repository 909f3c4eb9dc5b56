"""Trends and seasons in the report date, in years from the valuation date."""

from dataclasses import dataclass

import numpy as np

from reserving_core.numerics.arrays import Floats

YEARS_OF_TREND = 2.0
"""A trend is carried on for so long, and then holds its level."""
MOST_CHANGE = np.log(3.0)
"""A form whose trend moves by more than this in those years is not used."""
YEARS_FOR_A_TREND, YEARS_FOR_A_SEASON = 1.0, 2.0


@dataclass(frozen=True)
class Terms:
    trends: tuple[str, ...] = ()
    """Of `linear`, `quadratic` and `logarithmic`."""
    periods: tuple[float, ...] = ()
    history: float = 0.0
    """Years since the data began, which is where a logarithm starts."""

    @property
    def names(self) -> list[str]:
        waves = [f"{wave}_{period:.3g}y" for period in self.periods for wave in ("cos", "sin")]
        return ["level", *self.trends, *waves]

    def suits(self, years: float) -> bool:
        return years >= YEARS_FOR_A_TREND * bool(self.trends) and years >= YEARS_FOR_A_SEASON * max(
            self.periods, default=0
        )

    def at(self, time: Floats) -> Floats:
        held = np.minimum(time, YEARS_OF_TREND)
        trends = {
            "linear": held,
            "quadratic": held**2,
            "logarithmic": np.log(np.maximum(held + self.history, 1e-3)),
        }
        waves = [
            wave(2 * np.pi * time / period) for period in self.periods for wave in (np.cos, np.sin)
        ]
        return np.column_stack(
            [np.ones(len(time)), *(trends[name] for name in self.trends), *waves]
        )

    def explodes(self, coefficients: Floats) -> bool:
        trend = slice(1 + len(self.trends))
        path = self.at(np.linspace(0, YEARS_OF_TREND, 9))[:, trend] @ coefficients[trend]
        return bool(np.ptp(path) > MOST_CHANGE)
