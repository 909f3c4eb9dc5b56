"""Estimate the unreported claims when the delay, or the frequency, differs from claim to claim.

The likelihoods are in `delay_regression`. This module fits one of them, and attributes the
unreported claims to sources. Source j has accidents at a rate rⱼ over a range of time units t, and
its own distribution Pⱼ of the delay K. With wₜ the exposure, it is expected to have

    rⱼ Σₜ wₜ Pⱼ(K > t)   unreported claims.

With policies, a source is a term of cover, and rⱼ is its fitted accident rate. This is the model of
Wang and Liu (2022). Without policies, a source is a reported claim. It stands for the like claims
of its rate period, and rⱼ = 1 / Σₜ wₜ Pⱼ(K ≤ t). That form is this project's own.

A drift of the delay is one more term of its regression: the accident date.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from reserving_core.claim_level.covariates.delay_interpolation import DelayShifts
from reserving_core.claim_level.covariates.delay_regression import (
    JointFrequencyDelayLikelihood,
    Likelihood,
    Maximum,
    TruncatedDelayLikelihood,
    maximise,
)
from reserving_core.claim_level.covariates.design_matrix import CovariateDesign, RegressionTerms
from reserving_core.claim_level.covariates.matrices import Matrix, side_by_side
from reserving_core.claim_level.covariates.regression import Coefficients
from reserving_core.claim_level.development.model_selection import MAX_CLAIMS_FOR_SELECTION
from reserving_core.claim_level.occurrence.accident_rates import DelayMixture, OccurrenceModel
from reserving_core.claim_level.occurrence.delay_fit import DelayFit
from reserving_core.data.book import Book
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.numerics.arrays import Floats, Ints, Mask, ratio_or_zero, sum_by

DRIFT_TERM = "accident date, in years"
"""The name of the drift's term in the table of coefficients."""
UNCOVERED_SHARE_TO_ANSWER = 0.2
"""There is no reserve if a larger share of the claims has no policy."""
UNCOVERED_SHARE_TO_WARN = 0.01
_MIXTURE_GROUPS = 9


class _Sources(NamedTuple):
    """The sources of unreported claims at some parameters. Each array has shape (sources,)."""

    shift: Floats
    """Of the logarithm of the delay."""
    rate: Floats
    """Accidents per unit of exposure."""
    unreported: Floats
    """The expected number of unreported claims."""


@dataclass(frozen=True, eq=False)
class UnreportedClaimsModel:
    """The fitted delay and frequency of each source: a term of cover, or else a reported claim."""

    occurrence: OccurrenceModel
    """The fit without covariates."""
    likelihood: Likelihood
    maximum: Maximum
    delay_terms: Matrix
    """Shape (sources, terms)."""
    newest_unit: Ints
    """The newest time unit in which each source has accidents. Shape (sources,)."""
    oldest_unit_end: Ints
    """One more than the oldest such time unit. Shape (sources,)."""
    exposure: Floats
    """Shape (time units,). With policies it is the length of the unit, in years."""
    coefficients: tuple[Coefficients, ...]
    findings: tuple[Finding, ...] = ()
    uncovered_loading: float = 1.0
    """A factor on every policy's accident rate, for the claims that no policy covers."""
    policy: Ints | None = None
    """With policies, each claim's term of cover, or −1 if it has none. Shape (claims,)."""
    claim_delay: Ints | None = None
    """With policies, each claim's reporting delay. Shape (claims,), in time units."""

    @property
    def by_policy(self) -> bool:
        """Whether the sources are terms of cover."""
        return isinstance(self.likelihood, JointFrequencyDelayLikelihood)

    @property
    def covered_claims(self) -> tuple[Ints, Ints]:
        """The positions of the claims that have a term of cover, and of those terms."""
        assert self.policy is not None
        claims = np.flatnonzero(self.policy >= 0)
        return claims, self.policy[claims]

    @property
    def unreported_weights(self) -> Floats:
        """Weights that make the reported claims resemble the unreported ones. Shape (claims,).

        In a steady book with a history of T time units, there are k / (T − k) unreported claims
        with a delay of k for each reported one. The denominator is kept to at least T / 4.
        """
        assert self.claim_delay is not None
        history = len(self.exposure)
        return (self.claim_delay + 1e-3) / np.maximum(history - self.claim_delay, history / 4)

    def unreported(self) -> Floats:
        """Return the expected number of unreported claims. Shape (sources,)."""
        return self._sources(self.maximum.estimate).unreported

    def delay_mixture(self, cost: Floats) -> DelayMixture:
        """Summarise the sources as a few groups of accidents, each with one delay distribution.

        `cost` is the expected cost of a new claim from each source. Shape (sources,).
        """
        sources = self._sources(self.maximum.estimate)
        family = self.likelihood.split(self.maximum.estimate).family
        covariance = self.maximum.covariance[: len(family), : len(family)]
        delay = replace(self.likelihood.delay, log_parameters=family, covariance=covariance)

        shifts = np.unique(np.linspace(sources.shift.min(), sources.shift.max(), _MIXTURE_GROUPS))
        position = np.interp(sources.shift, shifts, np.arange(len(shifts)))
        time_unit = self.occurrence.counts.resolution.time_unit
        unreported_share = np.array(
            [
                delay.distribution(time_unit, len(self.exposure), shift=shift).unreported
                for shift in shifts
            ]
        )
        accidents = self._accidents_by_group(sources.rate, position, len(shifts))
        weighted = self._accidents_by_group(sources.rate * np.abs(cost), position, len(shifts))
        weighted *= ratio_or_zero(sources.unreported.sum(), (weighted * unreported_share).sum())
        relative_variance = self._relative_variance(sources.unreported, cost)
        return DelayMixture(delay, shifts, accidents, weighted, relative_variance)

    def _sources(self, parameters: Floats) -> _Sources:
        """Evaluate the formulas of the module's docstring at these parameters."""
        family, coefficients, frequency = self.likelihood.split(parameters)
        shifts = DelayShifts(self.delay_terms @ coefficients)
        distributions = shifts.distributions(self.likelihood.delay, family, self.occurrence.counts)

        def weighted_exposure(shares: list[Floats]) -> Floats:
            """Sum exposure × share over each source's time units, from a share for each node."""
            by_unit = np.array(shares) * self.exposure
            or_older = np.pad(by_unit[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
            from_newest = shifts.interpolate(or_older, self.newest_unit)
            return np.maximum(from_newest - shifts.interpolate(or_older, self.oldest_unit_end), 0)

        if isinstance(self.likelihood, JointFrequencyDelayLikelihood):
            rate = self.uncovered_loading * self.likelihood.rates(frequency)
        else:
            reportable = weighted_exposure([delay.reported for delay in distributions])
            rate = ratio_or_zero(np.array(1.0), reportable)
        unreported = rate * weighted_exposure([delay.unreported for delay in distributions])
        return _Sources(shifts.shift, rate, unreported)

    def _accidents_by_group(self, rate: Floats, position: Floats, group_count: int) -> Floats:
        """Sum the sources' accidents by group. Shape (groups, time units).

        A source at `position` 2.3 gives 70% of its accidents to group 2, and 30% to group 3.
        """
        whole_part, upper_share = np.divmod(position, 1)
        lower_group = whole_part.astype(np.int64)
        # A source's rate is added where its range starts and taken off where it ends, so that a
        # running total gives the rate in each time unit. One spare row and column are dropped.
        width = len(self.exposure) + 1
        changes = np.zeros((group_count + 1) * width)
        for group, share in ((lower_group, 1 - upper_share), (lower_group + 1, upper_share)):
            changes += sum_by(group * width + self.newest_unit, rate * share, len(changes))
            changes -= sum_by(group * width + self.oldest_unit_end, rate * share, len(changes))
        return np.maximum(changes.reshape(-1, width)[:-1, :-1].cumsum(axis=1), 0) * self.exposure

    def _relative_variance(self, unreported: Floats, cost: Floats) -> float:
        """Return the estimation variance of IBNR over its square, by the delta method."""
        estimate, covariance, _ = self.maximum
        ibnr = unreported @ cost
        # Forward differences serve for the delay. The derivatives by frequency are exact.
        delay_count = len(estimate) - len(self.likelihood.split(estimate).frequency)
        steps = 1e-3 * np.sqrt(np.diag(covariance))
        stepped_ibnr = [
            self._sources(estimate + step).unreported @ cost
            for step in np.diag(steps)[:delay_count]
        ]
        gradient = (np.array(stepped_ibnr) - ibnr) / steps[:delay_count]
        if isinstance(self.likelihood, JointFrequencyDelayLikelihood):
            by_frequency = (unreported * cost) @ self.likelihood.frequency_terms
            gradient = np.concatenate([gradient, [ibnr], by_frequency])
        variance = gradient @ covariance @ gradient
        if not self.by_policy:
            # The reported claims that stand for the unreported ones are themselves a Poisson count.
            variance += ((unreported * cost) ** 2).sum()
        return float(ratio_or_zero(variance, ibnr**2))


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
    """Fit one family of delay given the accident dates. Each reported claim is a source."""
    counts = occurrence.counts
    time_unit = counts.resolution.time_unit
    accident_unit = counts.resolution.units_before_valuation(book.accident_date)
    claim_delay = accident_unit - counts.resolution.units_before_valuation(book.report_date)
    period = occurrence.period[accident_unit]

    terms = design.terms["delay"]
    claim_terms = source_terms = terms.claims[design.pattern]
    if drift:
        terms = _with_drift_term(terms, accident_unit * 1.0, time_unit)
        claim_terms = _with_drift_column(claim_terms, terms, accident_unit * 1.0, time_unit)
        # A period's unreported claims take the drift of their own mean accident date.
        weight = occurrence.unreported(occurrence.delay_distribution()) + 1e-300
        units = np.arange(len(counts.month))
        mean_unit = occurrence.by_period(weight * units) / occurrence.by_period(weight)
        source_terms = _with_drift_column(source_terms, terms, mean_unit[period], time_unit)

    used = np.flatnonzero(accident_unit < counts.fully_observed_units)
    likelihood = TruncatedDelayLikelihood(
        counts, delay, claim_terms[used], claim_delay[used], accident_unit[used]
    )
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
