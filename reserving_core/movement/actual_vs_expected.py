"""Actual payments, reports and settlements since the prior valuation, against what it expected.

Only the prior valuation's accidents count. Each actual figure is compared with a central range
from the predicted mean m and variance v:

- Payments follow `TwoMomentDistribution`, which is normally a lognormal. The range starts at zero
  if √v > m/2.
- Counts are negative binomial if v > m, with size m²/(v − m) and probability m/v. Otherwise they
  are normal. The range is widened to whole numbers.

The choice of these ranges is this project's own.
"""

from contextlib import suppress
from datetime import date

import numpy as np
import pandas as pd
import scipy

from reserving_core.data.periods import years_between
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.movement import part_periods
from reserving_core.movement.valuation import Valuation, cumulative_by_origin
from reserving_core.numerics.arrays import Floats, sum_by
from reserving_core.numerics.two_moment_distribution import TwoMomentDistribution
from reserving_core.results.method_input import MethodInput
from reserving_core.results.payment_schedule import PaymentSchedule
from reserving_core.results.prediction_error import PredictionError
from reserving_core.results.roll_forward import PAYMENTS, REPORTS, SETTLEMENTS, Expectation
from reserving_core.triangles.results.roll_forward import expectation_within

ORIGIN_COVERAGE = 0.95
"""The probability of an origin's range. One origin in twenty lies outside it by chance, so an
origin is flagged in the table but raises no warning."""
TOTAL_COVERAGE = 0.99
"""The probability of the range for a segment's total, outside which there is a warning."""
_HALF_A_CENT = 0.005
_TRIANGLE_OF = {PAYMENTS: "paid", REPORTS: "reported_count", SETTLEMENTS: "settled_count"}


def expectations(earlier: Valuation, end: date) -> dict[str, Expectation]:
    """Return what a valuation expected of each measure up to `end`, before any adjustment.

    Counts that its method does not predict come from chain ladder on the count triangles. A count
    that chain ladder cannot predict either is left out.
    """
    expected = earlier.blend._roll_forward.expected(end)
    missing_counts = [measure for measure in (REPORTS, SETTLEMENTS) if measure not in expected]
    if not missing_counts:
        return expected
    triangles = part_periods.triangles_with_period_ending_on(earlier, end)
    years = years_between(earlier.valuation_date, end)
    for measure in missing_counts:
        with suppress(CannotAnswer):
            counts = part_periods.plain_chain_ladder(triangles, _TRIANGLE_OF[measure])
            schedule = PaymentSchedule(triangles.periods.per_year, counts.payments)
            window = expectation_within(schedule, counts.error, years)
            mean = np.maximum(window.mean, 0)
            # A count is taken to vary at least as much as a Poisson count.
            process_variance = np.fmax(window.error.process, mean)
            error = PredictionError(process_variance, np.nan_to_num(window.error.estimation))
            expected[measure] = Expectation(mean, error)
    return expected


def actual_against_expected(
    prior: Valuation, restated: MethodInput, current: MethodInput
) -> tuple[pd.DataFrame, list[Finding]]:
    """Compare what has happened to the prior valuation's accidents with what it expected.

    An event that is dated before the prior valuation, but was booked since, is a restatement of the
    data. It does not count as actual experience.

    Args:
        prior: The prior valuation.
        restated: Today's data, cut to the prior date.
        current: Today's data.

    Returns:
        A table with a row for each measure and origin, and the warnings.
    """
    end = current.triangles.periods.valuation_date
    actuals = _actuals(prior, restated, current)
    tables = []
    findings = []
    if prior.method_input.book is None and part_periods.ends_inside_a_period(prior.periods, end):
        findings.append(_interpolation_warning(prior.valuation_date, end))
    for measure, expected in expectations(prior, end).items():
        if measure not in actuals or np.isnan(actuals[measure]).all():
            continue
        table, measure_findings = _compare_measure(prior, measure, expected, actuals[measure])
        tables.append(table)
        findings += measure_findings
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(), findings


def _interpolation_warning(prior_date: date, end: date) -> Finding:
    message = (
        f"The time from {prior_date} to {end} is not a whole number of the prior triangle's "
        "development periods, so the expected payments are interpolated. The reserve is not "
        "affected, but any error in them is offset in the other steps of the movement. To avoid "
        "this, supply claim-level data or triangles with shorter development periods."
    )
    return Finding("warning", "interpolated", message)


def _compare_measure(
    prior: Valuation, measure: str, expected: Expectation, actual_by_origin: Floats
) -> tuple[pd.DataFrame, list[Finding]]:
    """Compare one measure by origin and in total, over the origins whose actual figure is known."""
    origins = np.flatnonzero(~np.isnan(actual_by_origin))
    actual = actual_by_origin[origins]
    mean = expected.mean[origins]
    error = expected.error
    covariance = np.diag(error.process) + error.estimation + error.common_process
    covariance = covariance[np.ix_(origins, origins)]
    central_range = _payment_range if measure == PAYMENTS else _count_range

    moments = zip(mean, covariance.diagonal(), strict=True)
    low, high = np.transpose([central_range(*pair, ORIGIN_COVERAGE) for pair in moments])
    table = pd.DataFrame(
        {
            "origin": prior.periods.origins[origins].astype("M8[us]"),
            "measure": measure,
            "expected": mean,
            "actual": actual,
            "low": low,
            "high": high,
            "outside": _is_outside(actual, low, high),
        }
    )

    total_low, total_high = central_range(mean.sum(), covariance.sum(), TOTAL_COVERAGE)
    if not _is_outside(actual.sum(), total_low, total_high):
        return table, []
    is_above = actual.sum() > total_high
    furthest = np.argmax(actual - mean if is_above else mean - actual)
    message = (
        f"{measure.capitalize()} on accidents up to {prior.valuation_date} have come to "
        f"{actual.sum():,.0f} since then, against an expected {mean.sum():,.0f} and a "
        f"{TOTAL_COVERAGE:.0%} range of {total_low:,.0f} to {total_high:,.0f}. The largest "
        f"{'excess' if is_above else 'shortfall'} is in "
        f"{prior.periods.name_origins(origins[[furthest]])}. This changes no figure, but the "
        "method's assumptions may no longer hold. Look in actual_vs_expected.parquet and "
        "claim_movements.parquet for large claims or a change in the speed of handling."
    )
    return table, [Finding("warning", "unexpected_experience", message)]


def _actuals(prior: Valuation, restated: MethodInput, current: MethodInput) -> dict[str, Floats]:
    """Return each measure's total since the prior date, on accidents up to it.

    Each array has shape (prior origins,), with NaN where supplied triangles cannot show it.
    """
    book = current.book
    if book is None:
        opening = cumulative_by_origin(restated, prior.periods)
        closing = cumulative_by_origin(current, prior.periods)
        return {
            measure: closing[triangle] - opening[triangle]
            for measure, triangle in _TRIANGLE_OF.items()
            if triangle in opening and triangle in closing
        }
    prior_date = np.datetime64(prior.valuation_date)
    origin = prior.periods.claim_origins(book)
    is_prior_accident = book.accident_date <= prior_date
    new_payments = book.payments.take(book.payments.date > prior_date)
    by_claim = {
        PAYMENTS: sum_by(new_payments.claim, new_payments.amount, len(book.claim_id)),
        REPORTS: book.report_date > prior_date,
        SETTLEMENTS: book.settlement_date > prior_date,
    }
    return {
        measure: sum_by(origin, np.where(is_prior_accident, values, 0.0), len(prior.periods))
        for measure, values in by_claim.items()
    }


def _is_outside(actual: Floats | float, low: Floats | float, high: Floats | float) -> np.ndarray:
    """Whether the actual figure lies outside the range by more than rounding to the cent."""
    return np.asarray((actual < low - _HALF_A_CENT) | (actual > high + _HALF_A_CENT))


def _tail_probabilities(coverage: float) -> Floats:
    """Return the probabilities at the two ends of a central range."""
    return np.array([1 - coverage, 1 + coverage]) / 2


def _payment_range(mean: float, variance: float, coverage: float) -> tuple[float, float]:
    """Return the central range of an amount paid. It is NaN if the method has no variance."""
    sd = float(np.sqrt(np.maximum(variance, 0)))
    distribution = TwoMomentDistribution(mean, sd)
    low, high = mean + distribution.quantile_above_mean(_tail_probabilities(coverage))
    if sd > mean / 2 >= 0:
        # So few payments are expected that none at all would be no surprise.
        low = 0.0
    return low, high


def _count_range(mean: float, variance: float, coverage: float) -> tuple[float, float]:
    """Return the central range of a number of claims, in whole numbers."""
    sd = float(np.sqrt(np.maximum(variance, 0)))
    probabilities = _tail_probabilities(coverage)
    if variance > (1 + 1e-6) * mean > 0:
        counts = np.arange(np.ceil(mean + 20 * sd) + 2)
        negative_binomial_cdf = scipy.special.betainc(
            mean**2 / (variance - mean), counts + 1, mean / variance
        )
        low, high = np.searchsorted(negative_binomial_cdf, probabilities)
    else:
        low, high = mean + sd * scipy.special.ndtri(probabilities)
    # The range always reaches one: a single event is no surprise, even if the past shows none.
    return max(np.floor(low), 0), max(np.ceil(high), 1)
