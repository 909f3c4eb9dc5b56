"""The ensemble's prediction error, and the part of it that emerges in one year.

A method's stated error takes its model as true, and on real triangles it is too small. So the
ensemble's variance is the sum of three parts:

    stated          (Σ_m w_mi s_mi)² for each origin, as in `judgement/method_blend`
    disagreement    Σ_m (Σ_i √w_mi (R_mi − R_i))²
    past misses     μ² T²

R_mi is member m's reserve for origin i, s_mi its stated error and w_mi its weight. R_i is the
weighted average. T is the part of the reserve that rests on triangle methods, and μ is the root
mean square of their combined forecasts' misses at earlier dates, relative to the payments, and kept
smoothly below 25%. With no earlier date, the stated error of that part stands in for μT.

The weights favour members that happen to state small errors. So for the stated part they are moved
halfway to equal ones. Methods that read the same triangle agree even when they are wrong, so if
none reads the case reserves, their stated errors are raised by half.

The members state what share of their variance emerges next year. The weighted average of those
shares, less a tenth for triangle methods, is applied to all three parts. These rules are this
project's own.
"""

from dataclasses import dataclass

import numpy as np

from reserving_core.ensemble.weights import Evidence, Weights
from reserving_core.judgement.method_blend import implied_correlation
from reserving_core.numerics.arrays import Floats, ratio_or_zero
from reserving_core.results.prediction_error import PredictionError

TRIANGLE_EMERGENCE = 0.9
"""The multiple of the share that a triangle method expects to emerge in a year. On Schedule P its
own share, applied to the wider range, covered more than 90% of one-year results at each date."""
LARGEST_PAST_MISS = 0.25
"""The limit of μ. A larger miss is mostly the noise of a small book, which is stated already."""


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The three parts, as covariances of the origins' reserves. Shape (origins, origins)."""

    stated: Floats
    """NaN where no member of an origin states an error."""
    disagreement: Floats
    past_misses: Floats

    @property
    def covariance(self) -> Floats:
        return self.stated + self.disagreement + self.past_misses

    def prediction_error(self, process_se: Floats) -> PredictionError:
        """Count as estimation error all but the members' own `process_se`, of shape (origins,)."""
        process = np.minimum(process_se**2, self.covariance.diagonal())
        return PredictionError(process, self.covariance - np.diag(process))


def assess_uncertainty(evidence: Evidence, weights: Weights) -> Uncertainty:
    """Apply the formulas above."""
    reserves = np.nan_to_num(evidence.reserve)
    on_triangles = weights.final * ~evidence.is_claim_level[:, None]
    relative_miss = _relative_past_miss(evidence, weights)
    if relative_miss is None:
        past_misses = np.nan_to_num(_stated_covariance(evidence, on_triangles))
    else:
        at_risk = relative_miss * np.abs((on_triangles * reserves).sum(axis=0))
        past_misses = np.outer(at_risk, at_risk)
    return Uncertainty(
        _stated_covariance(evidence, _halfway_to_equal(evidence, weights.final)),
        disagreement(reserves, weights.final),
        past_misses,
    )


def disagreement(amounts: Floats, weights: Floats) -> Floats:
    """Return the weighted covariance of the members' amounts, of shape (origins, origins)."""
    deviations = np.sqrt(weights) * (amounts - (weights * amounts).sum(axis=0))
    return deviations.T @ deviations


def weighted_errors(errors: Floats, weights: Floats) -> Floats:
    """Return each member's part in the weighted sum of `errors`. Shape (members, origins).

    The weight of a member that states no error goes to the others. If none does, the result is NaN.
    """
    known = weights * ~np.isnan(errors)
    scale = ratio_or_zero(weights.sum(axis=0), known.sum(axis=0))
    is_unknown = weights.any(axis=0) & ~known.any(axis=0)
    return np.where(is_unknown, np.nan, scale * known * np.nan_to_num(errors))


def _halfway_to_equal(evidence: Evidence, weights: Floats) -> Floats:
    """Move the weights halfway to equal ones, keeping each group's share of each origin."""
    equal = np.zeros(weights.shape)
    for group in (evidence.is_claim_level, ~evidence.is_claim_level):
        answered = evidence.answered[group]
        equal[group] = ratio_or_zero(answered * weights[group].sum(axis=0), answered.sum(axis=0))
    return (weights + equal) / 2


def _stated_covariance(evidence: Evidence, weights: Floats) -> Floats:
    """Average the stated errors, and join the origins by the members' average correlation."""
    parts = weighted_errors(evidence.loading[:, None] * evidence.origin_se, weights)
    correlations = [
        implied_correlation(np.nan_to_num(by_origin), total)
        for by_origin, total in zip(evidence.origin_se, evidence.total_se, strict=True)
    ]
    contributions = np.nan_to_num(parts).sum(axis=1) * ~np.isnan(correlations)
    correlation = ratio_or_zero(contributions @ np.nan_to_num(correlations), contributions.sum())
    correlation = np.clip(correlation, 0, 1)
    origin_se = parts.sum(axis=0)
    return (1 - correlation) * np.diag(origin_se**2) + correlation * np.outer(origin_se, origin_se)


def _relative_past_miss(evidence: Evidence, weights: Weights) -> float | None:
    """Return μ, or None if no forecast could be compared.

    A miss is relative to the mean size of the forecast and the outcome.
    """
    forecast, actual = evidence.combined_record(weights.within_group)
    mean_size = (np.abs(forecast) + np.abs(actual)) / 2
    if not mean_size.any():
        return None
    miss = np.linalg.norm(forecast - actual) / np.linalg.norm(mean_size)
    return float(miss / np.hypot(1, miss / LARGEST_PAST_MISS))


def one_year_share(evidence: Evidence, weights: Weights, one_year_variances: Floats) -> float:
    """Return the share of the variance that emerges next year, or 1 if no member says.

    `one_year_variances` are the members' own, with shape (members,).
    """
    shares = np.clip(ratio_or_zero(one_year_variances, evidence.total_se**2), 0, 1)
    shares *= np.where(evidence.is_claim_level, 1.0, TRIANGLE_EMERGENCE)
    contributions = (weights.final * np.nan_to_num(evidence.origin_se)).sum(axis=1)
    contributions *= ~np.isnan(shares + evidence.total_se)
    if not contributions.any():
        return 1.0
    return float(contributions @ np.nan_to_num(shares) / contributions.sum())
