"""Checks that the accident rates and the reporting delay suit the book.

Each check yields the message of its warning, or nothing. `warnings.py` gives them their codes.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy

from reserving_core.claim_level.covariates.unreported_fit import DRIFT_TERM
from reserving_core.claim_level.diagnostics.wording import (
    counted,
    name_all_origins,
    name_band,
    name_main_origins,
)
from reserving_core.claim_level.histories.age_intervals import pool_backward
from reserving_core.claim_level.histories.date_resolution import DateResolution
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.occurrence.accident_rates import OccurrenceModel
from reserving_core.claim_level.occurrence.delay_distributions import DelayDistribution
from reserving_core.claim_level.occurrence.reporting_counts import DRIFT_SCORE_THRESHOLD
from reserving_core.claim_level.projection.outstanding_claims import OutstandingClaims
from reserving_core.data.book import Book
from reserving_core.data.periods import DAY, Periods
from reserving_core.numerics.arrays import Floats, product_after, ratio_or_zero

MATERIAL_SHARE = 0.10
SIGNIFICANT_SCORE = 3
"""Most checks warn of a gap only if it is over `MATERIAL_SHARE`, and this many standard errors."""
DELAY_MISFIT_P_VALUE = 0.001
REPORTS_PER_POOL = 30
"""Accident dates are pooled until so many reports are expected, before they are compared."""


def drifting_delay(model: ClaimModel, periods: Periods) -> Iterator[str]:
    """Warn if the reporting delay changes with the accident date, and the fit ignores that."""
    score = model.occurrence.counts.drift_score
    drift_is_fitted = any(DRIFT_TERM in regression.terms for regression in model.coefficients)
    if abs(score) > DRIFT_SCORE_THRESHOLD and not drift_is_fitted:
        remedy = "Set delay_drift = true."
        if any(finding.code == "drift_not_converged" for finding in model.findings):
            remedy = "The fit with delay_drift did not converge, so try another delay_family."
        yield (
            f"Reporting delays have become {'longer' if score > 0 else 'shorter'} over "
            f"{name_all_origins(periods)}, but the fit takes them to be the same throughout. "
            "The reserve for unreported claims "
            f"is likely to be too {'low' if score > 0 else 'high'}. {remedy}"
        )


def valuation_inside_period(model: ClaimModel, book: Book) -> Iterator[str]:
    """Warn if dates give only the quarter or year, and the valuation date does not end one.

    Periods are taken to be those of the calendar, unless a date starts or ends the latest unit.
    """
    resolution = DateResolution(book.valuation_date, model.history_months)
    if resolution.months <= 1 or book.snapshot_dates is not None:
        return
    latest = book.payments.date.max()
    ends_of_unit = (np.datetime64(book.valuation_date), *resolution.dates(np.arange(1)))
    if book.valuation_date.month % resolution.months and latest not in ends_of_unit:
        yield (
            f"The dates give only the {resolution.unit_name}, and {book.valuation_date} does not "
            "seem to end one. So it is not known what had happened by then, and the reserve is in "
            f"effect that at the end of the {resolution.unit_name} which holds {latest}. Set "
            "valuation_date to the end of that period."
        )


def delay_misfit(occurrence: OccurrenceModel, bands: pd.DataFrame) -> Iterator[str]:
    """Warn if the fitted distribution puts many claims in the wrong band of delay.

    `bands` are the rows of `observed_vs_fitted.delay_table`.
    """
    observed, expected = bands["observed"], bands["expected"]
    gap = observed - expected
    misplaced_share = gap.abs().sum() / (2 * observed.sum())
    degrees_of_freedom = max(len(bands) - 3, 1)
    p_value = scipy.special.chdtrc(degrees_of_freedom, (gap**2 / expected).sum())
    if misplaced_share > MATERIAL_SHARE and p_value < DELAY_MISFIT_P_VALUE:
        family = (occurrence.mixture or occurrence).delay.family
        worst = int(gap.abs().argmax())
        effect = (
            "The reserve for unreported claims may be too high or too low by more than its "
            "prediction error."
        )
        if occurrence.mixture is None:
            fitted, empirical = _unreported_within_history(occurrence)
            direction = "low" if fitted.sum() < empirical.sum() else "high"
            effect = (
                "The observed delays suggest that the reserve for unreported claims is "
                f"too {direction}."
            )
        yield (
            f"The {family} distribution fits the reporting delays poorly, and puts "
            f"{misplaced_share:.0%} of claims in the wrong band. The largest gap is at delays of "
            f"{name_band(bands['age_from'].to_numpy(), worst)}, with "
            f"{counted(observed.iloc[worst], 'claim')} against {expected.iloc[worst]:,.0f} fitted. "
            f"{effect} {_delay_remedy(family)}"
        )


def delay_tail_misfit(outstanding: OutstandingClaims, periods: Periods) -> Iterator[str]:
    """Warn if the fitted distribution gives far more or fewer unreported claims than the data.

    IBNR depends on the few long delays, which a good fit to the many short ones can miss.
    """
    occurrence = outstanding.model.occurrence
    if occurrence.mixture is not None:
        return
    fitted_by_unit, empirical_by_unit = _unreported_within_history(occurrence)
    fitted, empirical = fitted_by_unit.sum(), empirical_by_unit.sum()
    _, unreported_gradient = occurrence.delay_gradients
    gradient = unreported_gradient.sum(axis=1)
    se = np.sqrt(max(fitted, empirical) + gradient @ occurrence.delay.covariance @ gradient)
    if abs(fitted - empirical) > max(2 * MATERIAL_SHARE * fitted, SIGNIFICANT_SCORE * se):
        family = occurrence.delay.family
        gap_by_origin = outstanding.by_origin(fitted_by_unit - empirical_by_unit)[:, 0]
        yield (
            f"The {family} distribution of reporting delays gives "
            f"{counted(fitted, 'unreported claim')}, but the observed delays alone give "
            f"{empirical:,.0f}. Most of the gap is in {name_main_origins(periods, gap_by_origin)}. "
            "The reserve for unreported claims "
            f"may be too {'low' if fitted < empirical else 'high'} in that proportion. "
            f"{_delay_remedy(family)}"
        )


def _unreported_within_history(occurrence: OccurrenceModel) -> tuple[Floats, Floats]:
    """Return the unreported claims by the fitted delay, and by the observed delays alone.

    The second is chain ladder on the counts by time unit, which assumes no family. It cannot see
    delays longer than the history, so the first leaves those out too. Each has shape
    (past time units,).
    """
    counts, reported = occurrence.counts, occurrence.delay_distribution().reported
    is_fully_observed = np.arange(len(counts.delays)) < counts.fully_observed_units
    accidents = np.where(is_fully_observed, counts.accidents, 0)
    # In reversed time, those at risk of a delay waited no longer, and are old enough to show it.
    at_risk = counts.delays.cumsum() - np.append(0, accidents.cumsum()[:-1])
    empirical = product_after(1 - ratio_or_zero(counts.delays, at_risk))
    fitted = np.minimum(reported / reported[counts.fully_observed_units - 1], 1)
    return (
        occurrence.unreported(DelayDistribution(fitted, 1 - fitted)),
        occurrence.unreported(DelayDistribution(empirical, 1 - empirical)),
    )


def _delay_remedy(family: str) -> str:
    if family == "piecewise":
        return "Check accident_date and report_date for default dates, or claims loaded in batches."
    return 'Try delay_family = "piecewise", which follows the observed delays more closely.'


def uneven_recent_accidents(occurrence: OccurrenceModel, periods: Periods) -> Iterator[str]:
    """Warn of a storm, a season or a run-off inside a period whose accident rate is held constant.

    The unreported claims are estimated again in short pools of accident dates, each scaled by its
    own ratio of observed to expected reports.
    """
    parts = occurrence.accidents_with_delays(weighted=False)
    expected = np.sum([accidents * delay.reported for accidents, delay in parts], axis=0)
    unreported = np.sum([accidents * delay.unreported for accidents, delay in parts], axis=0)
    oldest_first = np.arange(len(expected))[::-1]
    starts = pool_backward(expected[oldest_first], REPORTS_PER_POOL)
    expected = np.add.reduceat(expected[oldest_first], starts)
    unreported = np.add.reduceat(unreported[oldest_first], starts)
    observed = np.add.reduceat(occurrence.counts.accidents[oldest_first], starts)

    observed_over_expected = ratio_or_zero(observed, expected)
    fitted, rescaled = unreported.sum(), unreported @ observed_over_expected
    se = np.sqrt(ratio_or_zero(unreported**2, expected).sum())
    if abs(fitted - rescaled) > max(MATERIAL_SHARE * fitted, SIGNIFICANT_SCORE * se, 1):
        resolution = occurrence.counts.resolution
        first_days = resolution.dates(oldest_first[starts])
        last_days = np.append(first_days[1:] - DAY, np.datetime64(resolution.valuation_date))
        worst = (np.sign(rescaled - fitted) * unreported * (observed_over_expected - 1)).argmax()
        first, last = first_days[worst], last_days[worst]
        dates = f"on {first}" if first == last else f"from {first} to {last}"
        origins = periods.name_accident_periods(np.array([first, last]))
        yield (
            f"Recent accidents are not evenly spread: those {dates}, in {origins}, have given "
            f"{counted(observed[worst], 'report')} against {expected[worst]:,.0f} fitted. "
            f"The fit expects {counted(fitted, 'unreported claim')}, but the latest reports point "
            f"to {rescaled:,.0f}, so the reserve for unreported claims is likely to be too "
            f"{'low' if fitted < rescaled else 'high'}. Supply exposure that follows the seasons "
            "and the volume of business, or reserve a large event as its own segment."
        )
