"""Claim states: what a claim's own record says about the rest of its life.

A state is a phase, and a band of size within it. By payments, the phase counts those made and
notes an award, and the size is the last one. By case estimates, the phase is the share of the
incurred amount that has been paid, and the size is the balance.
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from reserving_core.claim_level.histories.age_intervals import pool_backward
from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.numerics.arrays import Floats, Ints, Mask, ratio, sum_by

StateBasis: TypeAlias = Literal["none", "payments", "case_estimates"]
MOST_BANDS = 6
EVENTS_PER_BAND = 100
FEWEST_EVENTS = 20
_PHASES: dict[StateBasis, tuple[str, ...]] = {
    "payments": ("unpaid", "1 payment", "2 payments", "3+ payments", "after an award"),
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
_SIZE_NAMES = {"payments": "last payment", "case_estimates": "estimate"}


@dataclass(frozen=True, eq=False)
class StateAssignment:
    """Each claim's state and size: first at every report, then after every event."""

    state: Ints
    size: Floats
    names: tuple[str, ...]

    @classmethod
    def single_state(cls, paths: ClaimHistories) -> "StateAssignment":
        rows = len(paths.is_open) + len(paths.claim)
        return cls(np.zeros(rows, np.int8), np.zeros(rows), ("all",))


@dataclass(frozen=True, eq=False)
class StateDefinition:
    basis: StateBasis
    phase_group: Ints
    """A phase with too few events shares the states of its neighbour."""
    cuts: tuple[Floats, ...]
    """For each group, the upper limits of all its bands but the last."""

    @classmethod
    def fit(cls, paths: ClaimHistories, basis: StateBasis) -> "StateDefinition":
        phase, size = _phase_and_size(paths, basis)
        before, last = paths.preceding
        age = np.append(np.zeros(len(last)), paths.age)
        lasted, ended = np.zeros((2, len(age)))
        lasted[last], ended[last] = paths.end_age - age[last], ~paths.is_open
        lasted[before], ended[before] = paths.age - age[before], 1
        # A daily list of unchanged balances must not pass for a wealth of events.
        changes = (size[before] != size[len(last) :]) | (paths.amount != 0)
        ended[before[~changes]] = 0
        count = len(_PHASES[basis])
        starts = pool_backward(sum_by(phase, ended, count), FEWEST_EVENTS)
        group = np.searchsorted(starts, np.arange(count), "right") - 1
        rows = [group[phase] == one for one in range(len(starts))]
        return cls(basis, group, tuple(_cuts(size[r], lasted[r], ended[r]) for r in rows))

    def assign(self, paths: ClaimHistories) -> StateAssignment:
        phase, size = _phase_and_size(paths, self.basis)
        group, state = self.phase_group[phase], np.zeros(len(phase), np.int64)
        names: list[str] = []
        for one, cuts in enumerate(self.cuts):
            rows = np.flatnonzero(group == one)
            state[rows] = len(names) + np.searchsorted(cuts, size[rows])
            names += self._names(one)
        return StateAssignment(state, size, tuple(names))

    @property
    def by_estimates(self) -> bool:
        return self.basis == "case_estimates"

    @property
    def group(self) -> Ints:
        """Of each state."""
        return np.arange(len(self.cuts)).repeat([len(cuts) + 1 for cuts in self.cuts])

    def floored(self, state: Ints, size: Floats) -> Floats:
        """A token estimate, such as 1.00, does not make a claim that much smaller."""
        floors = np.array([cuts[0] / 4 if len(cuts) else 0.0 for cuts in self.cuts])
        return np.maximum(size, floors[self.group][state])

    def resized(self, state: Ints, size: Floats) -> Ints:
        """The states of claims in the same phases, had they these sizes."""
        moved, first = state.copy(), 0
        for cuts in self.cuts:
            rows = (state >= first) & (state <= first + len(cuts))
            moved[rows] = first + np.searchsorted(cuts, size[rows])
            first += len(cuts) + 1
        return moved

    def _names(self, group: int) -> list[str]:
        phases = [_PHASES[self.basis][at] for at in np.flatnonzero(self.phase_group == group)]
        phase = phases[0] if len(phases) == 1 else f"{phases[0]} … {phases[-1]}"
        cuts = [f"{cut:,.0f}" for cut in self.cuts[group]]
        bands = [f"up to {cut}" for cut in cuts] + [f"over {cut}" for cut in cuts[-1:]]
        return [f"{phase}; {_SIZE_NAMES[self.basis]} {band}" for band in bands] or [phase]


def _phase_and_size(paths: ClaimHistories, basis: StateBasis) -> tuple[Ints, Floats]:
    unpaid, pays = np.zeros(len(paths.is_open), np.int64), paths.is_material_payment
    if basis == "payments":
        after_award = paths.latest(paths.is_award * 1.0, pays) > 0
        phase = np.where(after_award, 4, np.minimum(paths.payments_made, 3))
        return np.append(unpaid, phase), np.append(unpaid, paths.latest(np.abs(paths.amount), pays))
    assert paths.opening_balance is not None
    assert paths.case_balance is not None
    size = np.maximum(np.append(paths.opening_balance, paths.case_balance), 0)
    paid = np.append(unpaid, np.maximum(paths.running_total(paths.amount), 0))
    has_paid = np.append(unpaid, paths.payments_made) > 0
    thirds = np.minimum(3 * ratio(paid, paid + size), 2).astype(np.int64)
    without = np.where(ever_estimated(paths), 2, has_paid)
    return np.where(size > 0, np.where(has_paid, 5 - thirds, 6), without), size


def ever_estimated(paths: ClaimHistories) -> Mask:
    """For each label, whether its claim has had a positive estimate by then."""
    assert paths.opening_balance is not None
    assert paths.case_balance is not None
    later = paths.running_total((paths.case_balance > 0) * 1.0) > 0
    return np.append(paths.opening_balance > 0, later | (paths.opening_balance > 0)[paths.claim])


def _cuts(size: Floats, lasted: Floats, ended: Floats) -> Floats:
    """Bands that are even in time at risk times the root of size, so finer among large claims."""
    order = np.argsort(size)
    bands = int(np.clip(ended.sum() // EVENTS_PER_BAND, 1, MOST_BANDS))
    weight = (lasted * np.sqrt(size))[order].cumsum()
    if bands == 1 or weight[-1] <= 0:
        return np.zeros(0)
    cuts = np.unique(size[order][np.searchsorted(weight, weight[-1] * np.arange(1, bands) / bands)])
    events = sum_by(np.searchsorted(cuts, size), ended, len(cuts) + 1)
    return cuts[pool_backward(events, FEWEST_EVENTS)[1:] - 1]
