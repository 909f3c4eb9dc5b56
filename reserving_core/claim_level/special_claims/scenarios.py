"""Simulate the further lines: to the end of their run-off, or over the next year.

A scenario draws the true level G of a line, which is gamma with mean one and the line's relative
standard error e. The number of its events is then Poisson, and their amounts are lognormal.

Over one year, let a be the expected cost of the year's events, A the simulated cost and L the
expected cost of later events. The later cost is re-estimated by credibility, so

    loss = (A − a) (1 + L e² / (a e² + φ)),

with φ the line's dispersion. The size of a catastrophe's claims is a lognormal factor on all that
it has yet to pay, and is taken to become known within the year.
"""

import numpy as np

from reserving_core.claim_level.projection.outstanding_claims import OutstandingClaims
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.claim_level.scenarios.inflation_risk import inflation_loss
from reserving_core.claim_level.scenarios.run_off_simulation import RunOffSimulation
from reserving_core.claim_level.special_claims.further_costs import (
    FurtherCost,
    development_error_factor,
)
from reserving_core.claim_level.special_claims.single_claims import (
    WHOLE_RUN_OFF_YEARS,
    ClaimsAtLimit,
)
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.numerics.arrays import Floats, sum_by
from reserving_core.results.payment_schedule import TotalSchedule

_SMALLEST_ERROR = 1e-6


def present_value(cost: FurtherCost, curve: YieldCurve) -> float:
    """Return a line's reserve, discounted."""
    payments = cost.payments.sum(axis=0)
    ends = np.arange(1, len(payments) + 1) / cost.steps_per_year
    return TotalSchedule(ends, payments).present_value(curve)


def simulate_surprise(
    rng: np.random.Generator,
    cost: FurtherCost,
    expected: float,
    scenarios: int,
    draw_parameters: bool = True,
    event_by_event: bool = False,
) -> Floats:
    """Draw the cost of some of a line's events, less its `expected` value. Shape (scenarios,).

    Unless `event_by_event`, the sum of a scenario's amounts is one lognormal with their moments.
    """
    if not expected or not cost.mean_amount:
        return np.zeros(scenarios)
    level = np.ones(scenarios)
    if draw_parameters:
        shape = max(cost.relative_se, _SMALLEST_ERROR) ** -2
        level = rng.gamma(shape, 1 / shape, scenarios)
    counts = rng.poisson(level * abs(expected) / cost.mean_amount)
    squared_variation = max(cost.dispersion / cost.mean_amount - 1, 0.0)
    if event_by_event:
        log_variance = np.log1p(squared_variation)
        sizes = rng.lognormal(-log_variance / 2, np.sqrt(log_variance), counts.sum())
        totals = sum_by(np.arange(scenarios).repeat(counts), sizes, scenarios)
    else:
        log_variance = np.log1p(squared_variation / np.maximum(counts, 1))
        totals = counts * rng.lognormal(-log_variance / 2, np.sqrt(log_variance))
    return np.sign(expected) * cost.mean_amount * totals - expected


def simulate_size_error(rng: np.random.Generator, cost: FurtherCost, unpaid: Floats) -> Floats:
    """Draw the loss from the size of a catastrophe's claims, on what it has yet to pay."""
    if not cost.size_relative_se:
        return np.zeros(len(unpaid))
    return inflation_loss(rng, cost.size_relative_se, unpaid)


class ExtendedRunOff:
    """A `RunOffSimulator` of the development model, the claims at their limit and further lines."""

    def __init__(self, prediction: Prediction) -> None:
        """`prediction` is the development model's, of the whole run-off."""
        self.at_limit = ClaimsAtLimit.of(prediction, WHOLE_RUN_OFF_YEARS)
        self.costs = self.at_limit.others.further_costs
        of_others = prediction
        if len(self.at_limit.rows):
            outstanding = OutstandingClaims.as_one_origin(self.at_limit.others)
            of_others = Prediction.of_all_payments(outstanding)
        self.development = RunOffSimulation(of_others)
        self.chunk_size = self.development.chunk_size
        self.development_reserve = prediction.total
        self.reserve_at_limit = prediction.open_claim_moments.mean[self.at_limit.rows].sum()

    def totals(self, rng: np.random.Generator, count: int) -> Floats:
        """Draw the total future payments in `count` scenarios. Shape (scenarios,)."""
        paid = self.development.totals(rng, count) + self.reserve_at_limit
        surprise = paid + self.at_limit.draw(rng, count).sum(axis=0) - self.development_reserve
        totals = self.development_reserve + development_error_factor(self.costs) * surprise
        for cost in self.costs:
            reserve = float(cost.reserve.sum())
            paid = reserve + simulate_surprise(rng, cost, reserve, count)
            totals += paid + simulate_size_error(rng, cost, paid + np.sum(cost.open_claim_reserve))
        return totals
