"""The treaties' expected share of the booked reserve: their mean recovery over the scenarios.

In each scenario, the future recovery is the treaties applied to the claims' final costs, less the
treaties applied to what the claims have paid.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from reserving_core.numerics.arrays import Floats, Ints, sum_by
from reserving_core.reinsurance.cover import Cover
from reserving_core.reinsurance.future import timing
from reserving_core.reinsurance.future.claim_costs import UNREPORTED, FutureCosts, future_costs
from reserving_core.reinsurance.future.retained_risk import RetainedRisk, RiskScenarios, Totals
from reserving_core.reinsurance.future.scenarios import (
    ScenarioGenerator,
    SegmentScenarios,
    scenario_count,
)
from reserving_core.reinsurance.gross_segment import PooledSegments
from reserving_core.reinsurance.recoveries import Losses, Recovery, recoveries, sum_steps_by

_ROUNDING_RESIDUE = 1e-7
_ROWS_FOR_MANY_STEPS = 150_000
"""The timing and the levels of cost have many steps, so they are taken from as many scenarios as
hold about this many rows."""


@dataclass(frozen=True, eq=False)
class SegmentFuture:
    """One segment's claims and scenarios, with what the treaties recover on them."""

    costs: FutureCosts
    ceded_by_claim: Floats
    """The expected recovery from the layers for each claim. Shape (claims of the book,)."""
    risk: RetainedRisk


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
    has_layer = any(one.is_layer for one in cover.treaties)
    generators = [
        ScenarioGenerator(
            one,
            future_costs(one, closed_above[one.own], has_layer),
            cover.attachment[one.own],
            paid[one.own],
        )
        for one in group.segments
    ]
    rows_per_scenario = sum(generator.rows_per_scenario for generator in generators)
    is_proportional = not has_layer and not any(one.has_aggregate_terms for one in cover.treaties)
    count = scenario_count(rows_per_scenario, is_proportional)
    drawn = [generator.draw(count) for generator in generators]
    amounts = [np.vstack([one.paid, one.paid + one.future[1]]) for one in drawn]
    losses = _joined(group, drawn, amounts, count)

    reserve, to_layer = np.zeros((2, *cover.applies.shape))
    per_claim = np.zeros(len(losses.pool))
    exhaustion = {}
    for one in recoveries(cover, losses):
        treaty, pool = cover.treaties[one.treaty], losses.pool[one.rows]
        future = one.recovered[1] - one.recovered[0]
        reserve[one.treaty] = sum_by(pool, future, len(paid)) / count
        to_layer[one.treaty] = sum_by(pool, one.to_layer[1] - one.to_layer[0], len(paid)) / count
        if treaty.kind == "excess_of_loss":
            per_claim[one.rows] += future / count
        if treaty.aggregate_limit:
            exhaustion[one.treaty] = _probability_exhausted(cover, losses, one, count)

    few = int(np.clip(_ROWS_FOR_MANY_STEPS // rows_per_scenario, 1, count))
    ends: Ints = np.cumsum([len(one.pool) for one in drawn])[:-1]
    risks = _risk_scenarios(group, generators, drawn, few)
    segments = map(
        partial(_segment_future, cover), generators, drawn, np.split(per_claim, ends), risks
    )
    by_interval = _recoveries_by_interval(group, generators, drawn, 1 if is_proportional else few)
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


def _risk_scenarios(
    group: PooledSegments,
    generators: Sequence[ScenarioGenerator],
    drawn: Sequence[SegmentScenarios],
    few: int,
) -> list[RiskScenarios]:
    """Return what each segment's one-year risk needs. The cost levels take only `few` scenarios."""
    futures = [np.array([own.without_jumps, own.future[0]]) for own in drawn]
    by_scenario = _totals(group, drawn, futures, drawn[0].count)
    futures = []
    for generator, own in zip(generators, drawn, strict=True):
        rows = own.scenario < few
        future = np.outer(generator.cost_levels, own.future[0, rows])
        futures.append(np.minimum(future, own.most[rows]))
    by_level = _totals(group, drawn, futures, few).mean(axis=-1)
    return [
        RiskScenarios(Totals(*own[:, 0]), Totals(*own[:, 1] - own[:, 0]), Totals(*levels))
        for own, levels in zip(by_scenario, by_level, strict=True)
    ]


def _totals(
    group: PooledSegments, drawn: Sequence[SegmentScenarios], futures: Sequence[Floats], count: int
) -> Floats:
    """Apply the treaties to several versions of the future payments of the first scenarios.

    Each of `futures` has shape (versions, rows). The result has shape (segments, the three fields
    of `Totals`, versions, scenarios).
    """
    paid = [own.paid[own.scenario < count] for own in drawn]
    amounts = [np.vstack([one, one + future]) for one, future in zip(paid, futures, strict=True)]
    losses, cover = _joined(group, drawn, amounts, count), group.cover
    cell = cover.pools.segment[losses.pool] * count + losses.scenario

    def future_total(rows: Ints | slice, cumulative: Floats) -> Floats:
        return sum_steps_by(cell[rows], cumulative[1:] - cumulative[0], len(drawn) * count)

    def ceded_under(cover: Cover) -> Floats:
        parts = (future_total(one.rows, one.recovered) for one in recoveries(cover, losses))
        return sum(parts, np.zeros_like(gross))

    gross = future_total(slice(None), losses.amounts)
    ceded = ceded_under(cover)
    per_claim = ceded_under(cover.per_claim) if cover.has_shared_terms.any() else ceded
    totals = np.array([gross, ceded, per_claim]).reshape(3, -1, len(drawn), count)
    return np.moveaxis(totals, 2, 0)


def _segment_future(
    cover: Cover,
    generator: ScenarioGenerator,
    drawn: SegmentScenarios,
    per_claim: Floats,
    risk: RiskScenarios,
) -> SegmentFuture:
    """Total a segment's rows by claim, and split its risk by source."""
    reported = np.flatnonzero(drawn.claim != UNREPORTED)
    claims = len(generator.segment.pool_of_claim)
    return SegmentFuture(
        generator.costs,
        sum_by(drawn.claim[reported], per_claim[reported], claims),
        RetainedRisk.of(generator.segment, cover, risk),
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
