"""Fit hazard rates and severities that depend on covariates, and value a claim under them.

A claim with terms x has three hazard rates: of an interim payment (hp), of settling with a payment
(hsep) and of settling without one (hse). Each is a level for the claim's interval of age, times
exp(x·β) with its own β, and is fitted by Poisson regression on the time at risk. The mean payment
has the same form. It is fitted by quasi-Poisson regression, with a sandwich covariance.

Within an interval, let interim payments have mean μp and second moment sp, and final ones μs and
ss. Write h = hsep + hse, g = hp μp + hsep μs and q = hp sp + hsep ss. If what a claim has still to
pay has mean m and second moment v at the end of the interval, then t years earlier it has

    mean          = g A + m S
    second moment = v S + q A + 2 hp μp (g B + m t S),

where S = exp(−ht), and A and B are the integrals of exp(−hu) and u exp(−hu) from 0 to t. The
recursion runs backward from the last interval, which has no end.

The log-linear effects follow Wang and Liu (2022), and the moments Wahl (2019). The variances in
both papers have misprints, which docs/methods/papers.md lists.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from reserving_core.claim_level.covariates.design_matrix import (
    DEVELOPMENT_COMPONENTS,
    HAZARDS,
    CovariateDesign,
)
from reserving_core.claim_level.covariates.matrices import Matrix
from reserving_core.claim_level.covariates.regression import (
    Regression,
    fit_regression,
    scatter_matrix,
)
from reserving_core.claim_level.development.estimation import DevelopmentStructure
from reserving_core.claim_level.development.open_claim_reserve import interval_of
from reserving_core.claim_level.histories.age_intervals import pool_backward
from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.errors import CannotAnswer
from reserving_core.numerics.arrays import Floats, Ints, Mask, ratio_or_zero, sum_by

SEVERITY = DEVELOPMENT_COMPONENTS.index("severity")
"""The position of severity among the regressions and the effects. The hazard rates come first."""
INTERIM, FINAL = 0, 1
"""The kinds of payment: one that leaves the claim open, and one that settles it."""
MIN_PAYMENTS_PER_STRATUM = 20
_UNBOUNDED_HAZARD = 800.0
"""A cumulative hazard whose survival probability is exactly zero in floating point."""


@dataclass(frozen=True, eq=False)
class DevelopmentRegression:
    """The fitted regressions of the three hazard rates and of severity."""

    structure: DevelopmentStructure
    regressions: tuple[Regression, ...]
    """In the order of `DEVELOPMENT_COMPONENTS`."""
    severity_stratum: Ints
    """The stratum of the severity regression. Shape (intervals, kinds of payment)."""
    dispersion: Floats
    """A payment's variance is dispersion × mean ** `variance_power`. Shape (strata,)."""
    variance_power: int
    variance_factor: Floats
    """A further factor on the variance of a payment. Shape (patterns,)."""

    @property
    def hazards(self) -> Floats:
        """The yearly hazard rates of a claim whose terms are zero. Shape (hazards, intervals)."""
        levels = np.array([regression.level for regression in self.regressions[:SEVERITY]])
        return levels[:, self.structure.experience_interval]

    def effects(self, design: CovariateDesign, of_policies: bool = False) -> Floats:
        """Return x·β for each regression. Shape (4, patterns), or (4, policies)."""
        effects = []
        for component, regression in zip(DEVELOPMENT_COMPONENTS, self.regressions, strict=True):
            terms = design.terms[component]
            matrix = terms.policies if of_policies else terms.claims
            if matrix is not None:
                effects.append(matrix @ regression.estimate)
        return np.array(effects)

    def severity(
        self, interval: int, effect: Floats, variance_factor: Floats | float
    ) -> tuple[Floats, Floats]:
        """Return the mean and the variance of a payment in one age interval.

        `effect` is x·β for severity, with shape (claims,). Each result has shape (kinds of
        payment, claims).
        """
        stratum = self.severity_stratum[self.structure.experience_interval[interval]]
        growth = self.structure.severity_growth[interval]
        mean = self.regressions[SEVERITY].level[stratum, None] * np.exp(effect)
        dispersion = self.dispersion[stratum, None]
        variance = dispersion * np.abs(mean) ** self.variance_power * variance_factor
        return mean * growth, variance * growth**2

    def moments(
        self, effects: Floats, variance_factor: Floats | float, age: Floats | float
    ) -> tuple[Floats, Floats]:
        """Return the mean and the second moment of all that each open claim has still to pay.

        `effects` has shape (4, claims), and `age` is in years. Each result has shape (claims,).
        """
        edges = self.structure.all_edges
        hazard_factors = np.exp(effects[:SEVERITY])
        mean = np.zeros(effects.shape[1])
        second_moment = np.zeros(effects.shape[1])
        for interval in reversed(range(len(edges))):
            hp, hsep, hse = self.hazards[:, interval, None] * hazard_factors
            size, size_variance = self.severity(interval, effects[SEVERITY], variance_factor)
            size_squared = size_variance + size**2
            h = hsep + hse
            g = hp * size[INTERIM] + hsep * size[FINAL]
            q = hp * size_squared[INTERIM] + hsep * size_squared[FINAL]
            if interval == len(edges) - 1:
                years = _UNBOUNDED_HAZARD / h
            else:
                years = np.maximum(edges[interval + 1] - np.maximum(age, edges[interval]), 0)

            cumulative_hazard = h * years
            survival = np.exp(-cumulative_hazard)  # S
            time_open = years * scipy.special.exprel(-cumulative_hazard)  # A
            scaled_b = _scaled_first_moment(cumulative_hazard, survival)  # B / t²
            second_moment = second_moment * survival + q * time_open
            second_moment += (
                2 * hp * size[INTERIM] * years * (g * years * scaled_b + mean * survival)
            )
            mean = g * time_open + mean * survival
        return mean, second_moment


def _scaled_first_moment(z: Floats, exp_minus_z: Floats) -> Floats:
    """Return the integral of u exp(−zu) from 0 to 1, by its series where z is near zero."""
    return np.where(z < 1e-4, 0.5 - z / 3, ratio_or_zero(-np.expm1(-z) - z * exp_minus_z, z**2))


class _Payments(NamedTuple):
    """The payments of the book. Every array has shape (payments,)."""

    pattern: Ints
    interval: Ints
    is_final: Mask
    amount: Floats
    """Divided by the growth that severity is assumed to have beyond the last interval's start."""


class _EventCounts(NamedTuple):
    """The numbers of events, in the order of `HAZARDS`. Each has shape (patterns, intervals)."""

    interim_payments: Floats
    final_payments: Floats
    settlements_without_payment: Floats


def fit_development_regression(
    histories: ClaimHistories,
    design: CovariateDesign,
    structure: DevelopmentStructure,
    counting_edges: Floats,
    variance_power: int,
    dispersion_by_pattern: bool,
) -> DevelopmentRegression:
    """Fit the three hazard rates and severity on their covariates.

    `counting_edges` are the ages, in years, between which events are counted. With
    `dispersion_by_pattern`, each pattern of covariates has its own factor on a payment's variance.
    """
    is_payment = histories.amount != 0
    age = histories.age[is_payment]
    growth = structure.severity_growth[interval_of(structure.all_edges, age)]
    payments = _Payments(
        pattern=design.pattern[histories.claim[is_payment]],
        interval=interval_of(counting_edges, age),
        is_final=histories.settles_claim[is_payment],
        amount=histories.amount[is_payment] / growth,
    )
    time_at_risk, events = _count_experience(histories, design.pattern, payments, counting_edges)
    hazards = [
        fit_regression(component, design.terms[component].claims, time_at_risk, counts)
        for component, counts in zip(HAZARDS, events, strict=True)
    ]

    strata = _severity_strata(structure, events)
    stratum = strata[payments.interval, np.where(payments.is_final, FINAL, INTERIM)]
    severity, fitted = _fit_severity(
        design.terms["severity"].claims, payments, stratum, strata, structure.edges
    )

    # Pearson's estimate of the dispersion. The strata share the loss of degrees of freedom.
    pearson = ratio_or_zero((payments.amount - fitted) ** 2, np.abs(fitted) ** variance_power)
    stratum_count = len(severity.level)
    share_free = 1 - (stratum_count + len(severity.estimate)) / len(stratum)
    degrees_of_freedom = np.maximum(np.bincount(stratum, minlength=stratum_count) * share_free, 1)
    dispersion = sum_by(stratum, pearson, stratum_count) / degrees_of_freedom
    pattern_count = len(time_at_risk)
    variance_factor: Floats = np.ones(pattern_count)
    if dispersion_by_pattern:
        # One notional payment of the usual dispersion steadies a pattern that has few.
        relative = sum_by(
            payments.pattern, ratio_or_zero(pearson, dispersion[stratum]), pattern_count
        )
        payment_counts = np.bincount(payments.pattern, minlength=pattern_count)
        variance_factor = (relative + 1) / (payment_counts + 1)
    return DevelopmentRegression(
        structure, (*hazards, severity), strata, dispersion, variance_power, variance_factor
    )


def _cross_tabulate(row: Ints, column: Ints, values: Floats, shape: tuple[int, int]) -> Floats:
    """Sum `values` into a table of the given shape."""
    row_count, column_count = shape
    return sum_by(row * column_count + column, values, row_count * column_count).reshape(shape)


def _count_experience(
    histories: ClaimHistories, pattern: Ints, payments: _Payments, edges: Floats
) -> tuple[Floats, _EventCounts]:
    """Return the years at risk and the numbers of events. Shape (patterns, intervals)."""
    shape = int(pattern.max()) + 1, len(edges)
    end_interval = interval_of(edges, histories.end_age)

    def sum_over_claims(values: Floats) -> Floats:
        return _cross_tabulate(pattern, end_interval, values, shape)

    def count_payments(is_counted: Mask) -> Floats:
        return _cross_tabulate(payments.pattern, payments.interval, is_counted * 1.0, shape)

    # A claim is at risk for part of the interval in which it ends, and for all of each earlier one.
    time_at_risk = sum_over_claims(histories.end_age - edges[end_interval])
    claims_ending = sum_over_claims(np.ones(len(pattern)))
    claims_ending_later = claims_ending[:, :0:-1].cumsum(axis=1)[:, ::-1]
    time_at_risk[:, :-1] += claims_ending_later * np.diff(edges)

    final_payments = count_payments(payments.is_final)
    settlements = sum_over_claims(~histories.is_open * 1.0)
    return time_at_risk, _EventCounts(
        interim_payments=count_payments(~payments.is_final),
        final_payments=final_payments,
        settlements_without_payment=settlements - final_payments,
    )


def _severity_strata(structure: DevelopmentStructure, events: _EventCounts) -> Ints:
    """Number the cells that share a level of severity. Shape (intervals, kinds of payment).

    An interval with few payments is pooled with its neighbours in age. Interim and final payments
    are kept apart if the structure asks for that, and the book has some of each.
    """
    min_payments = MIN_PAYMENTS_PER_STRATUM if structure.severity_by_age else np.inf

    def pool_by_age(counts: Floats) -> Ints:
        starts = pool_backward(counts, min_payments)
        return np.searchsorted(starts, np.arange(len(counts)), "right") - 1

    interim = events.interim_payments.sum(axis=0)
    final = events.final_payments.sum(axis=0)
    kinds_differ = structure.severity_group[0, INTERIM] != structure.severity_group[0, FINAL]
    if kinds_differ and interim.any() and final.any():
        interim_strata = pool_by_age(interim)
        return np.column_stack([interim_strata, interim_strata.max() + 1 + pool_by_age(final)])
    shared_strata = pool_by_age(interim + final)
    return np.column_stack([shared_strata, shared_strata])


def _fit_severity(
    matrix: Matrix, payments: _Payments, stratum: Ints, strata: Ints, edges: Floats
) -> tuple[Regression, Floats]:
    """Fit the mean payment. Returns the regression, and each payment's fitted mean.

    `stratum` is that of each payment, and `strata` the table from `_severity_strata`.
    """
    shape = matrix.shape[0], int(strata.max()) + 1

    def tabulate(values: Floats) -> Floats:
        return _cross_tabulate(payments.pattern, stratum, values, shape)

    # In this unit of money, a sum of payments has about the variance of a Poisson count.
    amount = payments.amount
    unit = (amount @ amount) / np.abs(amount).sum()
    totals = tabulate(amount / unit)
    is_negative = totals.sum(axis=0) < 0
    if matrix.shape[1] and is_negative.any():
        raise _negative_severity(edges, is_negative[strata].any(axis=1))
    fit = fit_regression("severity", matrix, tabulate(np.ones(len(amount))), totals)
    fitted = unit * fit.level[stratum] * np.exp(matrix @ fit.estimate)[payments.pattern]

    # The sandwich covariance holds whatever the true variance of a payment is.
    squared_residuals = tabulate(((amount - fitted) / unit) ** 2)
    score_variance = scatter_matrix(matrix, squared_residuals, fit.mean_terms)
    covariance = fit.covariance @ score_variance @ fit.covariance
    severity = replace(
        fit,
        covariance=covariance,
        level=unit * fit.level,
        level_variance=squared_residuals.sum(axis=0) * fit.level_variance**2,
        chi_square=float(fit.estimate @ np.linalg.pinv(covariance) @ fit.estimate),
    )
    return severity, fitted


def _negative_severity(edges: Floats, is_negative: Mask) -> CannotAnswer:
    """Return the error for age intervals in which the net amount paid is negative."""
    first, last = np.flatnonzero(is_negative)[[0, -1]]
    if last < len(edges) - 1:
        ages = f"between {12 * edges[first]:.3g} and {12 * edges[last + 1]:.3g} months from report"
    elif first > 0:
        ages = f"later than {12 * edges[first]:.3g} months from report"
    else:
        ages = "in total"
    return CannotAnswer(
        "negative_severity",
        f"Recoveries exceed payments {ages}. Severity with covariates needs a positive mean, so "
        "this method gives no reserve. Check the sign of the amounts, or set covariates.severity "
        "to an empty list (and, for wahl, categories = false).",
    )
