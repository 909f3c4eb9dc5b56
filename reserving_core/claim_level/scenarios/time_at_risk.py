"""The expected time at risk in a future period, and the cost of one event in that period.

Time at risk is the total time for which claims are open in a given state and age interval. Let V be
the reserve, λ the hazard rate of a cell, and g the amount that an open claim pays per year in that
cell's state and interval. Let T* be the time at risk there, with each claim weighted by its scale
(the factor on all its future payments). For a change in λ or g that acts only during the period,

    cost of an event      v = (∂V/∂λ) / T*
    cost of a unit paid   u = (∂V/∂g) / T*

So v is the event's mean payment plus the change in its claim's reserve, averaged over the times at
which it may happen, and u is the average price level times discount factor. Everything is evaluated
at the estimated parameters. This use of the reserve's derivatives is the project's own.
"""

from dataclasses import dataclass, replace

import numpy as np

from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.claim_level.scenarios.transitions import Transitions
from reserving_core.numerics.arrays import Floats, Ints, Mask, ratio_or_zero

DOMINANT_VARIANCE_SHARE = 0.005
"""A claim with more than this share of the process variance is simulated individually."""


def dominant_claims(prediction: Prediction) -> Ints:
    """Return the indices of the open claims whose variance is too large for them to be pooled."""
    _, claim_variance = prediction.open_claim_moments
    return np.flatnonzero(claim_variance > DOMINANT_VARIANCE_SHARE * prediction.process_variance())


@dataclass(frozen=True, eq=False)
class TimeAtRisk:
    """The expected time at risk of a set of claims during a period, and the cost of its events."""

    time: Floats
    """T, with each claim counted once. Shape (states, intervals, 1), in years."""
    scaled_time: Floats
    """T*, with each claim weighted by its scale. Shape (states, intervals, 1), in years."""
    rms_scale: Floats
    """The root mean square of the claims' scales: the one scale that would give them the same
    total variance. Shape (states, intervals, 1)."""
    cost_per_event: Floats
    """v, for a claim of scale one. Shape (transitions, intervals, 1), in money."""
    cost_per_unit_paid: Floats
    """u, for one unit of today's money. Shape (paying transitions, intervals, 1)."""

    @classmethod
    def of(
        cls,
        prediction: Prediction,
        transitions: Transitions,
        included: Floats,
        during: slice = slice(None),
    ) -> "TimeAtRisk":
        """Compute the time at risk of all unreported claims and of the `included` open claims.

        `included` is one or zero, shape (open claims,). `during` selects steps of the run-off grid.
        """
        outstanding = prediction.outstanding_claims
        model, grid = outstanding.model, outstanding.grid
        claims = model.open_claims

        # Three weightings of the claims are projected at once: by one, by the scale and by the
        # factor on the variance.
        weightings = (1, claims.scale, claims.variance_factor)
        open_now = np.concatenate(
            [outstanding.open_on_grid(included * weight) for weight in weightings]
        )
        factors = model.new_claim_factors
        reports = outstanding.reports * np.array([1, factors.mean, factors.second_moment])[:, None]
        by_scale = [1]

        # Without prices or discounting, the derivative in the payment rate is the time at risk.
        # That derivative depends on the weights alone, so the moments need not be recomputed.
        unweighted = replace(prediction.payment_moments, weights=np.ones(grid.steps))
        _, times = grid.derivatives(open_now, reports, unweighted, during)
        time, scaled_time, variance_time = np.maximum(times, 0).swapaxes(1, 2)[..., None]

        by_generator, by_payment_rate = grid.derivatives(
            open_now[by_scale], reports[by_scale], prediction.payment_moments, during
        )
        by_hazard, _ = model.development.process.parameter_derivatives(
            by_generator, by_payment_rate
        )
        state = transitions.state
        return cls(
            time=time,
            scaled_time=scaled_time,
            rms_scale=np.sqrt(ratio_or_zero(variance_time, time)),
            cost_per_event=ratio_or_zero(
                transitions.from_model_layout(by_hazard[0]), scaled_time[state]
            ),
            cost_per_unit_paid=ratio_or_zero(by_payment_rate.T, scaled_time)[
                state[transitions.paying]
            ],
        )

    def for_transitions(self, selected: Mask) -> "TimeAtRisk":
        """Keep the costs of the `selected` transitions only. The times do not change."""
        selected_paying = selected[: len(self.cost_per_unit_paid)]
        return replace(
            self,
            cost_per_event=self.cost_per_event[selected],
            cost_per_unit_paid=self.cost_per_unit_paid[selected_paying],
        )


def total_by_scenario(cost: Floats, quantity: Floats) -> Floats:
    """Sum cost × quantity over all cells. Shape (scenarios,).

    `cost` has shape (transitions, intervals, 1) and `quantity` (transitions, intervals, scenarios).
    """
    return np.einsum("kj,kjs->s", cost[..., 0], quantity)
