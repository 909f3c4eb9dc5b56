"""Simulate single open claims: those that drive the risk, and those that may reach their limit.

A claim's outcome is what it pays up to a horizon, plus its reserve if it is then still open. It is
simulated at the estimates, as Y, and the outcome is min(cY, L). Here L is the cover that the claim
has left, and c makes the mean equal to its reserve.

The engines know no limits. So the few claims whose limit matters are taken out of them, and drawn
from these outcomes instead. The error of the parameters is left out for those claims.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.claim_level.scenarios.claim_simulation import PaymentSizes, simulate_claims
from reserving_core.claim_level.scenarios.time_at_risk import DOMINANT_VARIANCE_SHARE
from reserving_core.claim_level.special_claims.model import ExtendedModel
from reserving_core.numerics.arrays import Floats, Ints, ratio_or_zero, sum_by
from reserving_core.numerics.limited_values import limited_mean

OUTCOMES_PER_CLAIM = 10_000
WHOLE_RUN_OFF_YEARS = 300.0
MIN_SHARE_ABOVE_LIMIT = 0.01
"""A limit matters if the engines would put more than this share of a claim's reserve above it."""
MAX_CLAIMS_AT_LIMIT = 20
_MAX_MULTIPLE = 1e3
_SEED = 1


def simulate_outcomes(prediction: Prediction, claims: Ints, years: float) -> Floats:
    """Draw outcomes of these open claims, in undiscounted money. Shape (claims, outcomes).

    `prediction` is that of the whole run-off. The draws are always the same.
    """
    model = ExtendedModel.of(prediction.outstanding_claims.model)
    process, rng = model.development.process, np.random.default_rng(_SEED)
    sizes = PaymentSizes.of(model)
    loading = np.sqrt(1 + model.refinements.dependence_loading)
    outcomes = np.zeros((len(claims), OUTCOMES_PER_CLAIM))
    for position, claim in enumerate(claims):
        age = np.full(OUTCOMES_PER_CLAIM, model.open_claims.age[claim])
        state = np.full(OUTCOMES_PER_CLAIM, model.open_claims.state[claim])
        histories = simulate_claims(rng, process, age, state, age + years)
        outcome = sum_by(histories.event_claim, sizes.draw(rng, histories.event_outcome), len(age))
        closing_reserve, _ = process.moments(age[:1] + years)
        outcome[histories.survivor] += closing_reserve[0, histories.survivor_state]
        relative = 1 + loading * (ratio_or_zero(outcome, outcome.mean()) - 1)
        cover = np.inf if model.cover_left is None else model.cover_left[claim]
        outcomes[position] = _with_mean(relative, prediction.open_claim_moments.mean[claim], cover)
    return outcomes


def _with_mean(relative: Floats, mean: float, cover: float) -> Floats:
    """Return min(cY, L) with the given mean, for outcomes Y of mean one."""

    def shortfall(multiple: float) -> float:
        return mean - np.minimum(multiple * mean * relative, cover).mean()

    if mean <= 0 or shortfall(1.0) <= 1e-9 * mean:
        return mean * relative
    if shortfall(_MAX_MULTIPLE) >= 0:
        return np.full(len(relative), mean)  # The claim is all but certain to reach its limit.
    return np.minimum(scipy.optimize.brentq(shortfall, 1, _MAX_MULTIPLE) * mean * relative, cover)


@dataclass(frozen=True, eq=False)
class ClaimsAtLimit:
    """The open claims whose limit matters, and the model without them."""

    others: ExtendedModel
    """The model in which these claims have a scale of zero."""
    rows: Ints
    """Their positions among the open claims."""
    losses: Floats
    """Their outcomes less their reserves. Shape (claims, outcomes)."""

    @classmethod
    def of(cls, prediction: Prediction, years: float) -> "ClaimsAtLimit":
        """Find the claims and simulate `years` of them. `prediction` is of the whole run-off."""
        model = ExtendedModel.of(prediction.outstanding_claims.model)
        rows = _claims_at_limit(model, prediction)
        if not len(rows):
            return cls(model, rows, np.zeros((0, 1)))
        outcomes = simulate_outcomes(prediction, rows, years)
        is_other = ~np.isin(np.arange(len(model.open_claims.age)), rows)
        others = replace(
            model.open_claims,
            scale=model.open_claims.scale * is_other,
            covariate_variance_factor=model.open_claims.variance_factor * is_other,
        )
        losses = outcomes - prediction.open_claim_moments.mean[rows, None]
        return cls(replace(model, open_claims=others), rows, losses)

    def draw(self, rng: np.random.Generator, scenarios: int) -> Floats:
        """Draw each claim's loss in each scenario. Shape (claims, scenarios)."""
        chosen = rng.integers(self.losses.shape[1], size=(len(self.rows), scenarios))
        return np.take_along_axis(self.losses, chosen, axis=1)


def _claims_at_limit(model: ExtendedModel, prediction: Prediction) -> Ints:
    """Return the claims that would both count in the engines' risk and exceed their limits."""
    if model.cover_left is None:
        return np.arange(0)
    claims, (mean, variance) = model.open_claims, prediction.open_claim_moments
    mean_at_unit_scale, second_moment = (
        moment[np.arange(len(mean)), claims.state]
        for moment in model.development.process.moments(claims.age)
    )
    variation = np.sqrt(np.maximum(ratio_or_zero(second_moment, mean_at_unit_scale**2) - 1, 0))
    unlimited_variance = (variation * mean) ** 2
    above_limit = mean - limited_mean(mean, variation, model.cover_left)
    matters = (mean > 0) & (above_limit > MIN_SHARE_ABOVE_LIMIT * mean)
    matters &= unlimited_variance > DOMINANT_VARIANCE_SHARE * prediction.process_variance().sum()
    rows = np.flatnonzero(matters)
    return rows[np.argsort(variance[rows] - unlimited_variance[rows])][:MAX_CLAIMS_AT_LIMIT]
