"""Unreported claims where the delay, or the frequency, differs from claim to claim.

With policies this is Wang and Liu's joint likelihood: each term of cover has its own Poisson rate
and its own delay. Without, the delay is fitted given the accident dates, and each reported claim
stands for the like claims of its period that are not yet reported.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from reserving_core.claim_level.covariates.delay_regression import (
    DelayShifts,
    JointFrequencyDelayLikelihood,
    Likelihood,
    TruncatedDelayLikelihood,
    maximise,
)
from reserving_core.claim_level.covariates.design_matrix import (
    CovariateDesign,
    Matrix,
    RegressionTerms,
)
from reserving_core.claim_level.covariates.regression import Coefficients
from reserving_core.claim_level.development.model_selection import CLAIMS_FOR_CHOICES
from reserving_core.claim_level.occurrence.accident_rates import DelayMixture, OccurrenceModel
from reserving_core.claim_level.occurrence.delay_fit import DelayFit
from reserving_core.data.book import Book
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.numerics.arrays import Floats, Ints, ratio, sum_by

DRIFT = "accident date, in years"
UNCOVERED_SHARE_TO_ANSWER = 0.2
_NODES = 9


@dataclass(frozen=True, eq=False)
class UnreportedClaimsModel:
    """A unit is a term of cover, or else a reported claim. Its accidents span a range of ticks."""

    occurrence: OccurrenceModel
    likelihood: Likelihood
    estimate: Floats
    covariance: Floats
    delay_terms: Matrix
    newest: Ints
    oldest: Ints
    """The range is from `newest` up to, but not including, this."""
    exposure: Floats
    """By tick."""
    uplift: float
    """For the claims that no policy covers."""
    coefficients: tuple[Coefficients, ...]
    findings: tuple[Finding, ...]
    policy: Ints | None = None
    waited: Ints | None = None

    @property
    def by_policy(self) -> bool:
        return isinstance(self.likelihood, JointFrequencyDelayLikelihood)

    @property
    def covered(self) -> tuple[Ints, Ints]:
        """The claims that have a policy, and those policies."""
        assert self.policy is not None
        claims = np.flatnonzero(self.policy >= 0)
        return claims, self.policy[claims]

    @property
    def resemblance(self) -> Floats:
        """Unreported claims for each reported one with the same delay, in a steady book."""
        assert self.waited is not None
        history = len(self.exposure)
        return (self.waited + 1e-3) / np.maximum(history - self.waited, history / 4)

    def _units(self, at: Floats) -> tuple[Floats, Floats, Floats]:
        """Each unit's shift of the delay, its accident rate, and its unreported claims."""
        family, effects, frequency = self.likelihood.split(at)
        shifts = DelayShifts(self.delay_terms @ effects)
        curves = shifts.curves(self.likelihood.delay, family, self.occurrence.counts)

        def within(by_tick: Floats) -> Floats:
            older = np.pad(
                (by_tick * self.exposure)[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1))
            )
            return np.maximum(
                shifts.value(older, self.newest) - shifts.value(older, self.oldest), 0
            )

        if isinstance(self.likelihood, JointFrequencyDelayLikelihood):
            rate = self.uplift * self.likelihood.rates(frequency)
        else:
            rate = ratio(np.array(1.0), within(np.array([curve.reported for curve in curves])))
        return shifts.shift, rate, rate * within(np.array([curve.unreported for curve in curves]))

    def unreported(self) -> Floats:
        return self._units(self.estimate)[2]

    def mix(self, cost: Floats) -> DelayMixture:
        """`cost` is that of a claim from each unit."""
        shift, rate, unreported = self._units(self.estimate)
        total, steps = unreported @ cost, 1e-3 * np.sqrt(np.diag(self.covariance))
        count = sum(map(len, self.likelihood.split(self.estimate)[:2]))
        moved = [self._units(self.estimate + move)[2] @ cost for move in np.diag(steps)[:count]]
        gradient = (np.array(moved) - total) / steps[:count]
        if isinstance(self.likelihood, JointFrequencyDelayLikelihood):
            by_frequency = unreported * cost @ self.likelihood.frequency
            gradient = np.concatenate([gradient, [total], by_frequency])
        variance = gradient @ self.covariance @ gradient
        variance += 0.0 if self.by_policy else ((unreported * cost) ** 2).sum()

        nodes = np.unique(np.linspace(shift.min(), shift.max(), _NODES))
        low, share = np.divmod(np.interp(shift, nodes, np.arange(len(nodes))), 1)
        size, node = len(self.exposure) + 1, low.astype(np.int64)

        def accidents(weight: Floats) -> Floats:
            changes = np.zeros((len(nodes) + 1) * size)
            for row, part in ((node, weight * (1 - share)), (node + 1, weight * share)):
                changes += sum_by(row * size + self.newest, part, len(changes))
                changes -= sum_by(row * size + self.oldest, part, len(changes))
            return np.maximum(changes.reshape(-1, size)[:-1, :-1].cumsum(axis=1), 0) * self.exposure

        family = self.likelihood.split(self.estimate)[0]
        covariance = self.covariance[: len(family), : len(family)]
        delay = replace(self.likelihood.delay, log_parameters=family, covariance=covariance)
        tick = self.occurrence.counts.resolution.time_unit
        left = np.array([delay.distribution(tick, size - 1, shift=one).unreported for one in nodes])
        weighted = accidents(rate * np.abs(cost))
        weighted *= ratio(unreported.sum(), (weighted * left).sum())
        return DelayMixture(
            delay, nodes, accidents(rate), weighted, float(ratio(variance, total**2))
        )


def fit_unreported_claims(
    book: Book,
    occurrence: OccurrenceModel,
    design: CovariateDesign,
    drift: bool,
    by_policy: bool,
    any_family: bool,
) -> UnreportedClaimsModel:
    """The delay keeps the family that fits best without covariates. A mixture can look like another
    family, so with `any_family` the exponential is tried as well."""
    plain = [fit for fit in occurrence.candidates if fit.family == "exponential" and any_family]
    delays = list({fit.family: fit for fit in (occurrence.delay, *plain)}.values())
    if by_policy:
        return _by_policy(book, occurrence, design, drift, delays)
    fits = [_by_claim(book, occurrence, design, drift, delay) for delay in delays]
    return min(fits, key=lambda fit: fit[0])[1]


def _by_claim(
    book: Book, occurrence: OccurrenceModel, design: CovariateDesign, drift: bool, delay: DelayFit
) -> tuple[float, UnreportedClaimsModel]:
    data, terms = occurrence.counts, design.terms["delay"]
    accident = data.resolution.units_before_valuation(book.accident_date)
    waited, period = (
        accident - data.resolution.units_before_valuation(book.report_date),
        occurrence.period[accident],
    )
    matrix = units = terms.claims[design.pattern]
    if drift:
        # A period's unreported claims have the drift of their own mean accident date.
        weight, ticks = (
            occurrence.unreported(occurrence.delay_distribution()) + 1e-300,
            np.arange(len(data.month)),
        )
        typical = occurrence.by_period(weight * ticks) / occurrence.by_period(weight)
        terms, (matrix, units) = _with_drift(
            terms, matrix, data.resolution.time_unit, accident * 1.0, typical[period]
        )
    used = np.flatnonzero(accident < data.fully_observed_units)
    likelihood = TruncatedDelayLikelihood(data, delay, matrix[used], waited[used], accident[used])
    estimate, covariance, bic = maximise(likelihood)
    edges = np.append(0, np.bincount(occurrence.period).cumsum())
    coefficients = (_delay_coefficients(likelihood, terms, estimate, covariance),)
    ranges = edges[period], edges[period + 1], data.exposure
    return bic, UnreportedClaimsModel(
        occurrence, likelihood, estimate, covariance, units, *ranges, 1.0, coefficients, ()
    )


def _by_policy(
    book: Book,
    occurrence: OccurrenceModel,
    design: CovariateDesign,
    drift: bool,
    delays: list[DelayFit],
) -> UnreportedClaimsModel:
    assert book.policies is not None
    assert book.policy is not None
    data, terms, covered = occurrence.counts, design.terms["delay"], book.policy >= 0
    findings = _uncovered(int((~covered).sum()), len(covered))
    size, accident = len(data.month), data.resolution.units_before_valuation(book.accident_date)
    newest = np.minimum(data.resolution.units_before_valuation(book.policies.end), size)
    oldest = np.minimum(data.resolution.units_before_valuation(book.policies.start) + 1, size)
    matrix = terms.policies
    if drift:
        terms, (matrix,) = _with_drift(
            terms, matrix, data.resolution.time_unit, (newest + oldest - 1) / 2
        )
    used = np.flatnonzero(covered & (accident < data.fully_observed_units))
    waited = accident - data.resolution.units_before_valuation(book.report_date)
    seen = (
        np.minimum(newest, data.fully_observed_units),
        np.minimum(oldest, data.fully_observed_units),
    )
    frequency = design.terms["frequency"]
    likelihood = JointFrequencyDelayLikelihood(
        data, delays[0], matrix, waited[used], book.policy[used], frequency.policies, *seen
    )
    if len(delays) > 1:
        sample = likelihood.sample(CLAIMS_FOR_CHOICES)
        best = min(delays, key=lambda delay: maximise(replace(sample, delay=delay))[2])
        likelihood = replace(likelihood, delay=best)
    estimate, covariance, _ = maximise(likelihood)
    own = slice(-len(frequency.names) - 1, None)
    gain = _wald(estimate[own][1:], covariance[own, own][1:, 1:])
    coefficients = (
        Coefficients.of("frequency", frequency, estimate[own], covariance[own, own], gain),
        _delay_coefficients(likelihood, terms, estimate, covariance),
    )
    ranges = newest, oldest, np.full(size, data.resolution.time_unit)
    # Unreported claims are recent, so cover that is lacking in the early years does not count.
    uplift = 1 / float(covered[accident <= np.quantile(accident, 0.25)].mean())
    return UnreportedClaimsModel(
        occurrence,
        likelihood,
        estimate,
        covariance,
        matrix,
        *ranges,
        uplift,
        coefficients,
        findings,
        book.policy,
        waited,
    )


def _uncovered(count: int, claims: int) -> tuple[Finding, ...]:
    cause = f"{count:,} of {claims:,} claims have no policy whose term holds their accident date."
    if count > UNCOVERED_SHARE_TO_ANSWER * claims:
        remedy = (
            "Map policy_id in the claims, and supply expired policies too, or set accidents_from."
        )
        raise CannotAnswer("claims_without_policies", f"{cause} {remedy}")
    message = f"{cause} They are reserved, and the frequency of all policies is raised for them."
    return (
        Finding(Finding.level_for(count > 0.01 * claims), "claims_without_policies", message),
    ) * bool(count)


def _with_drift(
    terms: RegressionTerms, matrix: Matrix, tick: float, *ticks_ago: Floats
) -> tuple[RegressionTerms, list[Matrix]]:
    centre, scale = -ticks_ago[0].mean() * tick, ticks_ago[0].std() * tick or 1.0
    wider = replace(
        terms,
        names=(*terms.names, DRIFT),
        centre=np.append(terms.centre, centre),
        scale=np.append(terms.scale, scale),
    )
    columns = [((-ago * tick - centre) / scale)[:, None] for ago in ticks_ago]
    if scipy.sparse.issparse(matrix):
        return wider, [
            scipy.sparse.hstack([matrix, scipy.sparse.csr_array(one)], format="csr")
            for one in columns
        ]
    return wider, [np.hstack([matrix, one]) for one in columns]


def _delay_coefficients(
    likelihood: Likelihood, terms: RegressionTerms, estimate: Floats, covariance: Floats
) -> Coefficients:
    """The intercept is the logarithm of the family's first parameter. The piecewise has none."""
    effects = len(likelihood.delay.log_parameters) + np.arange(len(terms.names))
    rows = effects if likelihood.delay.family == "piecewise" else np.append(0, effects)
    gain = _wald(estimate[effects], covariance[np.ix_(effects, effects)])
    return Coefficients.of("delay", terms, estimate[rows], covariance[np.ix_(rows, rows)], gain)


def _wald(estimate: Floats, covariance: Floats) -> float:
    return float(estimate @ np.linalg.solve(covariance, estimate))
