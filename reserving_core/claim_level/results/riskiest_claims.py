"""The open claims that drive a segment's risk, with the one-year loss of each by itself."""

import numpy as np
import pandas as pd

from reserving_core.claim_level.special_claims.projection import FurtherProjection
from reserving_core.claim_level.special_claims.single_claims import simulate_outcomes

MIN_SHARE_OF_VARIANCE = 0.03
"""A claim is listed if it has this share of the prediction variance of the whole reserve."""
MAX_CLAIMS = 5
_CONFIDENCE = 0.995


def riskiest_claims(
    projection: FurtherProjection, open_claims: pd.DataFrame
) -> pd.DataFrame | None:
    """Return a row for each such claim, riskiest first, or None if no claim stands out."""
    book, prediction = projection.book, projection.prediction
    variance = prediction.open_claim_moments.variance
    loaded = variance * (1 + projection.model.refinements.dependence_loading)
    total_variance = projection.whole.error.total
    rows = np.flatnonzero(loaded > MIN_SHARE_OF_VARIANCE * total_variance)
    rows = rows[np.argsort(-variance[rows], kind="stable")][:MAX_CLAIMS]
    if not len(rows):
        return None
    table = open_claims.iloc[rows][["claim_id", "origin", "paid", "case_estimate", "reserve"]]
    losses = simulate_outcomes(prediction, rows, years=1) - table[["reserve"]].to_numpy()
    limit = None if book.details is None else book.details.limit
    return table.reset_index(drop=True).assign(
        limit=np.nan if limit is None else limit[book.is_open][rows],
        share_of_variance=loaded[rows] / total_variance,
        one_year_sd=losses.std(axis=1),
        one_year_loss=np.quantile(losses, _CONFIDENCE, axis=1),
    )
