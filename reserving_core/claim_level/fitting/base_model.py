"""Fit the model without covariates."""

from dataclasses import dataclass, replace
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from reserving_core.claim_level.development.claim_states import StateAssignment
from reserving_core.claim_level.development.estimation import DevelopmentFit, DevelopmentStructure
from reserving_core.claim_level.development.experience import count_experience
from reserving_core.claim_level.development.open_claim_reserve import interval_of
from reserving_core.claim_level.development.open_claim_scale import OpenClaims
from reserving_core.claim_level.histories.age_intervals import (
    CountsByAge,
    choose_edges,
    usable_edges,
)
from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.claim_level.inflation.payment_likelihood import quarter_of
from reserving_core.claim_level.inflation.price_levels import PriceLevels
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.occurrence.accident_rates import OccurrenceModel, fit_occurrence
from reserving_core.claim_level.occurrence.reporting_counts import ReportingCounts, count_reporting
from reserving_core.claim_level.settings import ModelSettings
from reserving_core.data.book import Book
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.numerics.arrays import Floats, ratio, sum_by


@dataclass(frozen=True, eq=False)
class AgeIntervals:
    edges: Floats
    counting_edges: Floats
    """The same, moved to the nearest boundary between ticks."""
    findings: tuple[Finding, ...] = ()
    given: bool = False

    @classmethod
    def of(cls, paths: ClaimHistories, tick: float, settings: ModelSettings) -> "AgeIntervals":
        ticks = CountsByAge.of(paths, tick)
        if settings.age_edges is not None:
            return cls(*usable_edges(ticks, np.array(settings.age_edges)), given=True)
        edges = choose_edges(ticks, settings.min_events)
        return cls(edges, edges)


# The methods of one run share the pass over the accidents, and the delay fit.
_REPORTING: WeakKeyDictionary[Book, ReportingCounts] = WeakKeyDictionary()
_fit_occurrence = lru_cache(maxsize=8)(fit_occurrence)


def occurrence_of(book: Book, settings: ModelSettings) -> OccurrenceModel:
    """Also refuses a book that cannot show how claims develop."""
    if book.is_open.all():
        raise CannotAnswer(
            "no_settlements",
            "No claim has settled, so the time to settlement is unknown. If the extract has "
            "closing dates, map settlement_date to them. If it has none, use micro_forecast.",
        )
    if not len(book.payments.amount):
        raise CannotAnswer("no_payments", "Nothing has been paid, so severity is unknown.")
    if book not in _REPORTING:
        _REPORTING[book] = count_reporting(book)
    return _fit_occurrence(_REPORTING[book], settings.delay_family, settings.seasonality)


def fit_base_model(
    occurrence: OccurrenceModel,
    paths: ClaimHistories,
    labels: StateAssignment,
    intervals: AgeIntervals,
    structure: DevelopmentStructure,
    prices: PriceLevels,
    recent_years: float | None = None,
    speed_trend: float = 0.0,
) -> ClaimModel:
    """`paths` are in today's money."""
    counting, amount = intervals.counting_edges, paths.amount
    if structure.tail_edges:
        amount = amount / structure.severity_growth[interval_of(structure.all_edges, paths.age)]
    experience = count_experience(paths, labels, counting, amount)
    if recent_years:
        early, rows = paths.as_at(-recent_years, speed_trend)
        kept = np.append(np.ones(len(paths.is_open), bool), rows)
        before = replace(labels, state=labels.state[kept], size=labels.size[kept])
        experience = experience.less(count_experience(early, before, counting, amount[rows]))
    fit = DevelopmentFit(experience, structure)

    last = paths.preceding[1][paths.is_open]
    age, state = paths.end_age[paths.is_open], labels.state[last].astype(np.int64)

    quarters = prices.inflation.quarters
    paid_when: Floats = np.zeros((len(counting), quarters))
    if prices.inflation.covariance.any():
        cell = interval_of(counting, paths.age) * quarters + quarter_of(paths.time)
        paid_when = sum_by(
            cell, np.abs(amount) * (paths.time > -(recent_years or np.inf)), paid_when.size
        ).reshape(paid_when.shape)
    return ClaimModel(
        occurrence,
        fit,
        prices,
        OpenClaims(age, state, np.ones(len(last)), labels.size[last]),
        labels.names,
        ratio(paid_when, paid_when.sum(axis=1, keepdims=True)),
        intervals.findings,
    )
