"""The likelihoods of a reporting delay that depends on covariates, and their maximisation.

Terms x shift the logarithm of the delay by x·β. For the piecewise family they lower the logarithm
of its hazard rate by that. Write Pₓ for the resulting distribution of the delay K in time units of
length Δ, and kᵢ for the delay of claim i. There are two likelihoods.

Without policies, each claim's delay is taken given its accident date, tᵢ units ago, and given that
it has been reported. This form is this project's own:

    ℓ = Σᵢ (log Pₓ(K = kᵢ) − log Pₓ(K ≤ tᵢ)).

With policies, policy j has accidents at the yearly rate λⱼ = exp(γ₀ + zⱼ·γ), where z are the terms
of frequency. This is the joint likelihood of Wang and Liu (2022):

    ℓ = Σᵢ (log Pₓ(K = kᵢ) + log λ of i's policy) − Σⱼ λⱼ Δ Σₜ Pₓ(K ≤ t),

where t runs over the time units that policy j covers. Both are maximised from the fit without
covariates in `occurrence.delay_fit`, with the normal prior of `regression` on the coefficients.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from reserving_core.claim_level.covariates.delay_interpolation import DelayShifts
from reserving_core.claim_level.covariates.matrices import Matrix, gram, side_by_side
from reserving_core.claim_level.covariates.regression import (
    MAX_ITERATIONS,
    PRIOR_PRECISION,
    did_not_converge,
)
from reserving_core.claim_level.occurrence.delay_fit import DelayFit
from reserving_core.claim_level.occurrence.reporting_counts import ReportingCounts
from reserving_core.numerics.arrays import Floats, Ints

_DIFFERENCE_STEP = 1e-6
_TOLERANCE = 2e-3
_MIN_STEP_LENGTH = 1e-4
_MAX_EXPONENT = 100
_COMPONENTS_FITTED = "the reporting delay and frequency"


class Parameters(NamedTuple):
    """The three parts of a vector of parameters, in their order."""

    family: Floats
    """The logarithms of the delay family's parameters."""
    delay: Floats
    """The coefficients β of the delay."""
    frequency: Floats
    """The intercept γ₀ and the coefficients γ of frequency. Empty without policies."""


class Score(NamedTuple):
    """The gradient of a log-likelihood, and an estimate of its information matrix."""

    gradient: Floats
    information: Floats
    """The sum of the outer products of the claims' own gradients."""


class Maximum(NamedTuple):
    """The estimate of the vector of parameters, its covariance, and the BIC of the fit."""

    estimate: Floats
    covariance: Floats
    bic: float


class _Tables(NamedTuple):
    """The two quantities that a likelihood interpolates. Each has shape (nodes, time units)."""

    log_probability: Floats
    """log P(K = k)."""
    truncation: Floats
    """The table behind the likelihood's second term, which allows for truncation."""


@dataclass(frozen=True, eq=False)
class _DelayLikelihood:
    """What the two likelihoods share."""

    counts: ReportingCounts
    delay: DelayFit
    """The fit without covariates, which gives the family and its starting values."""
    delay_terms: Matrix
    """Shape (claims, terms); or, in the joint likelihood, (policies, terms)."""
    claim_delay: Ints
    """Each claim's reporting delay. Shape (claims,), in time units."""

    def split(self, parameters: Floats) -> Parameters:
        """Divide a vector of parameters into its three parts."""
        family_end = len(self.delay.log_parameters)
        delay_end = family_end + self.delay_terms.shape[1]
        return Parameters(*np.split(parameters, [family_end, delay_end]))


def _forward_steps(family: Floats) -> Floats:
    """Return one row for each of the family's parameters, in which it is raised a little."""
    return family + _DIFFERENCE_STEP * np.eye(len(family))


@dataclass(frozen=True, eq=False)
class TruncatedDelayLikelihood(_DelayLikelihood):
    """The likelihood of the claims' delays, given their accident dates."""

    accident_unit: Ints
    """The time units from each claim's accident to the valuation date. Shape (claims,)."""

    def starting_values(self) -> Floats:
        """Return the parameters of the fit without covariates."""
        return np.append(self.delay.log_parameters, np.zeros(self.delay_terms.shape[1]))

    def log_likelihood(self, parameters: Floats) -> float:
        family, coefficients, _ = self.split(parameters)
        shifts = DelayShifts(self.delay_terms @ coefficients)
        return float(self._by_claim(shifts, self._tables(shifts, family)).sum())

    def score(self, parameters: Floats) -> Score:
        """Differentiate ℓ: numerically by the family's parameters, and by the cubic for β."""
        family, coefficients, _ = self.split(parameters)
        shifts = DelayShifts(self.delay_terms @ coefficients)
        tables = self._tables(shifts, family)
        changes = []
        for raised in _forward_steps(family):
            stepped = self._tables(shifts, raised)
            table_changes = _Tables(
                stepped.log_probability - tables.log_probability,
                stepped.truncation - tables.truncation,
            )
            changes.append(self._by_claim(shifts, table_changes))
        by_shift = shifts.slope(tables.log_probability, self.claim_delay)
        by_shift -= shifts.slope(tables.truncation, self.accident_unit)
        claim_scores = side_by_side(
            np.array(changes).T / _DIFFERENCE_STEP, self.delay_terms * by_shift[:, None]
        )
        return Score(claim_scores.sum(axis=0), gram(claim_scores))

    def _tables(self, shifts: DelayShifts, family: Floats) -> _Tables:
        """Tabulate log P(K = k) and, for the truncation, log P(K ≤ t)."""
        distributions = shifts.distributions(self.delay, family, self.counts)
        return _Tables(
            log_probability=np.log([distribution.probability for distribution in distributions]),
            truncation=np.log([distribution.reported for distribution in distributions]),
        )

    def _by_claim(self, shifts: DelayShifts, tables: _Tables) -> Floats:
        """Return each claim's term of ℓ. Shape (claims,)."""
        log_probability = shifts.interpolate(tables.log_probability, self.claim_delay)
        return log_probability - shifts.interpolate(tables.truncation, self.accident_unit)


@dataclass(frozen=True, eq=False)
class JointFrequencyDelayLikelihood(_DelayLikelihood):
    """The likelihood of each policy's number of reported claims, and of their delays.

    A policy here is one term of cover: one row of the policies table.
    """

    policy: Ints
    """The policy of each claim. Shape (claims,)."""
    frequency_terms: Matrix
    """Shape (policies, terms)."""
    newest: Ints
    """The newest time unit that each policy covers. Shape (policies,)."""
    oldest: Ints
    """One more than the oldest time unit that each policy covers. Shape (policies,)."""

    def sample(self, claim_count: int) -> "JointFrequencyDelayLikelihood":
        """Keep evenly spaced policies, which have at most about `claim_count` claims in all."""
        stride = -(-len(self.policy) // claim_count)  # Division, rounded up.
        is_sampled = self.policy % stride == 0
        return replace(
            self,
            delay_terms=self.delay_terms[::stride],
            claim_delay=self.claim_delay[is_sampled],
            policy=self.policy[is_sampled] // stride,
            frequency_terms=self.frequency_terms[::stride],
            newest=self.newest[::stride],
            oldest=self.oldest[::stride],
        )

    def rates(self, frequency: Floats) -> Floats:
        """Return λ, in accidents a year, from the parameters of frequency. Shape (policies,)."""
        log_rates = frequency[0] + self.frequency_terms @ frequency[1:]
        return np.exp(np.minimum(log_rates, _MAX_EXPONENT))

    def starting_values(self) -> Floats:
        """Return the delay without covariates, and the best single accident rate under it."""
        no_shifts = DelayShifts(np.zeros(len(self.newest)))
        tables = self._tables(no_shifts, self.delay.log_parameters)
        intercept = np.log(len(self.policy) / self._reportable_years(no_shifts, tables).sum())
        return np.concatenate(
            [
                self.delay.log_parameters,
                np.zeros(self.delay_terms.shape[1]),
                [intercept],
                np.zeros(self.frequency_terms.shape[1]),
            ]
        )

    def log_likelihood(self, parameters: Floats) -> float:
        family, coefficients, frequency = self.split(parameters)
        shifts = DelayShifts(self.delay_terms @ coefficients)
        rates = self.rates(frequency)
        tables = self._tables(shifts, family)
        log_probability = shifts.interpolate(tables.log_probability, self.claim_delay, self.policy)
        by_claim = log_probability + np.log(rates[self.policy] + 1e-300)
        return float(by_claim.sum() - rates @ self._reportable_years(shifts, tables))

    def score(self, parameters: Floats) -> Score:
        """Differentiate ℓ: the sum over the claims, less the expected number of reported claims."""
        family, coefficients, frequency = self.split(parameters)
        shifts = DelayShifts(self.delay_terms @ coefficients)
        tables = self._tables(shifts, family)
        by_family = self._table_derivatives(shifts, family, tables)

        read_delays = shifts.interpolation_matrix(
            tables.log_probability.shape[1], self.claim_delay, self.policy
        )
        by_shift = shifts.slope(tables.log_probability, self.claim_delay, self.policy)
        delay_terms, frequency_terms = self._terms_by_claim
        claim_scores = side_by_side(
            read_delays @ by_family.log_probability,
            delay_terms * by_shift[:, None],
            frequency_terms,
        )
        of_expected_claims = self._expected_claims_gradient(
            shifts, tables, by_family, self.rates(frequency)
        )
        return Score(np.ones(len(by_shift)) @ claim_scores - of_expected_claims, gram(claim_scores))

    @cached_property
    def _terms_by_claim(self) -> tuple[Matrix, Matrix]:
        """Each claim's terms of the delay, and its terms of frequency with the intercept first."""
        intercept = np.ones((len(self.policy), 1))
        frequency_terms = side_by_side(intercept, self.frequency_terms[self.policy])
        return self.delay_terms[self.policy], frequency_terms

    def _tables(self, shifts: DelayShifts, family: Floats) -> _Tables:
        """Tabulate log P(K = k) and, for the truncation, Δ Σ P(K ≤ u) over all u below t."""
        distributions = shifts.distributions(self.delay, family, self.counts)
        reported = np.array([distribution.reported for distribution in distributions])
        reportable_years = reported.cumsum(axis=1) * self.counts.resolution.time_unit
        return _Tables(
            log_probability=np.log([distribution.probability for distribution in distributions]),
            truncation=np.pad(reportable_years, ((0, 0), (1, 0))),
        )

    def _table_derivatives(self, shifts: DelayShifts, family: Floats, tables: _Tables) -> _Tables:
        """Differentiate the flattened tables. Each result has shape (cells, family parameters)."""
        of_probability = []
        of_truncation = []
        for raised in _forward_steps(family):
            stepped = self._tables(shifts, raised)
            of_probability.append((stepped.log_probability - tables.log_probability).ravel())
            of_truncation.append((stepped.truncation - tables.truncation).ravel())
        return _Tables(
            np.array(of_probability).T / _DIFFERENCE_STEP,
            np.array(of_truncation).T / _DIFFERENCE_STEP,
        )

    def _reportable_years(self, shifts: DelayShifts, tables: _Tables) -> Floats:
        """Return each policy's years of cover, weighted by the share of accidents reported."""
        to_oldest = shifts.interpolate(tables.truncation, self.oldest)
        return to_oldest - shifts.interpolate(tables.truncation, self.newest)

    def _expected_claims_gradient(
        self, shifts: DelayShifts, tables: _Tables, by_family: _Tables, rates: Floats
    ) -> Floats:
        """Differentiate the expected number of reported claims, which is the last term of ℓ."""
        column_count = tables.truncation.shape[1]
        to_oldest = rates @ shifts.interpolation_matrix(column_count, self.oldest)
        to_newest = rates @ shifts.interpolation_matrix(column_count, self.newest)
        by_shift = shifts.slope(tables.truncation, self.oldest)
        by_shift -= shifts.slope(tables.truncation, self.newest)
        expected_claims = rates * self._reportable_years(shifts, tables)
        return np.concatenate(
            [
                (to_oldest - to_newest) @ by_family.truncation,
                (rates * by_shift) @ self.delay_terms,
                [expected_claims.sum()],
                expected_claims @ self.frequency_terms,
            ]
        )


Likelihood: TypeAlias = TruncatedDelayLikelihood | JointFrequencyDelayLikelihood


def maximise(likelihood: Likelihood) -> Maximum:
    """Maximise a likelihood by the method of scoring, with a line search along each step."""
    estimate = likelihood.starting_values()
    # The prior is on the coefficients, which are the parameters that start at zero.
    prior_precision = PRIOR_PRECISION * (estimate == 0)

    def objective(parameters: Floats) -> float:
        return likelihood.log_likelihood(parameters) - prior_precision @ parameters**2 / 2

    value = objective(estimate)
    for _ in range(MAX_ITERATIONS):
        score = likelihood.score(estimate)
        gradient = score.gradient - prior_precision * estimate
        information = score.information + np.diag(prior_precision + 1e-6)
        step = np.linalg.solve(information, gradient)
        if gradient @ step < _TOLERANCE:
            bic = len(estimate) * np.log(len(likelihood.claim_delay)) - 2 * value
            return Maximum(estimate + step, np.linalg.inv(information), float(bic))
        step /= max(np.abs(step).max(), 1.0)
        estimate, value = _line_search(objective, estimate, value, step, slope=gradient @ step)
    raise did_not_converge(_COMPONENTS_FITTED)


def _line_search(
    objective: Callable[[Floats], float], start: Floats, value: float, step: Floats, slope: float
) -> tuple[Floats, float]:
    """Find a multiple of `step` that raises the objective, and return the new point and value.

    `value` and `slope` are the objective at `start` and its derivative along the step. The whole
    step is tried first, then the peak of the parabola that these imply, and then shorter steps.
    """
    value_by_length = {1.0: objective(start + step)}
    curvature = slope - (value_by_length[1.0] - value)
    length = float(np.clip(slope / (2 * curvature), 0.1, 4)) if curvature > 0 else 2.0
    peak_is_elsewhere = abs(length - 1) > 0.2
    while peak_is_elsewhere or max(value_by_length.values()) <= value:
        if length < _MIN_STEP_LENGTH:
            raise did_not_converge(_COMPONENTS_FITTED)
        value_by_length[length] = objective(start + length * step)
        length /= 3
        peak_is_elsewhere = False
    best_length = max(value_by_length, key=value_by_length.__getitem__)
    return start + best_length * step, value_by_length[best_length]
