"""How groups of claims compare with the ordinary ones: each catastrophe, or all reopened claims.

A group develops by the ordinary model, but s times as fast and with amounts k times as large. Both
are ratios of actual to expected, with Bühlmann–Straub credibility:

    estimate = (A + m × prior) / (E + m).

For the speed, A is the number of settlements. For the size it is the amount paid, in multiples of
the mean cost of an ordinary claim; if states come from case estimates, it includes the reserves of
the open claims. E is the same for ordinary claims with the same accident and report dates. The
prior is the credibility-weighted mean of all the groups, and of one. So a storm of last week is
taken to be like the earlier storms, and the first storm of a book to be like its ordinary claims.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reserving_core.claim_level.development.open_claim_reserve import SETTLEMENT
from reserving_core.claim_level.development.open_claim_scale import OpenClaims
from reserving_core.claim_level.histories.claim_histories import claim_histories
from reserving_core.claim_level.inflation.accident_levels import accident_times
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.projection.other_claims import (
    describe_open_claims,
    operational_ages,
)
from reserving_core.claim_level.projection.run_off_grid import RunOffGrid
from reserving_core.data.book import Book
from reserving_core.data.history import DatedAmounts
from reserving_core.numerics.arrays import Floats, Ints, sum_by

MIN_SIZE_ERROR = 0.1
"""However many claims a group has, what it has yet to pay is uncertain by this share."""
MAX_FACTOR = 20
"""Neither the size nor the speed of a group differs from the ordinary by more than this factor."""
_SPEED_ITERATIONS = 20
_SIZE_ITERATIONS = 3
_OLDEST_AGE = 200.0


class Spread(NamedTuple):
    """Judgements, made before seeing the data, of how far groups differ. Both are relative."""

    between_groups: float
    """The standard deviation of one group about the mean of all such groups."""
    from_ordinary: float
    """The standard deviation of that mean about the ordinary claims."""


CATASTROPHES = Spread(between_groups=0.25, from_ordinary=0.5)
REOPENED_CLAIMS = Spread(between_groups=0.7, from_ordinary=0.01)


@dataclass(frozen=True, eq=False)
class SizeAndSpeed:
    """The factors of each group. Every array has shape (groups,)."""

    size: Floats
    size_relative_se: Floats
    speed: Floats

    def describe(
        self, model: ClaimModel, book: Book, group: Ints, years_later: float = 0.0
    ) -> OpenClaims:
        """Describe the open claims of a book, each of whose claims is in the given `group`.

        Amounts are divided by the group's size before a claim is given its state, so that a claim
        which is large only as its whole group is, is not counted as large twice.
        """
        size = self.size[group]

        def as_if_ordinary(entries: DatedAmounts) -> DatedAmounts:
            return replace(entries, amount=entries.amount / size[entries.claim])

        estimates = None if book.case_estimates is None else as_if_ordinary(book.case_estimates)
        restated = replace(book, payments=as_if_ordinary(book.payments), case_estimates=estimates)
        rows = np.flatnonzero(book.is_open)
        claims = describe_open_claims(model, restated, rows, years_later, self.speed[group[rows]])
        return replace(claims, scale=claims.scale * size[rows])


@dataclass(frozen=True, eq=False)
class OrdinaryClaim:
    """An ordinary claim from its report on, in today's money."""

    model: ClaimModel

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The mean and the second moment of its whole cost."""
        process = self.model.development.process
        mean, second = np.array(process.moments(np.zeros(1)))[:, 0] @ (
            process.initial_state_probability
        )
        return float(mean), float(second)

    @cached_property
    def _payment_pattern(self) -> tuple[Floats, Floats]:
        """Ages, and the share of the cost that is paid by each."""
        process = self.model.development.process
        grid = RunOffGrid(process, report_years=0)
        open_claims = np.zeros((1, len(grid.ages), process.state_count))
        paid = np.append(0, grid.cash_flows(open_claims, np.ones((1, 1)))[0].cumsum())
        return np.arange(len(paid)) / grid.steps_per_year, paid / (paid[-1] or 1)

    def share_paid(self, age: Floats) -> Floats:
        """Return the share of its cost that it is expected to have paid at each age."""
        return np.interp(age, *self._payment_pattern)

    def cumulative_settlement_hazard(self, age: Floats) -> Floats:
        """Return the settlement hazard of all states together, integrated up to each age."""
        fit = self.model.development
        settlements = fit.experience.events[..., SETTLEMENT].sum(axis=(1, 2))
        hazard = settlements / np.maximum(fit.experience.time_at_risk.sum(axis=1), 1e-9)
        edges = np.append(fit.structure.edges, _OLDEST_AGE)
        return np.interp(age, edges, np.append(0, (hazard * np.diff(edges)).cumsum()))


def open_claim_reserves(model: ClaimModel, claims: OpenClaims) -> Floats:
    """Return the claims' reserves in today's money. Shape (open claims,)."""
    ages, position = np.unique(claims.age, return_inverse=True)
    mean, _ = model.development.process.moments(ages)
    return mean[position, claims.state] * claims.scale


def at_todays_prices(model: ClaimModel, book: Book) -> Floats:
    """Return the book's payments at the prices of the model's valuation date. Shape (payments,)."""
    resolution, prices = model.occurrence.counts.resolution, model.prices
    time = -resolution.age(resolution.units_before_valuation(book.payments.date))
    # The fitted prices reach back only to the first ordinary report.
    level = prices.past(np.clip(time, 1e-9 - prices.inflation.quarters / 4, 0))
    level[time > 0] = prices.future(time[time > 0]) / np.exp(prices.uplift)
    return book.payments.amount / level


def fit_size_and_speed(model: ClaimModel, book: Book, group: Ints, spread: Spread) -> SizeAndSpeed:
    """Compare a book of further claims with the model. `group` numbers their groups from zero."""
    groups = int(group.max()) + 1
    ordinary = OrdinaryClaim(model)
    since_report = operational_ages(model, book, np.arange(len(group)), 0.0)
    histories = claim_histories(book, False, model.history_months).in_operational_time(
        model.refinements.speed_trend
    )
    settlements = sum_by(group, ~book.is_open * 1.0, groups)
    # The first few settlements say little about the rest, as when a storm causes a backlog.
    maturity = np.sqrt((settlements + 1) / (np.bincount(group) + 1))
    speed: Floats = np.ones(groups)
    for _ in range(_SPEED_ITERATIONS):
        hazard = ordinary.cumulative_settlement_hazard(speed[group] * histories.end_age)
        expected: Floats = sum_by(group, hazard, groups) / speed
        estimate, _ = _credibility(maturity * settlements, maturity * expected, 1, spread)
        speed = np.sqrt(speed * estimate)  # Half a step, since a whole one can overshoot.

    mean, second_moment = ordinary.moments
    if mean <= 0:
        return SizeAndSpeed(np.ones(groups), np.full(groups, spread.between_groups), speed)
    variation = float(np.clip(second_moment / mean**2 - 1, 1, 10))
    paid = sum_by(group[book.payments.claim], at_todays_prices(model, book), groups) / mean
    resolution = model.occurrence.counts.resolution
    accident_time = accident_times(resolution, model.history_months, book.accident_date)
    level = model.refinements.accident_levels.factor(accident_time)
    expected = sum_by(group, level * ordinary.share_paid(speed[group] * since_report), groups)
    size, relative_se = _credibility(paid, expected, variation, spread)
    if model.classifier is not None and model.classifier.states.by_estimates:
        expected = sum_by(group, level, groups)
        for _ in range(_SIZE_ITERATIONS):
            claims = SizeAndSpeed(size, relative_se, speed).describe(model, book, group)
            reserves = sum_by(group[book.is_open], open_claim_reserves(model, claims), groups)
            incurred = paid + reserves / mean
            size, relative_se = _credibility(incurred, expected, variation, spread)
    return SizeAndSpeed(size, np.maximum(relative_se, MIN_SIZE_ERROR), speed)


def _credibility(
    actual: Floats, expected: Floats, variation: float, spread: Spread
) -> tuple[Floats, Floats]:
    """Return each group's estimate, and its relative standard error. Shapes (groups,).

    `variation` is the squared coefficient of variation of one unit of `expected`.
    """
    prior_weight = variation / spread.between_groups**2
    total_weight = np.maximum(expected, 0) + prior_weight
    credibility = 1 - prior_weight / total_weight
    weight_of_ordinary = (spread.between_groups / spread.from_ordinary) ** 2
    pooled_weight = credibility.sum() + weight_of_ordinary
    prior = ((actual / total_weight).sum() + weight_of_ordinary) / pooled_weight
    estimate = (actual + prior_weight * prior) / total_weight
    variance = (1 - credibility) + (1 - credibility) ** 2 / pooled_weight
    return np.clip(estimate, 1 / MAX_FACTOR, MAX_FACTOR), spread.between_groups * np.sqrt(variance)
