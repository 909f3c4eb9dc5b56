"""Payments, reports and settlements between two valuations, against what the first expected."""

from contextlib import suppress
from datetime import date

import numpy as np
import pandas as pd
from scipy import special

from reserving_core.arrays import Floats, sum_by
from reserving_core.course import PAYMENTS, REPORTS, SETTLEMENTS, Expected
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.evidence import Evidence
from reserving_core.laws import Law
from reserving_core.movement.valued import Valued, cumulative
from reserving_core.periods import GRAINS, years_between
from reserving_core.prediction_error import PredictionError
from reserving_core.timing import Timing
from reserving_core.triangles import chain_ladder
from reserving_core.triangles.build import build_triangles
from reserving_core.triangles.choices import Choices
from reserving_core.triangles.course import part_of

RANGE, RANGE_OF_A_TOTAL = 0.95, 0.99
"""One origin in twenty lies outside by chance. Only a whole segment's total raises a warning."""
_MEASURES = {PAYMENTS: "paid", REPORTS: "reported_count", SETTLEMENTS: "settled_count"}


def expectations(earlier: Valued, end: date) -> dict[str, Expected]:
    """Counts that the method does not predict come from chain ladder."""
    own = earlier.model._course.expected(end)
    book, triangles = earlier.evidence.book, earlier.evidence.triangles
    periods, years = triangles.periods, years_between(earlier.day, end)
    missing = [name for name in (REPORTS, SETTLEMENTS) if name not in own]
    if missing and book is not None and periods.step > 3 and years % 1:
        # Most late reports come within weeks, which a yearly pattern cannot show.
        triangles = build_triangles(
            book,
            grain=GRAINS[periods.months],
            year_end_month=periods.year_end_month,
            development_grain="quarter",
        )
    for name in missing:
        with suppress(CannotAnswer):
            counts = chain_ladder.forecast(triangles, _MEASURES[name], Choices())
            counts = counts.for_past_accidents(triangles.earned)
            part = part_of(Timing(triangles.periods.per_year, counts.payments), counts.error, years)
            mean = np.maximum(part.mean, 0)
            error = PredictionError(
                np.fmax(part.error.process, mean), np.nan_to_num(part.error.estimation)
            )
            own[name] = Expected(mean, error)
    return own


def actual_against_expected(
    prior: Valued, restated: Evidence, current: Evidence
) -> tuple[pd.DataFrame, list[Finding]]:
    """For the prior's accidents. What is dated before its valuation is a restatement, not news."""
    end, frames = current.triangles.periods.valuation_date, []
    findings: list[Finding] = []
    actuals, per_year = _actuals(prior, restated, current), prior.model._timing.per_year
    if per_year < 12 and years_between(prior.day, end) * per_year % 1:
        message = (
            "The expected payments are interpolated within a development period. For better ones, "
            'set triangles.development_grain = "quarter".'
        )
        findings.append(Finding("note", "interpolated", message))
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
                f"{name.capitalize()} on accidents up to {prior.day} were {actual.sum():,.0f} "
                f"since then, against an expected {mean.sum():,.0f}. That is outside the "
                f"{RANGE_OF_A_TOTAL:.0%} range of {low:,.0f} to {high:,.0f}."
            )
            findings.append(Finding("warning", "unexpected_experience", message))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(), findings


def _actuals(prior: Valued, restated: Evidence, current: Evidence) -> dict[str, Floats]:
    if (book := current.book) is None:
        before, after = (cumulative(data, prior.periods) for data in (restated, current))
        return {n: after[m] - before[m] for n, m in _MEASURES.items() if m in before and m in after}
    day = np.datetime64(prior.day)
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
        low, high = mean + Law(mean, deviation).excess(tails)
        # So few payments are expected that none at all would be no surprise.
        return min(low, 0.0) if deviation > mean / 2 else low, high
    if variance > (1 + 1e-6) * mean > 0:
        counts = np.arange(np.ceil(mean + 20 * deviation) + 2)
        negative_binomial = special.betainc(
            mean**2 / (variance - mean), counts + 1, mean / variance
        )
        low, high = np.searchsorted(negative_binomial, tails)
    else:
        low, high = mean + deviation * special.ndtri(tails)
    # That the past shows no such event does not make a single one a surprise.
    return max(np.floor(low), 0), max(np.ceil(high), 1)
