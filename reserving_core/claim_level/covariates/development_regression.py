"""Hazards and severities that follow each claim's covariates, and its exact moments under them."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from reserving_core.claim_level.covariates.design_matrix import HAZARDS, CovariateDesign
from reserving_core.claim_level.covariates.regression import Regression, regress, scatter
from reserving_core.claim_level.development.estimation import DevelopmentStructure
from reserving_core.claim_level.development.open_claim_reserve import interval_of
from reserving_core.claim_level.histories.age_intervals import pool_backward
from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.numerics.arrays import Floats, Ints, ratio, sum_by

PAYMENTS_PER_SEVERITY = 20
_FOREVER = 800.0
"""A cumulative hazard whose survival probability is exactly zero in floating point."""


@dataclass(frozen=True, eq=False)
class DevelopmentRegression:
    """Effects are logarithms, with a row for each of the three hazards and one for severity."""

    structure: DevelopmentStructure
    regressions: tuple[Regression, ...]
    stratum: Ints
    """Of severity: interval by paying event."""
    dispersion: Floats
    """A payment's variance is its stratum's dispersion times its mean to `power`."""
    power: int
    spread: Floats
    """For each pattern, a further factor on that variance."""

    @property
    def hazards(self) -> Floats:
        """Event by interval."""
        return np.array([one.level for one in self.regressions[:3]])[
            :, self.structure.experience_interval
        ]

    def effects(self, design: CovariateDesign, of_policies: bool = False) -> Floats:
        terms = [design.terms[name] for name in (*HAZARDS, "severity")]
        matrices = [one.policies if of_policies else one.claims for one in terms]
        pairs = zip(matrices, self.regressions, strict=True)
        return np.array([x @ one.estimate for x, one in pairs if x is not None])

    def severity(
        self, interval: int, effect: Floats, spread: Floats | float
    ) -> tuple[Floats, Floats]:
        """Mean and variance: paying event by claim."""
        stratum, growth = (
            self.stratum[self.structure.experience_interval[interval]],
            self.structure.severity_growth[interval],
        )
        mean = self.regressions[3].level[stratum, None] * np.exp(effect)
        variance = self.dispersion[stratum, None] * np.abs(mean) ** self.power * spread
        return mean * growth, variance * growth**2

    def moments(
        self, effects: Floats, spread: Floats | float, age: Floats | float
    ) -> tuple[Floats, Floats]:
        """Mean and second moment of all that each claim has still to pay."""
        edges, factors = self.structure.all_edges, np.exp(effects[:3])
        mean, second = np.zeros((2, effects.shape[1]))
        for interval, end in reversed(list(enumerate(np.append(edges[1:], np.inf)))):
            interim, final, nil = self.hazards[:, interval, None] * factors
            size, variance = self.severity(interval, effects[3], spread)
            exits, squares = final + nil, variance + size**2
            years = (
                np.maximum(end - np.maximum(age, edges[interval]), 0)
                if end < np.inf
                else _FOREVER / exits
            )
            total = exits * years
            stays, time = np.exp(-total), years * scipy.special.exprel(-total)
            bent = np.where(
                total < 1e-4, 0.5 - total / 3, ratio(-np.expm1(-total) - total * stays, total**2)
            )
            rate = interim * size[0] + final * size[1]
            second = second * stays + (interim * squares[0] + final * squares[1]) * time
            second += 2 * interim * size[0] * years * (rate * years * bent + mean * stays)
            mean = rate * time + mean * stays
        return mean, second


def fit_development_regression(
    paths: ClaimHistories,
    design: CovariateDesign,
    structure: DevelopmentStructure,
    counting: Floats,
    power: int,
    own_spreads: bool,
) -> DevelopmentRegression:
    """With `own_spreads`, each pattern has a dispersion of its own."""
    patterns, intervals = design.pattern.max() + 1, len(counting)

    def table(claim: Ints, column: Ints, values: Floats, columns: int = intervals) -> Floats:
        cell = design.pattern[claim] * columns + column
        return sum_by(cell, values, patterns * columns).reshape(patterns, columns)

    claims, ending = np.arange(len(paths.is_open)), interval_of(counting, paths.end_age)
    time = table(claims, ending, paths.end_age - counting[ending])
    time[:, :-1] += table(claims, ending, np.ones(len(claims)))[:, :0:-1].cumsum(axis=1)[
        :, ::-1
    ] * np.diff(counting)
    pays = paths.amount != 0
    claim, final, interval = (
        paths.claim[pays],
        paths.settles_claim[pays],
        interval_of(counting, paths.age[pays]),
    )
    with_payment = table(claim, interval, final * 1.0)
    events = (
        table(claim, interval, ~final * 1.0),
        with_payment,
        table(claims, ending, ~paths.is_open * 1.0) - with_payment,
    )
    hazards = [
        regress(name, design.terms[name].claims, time, one)
        for name, one in zip(HAZARDS, events, strict=True)
    ]

    strata = _strata(structure, [one.sum(axis=0) for one in events[:2]])
    stratum, count = strata[interval, final * 1], strata.max() + 1
    amount = (
        paths.amount[pays]
        / structure.severity_growth[interval_of(structure.all_edges, paths.age[pays])]
    )
    unit, matrix = (amount @ amount) / np.abs(amount).sum(), design.terms["severity"].claims
    payments = table(claim, stratum, np.ones(len(claim)), count)
    fit = regress("severity", matrix, payments, table(claim, stratum, amount / unit, count))
    mean = unit * fit.level[stratum] * np.exp(matrix @ fit.estimate)[design.pattern[claim]]
    # The sandwich holds whatever the true variance of a payment is.
    squares = table(claim, stratum, ((amount - mean) / unit) ** 2, count)
    covariance = fit.covariance @ scatter(matrix, squares, fit.mean_terms) @ fit.covariance
    gain = float(fit.estimate @ np.linalg.pinv(covariance) @ fit.estimate)
    severity = Regression(
        fit.estimate,
        covariance,
        unit * fit.level,
        squares.sum(axis=0) * fit.level_variance**2,
        fit.mean_terms,
        gain,
    )
    pearson = ratio((amount - mean) ** 2, np.abs(mean) ** power)
    freedom = np.maximum(payments.sum(axis=0) * (1 - (count + len(fit.estimate)) / len(claim)), 1)
    dispersion = sum_by(stratum, pearson, count) / freedom
    rates = DevelopmentRegression(
        structure, (*hazards, severity), strata, dispersion, power, np.ones(patterns)
    )
    if not own_spreads:
        return rates
    relative = table(claim, 0 * claim, ratio(pearson, dispersion[stratum]), 1)[:, 0]
    return replace(rates, spread=(relative + 1) / (payments.sum(axis=1) + 1))


def _strata(structure: DevelopmentStructure, counts: list[Floats]) -> Ints:
    """A cell with few payments shares the severity of its neighbours in age."""
    apart = structure.severity_group[0, 0] != structure.severity_group[0, 1] and all(
        map(np.any, counts)
    )
    columns: list[Ints] = []
    for own in counts if apart else [counts[0] + counts[1]]:
        starts = pool_backward(own, PAYMENTS_PER_SEVERITY if structure.severity_by_age else np.inf)
        taken = columns[-1].max() + 1 if columns else 0
        columns.append(taken + np.searchsorted(starts, np.arange(len(own)), "right") - 1)
    return np.column_stack([columns[0], columns[-1]])
