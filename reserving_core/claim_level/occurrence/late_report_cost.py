"""Measure how much more, or less, an unreported claim will cost than a reported one.

IBNR consists of claims that are reported late, and those may differ in cost from the others. The
reported claims are put in bands b of reporting delay and in cohorts c of report date, and

    expected paid to date on a claim = (level of its cohort c) × (relative cost ρ of its band b),

so that a claim is compared only with claims that have had about as long to pay. If uᵦ and rᵦ are
band b's shares of the unreported and of the reported claims, the factor on IBNR is

    f = Σ uᵦ ρᵦ / Σ rᵦ ρᵦ.

With s its standard error, the factor is 1 unless |f − 1| > 2s. Otherwise it is shrunk to
1 + Z (f − 1), with credibility Z = 1 − s² / (f − 1)². The method is this project's own.
"""

from typing import NamedTuple

import numpy as np

from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.claim_level.occurrence.accident_rates import OccurrenceModel
from reserving_core.numerics.arrays import Floats, Ints, ratio_or_zero, sum_by

MIN_STANDARD_ERRORS = 2.0
"""The factor is used only if it is more than this many standard errors from 1."""
MIN_CLAIMS_FROM_BAND_START = 40
"""A band is used only if this many claims have a delay in it or in a later band."""
_BAND_QUANTILES = np.array([0.4, 0.7, 0.85, 0.95, 0.985])
_COHORTS = 12
_FITTING_ROUNDS = 10


class LateReportFactor(NamedTuple):
    """The mean cost of an unreported claim over that of a reported one."""

    factor: float
    se: float
    """The standard error before shrinking, or zero if no factor is applied."""


_NO_DIFFERENCE = LateReportFactor(factor=1.0, se=0.0)


def late_report_factor(
    histories: ClaimHistories, delay: Ints, occurrence: OccurrenceModel
) -> LateReportFactor:
    """Estimate the factor on the cost of unreported claims, shrunk by its credibility.

    `delay` is each claim's reporting delay. Shape (claims,), in time units.
    """
    band_starts = _band_starts(delay)
    if len(band_starts) < 2:
        return _NO_DIFFERENCE
    band = np.searchsorted(band_starts, delay, "right") - 1
    paid = sum_by(histories.claim, histories.amount, len(delay))
    relative_cost, cohort_level = _fit_relative_costs(
        paid, band, len(band_starts), histories.report_time
    )
    unreported_share = _unreported_share_by_band(occurrence, band_starts)
    reported_share = np.bincount(band) / len(band)
    if (relative_cost <= 0).any() or not unreported_share.any():
        return _NO_DIFFERENCE
    reported_cost = reported_share @ relative_cost
    factor = float(unreported_share @ relative_cost / reported_cost)

    # The delta method, from the derivative of the factor by the amount paid in each band.
    share_gap = unreported_share - factor * reported_share
    gradient = ratio_or_zero(share_gap, np.bincount(band, cohort_level)) / reported_cost
    # One coefficient of variation serves the whole book. A band's own would be too small if it
    # has had no large claim yet.
    fitted = cohort_level * relative_cost[band]
    squared_residual = ratio_or_zero((paid - fitted) ** 2, fitted**2)
    squared_cv = np.average(squared_residual, weights=cohort_level**2 + 1e-300)
    influence = gradient[band] * cohort_level * np.maximum(relative_cost[band], 1)
    se = float(np.sqrt(squared_cv * (influence**2).sum()))

    if abs(factor - 1) <= MIN_STANDARD_ERRORS * se:
        return _NO_DIFFERENCE
    credibility = 1 - (se / (factor - 1)) ** 2
    return LateReportFactor(1 + (factor - 1) * credibility, se)


def _band_starts(delay: Ints) -> Ints:
    """Return the delay at which each band starts, from quantiles of the observed delays."""
    quantiles = _BAND_QUANTILES[(1 - _BAND_QUANTILES) * len(delay) >= MIN_CLAIMS_FROM_BAND_START]
    starts = np.unique(np.append(0, np.quantile(delay, quantiles, method="lower") + 1))
    return starts[(delay >= starts[:, None]).sum(axis=1) >= MIN_CLAIMS_FROM_BAND_START]


def _fit_relative_costs(
    paid: Floats, band: Ints, band_count: int, report_time: Floats
) -> tuple[Floats, Floats]:
    """Fit paid = cohort level × relative cost, by matching the two sets of totals in turn.

    Returns the relative costs, shape (bands,), and each claim's cohort level, shape (claims,).
    """
    # The square root makes the recent cohorts the narrowest.
    cohort = (np.sqrt(-report_time / -report_time.min()) * _COHORTS).astype(np.int64)
    relative_cost: Floats = np.ones(band_count)
    for _ in range(_FITTING_ROUNDS):
        level = ratio_or_zero(np.bincount(cohort, paid), np.bincount(cohort, relative_cost[band]))[
            cohort
        ]
        relative_cost = ratio_or_zero(np.bincount(band, paid), np.bincount(band, level))
    return relative_cost, level


def _unreported_share_by_band(occurrence: OccurrenceModel, band_starts: Ints) -> Floats:
    """Return the share of the unreported claims whose delay will end in each band."""
    in_band_or_later = np.zeros(len(band_starts))
    for accidents, distribution in occurrence.accidents_with_delays(weighted=False):
        # An accident t units ago is unreported, with a delay K of at least k, if K > max(t, k − 1).
        exceeded = np.maximum(np.arange(len(accidents)), band_starts[:, None] - 1)
        in_band_or_later += distribution.unreported[exceeded] @ accidents
    return -np.diff(in_band_or_later, append=0) / (in_band_or_later[0] or 1)
