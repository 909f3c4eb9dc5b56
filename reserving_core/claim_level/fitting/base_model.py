"""Fit the part of the claim-level model that `micro`, `wahl` and `wang_liu` all start from.

It has the accidents, the reporting delay and the development of claims, without covariates.
`complete_model` adds the rest.
"""

from dataclasses import dataclass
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
from reserving_core.claim_level.histories.date_resolution import DateResolution
from reserving_core.claim_level.histories.interval_dates import interval_dates_note
from reserving_core.claim_level.inflation.payment_likelihood import quarter_of
from reserving_core.claim_level.inflation.price_levels import PriceLevels
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.occurrence.accident_rates import OccurrenceModel, fit_occurrence
from reserving_core.claim_level.occurrence.reporting_counts import ReportingCounts, count_reporting
from reserving_core.claim_level.settings import ModelSettings
from reserving_core.data.book import Book
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.numerics.arrays import Floats, ratio_or_zero, sum_by

# The methods of one run share the counting of the accidents, and the fit of the delay.
_REPORTING_COUNTS: WeakKeyDictionary[Book, ReportingCounts] = WeakKeyDictionary()
_cached_fit_occurrence = lru_cache(maxsize=8)(fit_occurrence)


@dataclass(frozen=True, eq=False)
class AgeIntervals:
    """The intervals of age since report on which hazard rates and severities are constant."""

    edges: Floats
    """The age at which each interval starts. Shape (intervals,), in years."""
    counting_edges: Floats
    """The edges by which experience is counted. Dates are known only to the time unit, such as a
    day, so each edge is moved to the nearest boundary between time units."""
    findings: tuple[Finding, ...] = ()
    set_by_actuary: bool = False
    """Whether the edges come from the setting `age_edges`."""

    @classmethod
    def choose(
        cls, histories: ClaimHistories, occurrence: OccurrenceModel, settings: ModelSettings
    ) -> "AgeIntervals":
        """Take the usable ones of the actuary's `age_edges`, or else choose edges from the data."""
        counts = CountsByAge.of(histories, histories.age_step)
        note = interval_dates_note(occurrence.counts.resolution, histories.months)
        if settings.age_edges is None:
            edges = choose_edges(counts, settings.min_events)
            return cls(edges, counting_edges=edges, findings=note)
        edges, counting_edges, findings = usable_edges(counts, np.array(settings.age_edges))
        return cls(edges, counting_edges, note + findings, set_by_actuary=True)


def require_settlements_and_payments(book: Book) -> None:
    """Refuse a book that cannot show how claims develop."""
    if book.is_open.all():
        raise CannotAnswer(
            "no_settlements",
            f"No claim has settled by {book.valuation_date}, so the time to settlement cannot be "
            "estimated and this method gives no reserve. If the extract has closing dates, map "
            "settlement_date to them. If it has none, use the method micro_forecast.",
        )
    if not len(book.payments.amount):
        raise CannotAnswer(
            "no_payments",
            f"Nothing has been paid by {book.valuation_date}, so the size of payments cannot be "
            "estimated and this method gives no reserve. Check that the payments table covers "
            "these claims, and that the valuation date is right.",
        )


def fit_accidents_and_delay(book: Book, settings: ModelSettings) -> OccurrenceModel:
    """Fit the accident rates and the reporting delay, or reuse another method's fit of them."""
    if book not in _REPORTING_COUNTS:
        _REPORTING_COUNTS[book] = count_reporting(book, DateResolution.of_reporting(book))
    counts = _REPORTING_COUNTS[book]
    return _cached_fit_occurrence(counts, settings.delay_family, settings.seasonality)


def fit_base_model(
    occurrence: OccurrenceModel,
    histories: ClaimHistories,
    assignment: StateAssignment,
    intervals: AgeIntervals,
    structure: DevelopmentStructure,
    prices: PriceLevels,
    experience_years: float | None = None,
    speed_trend: float = 0.0,
) -> ClaimModel:
    """Estimate the hazard rates and severities, and return a model in which every scale is 1.

    `histories` must already be in today's money, and in the operational time of `speed_trend`.
    With `experience_years`, the estimates rest on so many of the latest years.
    """
    edges = intervals.counting_edges
    amount = histories.amount
    if structure.tail_edges:
        # The growth in the tail is taken out here. The fitted process puts it back.
        amount = amount / structure.severity_growth[interval_of(structure.all_edges, histories.age)]

    experience = count_experience(histories, assignment, edges, amount)
    if experience_years:
        earlier_histories, is_earlier = histories.as_at(-experience_years, speed_trend)
        earlier_spells = np.append(np.ones(len(histories.is_open), bool), is_earlier)
        earlier_experience = count_experience(
            earlier_histories, assignment.take(earlier_spells), edges, amount[is_earlier]
        )
        experience = experience.since(earlier_experience)

    return ClaimModel(
        occurrence=occurrence,
        development=DevelopmentFit(experience, structure),
        prices=prices,
        open_claims=_unscaled_open_claims(histories, assignment),
        state_names=assignment.names,
        payment_share_by_quarter=_payment_share_by_quarter(
            histories, amount, edges, prices, experience_years
        ),
        findings=intervals.findings,
        history_months=histories.months,
    )


def _unscaled_open_claims(histories: ClaimHistories, assignment: StateAssignment) -> OpenClaims:
    """Return the age, state and size of each open claim at the valuation date."""
    current_spell = histories.current_spells(np.flatnonzero(histories.is_open))
    return OpenClaims(
        age=histories.end_age[histories.is_open],
        state=assignment.state[current_spell].astype(np.int64),
        scale=np.ones(len(current_spell)),
        size=assignment.size[current_spell],
    )


def _payment_share_by_quarter(
    histories: ClaimHistories,
    amount: Floats,
    edges: Floats,
    prices: PriceLevels,
    experience_years: float | None,
) -> Floats:
    """Split the amount paid at each age between the past quarters. Shape (intervals, quarters).

    Only the error of estimated inflation needs this, so it is zero where none was estimated.
    """
    quarters = prices.inflation.quarters
    shape = (len(edges), quarters)
    if not prices.inflation.covariance.any():
        return np.zeros(shape)
    paid = np.zeros(shape)
    for batch, _, events in histories.batches():
        cell = quarter_of(batch.time) + interval_of(edges, batch.age) * quarters
        in_experience = batch.time > -(experience_years or np.inf)
        paid += sum_by(cell, np.abs(amount[events]) * in_experience, paid.size).reshape(shape)
    return ratio_or_zero(paid, paid.sum(axis=1, keepdims=True))
