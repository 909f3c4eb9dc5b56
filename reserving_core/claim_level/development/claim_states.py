"""Group claims into states by what their own history says about their future payments.

A state is a phase of development, and a band of size within that phase. There are two bases:

- By payments. The phase is the number of payments so far, or "after an award" (a payment much
  larger than the claim's earlier ones). The size is the last payment. Token payments are ignored.
  If the book has annuities, "level payments" is a further phase, whose size is the yearly amount.
- By case estimates. The phase is the share of the incurred amount that has been paid. The size is
  the case balance: the last case estimate, less what has been paid since.

The bands of a phase hold equal shares of Σ time at risk × √size, so they are finer among large
claims. This design is the project's own: see docs/methods/micro.md.

A claim's state can change only at an event. A *spell* is the time from its report, or from one of
its events, to the next event, the settlement or the valuation date. An array of shape (spells,)
has an entry for every claim's report, followed by an entry for every event.
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from reserving_core.claim_level.histories.age_intervals import pool_backward
from reserving_core.claim_level.histories.claim_histories import ClaimHistories, HistoryBatch
from reserving_core.numerics.arrays import Floats, Ints, Mask, ratio_or_zero, sum_by

StateBasis: TypeAlias = Literal["none", "payments", "case_estimates"]

MAX_BANDS = 6
EVENTS_PER_BAND = 100
"""A phase gets one band of size for each so many events, up to `MAX_BANDS`."""
MIN_EVENTS = 20
"""A phase or a band with fewer events is pooled with its neighbour."""
SIZE_FLOOR_SHARE = 0.25
"""No size counts as less than this share of the upper limit of its phase's lowest band."""

_PHASE_NAMES: dict[StateBasis, tuple[str, ...]] = {
    "payments": (
        "unpaid",
        "1 payment",
        "2 payments",
        "3+ payments",
        "after an award",
        "level payments",
    ),
    "case_estimates": (
        "no estimate, unpaid",
        "no estimate, part paid",
        "estimate used up",
        "over 2/3 paid",
        "1/3 to 2/3 paid",
        "under 1/3 paid",
        "unpaid",
    ),
}
# Positions in the list of phases by payments.
_THREE_OR_MORE_PAYMENTS, _AFTER_AWARD, _LEVEL = 3, 4, 5
# Positions in the list of phases by case estimates.
_NO_ESTIMATE_UNPAID, _NO_ESTIMATE_PART_PAID, _ESTIMATE_USED_UP = 0, 1, 2
_OVER_TWO_THIRDS_PAID, _UNDER_A_THIRD_PAID, _ESTIMATED_UNPAID = 3, 5, 6
_SIZE_NAMES = {"payments": "last payment", "case_estimates": "estimate"}


@dataclass(frozen=True, eq=False)
class StateAssignment:
    """The state and the size of every claim, at its report and after each of its events."""

    state: Ints
    """The position in `names`. Shape (spells,)."""
    size: Floats
    """The last payment or the case balance, or zero if there is none. Shape (spells,)."""
    names: tuple[str, ...]
    """The name of each state, as the output tables show it."""

    @classmethod
    def single_state(cls, histories: ClaimHistories) -> "StateAssignment":
        """Keep every claim in one state, named "all", from its report to its settlement."""
        spells = len(histories.is_open) + len(histories.claim)
        return cls(np.zeros(spells, np.int8), np.broadcast_to(0.0, spells), ("all",))

    def take(self, spells: Ints | Mask) -> "StateAssignment":
        """Return the assignment of these spells alone."""
        return StateAssignment(self.state[spells], self.size[spells], self.names)

    def of_batch(self, batch: HistoryBatch, claim_count: int) -> "StateAssignment":
        """Return the assignment of one batch, out of that of all `claim_count` claims."""

        def part(spells: np.ndarray) -> np.ndarray:
            return np.append(spells[:claim_count][batch.claims], spells[claim_count:][batch.events])

        return StateAssignment(part(self.state), part(self.size), self.names)


@dataclass(frozen=True, eq=False)
class StateDefinition:
    """The rule that gives a claim its state. States are numbered by phase, then by band."""

    basis: StateBasis
    group_of_phase: Ints
    """A phase with too few events is pooled with its neighbours, and the group shares one set of
    bands. Shape (phases,). The phase of level payments is listed only if it is used."""
    band_limits: tuple[Floats, ...]
    """For each group of phases, the upper limits of its bands. The top band has none."""

    @classmethod
    def fit(cls, histories: ClaimHistories, basis: StateBasis) -> "StateDefinition":
        """Choose the groups of phases and their bands, so that each state has enough events."""
        with_level = basis == "payments" and histories.is_level is not None
        phase, size = _phase_and_size(histories, basis, with_level)
        duration, events = _durations_and_events(histories, size)
        phases = _LEVEL if basis == "payments" else len(_PHASE_NAMES[basis])
        group_starts = pool_backward(sum_by(phase, events, phases)[:phases], MIN_EVENTS)
        group_of_phase = np.searchsorted(group_starts, np.arange(phases), "right") - 1
        band_limits = []
        for group in range(len(group_starts)):
            spells = np.isin(phase, np.flatnonzero(group_of_phase == group))
            band_limits.append(_choose_band_limits(size[spells], duration[spells], events[spells]))
        if with_level:
            # One band is enough, since each claim is scaled to its own yearly amount.
            group_of_phase = np.append(group_of_phase, len(band_limits))
            band_limits.append(np.zeros(0))
        return cls(basis, group_of_phase, tuple(band_limits))

    def assign(self, histories: ClaimHistories) -> StateAssignment:
        """Give a state and a size to every spell of these claims."""
        claim_count = len(histories.is_open)
        spells = claim_count + len(histories.claim)
        state, size = np.empty(spells, np.int64), np.empty(spells)
        for batch, claims, events in histories.batches():
            for whole, part in zip((state, size), self._states_and_sizes(batch), strict=True):
                at_report, after_event = np.split(part, [len(batch.is_open)])
                whole[:claim_count][claims], whole[claim_count:][events] = at_report, after_event
        groups = range(len(self.band_limits))
        names = tuple(name for group in groups for name in self._state_names(group))
        return StateAssignment(state, size, names)

    def _states_and_sizes(self, histories: ClaimHistories) -> tuple[Ints, Floats]:
        phase, size = _phase_and_size(histories, self.basis, self.has_level_state)
        group_of_spell = self.group_of_phase[phase]
        state = np.zeros(len(phase), np.int64)
        first_state = 0
        for group, limits in enumerate(self.band_limits):
            spells = np.flatnonzero(group_of_spell == group)
            state[spells] = first_state + np.searchsorted(limits, size[spells])
            first_state += len(limits) + 1
        return state, size

    @property
    def by_estimates(self) -> bool:
        """Whether the states rest on case estimates, rather than on payments."""
        return self.basis == "case_estimates"

    @property
    def has_level_state(self) -> bool:
        """Whether claims with level payments have a state of their own, which is the last."""
        return self.basis == "payments" and len(self.group_of_phase) > _LEVEL

    @property
    def separates_claims_without_estimates(self) -> bool:
        """Whether unpaid claims with no case estimate are kept apart from claims that have one."""
        groups = self.group_of_phase
        return bool(groups[_NO_ESTIMATE_UNPAID] != groups[_OVER_TWO_THIRDS_PAID])

    @property
    def group_of_state(self) -> Ints:
        """The group of phases that each state belongs to. Shape (states,)."""
        bands = [len(limits) + 1 for limits in self.band_limits]
        return np.arange(len(self.band_limits)).repeat(bands)

    def floored_size(self, state: Ints, size: Floats) -> Floats:
        """Raise very small sizes to a floor.

        A token case estimate, such as 1.00, does not mean that the claim is that small.
        """
        lowest_limits = np.array([limits[0] if len(limits) else 0.0 for limits in self.band_limits])
        floors = SIZE_FLOOR_SHARE * lowest_limits
        return np.maximum(size, floors[self.group_of_state][state])

    def powered_size(self, state: Ints, size: Floats, power: float) -> Floats:
        """Raise sizes to a power. A level payment is followed in full, so it is left as it is."""
        if not self.has_level_state:
            return size**power
        return np.where(state == len(self.group_of_state) - 1, size, size**power)

    def state_at_size(self, state: Ints, size: Floats) -> Ints:
        """Return the states that claims would be in if they kept their phase but had this size."""
        new_state = state.copy()
        first_state = 0
        for limits in self.band_limits:
            in_group = (state >= first_state) & (state <= first_state + len(limits))
            new_state[in_group] = first_state + np.searchsorted(limits, size[in_group])
            first_state += len(limits) + 1
        return new_state

    def _state_names(self, group: int) -> list[str]:
        """Name the states of a group of phases, as in "1 payment; last payment up to 500"."""
        phase_names = _PHASE_NAMES[self.basis]
        phases = [phase_names[index] for index in np.flatnonzero(self.group_of_phase == group)]
        phase = phases[0] if len(phases) == 1 else f"{phases[0]} … {phases[-1]}"
        limits = [f"{limit:,.0f}" for limit in self.band_limits[group]]
        if not limits:
            return [phase]
        bands = [f"up to {limit}" for limit in limits] + [f"over {limits[-1]}"]
        return [f"{phase}; {_SIZE_NAMES[self.basis]} {band}" for band in bands]


def ever_estimated(histories: ClaimHistories) -> Mask:
    """Mark the spells by whose start the claim has had a positive case balance. Shape (spells,)."""
    assert histories.opening_balance is not None
    assert histories.case_balance is not None
    at_report = histories.opening_balance > 0
    since_report = histories.running_total((histories.case_balance > 0) * 1.0) > 0
    return np.append(at_report, since_report | at_report[histories.claim])


def has_had_estimate(histories: ClaimHistories) -> Mask:
    """Mark the claims that have had a positive case balance at any time. Shape (claims,)."""
    assert histories.opening_balance is not None
    assert histories.case_balance is not None
    has_had = histories.opening_balance > 0
    has_had[histories.claim[histories.case_balance > 0]] = True
    return has_had


def _phase_and_size(
    histories: ClaimHistories, basis: StateBasis, with_level: bool
) -> tuple[Ints, Floats]:
    """Return the phase and the size of each spell. Both have shape (spells,)."""
    if basis == "payments":
        return _phase_and_size_by_payments(histories, with_level)
    return _phase_and_size_by_case_estimates(histories)


def _phase_and_size_by_payments(histories: ClaimHistories, with_level: bool) -> tuple[Ints, Floats]:
    zero_at_report = np.zeros(len(histories.is_open), np.int64)
    is_material = histories.is_material_payment
    after_award = histories.carry_forward(histories.is_award * 1.0, is_material) > 0
    payments_made = np.minimum(histories.payments_made, _THREE_OR_MORE_PAYMENTS)
    phase = np.where(after_award, _AFTER_AWARD, payments_made)
    last_payment = histories.carry_forward(np.abs(histories.amount), is_material)
    if with_level:
        yearly_amount = histories.carry_forward(_yearly_amounts(histories), is_material)
        phase = np.where(yearly_amount > 0, _LEVEL, phase)
        last_payment = np.where(yearly_amount > 0, yearly_amount, last_payment)
    return np.append(zero_at_report, phase), np.append(zero_at_report, last_payment)


def _yearly_amounts(histories: ClaimHistories) -> Floats:
    """Return what each level payment comes to in a year, and zero for other events."""
    assert histories.is_level is not None
    paid = np.flatnonzero(histories.amount > 0)
    is_level = histories.is_level[paid[2:]]
    level, two_before = paid[2:][is_level], paid[:-2][is_level]
    yearly = np.zeros(len(histories.amount))
    years_between = (histories.time[level] - histories.time[two_before]) / 2
    yearly[level] = histories.amount[level] / years_between
    return yearly


def _phase_and_size_by_case_estimates(histories: ClaimHistories) -> tuple[Ints, Floats]:
    assert histories.opening_balance is not None
    assert histories.case_balance is not None
    zero_at_report = np.zeros(len(histories.is_open), np.int64)
    balance = np.maximum(np.append(histories.opening_balance, histories.case_balance), 0)
    paid = np.append(zero_at_report, np.maximum(histories.running_total(histories.amount), 0))
    has_paid = np.append(zero_at_report, histories.payments_made) > 0

    thirds_paid = np.minimum(3 * ratio_or_zero(paid, paid + balance), 2).astype(np.int64)
    with_balance = np.where(has_paid, _UNDER_A_THIRD_PAID - thirds_paid, _ESTIMATED_UNPAID)
    never_estimated = np.where(has_paid, _NO_ESTIMATE_PART_PAID, _NO_ESTIMATE_UNPAID)
    without_balance = np.where(ever_estimated(histories), _ESTIMATE_USED_UP, never_estimated)
    return np.where(balance > 0, with_balance, without_balance), balance


def _durations_and_events(histories: ClaimHistories, size: Floats) -> tuple[Floats, Floats]:
    """Return each spell's length in years, and 1 where an event ended it. Shapes (spells,)."""
    spell_before, last_spell = histories.state_positions
    claims = len(last_spell)
    start_age = np.append(np.zeros(claims), histories.age)
    duration, events = np.zeros((2, len(start_age)))
    duration[last_spell] = histories.end_age - start_age[last_spell]
    duration[spell_before] = histories.age - start_age[spell_before]
    events[last_spell] = ~histories.is_open
    # An extract may list every balance daily. Rows that change nothing are not events.
    events[spell_before] = (size[spell_before] != size[claims:]) | (histories.amount != 0)
    return duration, events


def _choose_band_limits(size: Floats, duration: Floats, events: Floats) -> Floats:
    """Return the limits that cut these spells into bands of equal Σ duration × √size."""
    order = np.argsort(size)
    bands = int(np.clip(events.sum() // EVENTS_PER_BAND, 1, MAX_BANDS))
    cumulative_weight = (duration * np.sqrt(size))[order].cumsum()
    if bands == 1 or cumulative_weight[-1] <= 0:
        return np.zeros(0)
    weight_at_limits = cumulative_weight[-1] * np.arange(1, bands) / bands
    limits = np.unique(size[order][np.searchsorted(cumulative_weight, weight_at_limits)])
    events_by_band = sum_by(np.searchsorted(limits, size), events, len(limits) + 1)
    return limits[pool_backward(events_by_band, MIN_EVENTS)[1:] - 1]
