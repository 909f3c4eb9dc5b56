"""The treaties' expected share of the booked reserve: their mean recovery over the scenarios.

In each scenario, the future recovery is the treaties applied to the claims' final costs, less the
treaties applied to what the claims have paid.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reserving_core.numerics.arrays import Floats, Ints, ratio_or_zero, sum_by
from reserving_core.reinsurance.cover import Cover
from reserving_core.reinsurance.future import timing
from reserving_core.reinsurance.future.claim_costs import UNREPORTED, FutureCosts, future_costs
from reserving_core.reinsurance.future.scenarios import (
    ScenarioGenerator,
    SegmentScenarios,
    scenario_count,
)
from reserving_core.reinsurance.gross_segment import PooledSegments
from reserving_core.reinsurance.recoveries import Losses, Recovery, recoveries, sum_steps_by

_ROUNDING_RESIDUE = 1e-7
_ROWS_FOR_TIMING = 150_000
"""The timing has many steps, so it is taken from as many scenarios as hold about this many rows."""


@dataclass(frozen=True, eq=False)
class SegmentFuture:
    """One segment's claims and scenarios, with what the treaties recover on them."""

    costs: FutureCosts
    ceded_by_claim: Floats
    """The expected recovery from the layers for each claim. Shape (claims of the book,)."""
    gross: Floats
    """All future payments, without the shared factor and then with it. Shape (2, scenarios)."""
    ceded: Floats
    """All future recoveries, in the same form."""
    shared_factor: Floats
    """Shape (scenarios,)."""

    @property
    def ceded_share_of_a_rise(self) -> float:
        """The share that the treaties take of a small rise in all future payments."""
        rise = self.shared_factor - 1
        ceded, gross = (np.diff(totals, axis=0)[0] @ rise for totals in (self.ceded, self.gross))
        return float(np.clip(ratio_or_zero(ceded, gross), 0, 1))


@dataclass(frozen=True, eq=False)
class FutureRecoveries:
    """The expected future recoveries of segments that are reinsured together. All undiscounted."""

    reserve: Floats
    """Shape (treaties, pools)."""
    by_interval: Floats
    """Their timing, over `timing.INTERVAL_EDGES`. Shape (treaties, intervals, pools)."""
    to_layer: Floats
    """The future losses to the whole layer, before the aggregate terms. Shape (treaties, pools)."""
    exhaustion: dict[int, Floats]
    """By treaty, the probability that its aggregate limit is used up. Shape (years,)."""
    segments: tuple[SegmentFuture, ...]


def future_recoveries(group: PooledSegments, paid: Floats) -> FutureRecoveries:
    """Draw the scenarios and apply the treaties to them. `paid` is gross, with shape (pools,)."""
    cover = group.cover
    closed_above = np.where(cover.has_shared_terms, cover.attachment, np.inf)
    generators = [
        ScenarioGenerator(
            one, future_costs(one, closed_above[one.own]), cover.attachment[one.own], paid[one.own]
        )
        for one in group.segments
    ]
    rows_per_scenario = sum(generator.rows_per_scenario for generator in generators)
    is_proportional = not any(one.is_layer or one.has_aggregate_terms for one in cover.treaties)
    count = scenario_count(rows_per_scenario, is_proportional)
    drawn = [generator.draw(count) for generator in generators]
    amounts = [np.vstack([one.paid, one.paid + one.future]) for one in drawn]
    losses = _joined(group, drawn, amounts, count)

    reserve, to_layer = np.zeros((2, *cover.applies.shape))
    ceded, per_claim = np.zeros((2, len(losses.pool))), np.zeros(len(losses.pool))
    exhaustion = {}
    for one in recoveries(cover, losses):
        treaty, pool = cover.treaties[one.treaty], losses.pool[one.rows]
        future = one.recovered[1:] - one.recovered[0]
        ceded[:, one.rows] += future
        reserve[one.treaty] = sum_by(pool, future[1], len(paid)) / count
        to_layer[one.treaty] = sum_by(pool, one.to_layer[2] - one.to_layer[0], len(paid)) / count
        if treaty.kind == "excess_of_loss":
            per_claim[one.rows] += future[1] / count
        if treaty.aggregate_limit:
            exhaustion[one.treaty] = _probability_exhausted(cover, losses, one, count)

    ends: Ints = np.cumsum([len(one.pool) for one in drawn])[:-1]
    segments = map(
        _segment_future, generators, drawn, np.split(ceded, ends, axis=1), np.split(per_claim, ends)
    )
    timed = 1 if is_proportional else int(np.clip(_ROWS_FOR_TIMING // rows_per_scenario, 1, count))
    by_interval = _recoveries_by_interval(group, generators, drawn, timed)
    reserve[np.abs(reserve) < _ROUNDING_RESIDUE] = 0
    return FutureRecoveries(reserve, by_interval, to_layer, exhaustion, tuple(segments))


def _joined(
    group: PooledSegments, drawn: Sequence[SegmentScenarios], amounts: Sequence[Floats], count: int
) -> Losses:
    """Join the rows of every segment's first `count` scenarios, which `amounts` already select."""
    scenario, pool, is_claim = [], [], []
    for segment, own in zip(group.segments, drawn, strict=True):
        rows = np.flatnonzero(own.scenario < count)
        scenario.append(own.scenario[rows])
        pool.append(segment.first_pool + own.pool[rows])
        is_claim.append(rows < len(own.claim))
    return Losses(np.hstack(scenario), np.hstack(pool), np.hstack(is_claim), np.hstack(amounts))


def _probability_exhausted(cover: Cover, losses: Losses, recovery: Recovery, count: int) -> Floats:
    years = len(cover.year_starts[recovery.treaty])
    year = cover.year[recovery.treaty][losses.pool[recovery.rows]]
    cell = losses.scenario[recovery.rows] * years + year
    totals = sum_by(cell, recovery.to_layer[-1], count * years).reshape(count, years)
    return (totals >= cover.treaties[recovery.treaty].aggregate_layer[1]).mean(axis=0)


def _segment_future(
    generator: ScenarioGenerator, drawn: SegmentScenarios, ceded: Floats, per_claim: Floats
) -> SegmentFuture:
    """Total a segment's rows by claim and by scenario."""
    reported = np.flatnonzero(drawn.claim != UNREPORTED)
    claims = len(generator.segment.pool_of_claim)
    return SegmentFuture(
        generator.costs,
        sum_by(drawn.claim[reported], per_claim[reported], claims),
        sum_steps_by(drawn.scenario, drawn.future, drawn.count),
        sum_steps_by(drawn.scenario, ceded, drawn.count),
        drawn.shared_factor,
    )


def _recoveries_by_interval(
    group: PooledSegments,
    generators: Sequence[ScenarioGenerator],
    drawn: Sequence[SegmentScenarios],
    count: int,
) -> Floats:
    """Follow the first `count` scenarios through time. Shape (treaties, intervals, pools)."""
    amounts = [
        timing.cumulative_payments(generator, own, count)
        for generator, own in zip(generators, drawn, strict=True)
    ]
    losses = _joined(group, drawn, amounts, count)
    treaties, pools = group.cover.applies.shape
    cumulative = np.zeros((treaties, len(timing.INTERVAL_EDGES), pools))
    for one in recoveries(group.cover, losses):
        cumulative[one.treaty] = sum_steps_by(losses.pool[one.rows], one.recovered, pools)
    return np.diff(cumulative, axis=1) / count
