"""Split `micro`'s reserve by class of claim, by line and by kind of payment. The parts add up.

Classes. A catastrophe claim belongs to an event. Any other claim is large if its final cost is
above the threshold T, and otherwise attritional. An open claim may turn out either way, so with P
paid and future payments X, taken as lognormal, its reserve for the large class is

    E[X; P + X > T].

An unreported claim is the same with P = 0. A claim's reopenings and recoveries follow its class.

Lines. These are open claims, unreported claims, reopenings, and recoveries after closure.

Kinds. With a ledger, a claim of age a splits its reserve into indemnity, expenses and recoveries as
past claims split what they paid beyond that age. Each past payment is divided by the number of
claims that are old enough to have made it, so that late payments get their full weight.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from reserving_core.claim_level.special_claims.catastrophe_events import ORDINARY
from reserving_core.claim_level.special_claims.closures import Closures
from reserving_core.claim_level.special_claims.further_costs import FurtherCost
from reserving_core.claim_level.special_claims.projection import FurtherProjection
from reserving_core.data.claim_details import PAYMENT_KINDS
from reserving_core.data.periods import Periods
from reserving_core.numerics.arrays import Dates, Floats, Ints, ratio_or_zero, sum_by
from reserving_core.numerics.limited_values import Exceedance, exceedance

CLAIM_CLASSES = ("attritional", "large", "catastrophe")
PAYMENTS_FOR_KIND_SHARES = 50
"""The shares of the kinds at any age rest on at least this many of the latest payments."""
MIN_NET_SHARE = 0.25
"""Shares of a net amount are used only if it is at least this share of the gross amounts."""


def reserve_split(projection: FurtherProjection, periods: Periods) -> pd.DataFrame | None:
    """Return a row for each origin, class and line that has a reserve. None if nothing is split."""
    threshold = projection.model.large_claim_threshold
    if threshold is None:
        return None
    split = _Split(projection, threshold)
    lines = {"open_claims": split.open_claims(), "unreported_claims": split.unreported_claims()}
    lines |= {cost.line: split.after_closure(cost) for cost in projection.after_closure}
    amounts = np.stack(list(lines.values()), axis=2)
    origin, claim_class, line = np.nonzero(amounts.any(axis=3))
    by_kind = amounts[origin, claim_class, line]
    has_kinds = projection.book.payments_by_kind is not None
    return pd.DataFrame(
        {
            "origin": periods.origins[origin].astype("datetime64[us]"),
            "claim_class": pd.array(CLAIM_CLASSES, "str").take(claim_class),
            "line": pd.array(list(lines), "str").take(line),
            "reserve": by_kind.sum(axis=1),
            **{
                kind: by_kind[:, position] if has_kinds else np.nan
                for position, kind in enumerate(PAYMENT_KINDS)
            },
            "large_claim_threshold": threshold,
        }
    )


@dataclass(frozen=True, eq=False)
class _Split:
    """Each method returns one line's reserve, with shape (origins, classes, kinds)."""

    projection: FurtherProjection
    threshold: float

    def open_claims(self) -> Floats:
        book, reserve = self.projection.book, self.projection.prediction.open_claim_moments.mean
        rows = np.flatnonzero(book.is_open)
        classes = self._class_shares(rows, self._open_above_threshold.share_of_mean)
        age = np.datetime64(book.valuation_date) - book.report_date[rows]
        kinds = self._kind_shares_beyond_age.take(age.astype(np.int64), axis=0, mode="clip")
        amounts = reserve[:, None, None] * classes[:, :, None] * kinds[:, None, :]
        return self._by_origin(rows, amounts)

    def unreported_claims(self) -> Floats:
        classes = self._unreported_by_class(self._new_above_threshold.share_of_mean)
        return classes[:, :, None] * self._kind_shares_beyond_age[0]

    def after_closure(self, cost: FurtherCost) -> Floats:
        projection = self.projection
        book, claims = projection.book, projection.reported_claims
        rates = next(one for one in projection.model.after_closure if one.line == cost.line)
        # A cost that is in proportion to its claim's is shared like the claims' amounts, and any
        # other like their numbers.
        by_amount = rates.proportional_share >= 0.5
        of_open, of_new = (
            above.share_of_mean if by_amount else above.probability
            for above in (self._open_above_threshold, self._new_above_threshold)
        )
        is_large = (book.paid > self.threshold) * 1.0
        is_large[book.is_open] = of_open
        rows = np.flatnonzero(reserves := claims.reserves(rates))
        reported = self._by_origin(
            rows, reserves[rows, None] * self._class_shares(rows, is_large[rows])
        )
        classes = _shared_like(reported, cost.on_reported.sum(axis=1)) + _shared_like(
            self._unreported_by_class(of_new), cost.on_unreported.sum(axis=1)
        )
        return classes[:, :, None] * self._kind_shares_after_closure(cost.line == "recoveries")

    def _by_origin(self, rows: Ints, values: Floats) -> Floats:
        """Sum an array of shape (rows, …) to shape (origins, …)."""
        columns = values.reshape(len(rows), int(np.prod(values.shape[1:]))).T
        sums = np.column_stack([self.projection.by_origin(column, rows) for column in columns])
        return sums.reshape(len(sums), *values.shape[1:])

    def _class_shares(self, rows: Ints, large_share: Floats) -> Floats:
        """Return each claim's share in each class. Shape (rows, classes)."""
        is_ordinary = self.projection.event[rows] == ORDINARY
        large = is_ordinary * large_share
        return np.column_stack([is_ordinary - large, large, ~is_ordinary])

    def _unreported_by_class(self, large_share: Floats) -> Floats:
        """Return IBNR before reopenings and recoveries. Shape (origins, classes)."""
        ordinary = self.projection.prediction.ibnr
        of_events = sum((cost.reserve for cost in self.projection.catastrophes), 0 * ordinary)
        return np.column_stack([ordinary * (1 - large_share), ordinary * large_share, of_events])

    @cached_property
    def _open_above_threshold(self) -> Exceedance:
        book = self.projection.book
        mean, variance = self.projection.prediction.open_claim_moments
        variation = ratio_or_zero(np.sqrt(variance), np.abs(mean))
        return exceedance(mean, variation, self.threshold - book.paid[book.is_open])

    @cached_property
    def _new_above_threshold(self) -> Exceedance:
        prediction = self.projection.prediction
        count = prediction.outstanding_claims.reports.sum()
        mean = ratio_or_zero(prediction.ibnr.sum(), count)
        second_moment = ratio_or_zero(prediction.unreported_variance().sum(), count)
        variation = np.sqrt(np.maximum(ratio_or_zero(second_moment, mean**2) - 1, 0))
        return exceedance(mean, variation, self.threshold)

    @cached_property
    def _development_ends(self) -> Dates:
        """The last day of each claim that the development model covers, or NaT for no end."""
        book, is_split = self.projection.book, bool(self.projection.model.after_closure)
        return Closures(book).first_closure if is_split else book.settlement_date

    @cached_property
    def _kind_shares_beyond_age(self) -> Floats:
        """The shares of what is paid from each age on. Shape (days since report, kinds)."""
        book = self.projection.book
        if book.payments_by_kind is None:
            return np.ones((1, 1))
        since_report = (np.datetime64(book.valuation_date) - book.report_date).astype(np.int64)
        old_enough = np.bincount(since_report)[::-1].cumsum()[::-1]
        amounts, counts = np.zeros((2, len(old_enough), len(PAYMENT_KINDS)))
        for kind, all_payments in enumerate(book.payments_by_kind):
            is_later = all_payments.date > self._development_ends[all_payments.claim]
            payments = all_payments.take(~is_later)
            age = (payments.date - book.report_date[payments.claim]).astype(np.int64)
            amounts[:, kind] = sum_by(age, payments.amount, len(old_enough)) / old_enough
            counts[:, kind] = np.bincount(age, minlength=len(old_enough))
        has_enough = counts.sum(axis=1)[::-1].cumsum()[::-1] >= PAYMENTS_FOR_KIND_SHARES
        return _shares_of_net(amounts[::-1].cumsum(axis=0)[::-1][: max(has_enough.sum(), 1)])

    def _kind_shares_after_closure(self, of_recoveries: bool) -> Floats:
        """Return the shares of the past amounts of one sign after closure. Shape (kinds,)."""
        by_kind = self.projection.book.payments_by_kind
        if by_kind is None:
            return np.ones(1)
        later = [one.amount[one.date > self._development_ends[one.claim]] for one in by_kind]
        totals = [amounts[(amounts < 0) == of_recoveries].sum() for amounts in later]
        return _shares_of_net(np.array([totals]))[0]


def _shares_of_net(amounts: Floats) -> Floats:
    """Divide each row by its total. Where that is near zero, all counts as the first kind."""
    net = amounts.sum(axis=1, keepdims=True)
    is_usable = np.abs(net) > MIN_NET_SHARE * np.abs(amounts).sum(axis=1, keepdims=True)
    return np.where(is_usable, ratio_or_zero(amounts, net), np.eye(amounts.shape[1])[0])


def _shared_like(parts: Floats, totals: Floats) -> Floats:
    """Share each origin's total in proportion to its row of `parts`."""
    return totals[:, None] * _shares_of_net(parts)
