"""Dependence between the events of one claim that its age and state do not explain."""

import numpy as np

from reserving_core.claim_level.development.claim_states import StateAssignment
from reserving_core.claim_level.development.open_claim_reserve import DevelopmentProcess
from reserving_core.claim_level.histories.claim_histories import ClaimHistories

MOST_DEPENDENCE = 3.0
_AGES = 400


def dependence_loading(
    paths: ClaimHistories, labels: StateAssignment, development: DevelopmentProcess
) -> float:
    """The share by which it raises the variance, shrunk by its credibility; never below zero.

    Each event revises the claim's expected cost, and under the model those revisions are
    uncorrelated. A pair of them both lie after a valuation date with a chance in proportion to
    the age at the first, so that is their weight.
    """
    grid = np.union1d(development.edges, np.linspace(0, np.sqrt(development.edges[-1]), _AGES) ** 2)
    values, claims = development.moments(grid)[0], len(paths.is_open)

    def reserve(age: np.ndarray, state: np.ndarray) -> np.ndarray:
        position = np.interp(age, grid, np.arange(len(grid)))
        low = position.astype(np.int64)
        high = np.minimum(low + 1, len(grid) - 1)
        return values[low, state] + (position - low) * (values[high, state] - values[low, state])

    before, last = paths.preceding
    held = reserve(np.append(np.zeros(claims), paths.age), labels.state)
    revision = paths.amount + held[claims:] * ~paths.settles_claim - held[before]
    closing = reserve(paths.end_age, labels.state[last]) * paths.is_open - held[last]
    closing[paths.claim[paths.settles_claim]] = 0
    total = np.bincount(paths.claim, revision, claims) + closing
    later = total[paths.claim] - paths.running_total(revision)
    pairs = 2 * np.bincount(paths.claim, paths.age * revision * later)
    alone = paths.age @ revision**2 + paths.end_age @ closing**2
    if pairs.sum() <= np.sqrt(pairs @ pairs):
        return 0.0
    return float(min((pairs.sum() - pairs @ pairs / pairs.sum()) / alone, MOST_DEPENDENCE))
