"""Reduce claim histories to the totals from which development is estimated.

For each interval of age and each state, these are the time at risk, the number of events of each
kind, and sums of the amounts paid. They are all that `estimation` needs: before smoothing,

    hazard rate = events / time at risk        mean payment = amount paid / payments

as in Wahl (2019). Spells are defined in `claim_states`, and destinations in `open_claim_reserve`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from reserving_core.claim_level.development.claim_states import StateAssignment
from reserving_core.claim_level.development.open_claim_reserve import (
    NO_PAYMENT,
    SETTLEMENT,
    WITH_PAYMENT,
    interval_of,
)
from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.numerics.arrays import Floats, Ints, sum_by

PAYMENT_SUMS = 5
TOTAL, SQUARES, CUBES, FOURTH_POWERS, ABSOLUTE_TOTAL = range(PAYMENT_SUMS)
"""Positions on the first axis of `Experience.payment_sums`: Σx, Σx², Σx³, Σx⁴ and Σ|x|."""
EARLIER_WEIGHT = 0.02
"""The weight that experience keeps if it is older than the setting `experience_years`."""


@dataclass(frozen=True, eq=False)
class Experience:
    """What has happened to the claims, in total, by interval of age and by state."""

    time_at_risk: Floats
    """The time at risk. Shape (intervals, states), in years."""
    events: Floats
    """The number of events. Shape (intervals, states, 2 kinds, destinations). The kinds are
    `WITH_PAYMENT` and `NO_PAYMENT`, and the last destination is settlement."""
    payment_sums: Floats
    """The sums of powers of the payments. Shape (5 sums, intervals, states, destinations)."""
    initial_state_counts: Floats
    """The number of claims that were in each state when reported. Shape (states,)."""

    def __add__(self, other: "Experience") -> "Experience":
        return Experience(*map(np.add, vars(self).values(), vars(other).values()))

    def since(self, earlier: "Experience") -> "Experience":
        """Return the experience that has been added since an earlier date.

        A little of the earlier experience is kept, for the cells that have had none since.
        """
        removed = 1 - EARLIER_WEIGHT
        return Experience(
            time_at_risk=np.maximum(self.time_at_risk - removed * earlier.time_at_risk, 0),
            events=np.maximum(self.events - removed * earlier.events, 0),
            payment_sums=self.payment_sums - removed * earlier.payment_sums,
            initial_state_counts=self.initial_state_counts,
        )

    @property
    def counts_by_event_kind(self) -> Floats:
        """The counts of interim payments, of settlements with a payment, and of those without.

        Shape (3, intervals, states).
        """
        return sum_by_event_kind(self.events)


def sum_by_event_kind(cells: Floats) -> Floats:
    """Sum event counts or hazard rates into the three kinds of event in Wahl (2019).

    These are an interim payment, a settlement with a payment and a settlement without: his p, sep
    and se. `cells` is shaped like `Experience.events`. The result has shape (3, intervals, states).
    """
    with_payment = cells[:, :, WITH_PAYMENT]
    interim_payments = with_payment[..., :SETTLEMENT].sum(axis=-1)
    settlements_with_payment = with_payment[..., SETTLEMENT]
    settlements_without_payment = cells[:, :, NO_PAYMENT, SETTLEMENT]
    return np.array([interim_payments, settlements_with_payment, settlements_without_payment])


def payment_powers(amount: Floats) -> Iterator[Floats]:
    """Yield x, x², x³, x⁴ and |x| for the payments x, as `Experience.payment_sums` has them."""
    yield amount
    yield amount * amount
    yield amount * amount * amount
    yield (amount * amount) ** 2
    yield np.abs(amount)


def count_experience(
    histories: ClaimHistories, assignment: StateAssignment, edges: Floats, amount: Floats
) -> Experience:
    """Total the claim histories by interval of age and by state.

    `amount` is each event's payment, adjusted in whatever way severity is to be fitted. It has
    shape (events,), and is zero for an event without a payment.
    """
    claim_count = len(histories.is_open)
    by_batch = (
        _experience(
            batch.histories, assignment.of_batch(batch, claim_count), edges, amount[batch.events]
        )
        for batch in histories.batches()
    )
    return reduce(add, by_batch)


def _experience(
    histories: ClaimHistories, assignment: StateAssignment, edges: Floats, amount: Floats
) -> Experience:
    claims = len(histories.is_open)
    states = len(assignment.names)
    spell_before = histories.state_positions.before_event
    source = assignment.state[spell_before]
    destination = np.where(histories.settles_claim, states, assignment.state[claims:])
    cell = (interval_of(edges, histories.age) * states + source) * (states + 1) + destination
    shape = (len(edges), states, states + 1)
    cells = int(np.prod(shape))

    def sum_by_cell(values: Floats) -> Floats:
        return sum_by(cell, values, cells).reshape(shape)

    is_payment = amount != 0
    only_changes_state = ~is_payment & (destination != source)
    events = np.zeros((len(edges), states, 2, states + 1))
    events[:, :, WITH_PAYMENT] = sum_by_cell(is_payment * 1.0)
    events[:, :, NO_PAYMENT] = np.bincount(cell[only_changes_state], minlength=cells).reshape(shape)
    events[:, :, NO_PAYMENT, SETTLEMENT] = _settlements_without_payment(
        histories, assignment, edges
    )
    return Experience(
        time_at_risk=_time_at_risk(histories, assignment, edges, None),
        events=events,
        payment_sums=np.array(list(map(sum_by_cell, payment_powers(amount)))),
        initial_state_counts=np.bincount(assignment.state[:claims], minlength=states) * 1.0,
    )


def _settlements_without_payment(
    histories: ClaimHistories, assignment: StateAssignment, edges: Floats
) -> Ints:
    """Count the claims that settled with no final payment. Shape (intervals, states)."""
    states = len(assignment.names)
    last_spell = histories.state_positions.last_open
    counted = ~histories.is_open
    counted[histories.claim[histories.settles_claim]] = False
    interval = interval_of(edges, histories.end_age[counted])
    cell = interval * states + assignment.state[last_spell[counted]]
    return np.bincount(cell, minlength=len(edges) * states).reshape(len(edges), states)


def time_at_risk(
    histories: ClaimHistories,
    assignment: StateAssignment,
    edges: Floats,
    weight: Callable[[ClaimHistories, StateAssignment], Floats] | None = None,
) -> Floats:
    """Return the years for which claims were open. Shape (intervals, states).

    `weight` gives a factor on the time of each spell, for any batch of the claims.
    """
    total = np.zeros((len(edges), len(assignment.names)))
    for batch in histories.batches():
        claims = batch.histories, assignment.of_batch(batch, len(histories.is_open))
        total += _time_at_risk(*claims, edges, weight(*claims) if weight else None)
    return total


def _time_at_risk(
    histories: ClaimHistories, assignment: StateAssignment, edges: Floats, weight: Floats | None
) -> Floats:
    states = len(assignment.names)
    spell_before, last_spell = histories.state_positions
    claims = len(last_spell)
    is_change = assignment.state[spell_before] != assignment.state[claims:]
    if weight is not None:
        is_change |= weight[spell_before] != weight[claims:]
    changes = np.flatnonzero(is_change & ~histories.settles_claim)
    age_at_change = histories.age[changes]

    def time_from_report(spell: Ints, age: Floats) -> Floats:
        spell_weight = None if weight is None else weight[spell]
        return time_at_risk_up_to(edges, assignment.state[spell], age, states, spell_weight)

    # A stay in a state is the time from the report to its end, less the time up to its start.
    to_last_ends = time_from_report(last_spell, histories.end_age)
    to_ends = to_last_ends + time_from_report(spell_before[changes], age_at_change)
    to_starts = time_from_report(claims + changes, age_at_change)
    return np.maximum(to_ends - to_starts, 0)


def time_at_risk_up_to(
    edges: Floats, state: Ints, age: Floats, states: int, weight: Floats | None = None
) -> Floats:
    """Return the time at risk of claims that each stay in one `state` from age 0 up to `age`.

    `states` is the number of states. The result has shape (intervals, states), in years.
    """
    if weight is None:
        weight = np.ones(len(age))
    interval = interval_of(edges, age)
    cell = interval * states + state
    cells = len(edges) * states
    ending_in_interval = sum_by(cell, weight, cells).reshape(-1, states)
    time = sum_by(cell, weight * (age - edges[interval]), cells).reshape(-1, states)
    # A claim that ends in a later interval was at risk for the whole of this one.
    ending_later = ending_in_interval[:0:-1].cumsum(axis=0)[::-1]
    time[:-1] += ending_later * np.diff(edges)[:, None]
    return time
