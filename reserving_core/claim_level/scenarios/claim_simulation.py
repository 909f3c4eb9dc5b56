"""Simulate claims one by one, event by event.

A claim is a Markov process whose hazard rates are constant within each interval of age. In a state
whose hazard rates λₖ sum to Λ, the wait for the next event is exponential with mean 1/Λ, and the
event is of type k with probability λₖ/Λ. If the interval ends first, the claim starts a new wait in
the next interval. This simulates the model exactly: there is no time step.

A payment is

    X = (μ − m) + m·Z

where μ is the mean payment net of recoveries, m is the mean absolute payment, and Z is a positive
variable of mean one whose coefficient of variation is sd(X)/m. So X has the fitted mean and
variance. Without recoveries μ = m; with them, the shift lets X be negative. The shift is this
project's own device.

An *outcome* is an index into the model's flattened hazard rates. It identifies an event's age
interval, its state, whether it pays, and its destination.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from reserving_core.claim_level.development.open_claim_reserve import (
    WITH_PAYMENT,
    DevelopmentProcess,
    interval_of,
)
from reserving_core.claim_level.model import ClaimModel
from reserving_core.numerics.arrays import Floats, Ints, ratio_or_zero
from reserving_core.numerics.severity_distributions import (
    SeverityDistribution,
    SeverityFamily,
    severity_distribution,
)

_JUST_BELOW_ONE = 1 - 1e-9
"""Keeps a uniform number from rounding up to one when it is added to a row number."""


@dataclass(frozen=True, eq=False)
class PaymentSizes:
    """The distribution of the payment at each outcome: `shift` + `magnitude` × Z.

    The first three arrays have shape (outcomes,), and are zero for outcomes without a payment.
    """

    shift: Floats
    """μ − m, in today's money. It is zero unless there are recoveries."""
    magnitude: Floats
    """m, the mean absolute payment, in today's money."""
    coefficient_of_variation: Floats
    family: SeverityFamily = "lognormal"
    observed_sizes: Floats = field(default_factory=lambda: np.ones(1))
    """Past payments divided by their fitted sizes, from which the `resampled` family draws."""

    @classmethod
    def of(
        cls, model: ClaimModel, drawn: tuple[DevelopmentProcess, Floats] | None = None
    ) -> "PaymentSizes":
        """Return the payment sizes of a model, in the family of its `severity` setting.

        `drawn` is a process and its mean absolute payments, to use in place of the fitted ones.
        """
        assert model.checks is not None
        process, magnitudes = drawn or (
            model.development.process,
            model.development.absolute_payment_by_cell,
        )
        sizes = cls.lognormal(process, magnitudes)
        return replace(sizes, family=model.severity, observed_sizes=model.checks.relative_payments)

    @classmethod
    def lognormal(cls, process: DevelopmentProcess, magnitudes: Floats) -> "PaymentSizes":
        """Return lognormal payment sizes with the two moments of `process`.

        `magnitudes` holds the mean absolute payments. Shape (intervals, states, destinations).
        """

        def by_outcome(values: Floats) -> Floats:
            table = np.zeros(process.hazards.shape)
            table[:, :, WITH_PAYMENT] = values
            return table.ravel()

        mean = process.severity_mean
        sd = np.sqrt(np.maximum(process.severity_second_moment - mean**2, 0))
        return cls(
            shift=by_outcome(mean - magnitudes),
            magnitude=by_outcome(magnitudes),
            coefficient_of_variation=by_outcome(ratio_or_zero(sd, magnitudes)),
        )

    @cached_property
    def distribution(self) -> SeverityDistribution:
        """The distribution of Z, the relative size of mean one, at each outcome."""
        return severity_distribution(
            self.family, self.coefficient_of_variation, self.observed_sizes
        )

    def draw(self, rng: np.random.Generator, outcome: Ints, factor: Floats | float = 1.0) -> Floats:
        """Draw a payment for each event, with m times `factor`. Shape (events,), today's money."""
        relative_size = self.distribution.take(outcome).draw(rng)
        return self.shift[outcome] + factor * self.magnitude[outcome] * relative_size


@dataclass(frozen=True, eq=False)
class SimulatedClaims:
    """The simulated claim histories, as three lists: stays, events and claims still open.

    A stay is a spell that a claim spends in one state and one age interval, without an event.
    Claims are numbered by their position in the input.
    """

    stay_claim: Ints
    """The claim of each stay. Shape (stays,)."""
    stay_interval_state: Ints
    """Its interval and state, as interval × number of states + state. Shape (stays,)."""
    stay_years: Floats
    """Its length. Shape (stays,), in years."""
    event_claim: Ints
    """The claim of each event. Shape (events,)."""
    event_outcome: Ints
    """The type of the event, as an index into the flattened hazard rates. Shape (events,)."""
    event_age: Floats
    """The claim's age at the event. Shape (events,), in years since report."""
    survivor: Ints
    """The claims that are still open at the end. Shape (survivors,)."""
    survivor_state: Ints
    """Their states at the end. Shape (survivors,)."""


class _EventTable:
    """The hazard rates, with one row for each interval and state, in that order."""

    def __init__(self, process: DevelopmentProcess) -> None:
        by_row = process.hazards.reshape(len(process.edges) * process.state_count, -1)
        rows, self.outcomes_per_row = by_row.shape
        self.total_hazard = by_row.sum(axis=1)

        # Row r's cumulative probabilities are shifted to run from r to r + 1. The whole table
        # then rises, and one search serves the events of all rows.
        cumulative = ratio_or_zero(by_row.cumsum(axis=1), self.total_hazard[:, None])
        shifted = (cumulative + np.arange(rows)[:, None]).ravel()
        self._cumulative = np.minimum(shifted, np.arange(rows).repeat(self.outcomes_per_row) + 1)

        self.interval_end = np.append(process.edges[1:], np.inf).repeat(process.state_count)

    def draw_outcomes(self, rng: np.random.Generator, row: Ints) -> Ints:
        """Draw the type of an event in each of these rows, as an index into the whole table."""
        uniform = _JUST_BELOW_ONE * rng.random(len(row))
        return np.searchsorted(self._cumulative, row + uniform, "right")


def simulate_claims(
    rng: np.random.Generator,
    process: DevelopmentProcess,
    age: Floats,
    state: Ints,
    until: Floats,
) -> SimulatedClaims:
    """Simulate each claim from `age` and `state` until it settles or reaches the age `until`.

    The three arrays have shape (claims,), and ages are in years since report. Payment amounts
    are drawn separately, by `PaymentSizes.draw`. All claims advance by one stay at a time.
    """
    table, states = _EventTable(process), process.state_count
    row = interval_of(process.edges, age) * states + state
    claim = np.arange(len(age))
    rounds = []
    while True:
        hazard = table.total_hazard[row]
        end = np.minimum(table.interval_end[row], until)
        years = end - age
        # An event happens when the cumulative hazard reaches a standard exponential threshold.
        threshold = rng.standard_exponential(len(row))
        has_event = threshold < hazard * years
        with_event = np.flatnonzero(has_event)
        years[with_event] = threshold[with_event] / hazard[with_event]
        age = age + years
        outcome = table.draw_outcomes(rng, row[with_event])

        continues = end < until
        survives = ~has_event & ~continues
        rounds.append(
            SimulatedClaims(
                stay_claim=claim,
                stay_interval_state=row,
                stay_years=years,
                event_claim=claim[with_event],
                event_outcome=outcome,
                event_age=age[with_event],
                survivor=claim[survives],
                survivor_state=row[survives] % states,
            )
        )

        # Without an event, a claim enters the next interval in the same state. With one, it stays
        # in its interval and enters the destination, of which the last is settlement.
        destination = outcome % (states + 1)
        continues[with_event] = destination < states
        next_row = row + states
        next_row[with_event] = row[with_event] - row[with_event] % states + destination
        claim, row, age, until = (values[continues] for values in (claim, next_row, age, until))
        if not len(claim):
            return _concatenate(rounds)


def _concatenate(parts: list[SimulatedClaims]) -> SimulatedClaims:
    """Join several sets of stays, events and survivors, field by field."""
    names = vars(parts[0])
    return SimulatedClaims(
        **{name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    )
