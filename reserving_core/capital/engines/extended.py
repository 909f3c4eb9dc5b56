"""Add reopenings, recoveries, catastrophes and policy limits to either engine's year.

The formulas are in `scenarios` and `single_claims`, in `claim_level.special_claims`. The fast
engine draws the sum of a line's amounts in one step, and the reference engine draws each of them.
"""

import numpy as np

from reserving_core.capital.engines.fast import FastEngine
from reserving_core.capital.engines.reference import ReferenceEngine
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.projection.outstanding_claims import OutstandingClaims
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.claim_level.special_claims.further_costs import (
    FurtherCost,
    development_error_factor,
)
from reserving_core.claim_level.special_claims.scenarios import (
    present_value,
    simulate_size_error,
    simulate_surprise,
)
from reserving_core.claim_level.special_claims.single_claims import ClaimsAtLimit
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.numerics.arrays import Floats


class ExtendedEngine:
    """An engine for the development model, with the claims at their limit and the further lines.

    Attributes:
        name: The value of `engine` in the output.
        chunk_size: The number of scenarios to draw in one call of `losses`.
        opening_reserve: The whole reserve, in present value.
    """

    def __init__(
        self, model: ClaimModel, curve: YieldCurve, draw_parameters: bool, is_fast: bool = True
    ) -> None:
        self.curve, self.draw_parameters = curve, draw_parameters
        outstanding = OutstandingClaims.as_one_origin(model)
        undiscounted = Prediction.of_all_payments(outstanding)
        self.at_limit = ClaimsAtLimit.of(undiscounted, years=1)
        self.costs = self.at_limit.others.further_costs
        engine = FastEngine if is_fast else ReferenceEngine
        self.development = engine(self.at_limit.others, curve, draw_parameters)
        self.name, self.chunk_size = self.development.name, self.development.chunk_size

        self.opening_reserve = self.development.opening_reserve
        self.opening_reserve += sum(present_value(cost, curve) for cost in self.costs)
        self._discount_at_limit: Floats = np.zeros(0)
        if len(rows := self.at_limit.rows):
            discounted = Prediction(outstanding, curve.discount_factors(outstanding.grid.times))
            values = discounted.open_claim_moments.mean[rows]
            self._discount_at_limit = values / undiscounted.open_claim_moments.mean[rows]
            self.opening_reserve += float(values.sum())

    def losses(self, rng: np.random.Generator, count: int) -> Floats:
        """Draw `count` scenarios, with the same drivers as the development model's engine."""
        losses = self.development.losses(rng, count)
        losses[:, 0] += self._discount_at_limit @ self.at_limit.draw(rng, count)
        losses *= development_error_factor(self.costs)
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
