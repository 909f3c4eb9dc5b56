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
from reserving_core.numerics.arrays import Floats, Ints
from reserving_core.numerics.compiled import compiled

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
        transitions, later = self.transitions, self.later
        hazards = self._closing_hazards(events, time)
        floored_hazards = np.maximum(hazards, MIN_HAZARD_SHARE * transitions.hazards)
        at_risk = (later.scaled_time + later_time) * self.occupancy.relative_time(floored_hazards)
        return _change_in_reserve(
            transitions.state,
            transitions.group,
            transitions.hazards[..., 0],
            later.cost_per_event[..., 0],
            (later.cost_per_unit_paid * self.severity_growth)[..., 0],
            at_risk,
            hazards,
            self._severity_change(events, amounts, time),
        )

    def _closing_hazards(self, events: Floats, time: Floats) -> Floats:
        """Return λ̂ + Δλ. Shape (transitions, intervals, scenarios), per year."""
        relative_experience = np.maximum(1 + self.smoother_by_state @ time, self.past_time_share)
        hazards = self.smoother_by_transition @ events
        hazards /= relative_experience[self.transitions.state]
        hazards += self.transitions.hazards
        return hazards

    def _severity_change(self, events: Floats, amounts: Floats, time: Floats) -> Floats:
        """Return Δm, before any growth in the tail. Shape (groups, intervals, scenarios)."""
        transitions = self.transitions
        paid, payments = _sum_by_severity_group(
            transitions.state,
            transitions.group,
            len(transitions.groups),
            transitions.hazards[..., 0],
            self.severity_growth[:, 0],
            events,
            amounts,
            time,
        )
        relative_payments = self.smoother_by_group @ payments
        relative_payments += 1
        change = self.smoother_by_group @ paid
        change /= np.maximum(relative_payments, self.past_payment_share, out=relative_payments)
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


@compiled
def _sum_by_severity_group(
    state: Ints,
    group: Ints,
    groups: int,
    fitted_hazards: Floats,
    severity_growth: Floats,
    events: Floats,
    amounts: Floats,
    time: Floats,
) -> tuple[Floats, Floats]:
    """Return ΔX, before any growth in the tail, and ΔM. Shape (groups, intervals, scenarios)."""
    paying, intervals, scenarios = amounts.shape
    paid = np.zeros((groups, intervals, scenarios))
    payments = np.zeros((groups, intervals, scenarios))
    for t in range(paying):
        own_state, own_group = state[t], group[t]
        for i in range(intervals):
            fitted, without_growth = fitted_hazards[t, i], 1 / severity_growth[i]
            for s in range(scenarios):
                paid[own_group, i, s] += amounts[t, i, s] * without_growth
                payments[own_group, i, s] += events[t, i, s] + time[own_state, i, s] * fitted
    return paid, payments


@compiled
def _change_in_reserve(
    state: Ints,
    group: Ints,
    fitted_hazards: Floats,
    cost_per_event: Floats,
    cost_per_unit_paid: Floats,
    at_risk: Floats,
    hazards: Floats,
    severity_change: Floats,
) -> Floats:
    """Return R = Σ U·(v′·Δλ + u′·(λ̂ + Δλ)·Δm), over transitions t and intervals i."""
    transitions, intervals, scenarios = hazards.shape
    total = np.zeros(scenarios)
    for t in range(transitions):
        own_state = state[t]
        for i in range(intervals):
            cost, fitted = cost_per_event[t, i], fitted_hazards[t, i]
            for s in range(scenarios):
                total[s] += at_risk[own_state, i, s] * cost * (hazards[t, i, s] - fitted)
            if t < len(group):  # The paying transitions come first.
                cost, own_group = cost_per_unit_paid[t, i], group[t]
                for s in range(scenarios):
                    payments = at_risk[own_state, i, s] * hazards[t, i, s]
                    total[s] += payments * cost * severity_change[own_group, i, s]
    return total
