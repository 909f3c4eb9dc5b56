"""The weight of each member in each origin.

Among the triangle methods, and among the claim-level ones, member m has in origin i the weight

    w_mi ∝ prior_m / (s_mi^a · S_m^b · M_m^c).

s_mi is its stated prediction error for that origin, and S_m for the total. M_m is the root of its
squared misses at earlier dates. Each is taken relative to the median member's, and moved towards
it: x becomes √((x² + f) / (1 + f)). So no member takes all the weight because its few cells happen
to show no scatter. A figure that is not known counts as the median for M, and as the worst for s.

The two groups then share each origin. With s and S now each group's weighted average,

    claim-level : triangles = odds × (s_triangles / s_claim-level) × (S_triangles / S_claim-level),

which is inverse-variance weighting, half by the origin and half by the total. The ratio for the
origin is kept within √f and 1/√f. Sharing by group keeps the number of triangle methods, which all
read the same cells, from outvoting the one model that reads the claims.

The form is this project's own. `benchmarks/ensemble` cross-validates the constants.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reserving_core.numerics.arrays import Floats, Mask, ratio_or_zero

FLOOR = 0.1
"""f in the formulas."""


class WeightConstants(NamedTuple):
    """How strongly each kind of evidence moves the weights away from the prior ones."""

    origin_error: float = 1.0
    """a."""
    total_error: float = 0.5
    """b."""
    past_misses: float = 1.0
    """c."""
    claim_level_odds: float = 3.0
    """The claim-level group's weight over that of the triangles, where their errors are equal."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the weights rest on. A figure that a member does not give is NaN."""

    prior: Floats
    """Shape (members,)."""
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

    @property
    def answered(self) -> Mask:
        """Shape (members, origins)."""
        return ~np.isnan(self.reserve)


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


def weigh(evidence: Evidence, constants: WeightConstants | None = None) -> Weights:
    """Apply the formulas above."""
    constants = constants or WeightConstants()
    answered = evidence.answered
    prior = evidence.prior[:, None] * answered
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

    odds = np.where(evidence.is_claim_level, constants.claim_level_odds, 1.0)[:, None]
    final = within * odds
    if len(groups) > 1:
        final[evidence.is_claim_level] *= _claim_level_advantage(evidence, within)
    return Weights(_shares(final), _shares(prior * odds), within, origin_se, total_se, misses)


def _claim_level_advantage(evidence: Evidence, within: Floats) -> Floats:
    """Return the product of the two ratios of the groups' errors. Shape (origins,).

    If only one group states an error, the ratio is at its limit in favour of that group.
    """
    by_origin, totals = [], []
    for group in (evidence.is_claim_level, ~evidence.is_claim_level):
        origin_se = evidence.origin_se[group]
        by_origin.append(_weighted_mean(origin_se, within[group]))
        overall_weights = (within[group] * np.nan_to_num(origin_se)).sum(axis=1)
        totals.append(_weighted_mean(evidence.total_se[group], overall_weights))
    return _bounded_ratio(*by_origin, FLOOR) * _bounded_ratio(*totals, FLOOR**2)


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
