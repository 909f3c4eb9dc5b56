"""Estimate the unreported claims when the delay, or the frequency, differs from claim to claim.

The likelihoods are in `delay_regression`, and `unreported_fit` fits one of them. The unreported
claims are attributed to sources. Source j has accidents at a rate rⱼ over a range of time units t,
and its own distribution Pⱼ of the delay K. With wₜ the exposure, it is expected to have

    rⱼ Σₜ wₜ Pⱼ(K > t)   unreported claims.

With policies, a source is a term of cover, and rⱼ is its fitted accident rate. This is the model of
Wang and Liu (2022). Without policies, a source is the nⱼ reported claims that have one rate period
and one pattern of covariates, and rⱼ = nⱼ / Σₜ wₜ Pⱼ(K ≤ t). That form is this project's own.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from reserving_core.claim_level.covariates.delay_interpolation import DelayShifts
from reserving_core.claim_level.covariates.delay_regression import (
    JointFrequencyDelayLikelihood,
    Likelihood,
    Maximum,
)
from reserving_core.claim_level.covariates.matrices import Matrix
from reserving_core.claim_level.covariates.regression import Coefficients
from reserving_core.claim_level.occurrence.accident_rates import DelayMixture, OccurrenceModel
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Floats, Ints, ratio_or_zero, sum_by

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
    """The fitted delay and frequency of each source: a term of cover, or else like claims."""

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
    pattern: Ints | None = None
    """Without policies, each source's pattern of covariates. Shape (sources,)."""
    reported_claims: Floats | float = 1.0
    """Without policies, nⱼ. Shape (sources,)."""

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
            rate = ratio_or_zero(np.array(self.reported_claims), reportable)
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
            variance += ((unreported * cost) ** 2 / self.reported_claims).sum()
        return float(ratio_or_zero(variance, ibnr**2))
