"""Split a segment's risk in the next year by its source, and find the treaties' part of each.

1. Jumps: single claims that pass their reserves by more than the standard deviation of the whole
   year. The scenarios of final costs give them, gross and ceded. Each falls in the next year at its
   full size, with a probability equal to the share of the variance that this year resolves.
2. The rest of the claims' own randomness. In a scenario without its jumps, let N₀ and C₀ be the net
   and ceded amounts under the terms for each claim, and C the amount ceded under all terms. With
   each measured from its mean, the year's gross and ceded losses are

       α·N₀ + γ·C₀        and        γ·C

   With the jumps, α gives the net variance that `first_year` finds, and γ the model's gross one.
3. The estimated number of unreported claims. The treaties take their average share of such claims.
4. The estimated hazard rates. An error in them brings more or fewer of the events that the claims
   have by chance. So the treaties take the share Cov(ceded, gross) / Var(gross) of the scenarios.
5. A rise in the cost of every claim, of which a layer takes more than its average share, and
   usually more as the rise grows. The treaties are applied to the scenarios at several levels.

The method is this project's own.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from reserving_core.numerics.arrays import Floats, ratio_or_zero
from reserving_core.reinsurance.cover import Cover
from reserving_core.reinsurance.future.claim_costs import booking_factors
from reserving_core.reinsurance.future.first_year import FirstYearShares, first_year_shares
from reserving_core.reinsurance.gross_segment import PooledSegment

_LARGEST_GAMMA = 1.5
"""γ is a ratio of small differences where a layer is seldom reached."""


class Totals(NamedTuple):
    """A segment's future payments and recoveries, undiscounted. The arrays have one shape."""

    gross: Floats
    ceded: Floats
    ceded_per_claim: Floats
    """What would be ceded with no aggregate terms and no catastrophe cover."""


class RiskScenarios(NamedTuple):
    """The treaties applied to one segment's scenarios, without the shared factor."""

    without_jumps: Totals
    """Shape (scenarios,)."""
    jumps: Totals
    """What the jumps add. Shape (scenarios,)."""
    by_level: Totals
    """The means at rising levels of cost, with today's in the middle. Shape (levels,)."""


@dataclass(frozen=True, eq=False)
class RetainedRisk:
    """The sources of next year's loss, and the treaties' part of each."""

    jumps: Floats
    """Gross, and then ceded. Shape (2, scenarios)."""
    jump_probability: float
    """The probability that a scenario's jumps fall in the next year."""
    re_estimation_per_jump: float
    """By how much a jump of one raises the other claims' reserves, when they are re-estimated."""
    claim_losses: Floats
    """The second source, gross and then ceded, with mean zero. Shape (2, scenarios)."""
    error_sd: Floats
    """The standard deviations of the gross losses from the third and the fourth. Shape (2,)."""
    ceded_share_of_error: Floats
    """Shape (2,)."""
    rises: Floats
    """Rising amounts of a gross loss that all claims share. Shape (bands + 1,)."""
    ceded_share_of_rise: Floats
    """Between each of those and the next. Shape (bands,)."""

    @classmethod
    def of(cls, segment: PooledSegment, cover: Cover, scenarios: RiskScenarios) -> "RetainedRisk":
        estimates, by_level = segment.gross.estimates, scenarios.by_level
        shares = first_year_shares(segment, cover.per_claim)
        rises = by_level.gross - by_level.gross[len(by_level.gross) // 2]
        order = np.argsort(rises)
        of_rise, of_rise_per_claim = (
            ratio_or_zero(np.diff(values[order]), np.diff(rises[order])).clip(0, 1)
            for values in (by_level.ceded, by_level.ceded_per_claim)
        )

        of_count = of_hazards = float(of_rise.mean())
        if shares is not None:
            # Aggregate terms withhold the same part of these recoveries as of those on a rise.
            recovered = min(float(ratio_or_zero(of_rise.sum(), of_rise_per_claim.sum())), 1.0)
            of_count = (1 - shares.of_new_claims) * recovered
            gross, ceded, _ = _from_means(np.add(scenarios.without_jumps, scenarios.jumps))
            of_hazards = float(np.clip(ratio_or_zero(ceded @ gross, gross @ gross), 0, 1))
        factor, unreported = booking_factors(segment.gross), estimates.unreported
        ibnr = (factor[unreported.origin] * unreported.amount) @ np.asarray(unreported.event == "")
        year = estimates.next_year
        return cls(
            np.array([scenarios.jumps.gross, scenarios.jumps.ceded]),
            estimates.first_year_share,
            year.re_estimation_per_unit_paid,
            _claim_losses(scenarios, estimates.first_year_share, shares),
            np.abs([year.count_error * ibnr, year.hazard_error * factor @ estimates.reserve]),
            np.array([of_count, of_hazards]),
            rises[order],
            of_rise,
        )

    def discounted(self, gross_factor: float, ceded_factor: float) -> "RetainedRisk":
        """Return the same in present value, from the mean discount factors of the two sides."""
        factors, ratio = np.array([[gross_factor], [ceded_factor]]), ceded_factor / gross_factor
        return replace(
            self,
            jumps=factors * self.jumps,
            claim_losses=factors * self.claim_losses,
            error_sd=gross_factor * self.error_sd,
            ceded_share_of_error=np.minimum(ratio * self.ceded_share_of_error, 1),
            rises=gross_factor * self.rises,
            ceded_share_of_rise=np.minimum(ratio * self.ceded_share_of_rise, 1),
        )

    @property
    def proportional_share(self) -> float | None:
        """The share that the treaties take of every loss, or None if it is not always the same."""
        shares = np.append(self.ceded_share_of_rise, self.ceded_share_of_error)
        share = float(shares.mean())
        gross, ceded = np.hstack([self.jumps, self.claim_losses])
        rounding = 1e-9 * np.abs(gross).max()
        is_same = np.allclose(ceded, share * gross, rtol=0, atol=rounding)
        return share if is_same and np.allclose(shares, share) else None

    def ceded_of_rise(self, rise: Floats) -> Floats:
        """Return the treaties' part of each shared loss. The outermost bands have no end."""
        lower, upper = np.append(-np.inf, self.rises[1:-1]), np.append(self.rises[1:-1], np.inf)
        in_band = rise[:, None].clip(lower, upper) - np.clip(0, lower, upper)
        return in_band @ self.ceded_share_of_rise


def _claim_losses(
    scenarios: RiskScenarios, in_first_year: float, shares: FirstYearShares | None
) -> Floats:
    """Return α·N₀ + γ·C₀ and γ·C. Without `shares`, α and γ are the same. Shape (2, scenarios)."""
    gross, ceded, per_claim = _from_means(np.array(scenarios.without_jumps))
    net, jumps = gross - per_claim, scenarios.jumps
    alpha = gamma = np.sqrt(in_first_year)
    if shares is not None:

        def variance_of(sizes: Floats) -> float:
            return float(in_first_year * np.mean(sizes**2) - (in_first_year * sizes.mean()) ** 2)

        variance = in_first_year * (gross + jumps.gross).var()
        of_net = shares.of_variance * variance - variance_of(jumps.gross - jumps.ceded_per_claim)
        alpha = np.sqrt(ratio_or_zero(np.maximum(of_net, 0), net.var()))
        if square := per_claim.var():
            cross, left = alpha * np.mean(net * per_claim), variance - variance_of(jumps.gross)
            root = np.sqrt(max(cross**2 + square * (left - alpha**2 * net.var()), 0))
            gamma = np.clip((root - cross) / square, 0, _LARGEST_GAMMA)
    return np.array([alpha * net + gamma * per_claim, gamma * ceded])


def _from_means(rows: Floats) -> Floats:
    return rows - rows.mean(axis=1, keepdims=True)
