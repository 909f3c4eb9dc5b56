"""Scenarios of what a segment's claims will cost in the end, with the large claims one by one.

A claim matters to a layer only if its future payments F pass some amount d, which they do with a
probability p. So among n scenarios it gets a row in about p·n of them, at evenly spaced quantiles
of F above d. That gives the mean of a layer far more closely than n random draws would. In the
other scenarios it stays in the rest of its pool, which is one lognormal amount with the mean and
variance of all such claims.

A lognormal factor on all future payments stands for the error that the claims share. Last, the rest
of each pool is shifted so that the pool's mean over the scenarios is exactly its booked reserve.
The random numbers depend only on the segment's name.

A claim *jumps* if it passes its reserve by more than the standard deviation that all claims' own
randomness gives the next year's result.
"""

import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from reserving_core.numerics.arrays import Floats, Ints, ratio_or_zero, sum_by
from reserving_core.reinsurance.future.claim_costs import UNREPORTED, FutureCosts
from reserving_core.reinsurance.gross_segment import PooledSegment

_SCENARIO_COUNTS = (11, 23, 53, 101, 211, 307, 503, 701, 1009, 1499, 2003, 3001, 5003)
"""These are prime, so that any stride visits every scenario once."""
_TARGET_ROWS = 600_000
_WANTED_SCENARIOS, _MOST_ROWS = 211, 2_500_000
"""The target is passed to reach that many scenarios, but only up to this many rows. A layer with
still more claims is so well diversified that a few scenarios give its mean."""
_SHARED_ERROR_RANGE = 0.001, 0.3
"""The floor lets the scenarios show how recoveries respond to the shared factor."""
_MARGIN_IN_STANDARD_ERRORS = 2.5
"""d is lowered so as to keep the claims that a shared factor this high takes into a layer."""
_COST_LEVELS = 7
_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass(frozen=True, eq=False)
class SegmentScenarios:
    """A row for each large claim in each scenario, and then one for each pool in each."""

    count: int
    """The number of scenarios."""
    claim: Ints
    """Each large claim's position in the book, or `UNREPORTED`. Shape (large rows,)."""
    scenario: Ints
    """Shape (rows,)."""
    pool: Ints
    """Among the segment's own pools. Shape (rows,)."""
    paid: Floats
    """Shape (rows,)."""
    future: Floats
    """The future payments, without the shared factor and then with it. Shape (2, rows)."""
    without_jumps: Floats
    """The first of those, with each claim that jumps put back at its reserve. Shape (rows,)."""
    most: Floats
    """The most that the policy limits let future payments be. Shape (rows,)."""


@dataclass(frozen=True, eq=False)
class ScenarioGenerator:
    """Draws one segment's scenarios."""

    segment: PooledSegment
    costs: FutureCosts
    attachment: Floats
    """Shape (pools,)."""
    pool_paid: Floats
    """Shape (pools,)."""

    @cached_property
    def _shared_sigma(self) -> float:
        return float(np.clip(self.segment.gross.estimates.shared_error, *_SHARED_ERROR_RANGE))

    @cached_property
    def _threshold(self) -> Floats:
        """d. A claim that has already paid into a layer has a row in every scenario."""
        to_attachment = self.attachment[self.costs.pool] - self.costs.paid
        margin = np.exp(_MARGIN_IN_STANDARD_ERRORS * self._shared_sigma)
        return np.where(to_attachment < 0, -np.inf, to_attachment / margin)

    @cached_property
    def _probability(self) -> Floats:
        return self.costs.distribution.probability_above(self._threshold)

    @property
    def cost_levels(self) -> Floats:
        """Factors on all future payments, on both sides of one, within which the rows hold good."""
        scores = _MARGIN_IN_STANDARD_ERRORS * np.linspace(-1, 1, _COST_LEVELS)
        return np.exp(self._shared_sigma * scores)

    @property
    def rows_per_scenario(self) -> float:
        return float(self.costs.count @ self._probability) + len(self.attachment)

    def draw(self, count: int) -> SegmentScenarios:
        """Draw this many scenarios. The number must come from `scenario_count`."""
        costs, pools = self.costs, len(self.attachment)
        rng = np.random.default_rng(zlib.crc32(self.segment.gross.name.encode()))
        normal_scores = scipy.special.ndtri((np.arange(count) + 0.5) / count)
        factor = np.exp(self._shared_sigma * rng.permutation(normal_scores))
        factor /= factor.mean()

        source, scenario, large = self._large_claims(rng, count)
        pool = costs.pool[source]
        cell = scenario * pools + pool
        is_reported = costs.claim != UNREPORTED
        below = costs.distribution.moments_below(self._threshold)
        # The number of unreported claims is Poisson, so their second moment counts in full.
        spread = below.variance + ~is_reported * below.mean**2
        variance = costs.other_variance + sum_by(
            costs.pool, costs.count * (1 - self._probability) * spread, pools
        )
        size = np.abs(costs.reserve - sum_by(pool, large, pools) / count)
        size = np.maximum(size, np.sqrt(variance) / 3)
        sigma = np.sqrt(np.log1p(ratio_or_zero(variance, size**2)))
        scores = rng.permuted(np.tile(normal_scores[:, None], pools), axis=0)
        rest = size * np.exp(sigma * (scores - sigma / 2))
        # Where a reported claim has its own row, it leaves the rest of its pool.
        rest -= sum_by(cell, (is_reported * below.mean)[source], rest.size).reshape(rest.shape)
        rest_paid = np.tile(self.pool_paid, count) - sum_by(cell, costs.paid[source], rest.size)

        rest = tied_to(costs.reserve, rest, pool, large)
        distribution = costs.distribution
        most = (distribution.cap + np.maximum(distribution.certain, 0))[source]
        large_with_factor = np.minimum(large * factor[scenario], most)
        rest_with_factor = tied_to(costs.reserve, rest * factor[:, None], pool, large_with_factor)
        totals = sum_by(scenario, large, count) + rest.sum(axis=1)
        year_sd = np.sqrt(self.segment.gross.estimates.first_year_share * totals.var())
        reserve = (is_reported * distribution.moments_below(np.full(1, np.inf)).mean)[source]
        return SegmentScenarios(
            count,
            costs.claim[source],
            np.append(scenario, np.arange(count).repeat(pools)),
            np.append(pool, np.tile(np.arange(pools), count)),
            np.append(costs.paid[source], rest_paid),
            np.array([np.append(large, rest), np.append(large_with_factor, rest_with_factor)]),
            np.append(np.where(large - reserve > year_sd, reserve, large), rest),
            np.append(most, np.full(rest.size, np.inf)),
        )

    def _large_claims(self, rng: np.random.Generator, count: int) -> tuple[Ints, Ints, Floats]:
        """Return each row's position in `costs`, its scenario and its future payments."""
        costs = self.costs
        expected_rows = count * costs.count * self._probability
        sources = np.flatnonzero(expected_rows)
        sources = sources[np.argsort(expected_rows[sources], kind="stable")]
        # Similar claims get offsets that are far apart, so that their rounding errors cancel.
        offset = (rng.random() + _GOLDEN_RATIO * np.arange(len(sources))) % 1
        rows = np.ceil(expected_rows[sources] - offset).astype(np.int64)
        own = np.arange(len(sources)).repeat(rows)
        source = sources[own]
        rank = np.arange(len(own)) - (rows.cumsum() - rows)[own]
        probability = (rank + offset[own]) / (count * costs.count[source])

        start, stride = rng.integers([[0], [1]], count, (2, len(sources)))
        scenario = (start[own] + rank * stride[own]) % count
        is_unreported = costs.claim[source] == UNREPORTED
        scenario[is_unreported] = rng.integers(count, size=is_unreported.sum())
        return source, scenario, costs.distribution.take(source).exceeded_with(probability)


def scenario_count(rows_per_scenario: float, is_proportional: bool) -> int:
    """Return the number of scenarios: more where there are few large claims.

    Plain quota shares have the same mean over any number, and need scenarios only for the net SCR.
    """
    rows = _TARGET_ROWS // 20 if is_proportional else _TARGET_ROWS
    rows = max(rows, int(min(_WANTED_SCENARIOS * rows_per_scenario + 1, _MOST_ROWS)))
    affordable = [count for count in _SCENARIO_COUNTS if count * rows_per_scenario <= rows]
    return max(affordable, default=_SCENARIO_COUNTS[0])


def tied_to(total: Floats, rest: Floats, pool: Ints, large: Floats) -> Floats:
    """Shift the rest of each pool so that, with its large claims, its mean is `total`.

    `total` has shape (pools,), and `rest` and the result (scenarios, pools). `pool` and `large`
    describe the large claims of those scenarios.
    """
    scenarios, pools = rest.shape
    return rest + (total - rest.mean(axis=0) - sum_by(pool, large, pools) / scenarios)
