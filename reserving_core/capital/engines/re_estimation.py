"""The fast engine's loss from re-estimating the hazard rates and severities a year from now.

An estimate is a smoothed ratio: events over time at risk, or amounts over payments. So it moves by
the year's surprise over all the experience behind it. In the notation of `fast`,

    Δλ = H·ΔN / (1 + H·ΔT)        Δm = G·ΔX / (1 + G·ΔM)        ΔM = ΔN + ΔT·λ̂

H and G are the fit's smoothing matrices over the age intervals, for the past experience plus the
year's expected experience. Without smoothing, H is one over that time at risk and G is one over
that number of payments, and the formulas are exact. ΔX and ΔM are summed by severity group. Summed
over cells, the closing reserve then changes by

    R = Σ U·(v′·Δλ + u′·(λ̂ + Δλ)·Δm)        U = (U₀ + ΔU*)·r(λ̂ + Δλ)

U₀ is the expected scaled time at risk after the year, and ΔU* is the surprise in it. r is the
factor by which the new hazard rates change that time, from `scenarios.occupancy`.

R is not linear in the surprises. Claims that fail to settle lower the estimated settlement rate,
and are themselves still there to be reserved at that rate, each for longer. The method is this
project's own.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from reserving_core.claim_level.development.open_claim_reserve import WITH_PAYMENT
from reserving_core.claim_level.projection.outstanding_claims import OutstandingClaims
from reserving_core.claim_level.scenarios.occupancy import MIN_HAZARD_SHARE, Occupancy
from reserving_core.claim_level.scenarios.time_at_risk import TimeAtRisk, total_by_scenario
from reserving_core.claim_level.scenarios.transitions import Transitions, multiply_first_axis
from reserving_core.numerics.arrays import Floats

_MIN_PAST_SHARE = 1e-6
"""Keeps the denominators positive where there is no past experience."""


class LossGradient(NamedTuple):
    """The derivatives of R in the year's surprises, where all surprises are zero."""

    per_event: Floats
    """∂R/∂ΔN. Shape (transitions, intervals, 1), in money."""
    per_unit_paid: Floats
    """∂R/∂ΔX. Shape (paying transitions, intervals, 1)."""


class ReEstimation:
    """Turns a year's surprises into the change that re-estimation makes to the closing reserve."""

    def __init__(
        self,
        outstanding: OutstandingClaims,
        transitions: Transitions,
        time_this_year: Floats,
        later: TimeAtRisk,
    ) -> None:
        """Prepare the smoothing matrices H and G.

        Args:
            outstanding: The open and unreported claims, as one origin.
            transitions: The transitions whose estimates are updated.
            time_this_year: T. Shape (states, intervals, 1), in years.
            later: The time at risk after the year, with the costs v′ and u′.
        """
        fit = transitions.fit
        self.transitions = transitions
        self.later = later
        self.severity_growth = fit.structure.severity_growth[:, None]
        """The factor on severity in the tail, and one before it. Shape (intervals, 1)."""
        scale = outstanding.model.open_claims.scale
        self.occupancy = Occupancy(transitions, outstanding, scale, outstanding.grid.steps_per_year)

        # `reduceat` adds the intervals of the tail to the last one in which experience is counted.
        past_intervals = np.arange(len(fit.structure.edges))
        time = time_this_year[..., 0].T
        payments = fit.sum_by_group(fit.process.hazards[:, :, WITH_PAYMENT] * time[..., None])
        closing_time = fit.experience.time_at_risk + np.add.reduceat(time, past_intervals)
        closing_payments = fit.payment_counts + np.add.reduceat(payments, past_intervals)
        self.smoother_by_state = transitions.extend_smoother(fit.hazard_smoother(closing_time))
        self.smoother_by_transition = self.smoother_by_state[transitions.state]
        self.smoother_by_group = transitions.extend_smoother(
            fit.severity_smoother(closing_payments)[transitions.groups]
        )

        def past_share(smoother: Floats, past: Floats) -> Floats:
            return np.maximum(smoother[..., past_intervals] @ past[..., None], _MIN_PAST_SHARE)

        # The past experience is there whatever the year brings. So its share of the expected
        # closing experience is a floor on each denominator.
        self.past_time_share = past_share(self.smoother_by_state, fit.experience.time_at_risk.T)
        self.past_payment_share = past_share(
            self.smoother_by_group, fit.payment_counts.T[transitions.groups]
        )

    def losses(self, events: Floats, amounts: Floats, time: Floats, later_time: Floats) -> Floats:
        """Return R for these surprises. Shape (scenarios,).

        Args:
            events: ΔN. Shape (transitions, intervals, scenarios).
            amounts: ΔX. Shape (paying transitions, intervals, scenarios), in today's money.
            time: ΔT. Shape (states, intervals, scenarios), in years.
            later_time: ΔU*, in the same shape and unit.
        """
        transitions, later, paying = self.transitions, self.later, self.transitions.paying
        hazard_change = self._hazard_change(events, time)
        severity_change = self._severity_change(events, amounts, time)[transitions.group]
        hazards = transitions.hazards + hazard_change

        floored_hazards = np.maximum(hazards, MIN_HAZARD_SHARE * transitions.hazards)
        relative_time = self.occupancy.relative_time(floored_hazards)
        at_risk = ((later.scaled_time + later_time) * relative_time)[transitions.state]
        from_hazards = total_by_scenario(later.cost_per_event, at_risk * hazard_change)
        from_severities = total_by_scenario(
            later.cost_per_unit_paid * self.severity_growth,
            at_risk[paying] * hazards[paying] * severity_change,
        )
        return from_hazards + from_severities

    def _hazard_change(self, events: Floats, time: Floats) -> Floats:
        """Return Δλ. Shape (transitions, intervals, scenarios), per year."""
        relative_experience = np.maximum(1 + self.smoother_by_state @ time, self.past_time_share)
        change = self.smoother_by_transition @ events
        change /= relative_experience[self.transitions.state]
        return change

    def _severity_change(self, events: Floats, amounts: Floats, time: Floats) -> Floats:
        """Return Δm, before any growth in the tail. Shape (groups, intervals, scenarios)."""
        transitions, paying = self.transitions, self.transitions.paying

        def smooth_by_group(values: Floats) -> Floats:
            return self.smoother_by_group @ multiply_first_axis(transitions.onto_groups, values)

        payments = events[paying] + time[transitions.state[paying]] * transitions.hazards[paying]
        change = smooth_by_group(amounts / self.severity_growth)
        change /= np.maximum(1 + smooth_by_group(payments), self.past_payment_share)
        return change

    def linear_losses(self, events: Floats, amounts: Floats) -> Floats:
        """Return R to first order in ΔN and ΔX. Shape (scenarios,)."""
        from_hazards = total_by_scenario(self.gradient.per_event, events)
        from_severities = total_by_scenario(self.gradient.per_unit_paid, amounts)
        return from_hazards + from_severities

    @cached_property
    def gradient(self) -> LossGradient:
        """The derivatives of R: Hᵀ·(U₀·v′) for events, and Gᵀ·(U₀·λ̂·u′) for amounts."""
        transitions, later = self.transitions, self.later
        at_risk = later.scaled_time[transitions.state]
        by_hazard = later.cost_per_event * at_risk
        payments = (at_risk * transitions.hazards)[transitions.paying]
        by_severity = multiply_first_axis(
            transitions.onto_groups, later.cost_per_unit_paid * self.severity_growth * payments
        )
        by_group_amount = self.smoother_by_group.swapaxes(1, 2) @ by_severity
        return LossGradient(
            per_event=self.smoother_by_transition.swapaxes(1, 2) @ by_hazard,
            per_unit_paid=by_group_amount[transitions.group] / self.severity_growth,
        )
