"""Trends and seasons in the report date, which every part of `micro_forecast` may have.

With z the report date, in years from the valuation date, the logarithm of a rate or of a
distribution's parameter is

    β₀ + β₁ z + β₂ z² + β₃ log(z + h) + Σₚ [aₚ cos(2πz / p) + bₚ sin(2πz / p)]

where h is the length of the history, and p runs over the periods of the seasons. A form uses some
of these terms. They are those of Examples 1 to 4 of Maciak, Okhrin and Pešta. Stopping the trend
after two years, and rejecting a steep one, are this project's own guards.
"""

from dataclasses import dataclass

import numpy as np

from reserving_core.numerics.arrays import Floats

YEARS_OF_FUTURE_TREND = 2.0
"""A trend goes on for so long after the valuation date, and then holds its level."""
MAX_FUTURE_LOG_CHANGE = np.log(3.0)
"""A form whose trend moves more than threefold in those years is not used."""
MIN_YEARS_FOR_TREND = 1.0
MIN_CYCLES_FOR_SEASON = 2.0


@dataclass(frozen=True)
class ReportDateTerms:
    """A choice among the terms above. The constant is always included."""

    trends: tuple[str, ...] = ()
    """Any of "linear", "quadratic" and "logarithmic"."""
    periods: tuple[float, ...] = ()
    """The period of each season, in years."""
    history_years: float = 0.0
    """h: the years since the data began, which is where a logarithmic trend starts."""

    @property
    def names(self) -> list[str]:
        """The name of each coefficient, for the table of parameters."""
        waves = [f"{wave}_{period:.3g}y" for period in self.periods for wave in ("cos", "sin")]
        return ["level", *self.trends, *waves]

    def can_be_fitted_on(self, years: float) -> bool:
        """Say whether reports that span so many years are enough for these trends and seasons."""
        if self.trends and years < MIN_YEARS_FOR_TREND:
            return False
        return years >= MIN_CYCLES_FOR_SEASON * max(self.periods, default=0)

    def design_matrix(self, time: Floats) -> Floats:
        """Evaluate each term at each report date. Shape (dates, terms).

        Example:
            The trend stops two years after the valuation date.

            >>> ReportDateTerms(("linear",)).design_matrix(np.array([-1.0, 5.0])).tolist()
            [[1.0, -1.0], [1.0, 2.0]]
        """
        trend_time = np.minimum(time, YEARS_OF_FUTURE_TREND)
        trends = {
            "linear": trend_time,
            "quadratic": trend_time**2,
            "logarithmic": np.log(np.maximum(trend_time + self.history_years, 1e-3)),
        }
        waves = [
            wave(2 * np.pi * time / period) for period in self.periods for wave in (np.cos, np.sin)
        ]
        return np.column_stack(
            [np.ones(len(time)), *(trends[name] for name in self.trends), *waves]
        )

    def is_too_steep(self, coefficients: Floats) -> bool:
        """Say whether the trend, without its seasons, would move too far in future."""
        trend = slice(1 + len(self.trends))
        future_quarters = np.linspace(0, YEARS_OF_FUTURE_TREND, 9)
        log_level = self.design_matrix(future_quarters)[:, trend] @ coefficients[trend]
        return bool(np.ptp(log_level) > MAX_FUTURE_LOG_CHANGE)
