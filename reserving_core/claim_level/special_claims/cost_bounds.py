"""Hold each open claim's reserve to what is known of that claim: its case estimate and its limit.

Case estimates. With n settled claims, too few to show how estimates turn out, a claim that has one
gets

    Z × the model's reserve + (1 − Z) × its case estimate,    Z = min(n / 60, 1).

Limits. Let X be a claim's future payments, taken as lognormal with the model's mean and variance,
and L its limit less what it has paid. Its reserve is the limited expected value

    E[min(cX, L)] = c E[X] Φ(d − σ/2) + L (1 − Φ(d + σ/2)),    d = log(L / c E[X]) / σ.

Past payments were limited too, so the fitted mean already allows for the limit of an average claim.
The factor c takes that allowance out again: it keeps the cost of a new claim as fitted. The
claim's variance is that of min(cX, L). Both rules are this project's own.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from reserving_core.claim_level.projection.outstanding_claims import OpenClaimMoments
from reserving_core.data.book import Book
from reserving_core.data.case_estimates import latest_case_estimates
from reserving_core.data.claim_details import PAYMENT_KINDS
from reserving_core.numerics.arrays import Floats, ratio_or_zero, sum_by
from reserving_core.numerics.limited_values import limited_mean, limited_variance

SETTLEMENTS_FOR_FULL_CREDIBILITY = 60
MAX_LIMIT_ALLOWANCE = 1.3
"""The largest c. If more is needed, the fitted cost is too high for the limits."""
ROUNDING = 1.001
"""A claim is within its limit if it has paid no more than this multiple of it."""
_LIMITS_SAMPLED = 1000


@dataclass(frozen=True)
class CostBounds:
    """How a book's case estimates and limits bear on its open claims."""

    model_credibility: float = 1.0
    """Z."""
    limit_allowance: float = 1.0
    """c."""
    limited_share: float = 1.0
    """The share of future payments that counts towards the limit. It is below one only if the
    data show that expenses are paid in addition to the limit."""

    def cover_left(self, book: Book) -> Floats:
        """Return the most that each claim can still pay, or infinity. Shape (claims,)."""
        if book.details is None or book.details.limit is None:
            return np.full(len(book.claim_id), np.inf)
        paid = book.paid if self.limited_share == 1 else _indemnity_paid(book)
        left = np.maximum(book.details.limit - paid, 0) / self.limited_share
        return np.where(book.details.limit > 0, left, np.inf)

    def applies_to(self, book: Book) -> bool:
        """Whether any reserve may be changed."""
        return self.model_credibility < 1 or bool(np.isfinite(self.cover_left(book)).any())

    def bounded(self, book: Book, moments: OpenClaimMoments) -> OpenClaimMoments:
        """Return the open claims' means and variances after both rules."""
        mean = moments.mean
        if self.model_credibility < 1 and book.case_estimates is not None:
            estimate = latest_case_estimates(book, book.case_estimates)[book.is_open]
            blend = self.model_credibility * mean + (1 - self.model_credibility) * estimate
            mean = np.where(estimate > 0, blend, mean)
        cover = self.cover_left(book)[book.is_open]
        variation = ratio_or_zero(np.sqrt(moments.variance), np.abs(moments.mean))
        unlimited = self.limit_allowance * mean
        # The allowance only offsets the limit, so a claim far below its limit is left as it was.
        variance = np.minimum(
            limited_variance(unlimited, variation, cover), (variation * mean) ** 2
        )
        mean = np.minimum(limited_mean(unlimited, variation, cover), mean)
        is_positive = moments.mean > 0
        return OpenClaimMoments(
            np.where(is_positive, mean, moments.mean),
            np.where(is_positive, variance, moments.variance),
        )

    def new_claim_factor(self, book: Book, mean_cost: float) -> float:
        """Return the factor on the fitted cost of an unreported claim, which is `mean_cost`."""
        if mean_cost <= 0:
            return 1.0
        cost = mean_cost
        if self.model_credibility < 1 and book.case_estimates is not None:
            estimate = latest_case_estimates(book, book.case_estimates)
            is_known = ~book.is_open | (estimate > 0)
            incurred = max(float((book.paid + estimate)[is_known].mean()), 0.0)
            cost += (1 - self.model_credibility) * (incurred - mean_cost)
        return float(
            np.minimum(cost, _sampled_limits(book) / self.limited_share).mean() / mean_cost
        )


def fit_cost_bounds(
    book: Book, new_claim_moments: tuple[float, float], may_use_estimates: bool
) -> CostBounds:
    """Find Z and c. `new_claim_moments` are the mean and second moment of a new claim's cost."""
    credibility = 1.0
    if may_use_estimates and book.case_estimates is not None:
        has_estimate = latest_case_estimates(book, book.case_estimates) > 0
        if has_estimate.any():
            credibility = min(int((~book.is_open).sum()) / SETTLEMENTS_FOR_FULL_CREDIBILITY, 1.0)
    limits = _sampled_limits(book)
    mean, second_moment = new_claim_moments
    if not np.isfinite(limits).any() or mean <= 0:
        return CostBounds(credibility)

    limited_share = _limited_share(book)
    variation = np.sqrt(max(second_moment / mean**2 - 1, 0))

    def shortfall(allowance: float) -> float:
        return mean - limited_mean(allowance * mean, variation, limits / limited_share).mean()

    allowance = MAX_LIMIT_ALLOWANCE
    if shortfall(1.0) <= 0:
        allowance = 1.0
    elif shortfall(allowance) < 0:
        allowance = scipy.optimize.brentq(shortfall, 1.0, allowance)
    return CostBounds(credibility, allowance, limited_share)


def _sampled_limits(book: Book) -> Floats:
    """Return the limits of some evenly spaced claims, with infinity where there is none."""
    if book.details is None or book.details.limit is None:
        return np.array([np.inf])
    limits = book.details.limit[:: 1 + len(book.claim_id) // _LIMITS_SAMPLED]
    return np.where(limits > 0, limits, np.inf)


def _indemnity_paid(book: Book) -> Floats:
    """Return each claim's indemnity, or all its payments if they have no kinds."""
    if book.payments_by_kind is None:
        return book.paid
    indemnity = book.payments_by_kind[PAYMENT_KINDS.index("indemnity")]
    return sum_by(indemnity.claim, indemnity.amount, len(book.claim_id))


def _limited_share(book: Book) -> float:
    """Return the share of indemnity in all payments if only expenses have exceeded a limit."""
    assert book.details is not None
    assert book.details.limit is not None
    limit, indemnity = ROUNDING * book.details.limit, _indemnity_paid(book)
    if not ((book.paid > limit) & (indemnity <= limit)).any():
        return 1.0
    return float(np.clip(indemnity.sum() / book.paid.sum(), 0.5, 0.999))
