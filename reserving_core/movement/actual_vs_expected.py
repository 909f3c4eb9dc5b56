"""Payments, reports and settlements between two valuations, against what the first expected."""

from contextlib import suppress
from datetime import date

import numpy as np
import pandas as pd
import scipy

from reserving_core.data.periods import years_between
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.movement import part_periods
from reserving_core.movement.valuation import Valuation, cumulative
from reserving_core.numerics.arrays import Floats, sum_by
from reserving_core.numerics.two_moment_distribution import TwoMomentDistribution
from reserving_core.results.method_input import MethodInput
from reserving_core.results.payment_schedule import PaymentSchedule
from reserving_core.results.prediction_error import PredictionError
from reserving_core.results.roll_forward import PAYMENTS, REPORTS, SETTLEMENTS, Expectation
from reserving_core.triangles.results.roll_forward import expectation_within

RANGE, RANGE_OF_A_TOTAL = 0.95, 0.99
"""One origin in twenty lies outside by chance. Only a whole segment's total raises a warning."""
_MEASURES = {PAYMENTS: "paid", REPORTS: "reported_count", SETTLEMENTS: "settled_count"}


def expectations(earlier: Valuation, end: date) -> dict[str, Expectation]:
    """Counts that the method does not predict come from chain ladder."""
    own = earlier.blend._roll_forward.expected(end)
    if not (missing := [name for name in (REPORTS, SETTLEMENTS) if name not in own]):
        return own
    triangles, years = (
        part_periods.triangles_until(earlier, end),
        years_between(earlier.valuation_date, end),
    )
    for name in missing:
        with suppress(CannotAnswer):
            counts = part_periods.ladder(triangles, _MEASURES[name])
            part = expectation_within(
                PaymentSchedule(triangles.periods.per_year, counts.payments), counts.error, years
            )
            mean = np.maximum(part.mean, 0)
            error = PredictionError(
                np.fmax(part.error.process, mean), np.nan_to_num(part.error.estimation)
            )
            own[name] = Expectation(mean, error)
    return own


def actual_against_expected(
    prior: Valuation, restated: MethodInput, current: MethodInput
) -> tuple[pd.DataFrame, list[Finding]]:
    """For the prior's accidents. What is dated before its valuation is a restatement, not news."""
    end, frames = current.triangles.periods.valuation_date, []
    findings: list[Finding] = []
    actuals = _actuals(prior, restated, current)
    if prior.method_input.book is None and part_periods.ends_inside_a_period(prior.periods, end):
        message = (
            "The prior triangle does not show how payments fall within one of its periods. So "
            "expected payments are interpolated, and their error is in the other steps."
        )
        findings.append(Finding("warning", "interpolated", message))
    for name, expected in expectations(prior, end).items():
        if name not in actuals or not (known := ~np.isnan(actuals[name])).any():
            continue
        error, is_count = expected.error, name != PAYMENTS
        covariance = (np.diag(error.process) + error.estimation + error.common)[
            np.ix_(known, known)
        ]
        mean, actual = expected.mean[known], actuals[name][known]
        pairs = zip(mean, covariance.diagonal(), strict=True)
        low, high = np.transpose([_range(*pair, RANGE, is_count) for pair in pairs])
        columns = {"origin": prior.periods.origins[known].astype("M8[us]"), "measure": name}
        columns |= {"expected": mean, "actual": actual, "low": low, "high": high}
        frames.append(pd.DataFrame(columns | {"outside": _outside(actual, low, high)}))
        low, high = _range(mean.sum(), covariance.sum(), RANGE_OF_A_TOTAL, is_count)
        if _outside(actual.sum(), low, high):
            message = (
                f"{name.capitalize()} on accidents up to {prior.valuation_date} were "
                f"{actual.sum():,.0f} since then, against an expected {mean.sum():,.0f}. "
                "That is outside the "
                f"{RANGE_OF_A_TOTAL:.0%} range of {low:,.0f} to {high:,.0f}."
            )
            findings.append(Finding("warning", "unexpected_experience", message))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(), findings


def _actuals(prior: Valuation, restated: MethodInput, current: MethodInput) -> dict[str, Floats]:
    if (book := current.book) is None:
        before, after = (cumulative(data, prior.periods) for data in (restated, current))
        return {n: after[m] - before[m] for n, m in _MEASURES.items() if m in before and m in after}
    day = np.datetime64(prior.valuation_date)
    origin, old = prior.periods.nearest_origin(book.accident_date), book.accident_date <= day
    paid = book.payments.take(book.payments.date > day)
    by_claim = {
        PAYMENTS: sum_by(paid.claim, paid.amount, len(old)),
        REPORTS: book.report_date > day,
        SETTLEMENTS: book.settlement_date > day,
    }
    return {
        name: sum_by(origin, np.where(old, one, 0.0), len(prior.periods))
        for name, one in by_claim.items()
    }


def _outside(actual: Floats | float, low: Floats | float, high: Floats | float) -> np.ndarray:
    """Less than a cent is no difference."""
    return np.asarray((actual < low - 0.005) | (actual > high + 0.005))


def _range(mean: float, variance: float, level: float, is_count: bool) -> tuple[float, float]:
    """NaN where the method has no error."""
    tails, deviation = np.array([1 - level, 1 + level]) / 2, float(np.sqrt(np.maximum(variance, 0)))
    if not is_count:
        low, high = mean + TwoMomentDistribution(mean, deviation).quantile_above_mean(tails)
        # So few payments are expected that none at all would be no surprise.
        return 0.0 if deviation > mean / 2 >= 0 else low, high
    if variance > (1 + 1e-6) * mean > 0:
        counts = np.arange(np.ceil(mean + 20 * deviation) + 2)
        negative_binomial = scipy.special.betainc(
            mean**2 / (variance - mean), counts + 1, mean / variance
        )
        low, high = np.searchsorted(negative_binomial, tails)
    else:
        low, high = mean + deviation * scipy.special.ndtri(tails)
    # That the past shows no such event does not make a single one a surprise.
    return max(np.floor(low), 0), max(np.ceil(high), 1)
