"""The claims that a triangle by report period leaves out: those incurred but not yet reported.

Such a triangle projects only the claims that are in it. The reserve for the others is

    IBNR = N × r × (the mean ultimate cost of the claims of the latest report periods)

N is their number, by chain ladder on the counts of claims by accident period and reporting delay.
The relative cost r compares what claims have paid, at the same times after their report:

    r = Σⱼ (mean paid in period j by late claims) / Σⱼ (mean paid in period j by all claims)

A claim counts as late once for each period end at which it was unreported. The mean ultimate cost
is left to the reserving method. With v the squared coefficient of variation of the cost of a
settled claim, IBNR has the relative variances

    process       (1 + v) / N
    estimation    (1 + v) / (late claims) + v / (latest claims) + Σᵢ (Nᵢ / N)² / nᵢ

where accident period i has nᵢ reported and Nᵢ unreported claims. This is the frequency and severity
method, in this project's own form.
"""

from dataclasses import dataclass

import numpy as np

from reserving_core.data.book import Book
from reserving_core.data.periods import Periods, shift_months
from reserving_core.numerics.arrays import Floats, Ints, Mask, ratio_or_zero, sum_by


@dataclass(frozen=True, eq=False)
class UnreportedClaims:
    """The number, timing and relative cost of a book's unreported claims."""

    reports: Floats
    """The number expected to be reported in each development period. Shape (future periods,)."""
    payment_shares: Floats
    """The share of their cost that is paid in each period. Shape (future periods,)."""
    cost_shares: Floats
    """Their cost, per unit of each origin's ultimate. Shape (origins,). It is zero except for the
    origins that overlap the last twelve months."""
    process_variance: float
    """Relative to the square of their cost, as is the next."""
    estimation_variance: float

    @classmethod
    def of(cls, book: Book, periods: Periods) -> "UnreportedClaims":
        """Estimate them from the reported claims. `periods` are report periods."""
        # Accident periods here are the diagonals, continued backwards, so the latest is whole.
        steps = 2 + (book.valuation_date - book.first_day).days // (28 * periods.development_months)
        ends = shift_months(
            book.valuation_date, np.arange(1 - steps, 1) * periods.development_months
        )
        accident = np.searchsorted(ends, book.accident_date)
        report = np.searchsorted(ends, book.report_date)
        reported, unreported = _chain_ladder_on_counts(accident, report, steps)
        reports = unreported.sum(axis=0)
        count = reports.sum()

        payment = np.searchsorted(ends, book.payments.date)
        late_pattern = _paid_per_claim(book, report, payment, 1.0 * (report - accident), steps)
        pattern = _paid_per_claim(book, report, payment, np.ones(len(report)), steps)
        relative_cost = 1.0
        if late_pattern.sum() > 0 < pattern.sum():
            relative_cost, pattern = late_pattern.sum() / pattern.sum(), late_pattern
        payments = np.convolve(reports, pattern if pattern.sum() > 0 else np.ones(1))

        origin = periods.claim_origins(book)
        is_latest = _latest_origins(periods, origin)
        latest_claims = is_latest[origin].sum()
        costs = book.paid[~book.is_open]
        variation = costs.var() / costs.mean() ** 2 if costs.sum() > 0 else np.nan
        share_of_count = ratio_or_zero(unreported.sum(axis=1), count)
        return cls(
            reports,
            ratio_or_zero(payments, payments.sum()),
            is_latest * count * relative_cost / latest_claims,
            process_variance=float((1 + variation) / count) if count else 0.0,
            estimation_variance=float(
                (1 + variation) / max((report > accident).sum(), 1)
                + variation / latest_claims
                + ratio_or_zero(share_of_count**2, reported).sum()
            ),
        )


def _chain_ladder_on_counts(accident: Ints, report: Ints, steps: int) -> tuple[Floats, Floats]:
    """Return the claims reported for each accident period, and those expected in future periods.

    The results have shapes (steps,) and (steps, future periods).
    """
    counts = sum_by(accident * steps + report - accident, np.ones(len(report)), steps**2)
    cumulative = counts.reshape(steps, steps).cumsum(axis=1)
    latest_delay = np.arange(steps)[::-1]
    is_observed = np.arange(1, steps) <= latest_delay[:, None]
    start = cumulative[:, :-1].sum(axis=0, where=is_observed)
    end = cumulative[:, 1:].sum(axis=0, where=is_observed)
    pattern = np.append(1.0, np.where(start > 0, ratio_or_zero(end, start), 1.0)).cumprod()
    increments = np.append(np.diff(pattern), np.zeros(steps))
    reported = cumulative[:, -1]
    future = increments[latest_delay[:, None] + np.arange(steps)]
    return reported, (reported / pattern[latest_delay])[:, None] * future


def _paid_per_claim(book: Book, report: Ints, payment: Ints, weights: Floats, steps: int) -> Floats:
    """Return the weighted mean paid per claim in each period after its report. Shape (steps,)."""
    claim = book.payments.claim
    delay = np.maximum(payment - report[claim], 0)
    paid = sum_by(delay, book.payments.amount * weights[claim], steps)
    observed_claims = sum_by(report, weights, steps).cumsum()[::-1]
    return ratio_or_zero(paid, observed_claims)


def _latest_origins(periods: Periods, origin: Ints) -> Mask:
    """Mark the origins of the last twelve months, going further back if they have no claims."""
    year_ago = shift_months(periods.valuation_date, np.array([-12])) + 1
    first = min(int(periods.period_holding(year_ago)[0]), int(origin.max()))
    return np.arange(len(periods)) >= first
