"""The weight of each member in each origin.

Among the triangle methods, and among the claim-level ones, member m has in origin i the weight

    w_mi ∝ 1 / (s_mi^a · S_m^b · M_m^c).

s_mi is its stated prediction error for that origin, and S_m for the total. M_m is the root of its
squared misses at earlier dates. Each is taken relative to the median member's, and moved towards
it: x becomes √((x² + f) / (1 + f)). So no member takes all the weight because its few cells happen
to show no scatter. A figure that is not known counts as the median for M, and as the worst for s.

Members that all miss on the same side say something too, since such misses tend to persist. Let the
last year's payments have exceeded the triangle methods' combined forecast by the share e. With v
their stated error over their reserve R, each origin's reserve is drawn towards R_i + δ_i, where

    δ_i = R_i · e / (1 + (v/τ)²)
    w_mi ← w_mi · exp(δ_i d_mi / (Σ_m w_mi d_mi² + (δ_i/2)² + (s_i/4)²)).

d_mi is how far member m is above R_i, and s_i is the members' average stated error. The exponent is
kept within ±2. So the miss counts only on a book that is steady enough for it to be more than
noise, weight does not swing between members that agree, and the reserve stays among the members'.

The two groups then share each origin. With s and S now each group's weighted average,

    claim-level : triangles = odds × (s_triangles / s_claim-level) × (S_triangles / S_claim-level),

which is inverse-variance weighting, half by the origin and half by the total. The ratio for the
origin is kept within √f and 1/√f, and that for the total within f and 1/f. The triangles' errors
are raised by half if none of those methods reads the case reserves. A triangle cannot tell a
catastrophe from ordinary claims, so the reserve for catastrophes is added to them in quadrature.
Sharing by group keeps the many triangle methods, which all read the same cells, from outvoting the
one model that reads the claims.

The form is this project's own. `benchmarks/ensemble` cross-validates the constants.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reserving_core.numerics.arrays import Floats, Mask, ratio_or_zero

FLOOR = 0.1
"""f in the formulas."""
PAID_ALONE_LOADING = 1.5
"""The multiple of the triangle methods' stated errors, where all of them read paid alone."""
LARGEST_TILT = 2.0
"""The limit of the exponent by which last year's miss moves a weight."""


class WeightConstants(NamedTuple):
    """How strongly each kind of evidence moves the weights away from equal shares."""

    origin_error: float = 1.0
    """a."""
    total_error: float = 0.5
    """b."""
    past_misses: float = 0.5
    """c."""
    steady_error: float = 0.1
    """τ, the relative error of a book whose latest miss is given half its face value."""
    claim_level_odds: float = 4.0
    """The claim-level group's weight over that of the triangles, where their errors are equal."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the weights rest on. A figure that a member does not give is NaN."""

    is_claim_level: Mask
    """Shape (members,)."""
    reserve: Floats
    """Shape (members, origins)."""
    origin_se: Floats
    """Shape (members, origins)."""
    total_se: Floats
    """Shape (members,)."""
    past_forecasts: Floats
    """The payments that were forecast at earlier dates. Shape (members, dates, origins)."""
    past_actual: Floats
    """The payments that were then made. Shape (dates, origins)."""
    is_paid_alone: bool = False
    """Whether no triangle method among the members reads the case reserves."""
    catastrophe_reserve: Floats | float = 0.0
    """What a claim-level member still expects to pay on catastrophes. Shape (origins,)."""

    @property
    def answered(self) -> Mask:
        """Shape (members, origins)."""
        return ~np.isnan(self.reserve)

    @property
    def loading(self) -> Floats:
        """The multiple by which each member's stated errors are raised. Shape (members,)."""
        return np.where(self.is_paid_alone & ~self.is_claim_level, PAID_ALONE_LOADING, 1.0)

    def overall(self, weights: Floats) -> Floats:
        """Average each member's weights over the origins, by their reserves. Shape (members,)."""
        size = (weights * np.abs(np.nan_to_num(self.reserve))).sum(axis=0)
        return _shares(weights @ (size if size.any() else size + 1))

    def combined_record(self, weights: Floats) -> tuple[Floats, Floats]:
        """Return the members' weighted forecast at each earlier date, and what was then paid.

        Both are totals over the origins that some member forecast. Shape (dates,).
        """
        usable = self.overall(weights)[:, None, None] * ~np.isnan(self.past_forecasts)
        forecast = (_shares(usable) * np.nan_to_num(self.past_forecasts)).sum(axis=(0, 2))
        return forecast, self.past_actual.sum(axis=1, where=usable.any(axis=0))


@dataclass(frozen=True, eq=False)
class Weights:
    """The weights, and the evidence for them as multiples of the median in the member's group."""

    final: Floats
    """Shape (members, origins). Each origin's add up to 1, unless no member answers for it."""
    prior: Floats
    """What they would be if the evidence favoured no member. Shape (members, origins)."""
    within_group: Floats
    """Shape (members, origins). Each origin's add up to 1 in each group that answers for it."""
    relative_origin_se: Floats
    """Shape (members, origins)."""
    relative_total_se: Floats
    """Shape (members,)."""
    relative_misses: Floats
    """Shape (members,)."""
    latest_miss: float
    """e, the share by which the last year's payments exceeded the triangle methods' forecast."""
    tilt: Floats
    """The factor by which that miss changed each weight. Shape (members, origins)."""


def weigh(evidence: Evidence, constants: WeightConstants | None = None) -> Weights:
    """Apply the formulas above."""
    constants = constants or WeightConstants()
    prior: Floats = evidence.answered.astype(np.float64)
    within = np.zeros(prior.shape)
    origin_se, total_se, misses = np.ones(prior.shape), np.ones(len(prior)), np.ones(len(prior))
    groups = [group for group in (evidence.is_claim_level, ~evidence.is_claim_level) if group.any()]
    for group in groups:
        origin_se[group] = _relative(evidence.origin_se[group])
        total_se[group] = _relative(_comparable_total_se(evidence)[group])
        misses[group] = _relative(_root_squared_misses(evidence, group))
        of_member = _shrunk(_worst_if_unknown(total_se[group])) ** constants.total_error
        of_member *= _shrunk(np.nan_to_num(misses[group], nan=1.0)) ** constants.past_misses
        of_origin = _shrunk(_worst_if_unknown(origin_se[group])) ** constants.origin_error
        within[group] = _shares(prior[group] / of_member[:, None] / of_origin)
        prior[group] = _shares(prior[group])

    on_triangles = within * ~evidence.is_claim_level[:, None]
    latest_miss = _latest_miss(evidence, on_triangles)
    tilted = _tilted(evidence, on_triangles, latest_miss, constants.steady_error)
    tilt = np.where(on_triangles > 0, ratio_or_zero(tilted, on_triangles), 1.0)
    within *= tilt

    odds = np.where(evidence.is_claim_level, constants.claim_level_odds, 1.0)[:, None]
    final: Floats = within * odds
    if len(groups) > 1:
        final[evidence.is_claim_level] *= _claim_level_advantage(evidence, within)
    final, prior = _shares(final), _shares(prior * odds)
    return Weights(final, prior, within, origin_se, total_se, misses, latest_miss, tilt)


def _latest_miss(evidence: Evidence, weights: Floats) -> float:
    """Return e, relative to the mean size of the forecast and the outcome. Zero if unknown."""
    forecast, actual = (by_date[:1].sum() for by_date in evidence.combined_record(weights))
    return float(ratio_or_zero(actual - forecast, (abs(actual) + abs(forecast)) / 2))


def _tilted(evidence: Evidence, weights: Floats, miss: float, steady_error: float) -> Floats:
    """Move the triangle methods' weights towards those on the side of the latest `miss`."""
    reserves = np.nan_to_num(evidence.reserve)
    combined = (weights * reserves).sum(axis=0)
    stated_error = _weighted_mean(evidence.total_se, evidence.overall(weights))
    steady = (steady_error * np.abs(combined).sum()) ** 2
    credibility = np.nan_to_num(ratio_or_zero(steady, steady + stated_error**2))
    shift, gaps = credibility * miss * np.abs(combined), reserves - combined
    origin_se = np.nan_to_num(_weighted_mean(evidence.origin_se, weights))
    damping = (shift / 2) ** 2 + (origin_se / 4) ** 2
    exponent = ratio_or_zero(shift * gaps, (weights * gaps**2).sum(axis=0) + damping)
    return _shares(weights * np.exp(np.clip(exponent, -LARGEST_TILT, LARGEST_TILT)))


def _claim_level_advantage(evidence: Evidence, within: Floats) -> Floats:
    """Return the product of the two ratios of the groups' errors. Shape (origins,).

    If only one group states an error, the ratio is at its limit in favour of that group.
    """
    by_origin, totals = [], []
    for group in (evidence.is_claim_level, ~evidence.is_claim_level):
        weights = within * group[:, None]
        by_origin.append(_weighted_mean(evidence.loading[:, None] * evidence.origin_se, weights))
        totals.append(
            _weighted_mean(evidence.loading * evidence.total_se, evidence.overall(weights))
        )
    unseen = evidence.catastrophe_reserve
    of_origin = _bounded_ratio(by_origin[0], np.hypot(by_origin[1], unseen), FLOOR)
    return of_origin * _bounded_ratio(totals[0], np.hypot(totals[1], np.sum(unseen)), FLOOR**2)


def _bounded_ratio(claim_level_se: Floats, triangle_se: Floats, floor: float) -> Floats:
    """Return the second error over the first, kept smoothly between √floor and its inverse."""
    known = np.array([claim_level_se, triangle_se]) ** 2
    claim_level, triangles = np.where(np.isnan(known).any(axis=0), np.isnan(known), known)
    ratio = ratio_or_zero(triangles + floor * claim_level, claim_level + floor * triangles)
    return np.sqrt(np.where(ratio > 0, ratio, 1.0))


def _weighted_mean(values: Floats, weights: Floats) -> Floats:
    """Average the known values over the members, giving NaN where none of them has a weight."""
    shares = _shares(weights * ~np.isnan(values))
    return np.where(shares.any(axis=0), (shares * np.nan_to_num(values)).sum(axis=0), np.nan)


def _comparable_total_se(evidence: Evidence) -> Floats:
    """Return S, scaled up for the origins that a member leaves out. Shape (members,)."""
    typical = np.nan_to_num(_median(evidence.origin_se))
    covered = ratio_or_zero(evidence.answered @ typical, np.array(typical.sum()))
    return evidence.total_se / np.where(covered > 0, covered, 1.0)


def _root_squared_misses(evidence: Evidence, group: Mask) -> Floats:
    """Return M for the members of a group, or NaN for one with no record. Shape (its members,).

    It counts the miss on each origin and that on their total. Where a member made no forecast, it
    is charged with the median member's miss.
    """
    misses = evidence.past_forecasts[group] - evidence.past_actual
    has_record = ~np.isnan(misses).all(axis=(1, 2))
    misses = np.nan_to_num(np.where(np.isnan(misses), _median(misses), misses))
    squared = (misses**2).sum(axis=(1, 2)) + (misses.sum(axis=2) ** 2).sum(axis=1)
    return np.where(has_record, np.sqrt(squared), np.nan)


def _median(values: Floats) -> Floats:
    """Return the median of the known values over the members, or NaN where there is none."""
    is_empty = np.isnan(values).all(axis=0)
    return np.where(is_empty, np.nan, np.nanmedian(np.where(is_empty, 0.0, values), axis=0))


def _relative(values: Floats) -> Floats:
    """Divide by the median over the members, or by the largest value if the median is zero."""
    median = _median(values)
    scale = np.where(median > 0, median, np.nan_to_num(values).max(axis=0))
    return np.where(scale > 0, ratio_or_zero(values, scale), values + 1)


def _worst_if_unknown(relative: Floats) -> Floats:
    return np.where(np.isnan(relative), np.nan_to_num(relative, nan=1.0).max(axis=0), relative)


def _shrunk(relative: Floats) -> Floats:
    return np.sqrt((relative**2 + FLOOR) / (1 + FLOOR))


def _shares(amounts: Floats) -> Floats:
    """Scale the members' amounts so that they add up to 1, unless all are zero."""
    return ratio_or_zero(amounts, amounts.sum(axis=0))
