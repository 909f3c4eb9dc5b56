"""Merge a model's narrow age intervals, so that a simulation has fewer cells to draw.

The intervals are days or weeks wide at young ages, where the hazard rates change fastest. That
matters for the reserve of a young claim, but hardly for the variance of a book whose payments are
years away. So where a model has many cells, the simulations pool the experience of neighbouring
intervals until each is at least `MIN_WIDTH_SHARE` of the mean age at which the reserve is paid.
They take only deviations from the pooled model, and the reserve itself from the fitted one. The
rule is the project's own.
"""

from dataclasses import replace

import numpy as np

from reserving_core.claim_level.development.estimation import DevelopmentFit
from reserving_core.claim_level.development.experience import ABSOLUTE_TOTAL
from reserving_core.claim_level.projection.outstanding_claims import OutstandingClaims
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.numerics.arrays import Ints, ratio_or_zero

MIN_WIDTH_SHARE = 0.125
MIN_CELLS_TO_MERGE = 1500


def with_merged_ages(prediction: Prediction) -> Prediction:
    """Return the same prediction under the pooled model, or itself if there is little to gain.

    It must have a single origin. The result's error of inflation must not be used. A model with
    covariates or annuities is never pooled: its cells share parameters, or its old ages dominate.
    """
    model = prediction.outstanding_claims.model
    fit, hazards = model.development, model.development.process.hazards
    cells = len(hazards) * np.count_nonzero(hazards.sum(axis=0))
    if model.effects is not None or fit.structure.has_level_state or cells < MIN_CELLS_TO_MERGE:
        return prediction
    merged = replace(model, development=_pooled(fit, _intervals_kept(fit)))
    outstanding = OutstandingClaims.as_one_origin(merged)
    # The two grids have the same steps, but may end at different times.
    last_step = len(prediction.weights) - 1
    steps = np.minimum(np.arange(outstanding.grid.steps), last_step)
    return Prediction(outstanding, prediction.weights[steps])


def _intervals_kept(fit: DevelopmentFit) -> Ints:
    """Return the intervals that start a pooled one. The last two are never pooled.

    In a steady book, a payment's share of the reserve is in proportion to its amount times its age.
    """
    edges = fit.structure.edges
    age = (edges + np.append(edges[1:], 1.5 * edges[-1])) / 2
    share = fit.experience.payment_sums[ABSOLUTE_TOTAL].sum(axis=(1, 2)) * age
    min_width = MIN_WIDTH_SHARE * ratio_or_zero(share @ age, share.sum())
    kept = [0]
    for interval in range(1, len(edges)):
        if edges[interval] - edges[kept[-1]] >= min_width or interval >= len(edges) - 2:
            kept.append(interval)
    return np.array(kept)


def _pooled(fit: DevelopmentFit, kept: Ints) -> DevelopmentFit:
    experience, structure = fit.experience, fit.structure
    pooled = replace(
        experience,
        time_at_risk=np.add.reduceat(experience.time_at_risk, kept),
        events=np.add.reduceat(experience.events, kept),
        payment_sums=np.add.reduceat(experience.payment_sums, kept, axis=1),
    )
    return DevelopmentFit(pooled, replace(structure, edges=structure.edges[kept]))
