"""Add reopenings, recoveries and catastrophes to either engine's year.

`claim_level.special_claims.scenarios` has the formulas. The fast engine draws the sum of a line's
amounts in one step, and the reference engine draws every one of them.
"""

from dataclasses import dataclass

import numpy as np

from reserving_core.capital.engines.fast import FastEngine
from reserving_core.capital.engines.reference import ReferenceEngine
from reserving_core.claim_level.special_claims.further_costs import (
    FurtherCost,
    development_error_factor,
)
from reserving_core.claim_level.special_claims.scenarios import (
    present_value,
    simulate_size_error,
    simulate_surprise,
)
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class EngineWithFurtherLines:
    """An engine for the development model, together with the lines that lie outside it."""

    development: FastEngine | ReferenceEngine
    costs: tuple[FurtherCost, ...]
    curve: YieldCurve
    draw_parameters: bool

    @property
    def name(self) -> str:
        """The value of `engine` in the output."""
        return self.development.name

    @property
    def chunk_size(self) -> int:
        """The number of scenarios to draw in one call of `losses`."""
        return self.development.chunk_size

    @property
    def opening_reserve(self) -> float:
        """The whole reserve, in present value."""
        further = sum(present_value(cost, self.curve) for cost in self.costs)
        return self.development.opening_reserve + further

    def losses(self, rng: np.random.Generator, count: int) -> Floats:
        """Draw `count` scenarios, with the same drivers as the development model's engine."""
        losses = development_error_factor(self.costs) * self.development.losses(rng, count)
        is_split_by_driver = losses.shape[1] > 1
        for cost in self.costs:
            process, re_estimation = self._line_losses(rng, cost, count)
            losses[:, 0] += process
            losses[:, int(is_split_by_driver)] += re_estimation
        return losses

    def _line_losses(
        self, rng: np.random.Generator, cost: FurtherCost, count: int
    ) -> tuple[Floats, Floats]:
        """Draw one line's loss from the year's events, and its loss from re-estimation."""
        reserve = float(cost.reserve.sum())
        discount = present_value(cost, self.curve) / reserve if reserve else 1.0
        this_year = cost.share_next_year * reserve
        is_reference = isinstance(self.development, ReferenceEngine)
        surprise = simulate_surprise(
            rng, cost, this_year, count, self.draw_parameters, event_by_event=is_reference
        )
        variance = cost.relative_se**2
        credibility = variance / (abs(this_year) * variance + cost.dispersion or 1)
        re_estimation = surprise * abs(reserve - this_year) * credibility
        if self.draw_parameters:
            unpaid = reserve + np.sum(cost.open_claim_reserve) + surprise + re_estimation
            re_estimation += simulate_size_error(rng, cost, unpaid)
        return discount * surprise, discount * re_estimation
