"""Hold each open claim's reserve to what is known of that claim: its case estimate and its limit.

Case estimates. With n settled claims, too few to show how estimates turn out, a claim that has one
gets

    Z × the model's reserve + (1 − Z) × its case estimate,    Z = min(n / 60, 1).

Limits. Let X be a claim's future payments, taken as lognormal with the model's mean and variance,
and L its limit less what it has paid. Its reserve is the limited expected value

    E[min(cX, L)] = c E[X] Φ(d − σ/2) + L (1 − Φ(d + σ/2)),    d = log(L / c E[X]) / σ.

Past payments were limited too, so the fitted means already allow for the limit of an average claim.
The factor c takes that allowance out again: it keeps the open claims' total as fitted. So limits
move reserve from the claims with little cover left to those with much. They lower the total only
through a reserve that is above anything the book has paid on one claim, for which the past holds no
allowance. The claim's variance is that of min(cX, L). Both rules are this project's own.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from reserving_core.claim_level.projection.outstanding_claims import OpenClaimMoments
from reserving_core.data.book import Book
from reserving_core.data.case_estimates import latest_case_estimates
from reserving_core.data.claim_details import PAYMENT_KINDS
from reserving_core.numerics.arrays import Floats, ratio_or_zero, sum_by
from reserving_core.numerics.limited_values import limited_mean, limited_variance

SETTLEMENTS_FOR_FULL_CREDIBILITY = 60
MAX_LIMIT_ALLOWANCE = 1.5
"""The largest c. If more is needed, the fitted cost is too high for the limits."""
MATERIAL_SHARE_ABOVE_LIMITS = 0.02
"""If more of the past payments lay above the limits, they were not limited, and c is one."""
ROUNDING = 1.001
"""A claim is within its limit if it has paid no more than this multiple of it."""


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
        return np.maximum(_limits(book) - self._limited_paid(book), 0) / self.limited_share

    def share_paid_above_limits(self, book: Book) -> float:
        """Return the share of the amount paid by which claims have exceeded their limits."""
        paid = np.maximum(self._limited_paid(book), 0)
        return float(ratio_or_zero(np.maximum(paid - _limits(book), 0).sum(), paid.sum()))

    def applies_to(self, book: Book) -> bool:
        """Whether any reserve may be changed."""
        return self.model_credibility < 1 or _has_limits(book)

    def with_limit_allowance(self, book: Book, moments: OpenClaimMoments) -> "CostBounds":
        """Find c, from the open claims' moments before either rule."""
        if self.share_paid_above_limits(book) > MATERIAL_SHARE_ABOVE_LIMITS:
            return self
        mean = self._with_case_estimates(book, moments.mean)
        is_usual = (mean > 0) & (mean <= book.paid.max())
        mean, variation = mean[is_usual], _variation(moments)[is_usual]
        cover = self.cover_left(book)[book.is_open][is_usual]

        def shortfall(allowance: float) -> float:
            return float((mean - limited_mean(allowance * mean, variation, cover)).sum())

        if shortfall(1.0) <= 0:
            return self
        allowance = MAX_LIMIT_ALLOWANCE
        if shortfall(allowance) < 0:
            allowance = scipy.optimize.brentq(shortfall, 1.0, allowance)
        # Only the model's share of a reserve rests on past payments.
        return replace(self, limit_allowance=1 + self.model_credibility * (allowance - 1))

    def bounded(self, book: Book, moments: OpenClaimMoments) -> OpenClaimMoments:
        """Return the open claims' means and variances after both rules."""
        mean, variation = self._with_case_estimates(book, moments.mean), _variation(moments)
        cover = self.cover_left(book)[book.is_open]
        unlimited = self.limit_allowance * mean
        variance = limited_variance(unlimited, variation, cover)
        mean = limited_mean(unlimited, variation, cover)
        is_positive = moments.mean > 0
        return OpenClaimMoments(
            np.where(is_positive, mean, moments.mean),
            np.where(is_positive, variance, moments.variance),
        )

    def new_claim_factor(self, book: Book, mean_cost: float) -> float:
        """Return the factor on the fitted cost of an unreported claim, which is `mean_cost`.

        That cost allows for the book's limits already, so it is only held to their mean.
        """
        if mean_cost <= 0:
            return 1.0
        cost = mean_cost
        if self.model_credibility < 1 and book.case_estimates is not None:
            estimate = latest_case_estimates(book, book.case_estimates)
            is_known = ~book.is_open | (estimate > 0)
            incurred = max(float((book.paid + estimate)[is_known].mean()), 0.0)
            cost += (1 - self.model_credibility) * (incurred - mean_cost)
        return min(cost, float(_limits(book).mean()) / self.limited_share) / mean_cost

    def _limited_paid(self, book: Book) -> Floats:
        """Return what each claim has paid towards its limit. Shape (claims,)."""
        return book.paid if self.limited_share == 1 else _indemnity_paid(book)

    def _with_case_estimates(self, book: Book, reserve: Floats) -> Floats:
        """Blend the open claims' reserves with their case estimates. Shape (open claims,)."""
        if self.model_credibility == 1 or book.case_estimates is None:
            return reserve
        estimate = latest_case_estimates(book, book.case_estimates)[book.is_open]
        blend = self.model_credibility * reserve + (1 - self.model_credibility) * estimate
        return np.where(estimate > 0, blend, reserve)


def fit_cost_bounds(book: Book, may_use_estimates: bool) -> CostBounds:
    """Find Z, and the share of payments that is limited. `with_limit_allowance` then adds c."""
    credibility = min(int((~book.is_open).sum()) / SETTLEMENTS_FOR_FULL_CREDIBILITY, 1.0)
    estimates = book.case_estimates if may_use_estimates and credibility < 1 else None
    if estimates is None or not (latest_case_estimates(book, estimates) > 0).any():
        credibility = 1.0
    return CostBounds(credibility, limited_share=_limited_share(book) if _has_limits(book) else 1.0)


def _variation(moments: OpenClaimMoments) -> Floats:
    """Return each open claim's coefficient of variation."""
    return ratio_or_zero(np.sqrt(moments.variance), np.abs(moments.mean))


def _limits(book: Book) -> Floats:
    """Return each claim's limit, or infinity where it is blank or zero. Shape (claims,)."""
    if book.details is None or book.details.limit is None:
        return np.full(len(book.claim_id), np.inf)
    return np.where(book.details.limit > 0, book.details.limit, np.inf)


def _has_limits(book: Book) -> bool:
    return bool(np.isfinite(_limits(book)).any())


def _indemnity_paid(book: Book) -> Floats:
    """Return each claim's indemnity, or all its payments if they have no kinds."""
    if book.payments_by_kind is None:
        return book.paid
    indemnity = book.payments_by_kind[PAYMENT_KINDS.index("indemnity")]
    return sum_by(indemnity.claim, indemnity.amount, len(book.claim_id))


def _limited_share(book: Book) -> float:
    """Return the share of indemnity in all payments if only expenses have exceeded a limit."""
    limit, indemnity = ROUNDING * _limits(book), _indemnity_paid(book)
    if not ((book.paid > limit) & (indemnity <= limit)).any():
        return 1.0
    return float(np.clip(indemnity.sum() / book.paid.sum(), 0.5, 0.999))
