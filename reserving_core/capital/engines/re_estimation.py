"""What refitting the development a year on does to the closing reserve, in the fast engine."""

from functools import cached_property

import numpy as np

from reserving_core.claim_level.development.open_claim_reserve import WITH_PAYMENT
from reserving_core.claim_level.projection.outstanding_claims import OutstandingClaims
from reserving_core.claim_level.scenarios.occupancy import LEAST_HAZARD, Occupancy
from reserving_core.claim_level.scenarios.time_at_risk import TimeAtRisk, total_by_scenario
from reserving_core.claim_level.scenarios.transitions import Transitions, multiply_first_axis
from reserving_core.numerics.arrays import Floats


class ReEstimation:
    """An estimate moves by the year's surprise over all the experience behind it.

    Neither that nor the reserve is linear. Claims that fail to settle lower the estimated hazard,
    and are themselves left to be reserved at it, each for longer.
    """

    def __init__(
        self, liability: OutstandingClaims, moves: Transitions, time: Floats, later: TimeAtRisk
    ) -> None:
        """`time` is the year's expected time at risk."""
        fit, scale = moves.fit, liability.model.open_claims.scale
        self.moves, self.later, self.growth = moves, later, fit.structure.severity_growth[:, None]
        self.occupancy = Occupancy(moves, liability, scale, liability.grid.per_year)

        starts, time = np.arange(len(fit.structure.edges)), time[..., 0].T
        payments = fit.by_group(fit.process.hazards[:, :, WITH_PAYMENT] * time[..., None])
        of_hazards = fit.hazard_smoother(fit.experience.time + np.add.reduceat(time, starts))
        of_sizes = fit.severity_smoother(fit.payments + np.add.reduceat(payments, starts))
        self.by_time = moves.over_age(of_hazards)
        self.by_event = self.by_time[moves.state]
        self.by_amount = moves.over_age(of_sizes[moves.groups])
        self.past_time, self.past_payments = (
            np.maximum(smoother[..., starts] @ past[..., None], 1e-6)
            for smoother, past in (
                (self.by_time, fit.experience.time.T),
                (self.by_amount, fit.payments.T[moves.groups]),
            )
        )
        """The shares of the expected experience that are there whatever the year brings."""

    def losses(self, events: Floats, amounts: Floats, time: Floats, left: Floats) -> Floats:
        """From the year's surprises: `events` beyond the fitted hazards' due, `amounts` beyond the
        fitted means', `time` at risk beyond the expected, and the scaled time `left` for later."""
        moves, later, paying = self.moves, self.later, self.moves.paying
        change = self.by_event @ events
        change /= np.maximum(1 + self.by_time @ time, self.past_time)[moves.state]
        hazards = moves.hazards + change

        payments = events[paying] + time[moves.state[paying]] * moves.hazards[paying]
        payments = self.by_amount @ multiply_first_axis(moves.onto_groups, payments)
        dearer = self.by_amount @ multiply_first_axis(moves.onto_groups, amounts / self.growth)
        dearer /= np.maximum(1 + payments, self.past_payments)

        relative = self.occupancy.relative(np.maximum(hazards, LEAST_HAZARD * moves.hazards))
        at_risk = ((later.scaled + left) * relative)[moves.state]
        by_sizes = at_risk[paying] * hazards[paying] * dearer[moves.group]
        return total_by_scenario(later.per_event, at_risk * change) + total_by_scenario(
            later.per_unit * self.growth, by_sizes
        )

    def linear_losses(self, events: Floats, amounts: Floats) -> Floats:
        return total_by_scenario(self.slopes[0], events) + total_by_scenario(
            self.slopes[1], amounts
        )

    @cached_property
    def slopes(self) -> tuple[Floats, Floats]:
        """Of the loss, in the `events` and in the `amounts`."""
        moves, later = self.moves, self.later
        at_risk = later.scaled[moves.state]
        paid = later.per_unit * self.growth * (at_risk * moves.hazards)[moves.paying]
        by_group = self.by_amount.swapaxes(1, 2) @ multiply_first_axis(moves.onto_groups, paid)
        return (
            self.by_event.swapaxes(1, 2) @ (later.per_event * at_risk),
            by_group[moves.group] / self.growth,
        )
