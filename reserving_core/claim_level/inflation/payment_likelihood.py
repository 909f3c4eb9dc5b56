"""The evidence that payments give about the log price level L of each past quarter.

There are two sources. Each gives a quadratic log-likelihood u′L − ½ L′ J L, with a score u and an
information matrix J, which `calendar_effects` combines with its priors.

- The levels of payments (`PaymentLevels`), by a gamma regression:

      E[payment] = exp(L[quarter]) × (a[stratum] + b[stratum] × age)

- The step from one payment of a claim to its next (`within_claim_likelihood`), by least squares:

      E[change in log payment] = L[later quarter] − L[earlier quarter]
                                 + a[stratum] + b[stratum] × years between the two

A stratum holds payments of about the same age and the same position in their claim's history. Its
a and b are nuisance parameters, which are projected out. Recoveries are not used. This method is
the project's own: see docs/methods/micro.md.

`payment_and_accident_likelihood` adds a level for each accident quarter, for `accident_levels`.
"""

from typing import NamedTuple

import numpy as np

from reserving_core.claim_level.histories.age_intervals import CANDIDATE_EDGES, pool_backward
from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.numerics.arrays import Floats, Ints, ratio_or_zero, sum_by

MIN_PAYMENTS = 30
"""Fewer payments than this, or fewer steps in a stratum, give no evidence."""
MIN_PAYMENTS_PER_AGE_BAND = 5 * MIN_PAYMENTS
CAPPED_SHARE = 0.01
"""This share of the payments, the largest relative to their stratum's mean, is capped."""
MIN_RELATIVE_SD = 0.05
"""The least noise that a payment is taken to have. Without it, payments of one standard amount
would be given unlimited weight."""
_POSITIONS = 16
"""The number of codes that `_position_in_claim` can give."""


class QuadraticLikelihood(NamedTuple):
    """The log-likelihood u′L − ½ L′ J L of the past quarters' log price levels, newest first."""

    score: Floats
    """u, the gradient at L = 0. Shape (quarters,)."""
    information: Floats
    """J. Shape (quarters, quarters)."""

    def combined_with(self, further: "QuadraticLikelihood") -> "QuadraticLikelihood":
        """Add the evidence of a further source, which is taken to be independent."""
        return QuadraticLikelihood(
            self.score + further.score, self.information + further.information
        )


def quarter_of(time: Floats) -> Ints:
    """Number the quarters of past times backward: 0 is the three months up to the valuation."""
    return (-4 * time).astype(np.int64)


class PaymentLevels:
    """The evidence from comparing each payment with the others in its stratum.

    Each stratum has a slope in age. The oldest ages occur only in recent quarters, so without it
    their larger payments would be mistaken for inflation.

    Small early payments often inflate at a different rate from the large late ones that make up a
    reserve. So a stratum's payments are weighted by their mean size times their mean age, which is
    in proportion to their share of the reserve in a steady book.

    The arrays have shape (positive payments,).
    """

    def __init__(self, histories: ClaimHistories, quarters: int) -> None:
        is_positive = histories.amount > 0
        age = histories.age[is_positive]
        position = _position_in_claim(histories)[is_positive]
        self.amount = histories.amount[is_positive]
        self.claim = histories.claim[is_positive]
        self.quarter = quarter_of(histories.time[is_positive])
        self.design = _Design(quarters, [(self.quarter, 1)])
        self.strata = _Strata(_age_band(age) * _POSITIONS + position, age)
        # The addition leaves some weight to payments that are made at the report.
        self.age_weight = self.strata.mean(age) + 0.1 * age.mean()
        self.trend_regressor = self.strata.residual(self.quarter * 1.0)

    def likelihood(self, log_levels: Floats) -> QuadraticLikelihood:
        """Approximate the likelihood by one Fisher scoring step from `log_levels`.

        `log_levels` is the present estimate of L. Shape (quarters,).
        """
        strata = self.strata
        deflated = self.amount / np.exp(log_levels)[self.quarter]
        uncapped_mean = strata.mean(deflated)
        cap = np.quantile(deflated / uncapped_mean, 1 - CAPPED_SHARE) * uncapped_mean
        deflated = np.minimum(deflated, cap)

        mean = strata.mean(deflated)
        residual = strata.residual(deflated / mean)
        weight = mean * self.age_weight
        information = strata.information(self.design, weight)
        score = self.design.totals(weight * residual) + information @ log_levels
        precision = self._inverse_dispersion(weight, residual)
        return QuadraticLikelihood(score * precision, information * precision)

    def _inverse_dispersion(self, weight: Floats, residual: Floats) -> float:
        """Return the factor on the likelihood that gives a linear trend its sandwich variance.

        The variance is clustered by claim, because the payments of one claim are correlated. The
        factor is zero if the payments cannot show a trend.
        """
        weighted_trend = weight * self.trend_regressor
        trend_information = weighted_trend @ self.trend_regressor
        score_variance = (np.bincount(self.claim, weighted_trend * residual) ** 2).sum()
        score_variance = max(score_variance, MIN_RELATIVE_SD**2 * (weighted_trend**2).sum())
        if trend_information > 1e-6 * weight.sum():
            return trend_information / score_variance
        return 0.0


def payment_and_accident_likelihood(
    histories: ClaimHistories, accident_time: Floats, quarters: int
) -> QuadraticLikelihood:
    """Return the evidence on the levels of the quarters of payment, and then of those of accident.

    It is least squares on the logarithms of the payments, which shows a change far sooner than
    their means do. Each stratum has its own steady trend, and somewhat more weight if its payments
    are large. `accident_time` has shape (claims,). The result has 2 × `quarters` levels.
    """
    is_used = (histories.amount > 0) & histories.is_material_payment
    amount, time, claim = (
        histories.amount[is_used],
        histories.time[is_used],
        histories.claim[is_used],
    )
    position = _position_in_claim(histories)[is_used]
    # The newest accidents show only their quick reports, so those are compared with quick ones.
    delay = (histories.report_time - accident_time).round(6)
    delay_band = np.sign(delay - np.quantile(delay, 0.5, method="lower")).astype(np.int64) + 1
    stratum = (_age_band(histories.age[is_used]) * _POSITIONS + position) * 3 + delay_band[claim]
    strata = _Strata(stratum, time)
    accident_quarter = np.minimum(quarter_of(accident_time), quarters - 1)
    residual = strata.residual(np.log(amount))
    # A claim's later payments mostly repeat what its first has shown.
    weight = strata.mean(amount) ** 0.25 / 2.0 ** np.minimum(histories.payments_made[is_used], 3)
    design = _Design(2 * quarters, [(quarter_of(time), 1), (quarters + accident_quarter[claim], 1)])

    # The dispersion gives the mean level its sandwich variance, clustered by claim.
    variance = (np.bincount(claim, weight * residual) ** 2).sum()
    precision = weight.sum() / max(variance, MIN_RELATIVE_SD**2 * (weight @ weight))
    return QuadraticLikelihood(
        precision * design.totals(weight * residual), precision * strata.information(design, weight)
    )


def within_claim_likelihood(histories: ClaimHistories, quarters: int) -> QuadraticLikelihood:
    """Return the evidence from the step between each payment of a claim and its next.

    A step does not depend on the size of the claim, so it shows a change in the rate of inflation
    far sooner than the levels do. It shows nothing of a steady rate. Steps are weighted by the
    correlation of successive payments, since without correlation they only repeat the levels.
    """
    payments = np.flatnonzero(histories.amount > 0)
    same_claim = histories.claim[payments[1:]] == histories.claim[payments[:-1]]
    earlier, later = payments[:-1][same_claim], payments[1:][same_claim]
    if len(later) < MIN_PAYMENTS:
        return QuadraticLikelihood(np.zeros(quarters), np.zeros((quarters, quarters)))

    # Each payment is first taken relative to the others of its own age and position.
    position = _position_in_claim(histories)
    age = histories.age[payments]
    payment_strata = _Strata(_age_band(age) * _POSITIONS + position[payments], age)
    log_size = np.zeros(len(position))
    log_size[payments] = payment_strata.residual(np.log(histories.amount[payments]))

    # A step's stratum is that of its later payment, split by whether the earlier one was an award.
    later_stratum = _age_band(histories.age[later]) * _POSITIONS + position[later]
    years_between = histories.time[later] - histories.time[earlier]
    strata = _Strata(later_stratum * 2 + histories.is_award[earlier], years_between)
    before, after = strata.residual(log_size[earlier]), strata.residual(log_size[later])
    step = after - before

    variance = strata.mean(step**2)
    correlation = 1 - ratio_or_zero(variance, strata.mean(before**2 + after**2))
    has_enough = strata.count[strata.stratum] >= MIN_PAYMENTS
    weight = has_enough * np.clip(correlation, 0, 1) / np.maximum(variance, MIN_RELATIVE_SD**2)
    quarter = quarter_of(histories.time)
    design = _Design(quarters, [(quarter[later], 1), (quarter[earlier], -1)])
    return QuadraticLikelihood(design.totals(weight * step), strata.information(design, weight))


class _Design(NamedTuple):
    """A design matrix X of shape (observations, columns), with one or two entries in each row."""

    columns: int
    entries: list[tuple[Ints, int]]
    """For each entry: its column in every row, and its value, which is 1 or −1."""

    def totals(self, values: Floats) -> Floats:
        """Return `values` times X. Shape (columns,)."""
        return self.totals_by(np.zeros(1, np.int64), 1, values)[0]

    def totals_by(self, group: Ints, groups: int, values: Floats) -> Floats:
        """The same, apart for each group of the observations. Shape (groups, columns)."""
        totals = np.zeros(groups * self.columns)
        for column, sign in self.entries:
            totals += sign * sum_by(group * self.columns + column, values, len(totals))
        return totals.reshape(groups, -1)


class _Strata:
    """Observations in strata, each of which has its own intercept and slope in one covariate."""

    def __init__(self, code: Ints, covariate: Floats) -> None:
        # The codes that occur are renumbered from 0, without gaps.
        self.stratum = np.cumsum(np.bincount(code) > 0)[code] - 1
        self.count = np.bincount(self.stratum)
        self.centred_covariate = covariate - self.mean(covariate)
        self.sum_of_squares = np.bincount(self.stratum, self.centred_covariate**2) + 1e-9

    def mean(self, values: Floats) -> Floats:
        """Return, for each observation, the mean of its stratum."""
        return (np.bincount(self.stratum, values) / self.count)[self.stratum]

    def residual(self, values: Floats) -> Floats:
        """Return the values less the least-squares line of their stratum."""
        slopes = np.bincount(self.stratum, self.centred_covariate * values) / self.sum_of_squares
        return values - self.mean(values) - self.centred_covariate * slopes[self.stratum]

    def information(self, design: _Design, weight: Floats) -> Floats:
        """Return X′ W X for the design X, less what the intercepts and slopes absorb.

        `weight` must be constant within a stratum.
        """
        root_weight = np.sqrt(weight)
        information = np.zeros((design.columns, design.columns))
        for column, sign in design.entries:
            information += sign * design.totals_by(column, design.columns, weight)
        unit_intercept = self.count[self.stratum] ** -0.5
        unit_slope = self.centred_covariate * self.sum_of_squares[self.stratum] ** -0.5
        for regressor in (unit_intercept, unit_slope):
            absorbed = design.totals_by(self.stratum, len(self.count), root_weight * regressor)
            information -= absorbed.T @ absorbed
        return information


def _position_in_claim(histories: ClaimHistories) -> Ints:
    """Code each payment's position in its claim's history as one number. Shape (events,).

    The code combines the number of payments so far (up to 3), whether this one settles the claim,
    and whether it is an award.
    """
    payments_made = np.minimum(histories.payments_made, 3)
    return payments_made * 4 + histories.settles_claim * 2 + histories.is_award


def _age_band(age: Floats) -> Ints:
    """Return the band of each payment's age.

    The more payments there are, the narrower the bands, so that the bias from their width stays
    below the noise. The usual edges are joined by ones that split the sum of the ages evenly.
    """
    sorted_ages = np.sort(age)
    extra_edges = int(np.sqrt(len(age)) / 10) + 1
    sum_at_edges = np.arange(extra_edges) / extra_edges * sorted_ages.sum()
    even_edges = sorted_ages[np.searchsorted(sorted_ages.cumsum(), sum_at_edges)]
    edges = np.union1d(CANDIDATE_EDGES, even_edges)
    payments_by_band = np.diff(np.searchsorted(sorted_ages, edges), append=len(sorted_ages))
    edges = edges[pool_backward(payments_by_band * 1.0, MIN_PAYMENTS_PER_AGE_BAND)]
    return np.searchsorted(edges, age, "right") - 1
