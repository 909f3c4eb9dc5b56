"""The time at risk in a stretch of the future, and what an event in it is worth."""

from dataclasses import dataclass, replace

import numpy as np

from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.claim_level.scenarios.transitions import Transitions
from reserving_core.numerics.arrays import Floats, Ints, Mask, ratio

VARIANCE_SHARE_TO_STAND_ALONE = 0.005


def dominant_claims(prediction: Prediction) -> Ints:
    """The open claims that carry too much of the process variance to be pooled."""
    least = VARIANCE_SHARE_TO_STAND_ALONE * prediction.process_variance()
    return np.flatnonzero(prediction.open_claim_moments[1] > least)


@dataclass(frozen=True, eq=False)
class TimeAtRisk:
    """At the estimates. Times are state by interval, and worths move by interval. A last axis of
    length one stands for the scenarios."""

    time: Floats
    scaled: Floats
    """With each claim counted by its scale."""
    typical: Floats
    """The scale that gives the claims their variance."""
    per_event: Floats
    """Its mean payment, and the change in what its claim has still to pay."""
    per_unit: Floats
    """Of each unit that it pays: the price level and the discount."""

    @classmethod
    def of(
        cls,
        prediction: Prediction,
        moves: Transitions,
        counted: Floats,
        during: slice = slice(None),
    ) -> "TimeAtRisk":
        """Of the unreported claims, and of the open ones for which `counted` is one."""
        own, model = prediction.outstanding_claims, prediction.outstanding_claims.model
        claims, run_off = model.open_claims, own.grid
        now = np.concatenate(
            [own.open_on_grid(counted * one) for one in (1, claims.scale, claims.variance_factor)]
        )
        reports = own.reports * np.array([1, *model.new_claim_factors])[:, None]
        times = run_off.derivatives(
            now, reports, run_off.payment_moments(np.ones(run_off.steps)), during
        )[1]
        time, scaled, squares = np.maximum(times, 0).swapaxes(1, 2)[..., None]
        by_generator, by_rate = run_off.derivatives(
            now[[1]], reports[[1]], prediction.payment_moments, during
        )
        by_hazard = model.development.process.by_parameter(by_generator, by_rate)[0][0]
        return cls(
            time,
            scaled,
            np.sqrt(ratio(squares, time)),
            ratio(moves.take(by_hazard), scaled[moves.state]),
            ratio(by_rate.T, scaled)[moves.state[moves.paying]],
        )

    def only(self, kept: Mask) -> "TimeAtRisk":
        """For some of the moves."""
        paying = kept[: len(self.per_unit)]
        return replace(self, per_event=self.per_event[kept], per_unit=self.per_unit[paying])


def total_by_scenario(values: Floats, table: Floats) -> Floats:
    """The sum of their products, by scenario."""
    return np.einsum("kj,kjs->s", values[..., 0], table)
