"""Which refinements a book has evidence for. One that it has none for would only add noise."""

import numpy as np
import scipy

from reserving_core.claim_level.development.claim_states import StateAssignment
from reserving_core.claim_level.development.experience import count_experience
from reserving_core.claim_level.development.open_claim_reserve import interval_of
from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.numerics.arrays import Floats, Ints, ratio

STATE_LEVEL = 0.001
CLAIMS_FOR_CHOICES = 100_000
"""Trends and the model's form are found on this many claims. Its rates are fitted on all."""
SEVERITY_LEVEL = 0.05
SETTLEMENTS_WITH_ESTIMATES = 50
LATE_MONEY = (0.4, 0.15, 0.04)
TAIL_MULTIPLES = np.array([1.25, 1.6, 2.0])
MOST_TAIL_POWER = 1.5


def estimates_have_a_history(paths: ClaimHistories) -> bool:
    """A snapshot, or a history of the open claims alone, cannot show how estimates turn out."""
    assert paths.case_balance is not None
    rows = np.flatnonzero((paths.case_balance > 0) & ~paths.settles_claim)
    if not len(rows):
        return False
    since = np.full(len(paths.is_open), np.inf)
    since[paths.claim[rows[::-1]]] = paths.time[rows[::-1]]
    end = paths.report_time + paths.end_age
    covered = np.maximum(end - since, 0)
    possible = np.maximum(end - np.maximum(paths.report_time, since.min()), 0)
    settled, still_open = (
        float(ratio(covered[claims].sum(), possible[claims].sum()))
        for claims in (~paths.is_open, paths.is_open)
    )
    enough = (np.isfinite(since) & ~paths.is_open).sum() >= SETTLEMENTS_WITH_ESTIMATES
    return bool(enough and settled >= still_open / 2)


def states_matter(paths: ClaimHistories, labels: StateAssignment, edges: Floats) -> bool:
    """Whether, at a given age, the state tells of the hazards or of the size of payments."""
    if len(labels.names) == 1:
        return False
    experience, pays = count_experience(paths, labels, edges, paths.amount), paths.amount != 0
    counts, time = experience.by_event, experience.time
    expected = ratio(counts.sum(axis=2), time.sum(axis=1)) @ time
    usable = expected >= 5
    statistic = ratio((counts.sum(axis=1) - expected) ** 2, expected)[usable].sum()
    freedom = usable.sum() - usable.any(axis=1).sum()
    by_hazards = scipy.special.chdtrc(freedom, statistic) if freedom else 1.0
    kind = interval_of(edges, paths.age) * 2 + paths.settles_claim
    state = labels.state[paths.preceding[0]]
    return bool(min(by_hazards, p_value(paths.amount[pays], kind[pays], state[pays])) < STATE_LEVEL)


def severity_differs(paths: ClaimHistories, edges: Floats) -> tuple[bool, bool]:
    """By age, and between payments that settle a claim and those that do not."""
    pays = paths.amount != 0
    amount, final = paths.amount[pays], paths.settles_claim[pays].astype(np.int64)
    interval = interval_of(edges, paths.age[pays])
    # Halves find a steady rise that the many intervals would have too little power for.
    halves = (paths.age[pays] > np.median(paths.age[pays])).astype(np.int64)
    chance = min(p_value(amount, final, interval), p_value(amount, final, halves))
    by_age = chance < SEVERITY_LEVEL / 2
    return by_age, p_value(amount, interval * by_age, final) < SEVERITY_LEVEL


def tail_power(paths: ClaimHistories, labels: StateAssignment) -> float:
    """Late payments grow as age to this power.

    It is first measured over a wide range of ages, and shrunk toward zero. Ever later payments
    then correct it, as far as they are credible.
    """
    rows = np.flatnonzero((paths.amount > 0) & (paths.age > 0))
    rows = rows[np.argsort(-paths.age[rows], kind="stable")]
    money, state = paths.amount[rows].cumsum(), labels.state[paths.preceding[0]].astype(np.int64)

    def power(share: float) -> tuple[float, float]:
        late = rows[: np.searchsorted(money, share * money.max(initial=0))]
        if len(late) < 30:
            return 0.0, np.inf
        kind, age = state[late] * 2 + paths.settles_claim[late], np.log(paths.age[late])
        lever = age - _mean_by(kind, age)
        score = lever * (paths.amount[late] / _mean_by(kind, paths.amount[late]) - 1)
        noise, size = (np.bincount(paths.claim[late], score) ** 2).sum(), lever @ lever
        return (float(score.sum() / size), float(noise / size**2)) if size > 1e-9 else (0.0, np.inf)

    estimate, variance = power(LATE_MONEY[0])
    estimate = estimate - variance / estimate if estimate > np.sqrt(variance) else 0.0
    most = min(estimate, MOST_TAIL_POWER)
    for share in LATE_MONEY[1:] if estimate else ():
        later, variance = power(share)
        estimate = max(estimate + (later - estimate) * estimate**2 / (estimate**2 + variance), 1e-6)
    return round(min(estimate, most), 3)


def size_power(paths: ClaimHistories, labels: StateAssignment) -> float:
    """How far the next payment follows a claim's size: the slope of one logarithm on the other."""
    size = labels.size[paths.preceding[0]]
    rows = (paths.amount > 0) & (size > 0)
    kind = (np.minimum(paths.payments_made, 4) * 2 + paths.settles_claim)[rows]
    x, y = (np.log(values[rows]) for values in (size, paths.amount))
    x -= _mean_by(kind, x)
    return float(np.clip(x @ y / (x @ x), 0, 1)) if x @ x > 1e-6 else 0.0


def _mean_by(group: Ints, values: Floats) -> Floats:
    return ratio(np.bincount(group, values), np.bincount(group))[group]


def p_value(amount: Floats, given: Ints, extra: Ints) -> float:
    """Of the F test that `extra` tells nothing more than `given` of the logarithm of size."""
    size = np.log(np.abs(amount))
    residual = size - _mean_by(given, size)
    explained = _mean_by(extra, residual)
    added = len(np.unique(extra)) - 1
    left = len(size) - len(np.unique(given)) - added
    if added < 1 or left < 1 or explained @ explained < 1e-12:
        return 1.0
    unexplained = max(float(residual @ residual - explained @ explained), 1e-12)
    return float(
        scipy.special.fdtrc(added, left, explained @ explained * left / added / unexplained)
    )
