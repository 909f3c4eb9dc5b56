"""Observed against fitted development, on an evenly spaced sample of the claims.

Four measures are compared, by age interval and by calendar year: three kinds of event, and the
amount paid. Within any such cell,

    fitted number of events = Σ over states and age intervals of hazard rate × time at risk
    fitted amount           = Σ over the observed payments of their fitted mean

So the amount tests the severities alone, whatever the number of payments. The module also measures
the correlation between the logarithms of a claim's successive payments. These checks are this
project's own.
"""

from typing import NamedTuple

import numpy as np

from reserving_core.claim_level.covariates.design_matrix import HAZARDS
from reserving_core.claim_level.development.claim_states import StateAssignment
from reserving_core.claim_level.development.experience import sum_by_event_kind, time_at_risk_up_to
from reserving_core.claim_level.development.open_claim_reserve import interval_of
from reserving_core.claim_level.histories.claim_histories import ClaimHistories, operational_age
from reserving_core.claim_level.model import ClaimModel, DevelopmentChecks
from reserving_core.numerics.arrays import Floats, Ints, Mask, ratio_or_zero, sum_by

CLAIMS_CHECKED = 20_000
"""The largest number of claims in the sample."""
OBSERVED, FITTED = range(2)
"""Positions on the first axis of `DevelopmentChecks.by_age` and `by_year`."""
MEASURES = (*HAZARDS, "severity")
INTERIM_PAYMENTS, SETTLEMENTS_WITH_PAYMENT, SETTLEMENTS_WITHOUT_PAYMENT, AMOUNT_PAID = range(4)
"""Positions on the second axis, in the order of `MEASURES`."""
RECENT_SPANS = (1 / 12, 1 / 4)
"""The spans of `DevelopmentChecks.recent`, in years: the last month and the last quarter."""
_MAX_RELATIVE_SIZES_STORED = 20_000


class _Tally(NamedTuple):
    """What was observed in each of some groups, such as age intervals or calendar years."""

    observed: Floats
    """Shape (measures, groups)."""
    fitted_amount: Floats
    """The fitted mean of the same payments. Shape (groups,)."""


class _ObservedEvents:
    """The payments and settlements of the sample, ready to be counted in any grouping."""

    def __init__(self, histories: ClaimHistories, fitted_amount: Floats) -> None:
        self.histories = histories
        self.fitted_amount = fitted_amount
        self.is_payment = histories.amount != 0
        self.is_interim_payment = self.is_payment & ~histories.settles_claim
        self.settled_without_payment = ~histories.is_open & ~_settled_by_payment(histories)

    def tally(self, group_of_event: Ints, group_of_claim: Ints, groups: int) -> _Tally:
        """Count by group. A settlement without payment is no event, so it takes its claim's."""
        histories = self.histories
        group_of_payment = group_of_event[self.is_payment]
        observed = [
            np.bincount(group_of_event[self.is_interim_payment], minlength=groups),
            np.bincount(group_of_event[histories.settles_claim], minlength=groups),
            np.bincount(group_of_claim[self.settled_without_payment], minlength=groups),
            sum_by(group_of_payment, histories.amount[self.is_payment], groups),
        ]
        fitted_amount = sum_by(group_of_payment, self.fitted_amount[self.is_payment], groups)
        return _Tally(np.array(observed), fitted_amount)


class _FittedEvents:
    """The numbers of events that the fitted hazard rates give for the sample's time at risk.

    The time at risk is held as stays. A stay runs from a claim's report, or from one of its events,
    to its next event or the end of its history. The claim is in one state throughout.
    """

    def __init__(
        self, histories: ClaimHistories, states: StateAssignment, model: ClaimModel, edges: Floats
    ) -> None:
        preceding, last = histories.state_positions
        has_final_stay = np.flatnonzero(~_settled_by_payment(histories))
        # Positions in a list of every report, followed by every event.
        started_by = np.append(preceding, last[has_final_stay])
        ages = np.append(np.zeros(len(histories.is_open)), histories.age)

        self.state = states.state[started_by]
        self.start_age = ages[started_by]
        self.end_age = np.append(histories.age, histories.end_age[has_final_stay])
        self.report_time = histories.report_time[np.append(histories.claim, has_final_stay)]
        self.edges = edges
        self.state_count = len(states.names)
        self.speed_trend = model.refinements.speed_trend
        self.hazards = sum_by_event_kind(model.development.hazards)
        self.time_before_start = time_at_risk_up_to(
            edges, self.state, self.start_age, self.state_count
        )

    def by_interval(self, until_age: Floats) -> Floats:
        """Return the events up to an age for each stay. Shape (kinds of event, intervals)."""
        ages = np.clip(until_age, self.start_age, self.end_age)
        time = time_at_risk_up_to(self.edges, self.state, ages, self.state_count)
        return (self.hazards * (time - self.time_before_start)).sum(axis=2)

    def until(self, years_ago: float) -> Floats:
        """Return the events up to so many years before the valuation. Shape (kinds of event,)."""
        years_since_report = -years_ago - self.report_time
        ages = operational_age(self.report_time, years_since_report, self.speed_trend)
        return self.by_interval(ages).sum(axis=1)


def check_development(
    histories: ClaimHistories,
    states: StateAssignment,
    model: ClaimModel,
    counting_edges: Floats,
    severity_factor: Floats,
) -> DevelopmentChecks:
    """Compare a sample of claim histories, in today's money, with the model's development.

    `counting_edges` are the starts of the age intervals in which events were counted.
    `severity_factor` scales each claim's fitted payments, for its covariates. Shape (claims,).
    """
    fit, claims = model.development, len(histories.is_open)
    preceding, _ = histories.state_positions
    interval = interval_of(fit.structure.all_edges, histories.age)
    destination = np.where(histories.settles_claim, len(states.names), states.state[claims:])
    cell = interval, states.state[preceding], destination
    factor = severity_factor[histories.claim]

    observed = _ObservedEvents(histories, fit.process.severity_mean[cell] * factor)
    fitted = _FittedEvents(histories, states, model, counting_edges)
    end_time = _end_time(histories, model.refinements.speed_trend)
    relative_size = ratio_or_zero(
        np.abs(histories.amount), fit.absolute_payment_by_cell[cell] * factor
    )
    relative_size = relative_size[observed.is_payment]
    kind = (interval * 2 + histories.settles_claim)[observed.is_payment]
    correlation, pairs = _serial_correlation(
        relative_size, histories.claim[observed.is_payment], kind
    )
    return DevelopmentChecks(
        _by_age_interval(observed, fitted),
        _by_calendar_year(observed, fitted, end_time),
        _in_recent_spans(observed, fitted, end_time),
        correlation,
        pairs,
        relative_size[:: 1 + len(relative_size) // _MAX_RELATIVE_SIZES_STORED],
    )


def _by_age_interval(observed: _ObservedEvents, fitted: _FittedEvents) -> Floats:
    """Return observed and fitted. Shape (2, measures, intervals)."""
    histories, edges = observed.histories, fitted.edges
    tally = observed.tally(
        interval_of(edges, histories.age), interval_of(edges, histories.end_age), len(edges)
    )
    fitted_events = fitted.by_interval(fitted.end_age)
    return np.array([tally.observed, np.vstack([fitted_events, tally.fitted_amount])])


def _by_calendar_year(observed: _ObservedEvents, fitted: _FittedEvents, end_time: Floats) -> Floats:
    """Return observed and fitted, the latest year first. Shape (2, measures, years)."""
    histories = observed.histories
    years = int(-histories.report_time.min()) + 1
    tally = observed.tally(
        (-histories.time).astype(int), np.maximum(-end_time, 0).astype(int), years
    )
    cumulative = [fitted.until(years_ago) for years_ago in range(years + 1)]
    fitted_events = -np.diff(cumulative, axis=0).T
    return np.array([tally.observed, np.vstack([fitted_events, tally.fitted_amount])])


def _in_recent_spans(observed: _ObservedEvents, fitted: _FittedEvents, end_time: Floats) -> Floats:
    """Return observed and fitted events in `RECENT_SPANS`. Shape (spans, 2, kinds of event)."""
    fitted_to_date = fitted.until(0)
    spans = []
    for span in RECENT_SPANS:
        # Group 1 lies within the span, and group 0 before it.
        event_is_recent = (observed.histories.time > -span).astype(np.int64)
        end_is_recent = (end_time > -span).astype(np.int64)
        tally = observed.tally(event_is_recent, end_is_recent, 2)
        spans.append((tally.observed[:AMOUNT_PAID, 1], fitted_to_date - fitted.until(span)))
    return np.array(spans)


def _serial_correlation(relative_size: Floats, claim: Ints, kind: Ints) -> tuple[float, int]:
    """Return the correlation of a claim's successive payments, and the number of such pairs.

    It is that of the logarithms of size over fitted size, each less the mean of its `kind`: its age
    interval, and whether it settles the claim. All arguments have shape (payments,).
    """
    residual = np.log(np.maximum(relative_size, 1e-9))
    residual -= ratio_or_zero(np.bincount(kind, residual), np.bincount(kind))[kind]
    same_claim = np.diff(claim) == 0
    earlier, later = residual[:-1][same_claim], residual[1:][same_claim]
    correlation = ratio_or_zero(earlier @ later, np.sqrt((earlier @ earlier) * (later @ later)))
    return float(correlation), len(earlier)


def _settled_by_payment(histories: ClaimHistories) -> Mask:
    """Mark the claims that settled with a payment. Shape (claims,)."""
    settled = np.zeros(len(histories.is_open), bool)
    settled[histories.claim[histories.settles_claim]] = True
    return settled


def _end_time(histories: ClaimHistories, speed_trend: float) -> Floats:
    """Return the calendar time at which each history ends, by inverting `operational_age`.

    Shape (claims,), in years from the valuation date.
    """
    if not speed_trend:
        return histories.report_time + histories.end_age
    speed_at_end = np.exp(speed_trend * histories.report_time) + speed_trend * histories.end_age
    return np.log(speed_at_end) / speed_trend
