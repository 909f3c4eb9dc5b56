"""Fit the regressions of delay and frequency, and lay out the sources of `unreported_claims`.

A drift of the delay is one more term of its regression: the accident date.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from reserving_core.claim_level.covariates.delay_regression import (
    JointFrequencyDelayLikelihood,
    Maximum,
    TruncatedDelayLikelihood,
    maximise,
)
from reserving_core.claim_level.covariates.design_matrix import CovariateDesign, RegressionTerms
from reserving_core.claim_level.covariates.matrices import Matrix, side_by_side
from reserving_core.claim_level.covariates.regression import Coefficients
from reserving_core.claim_level.covariates.unreported_claims import UnreportedClaimsModel
from reserving_core.claim_level.development.model_selection import MAX_CLAIMS_FOR_SELECTION
from reserving_core.claim_level.occurrence.accident_rates import OccurrenceModel
from reserving_core.claim_level.occurrence.delay_fit import DelayFit
from reserving_core.data.book import Book
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.numerics.arrays import Floats, Mask

DRIFT_TERM = "accident date, in years"
"""The name of the drift's term in the table of coefficients."""
UNCOVERED_SHARE_TO_ANSWER = 0.2
"""There is no reserve if a larger share of the claims has no policy."""
UNCOVERED_SHARE_TO_WARN = 0.01
MAX_CLAIMS_FITTED = 1_000_000
"""Without policies, the delay is fitted on at most this many evenly spaced claims."""


def fit_unreported_claims(
    book: Book,
    occurrence: OccurrenceModel,
    design: CovariateDesign,
    drift: bool,
    by_policy: bool,
    any_family: bool,
) -> UnreportedClaimsModel:
    """Fit the delay on its covariates, and with `by_policy` the frequency too.

    With `drift`, the accident date is one of the delay's covariates. The delay keeps the family
    that fitted best without covariates. But a mixture of exponential delays can look like another
    family, so with `any_family` the exponential is tried as well, and the lower BIC decides.
    """
    delays = [occurrence.delay]
    if any_family and occurrence.delay.family != "exponential":
        delays += [fit for fit in occurrence.candidates if fit.family == "exponential"]
    if by_policy:
        return _fit_by_policy(book, occurrence, design, drift, delays)
    models = [_fit_by_claim(book, occurrence, design, drift, delay) for delay in delays]
    return min(models, key=lambda model: model.maximum.bic)


def _fit_by_claim(
    book: Book, occurrence: OccurrenceModel, design: CovariateDesign, drift: bool, delay: DelayFit
) -> UnreportedClaimsModel:
    """Fit one family of delay given the accident dates."""
    counts = occurrence.counts
    time_unit = counts.resolution.time_unit
    accident_unit = counts.resolution.units_before_valuation(book.accident_date)
    claim_delay = accident_unit - counts.resolution.units_before_valuation(book.report_date)
    periods = len(occurrence.reported_claims)
    source_of_claim, keys = pd.factorize(
        design.pattern * periods + occurrence.period[accident_unit]
    )
    pattern, period = np.divmod(keys, periods)
    used = np.flatnonzero(accident_unit < counts.fully_observed_units)
    used = used[:: 1 + (len(used) - 1) // MAX_CLAIMS_FITTED]
    accident_unit, claim_delay = accident_unit[used], claim_delay[used]

    terms = design.terms["delay"]
    claim_terms, source_terms = terms.claims[design.pattern[used]], terms.claims[pattern]
    if drift:
        terms = _with_drift_term(terms, accident_unit * 1.0, time_unit)
        claim_terms = _with_drift_column(claim_terms, terms, accident_unit * 1.0, time_unit)
        # A period's unreported claims take the drift of their own mean accident date.
        weight = occurrence.unreported(occurrence.delay_distribution()) + 1e-300
        units = np.arange(len(counts.month))
        mean_unit = occurrence.by_period(weight * units) / occurrence.by_period(weight)
        source_terms = _with_drift_column(source_terms, terms, mean_unit[period], time_unit)

    likelihood = TruncatedDelayLikelihood(counts, delay, claim_terms, claim_delay, accident_unit)
    maximum = maximise(likelihood)
    period_edges = np.append(0, np.bincount(occurrence.period).cumsum())
    return UnreportedClaimsModel(
        occurrence,
        likelihood,
        maximum,
        delay_terms=source_terms,
        newest_unit=period_edges[period],
        oldest_unit_end=period_edges[period + 1],
        exposure=counts.exposure,
        coefficients=(_delay_coefficients(delay, terms, maximum),),
        pattern=pattern,
        reported_claims=np.bincount(source_of_claim) * 1.0,
    )


def _fit_by_policy(
    book: Book,
    occurrence: OccurrenceModel,
    design: CovariateDesign,
    drift: bool,
    delays: list[DelayFit],
) -> UnreportedClaimsModel:
    """Fit frequency and delay jointly, with the best of `delays`. Each policy term is a source."""
    assert book.policies is not None
    assert book.policy_row is not None
    is_covered = book.policy_row >= 0
    findings = _check_cover(book, is_covered)
    counts = occurrence.counts
    resolution = counts.resolution
    unit_count = len(counts.month)
    accident_unit = resolution.units_before_valuation(book.accident_date)
    claim_delay = accident_unit - resolution.units_before_valuation(book.report_date)
    newest = np.minimum(resolution.units_before_valuation(book.policies.end), unit_count)
    oldest = np.minimum(resolution.units_before_valuation(book.policies.start) + 1, unit_count)

    terms = design.terms["delay"]
    delay_terms = terms.policies
    if drift:
        middle_of_cover = (newest + oldest - 1) / 2
        terms = _with_drift_term(terms, middle_of_cover, resolution.time_unit)
        delay_terms = _with_drift_column(delay_terms, terms, middle_of_cover, resolution.time_unit)

    used = np.flatnonzero(is_covered & (accident_unit < counts.fully_observed_units))
    likelihood = JointFrequencyDelayLikelihood(
        counts,
        delays[0],
        delay_terms,
        claim_delay=claim_delay[used],
        policy=book.policy_row[used],
        frequency_terms=design.terms["frequency"].policies,
        newest=np.minimum(newest, counts.fully_observed_units),
        oldest=np.minimum(oldest, counts.fully_observed_units),
    )
    likelihood = _with_best_family(likelihood, delays)
    maximum = maximise(likelihood)
    # Unreported claims are recent, so the loading comes from the newest quarter of the accidents.
    # Cover that is lacking only in the early years then does not count.
    is_recent = accident_unit <= np.quantile(accident_unit, 0.25)
    return UnreportedClaimsModel(
        occurrence,
        likelihood,
        maximum,
        delay_terms,
        newest,
        oldest,
        exposure=np.full(unit_count, resolution.time_unit),
        coefficients=(
            _frequency_coefficients(design.terms["frequency"], maximum),
            _delay_coefficients(likelihood.delay, terms, maximum),
        ),
        findings=findings,
        uncovered_loading=1 / float(is_covered[is_recent].mean()),
        policy=book.policy_row,
        claim_delay=claim_delay,
    )


def _with_best_family(
    likelihood: JointFrequencyDelayLikelihood, delays: list[DelayFit]
) -> JointFrequencyDelayLikelihood:
    """Switch to the family of delay that has the lowest BIC on a sample of the policies."""
    if len(delays) == 1:
        return likelihood
    sample = likelihood.sample(MAX_CLAIMS_FOR_SELECTION)
    best = min(delays, key=lambda delay: maximise(replace(sample, delay=delay)).bic)
    return replace(likelihood, delay=best)


def _check_cover(book: Book, is_covered: Mask) -> tuple[Finding, ...]:
    """Report the claims that fall in no term of cover, and refuse if there are too many."""
    uncovered = np.flatnonzero(~is_covered)
    if not len(uncovered):
        return ()
    claim_count = len(is_covered)
    example = book.claim_id[uncovered[0]]
    dates = book.accident_date[uncovered]
    if len(uncovered) == 1:
        cause = f"Claim {example} has no policy that covers its accident date, {dates[0]}."
    else:
        cause = (
            f"{len(uncovered):,} of {claim_count:,} claims have no policy that covers their "
            f"accident date (accidents from {dates.min()} to {dates.max()}, such as claim "
            f"{example})."
        )
    remedy = "Check that the claims have the right policy_id, and supply expired policies too"
    if len(uncovered) > UNCOVERED_SHARE_TO_ANSWER * claim_count:
        raise CannotAnswer(
            "claims_without_policies",
            f"{cause} That is over {UNCOVERED_SHARE_TO_ANSWER:.0%}, so this method gives no "
            f"reserve. {remedy}, or set accidents_from to leave out the years that lack them.",
        )
    message = (
        f"{cause} Such claims are still reserved, and every policy's reserve for unreported "
        f"claims is raised to allow for their share of recent accidents. {remedy}."
    )
    level = Finding.level_for(len(uncovered) > UNCOVERED_SHARE_TO_WARN * claim_count)
    return (Finding(level, "claims_without_policies", message),)


def _with_drift_term(
    terms: RegressionTerms, units_ago: Floats, time_unit: float
) -> RegressionTerms:
    """Add the name, centre and scale of the accident date, in years. The matrices are unchanged."""
    return replace(
        terms,
        names=(*terms.names, DRIFT_TERM),
        centre=np.append(terms.centre, -units_ago.mean() * time_unit),
        scale=np.append(terms.scale, units_ago.std() * time_unit or 1.0),
    )


def _with_drift_column(
    matrix: Matrix, terms: RegressionTerms, units_ago: Floats, time_unit: float
) -> Matrix:
    """Append the accident date to a matrix, standardised as the last of `terms`."""
    standardised = (-units_ago * time_unit - terms.centre[-1]) / terms.scale[-1]
    return side_by_side(matrix, standardised[:, None])


def _frequency_coefficients(terms: RegressionTerms, maximum: Maximum) -> Coefficients:
    """Pick out the intercept and coefficients of frequency, which are the last parameters."""
    rows = slice(-len(terms.names) - 1, None)
    estimate = maximum.estimate[rows]
    covariance = maximum.covariance[rows, rows]
    chi_square = _wald_statistic(estimate[1:], covariance[1:, 1:])
    return Coefficients.from_standardised("frequency", terms, estimate, covariance, chi_square)


def _delay_coefficients(delay: DelayFit, terms: RegressionTerms, maximum: Maximum) -> Coefficients:
    """Pick out the coefficients of the delay.

    The intercept is the logarithm of the family's first parameter. The piecewise family has none.
    """
    estimate, covariance, _ = maximum
    rows = len(delay.log_parameters) + np.arange(len(terms.names))
    chi_square = _wald_statistic(estimate[rows], covariance[np.ix_(rows, rows)])
    if delay.family != "piecewise":
        rows = np.append(0, rows)
    return Coefficients.from_standardised(
        "delay", terms, estimate[rows], covariance[np.ix_(rows, rows)], chi_square
    )


def _wald_statistic(estimate: Floats, covariance: Floats) -> float:
    """Return the χ² statistic of the test that all these coefficients are zero."""
    return float(estimate @ np.linalg.solve(covariance, estimate))
