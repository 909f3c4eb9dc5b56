"""The price level P(t) at any time, from the actuary's settings and the estimated effects.

Time t is in years from the valuation date, and amounts are stated at that date's prices. With L
the estimated calendar effects (`calendar_effects`),

    past:    log P(t) = log of `price_index`, interpolated + L(t)
    future:  log P(t) = uplift + L(t) + the index's mean rate, fading like the lasting rate in L

If the actuary sets `future_inflation` to the yearly rates i₁, i₂, …, they replace the projection:

    future:  log P(t) = uplift + seasonal part of L(t) + Σ_k log(1 + i_k) × share of year k elapsed

The uplift allows for a shift in the level of the case estimates (`fitting.size_adjustment`). These
rules are the project's own: see docs/methods/micro.md.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np

from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.claim_level.inflation.calendar_effects import (
    LASTING_RATE,
    SEASONS,
    InflationFit,
    projection_basis,
)
from reserving_core.data.price_index import future_log_level, index_points
from reserving_core.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class PriceLevels:
    """Past and future price levels, relative to the valuation date."""

    inflation: InflationFit
    """The estimated effects, which come on top of the actuary's index."""
    index_time: Floats
    """The times of the index's points, from the first report to 0. Shape (points,), in years.
    Without an index there is a single point, at 0."""
    index_log_level: Floats
    """The logarithm of the index, which is 0 at the valuation date. Shape (points,)."""
    future_rates: tuple[float, ...]
    """The actuary's rate for each future year, if any. The last holds for all later years."""
    uplift: float = 0.0
    """An addition to every future log price level, for a shift in the case estimates."""

    @classmethod
    def from_settings(
        cls,
        index: dict[str, float] | None,
        future_rates: tuple[float, ...],
        valuation_date: date,
        years_of_history: float,
    ) -> "PriceLevels":
        """Return the levels that the actuary has given, with no estimated effects yet.

        `years_of_history` runs from the first report to the valuation date.
        """
        if index:
            time, log_level = index_points(index, valuation_date, years_of_history)
        else:
            time, log_level = np.zeros(1), np.zeros(1)
        quarters = int(4 * years_of_history) + 1
        return cls(InflationFit.none(quarters), time, log_level, future_rates)

    @property
    def has_index(self) -> bool:
        """Whether the actuary has given a price index."""
        return len(self.index_time) > 1

    @property
    def index_rate(self) -> float:
        """The mean yearly growth of the log index. It continues unless future rates are given."""
        return float(self.index_log_level[0] / self.index_time[0]) if self.has_index else 0.0

    def past(self, time: Floats) -> Floats:
        """Return P at past times, which are in years from the valuation date and so negative."""
        log_level = self.inflation.past_log_level(time)
        if self.has_index:
            log_level += np.interp(time, self.index_time, self.index_log_level)
        return np.exp(log_level)

    def future(self, time: Floats) -> Floats:
        """Return the projected P at these years after the valuation date."""
        basis = projection_basis(time)
        if not self.future_rates:
            from_index = self.index_rate * basis[:, LASTING_RATE]
            return np.exp(self.uplift + self.inflation.future_log_level(time) + from_index)
        from_rates = future_log_level(self.future_rates, time)
        seasonal = basis[:, SEASONS] @ self.inflation.estimate[SEASONS]
        return np.exp(self.uplift + seasonal + from_rates)

    def deflate(self, histories: ClaimHistories, years_later: float = 0.0) -> ClaimHistories:
        """Restate every payment and case balance at the prices of the valuation date.

        The histories may have been cut `years_later` than that date. Amounts after the valuation
        are then deflated by the prices that it projected.
        """
        if not (self.has_index or self.inflation.estimate.any() or years_later):
            return histories
        return histories.divided_by(
            self._level_at(histories.time, years_later),
            self._level_at(histories.report_time, years_later),
        )

    def _level_at(self, time: Floats, years_later: float) -> Floats:
        """Return P, without the uplift, at times counted from `years_later` after the valuation."""
        if not years_later:
            return self.past(time)
        # A later extract may go back further than the quarters that were fitted.
        earliest = 1e-9 - self.inflation.quarters / 4
        time = np.maximum(time + years_later, earliest)
        level = self.past(np.minimum(time, 0))
        is_future = time > 0
        level[is_future] = self.future(time[is_future]) / np.exp(self.uplift)
        return level
