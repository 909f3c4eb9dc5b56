"""Load the variance for dependence between a claim's events that its age and state do not explain.

Each event revises the claim's expected total cost by

    D = payment + reserve after the event − reserve after the previous event.

Under the model a claim's revisions are uncorrelated, so the variance of their sum is Σ D². If they
are correlated, it also has the cross products. A revision at age a, and every later one, falls
after a valuation date with a probability in proportion to a, so a is its weight. For each claim,

    C = 2 Σ_k a[k] D[k] Σ_{l>k} D[l]

and, summing over claims,

    loading = Z × Σ C / Σ a D²,    with the credibility Z = 1 − Σ C² / (Σ C)².

The loading is zero unless Σ C and Z are both positive. The process and estimation variances of
development are multiplied by 1 + loading. This estimator is the project's own.
"""

import numpy as np

from reserving_core.claim_level.development.claim_states import StateAssignment
from reserving_core.claim_level.development.open_claim_reserve import DevelopmentProcess
from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.numerics.arrays import Floats, Ints

MAX_LOADING = 3.0
_GRID_AGES = 400
"""Reserves are interpolated between this many ages, which are closest together at young ages."""


def dependence_loading(
    histories: ClaimHistories, assignment: StateAssignment, process: DevelopmentProcess
) -> float:
    """Return the share by which dependence raises the variance, from 0 to `MAX_LOADING`."""
    revision, closing_revision = _revisions(histories, assignment, process)
    claims = len(histories.is_open)
    total_revision = np.bincount(histories.claim, revision, claims) + closing_revision
    later_revisions = total_revision[histories.claim] - histories.running_total(revision)

    cross_products = 2 * np.bincount(histories.claim, histories.age * revision * later_revisions)
    squares = histories.age @ revision**2 + histories.end_age @ closing_revision**2
    covariance = cross_products.sum()
    sampling_variance = cross_products @ cross_products
    if covariance <= np.sqrt(sampling_variance):
        return 0.0
    credible_covariance = covariance - sampling_variance / covariance
    return float(min(credible_covariance / squares, MAX_LOADING))


def _revisions(
    histories: ClaimHistories, assignment: StateAssignment, process: DevelopmentProcess
) -> tuple[Floats, Floats]:
    """Return the revision D at each event, and each claim's closing revision after its last event.

    The shapes are (events,) and (claims,). The closing revision runs to the valuation date, or to
    a settlement without payment. It is zero for a claim that settled with a payment.
    """
    claims = len(histories.is_open)
    grid = np.union1d(process.edges, np.linspace(0, np.sqrt(process.edges[-1]), _GRID_AGES) ** 2)
    reserve_on_grid, _ = process.moments(grid)

    def reserve_at(age: Floats, state: Ints) -> Floats:
        position = np.interp(age, grid, np.arange(len(grid)))
        below = position.astype(np.int64)
        above = np.minimum(below + 1, len(grid) - 1)
        rise = reserve_on_grid[above, state] - reserve_on_grid[below, state]
        return reserve_on_grid[below, state] + (position - below) * rise

    spell_before, last_spell = histories.state_positions
    opening_reserve = reserve_at(np.append(np.zeros(claims), histories.age), assignment.state)
    reserve_after_event = opening_reserve[claims:] * ~histories.settles_claim
    revision = histories.amount + reserve_after_event - opening_reserve[spell_before]

    reserve_now = reserve_at(histories.end_age, assignment.state[last_spell]) * histories.is_open
    closing_revision = reserve_now - opening_reserve[last_spell]
    closing_revision[histories.claim[histories.settles_claim]] = 0
    return revision, closing_revision
