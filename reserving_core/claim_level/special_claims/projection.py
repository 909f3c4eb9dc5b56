"""Project the further lines of a book's reserve: see `further_costs`.

Reopenings and recoveries. Each claim's total follows from `after_closure`, with its paid plus its
reserve as the cost of a claim that is still open. The timing is that of the closures, past and
projected, spread by the increases of C. A claim's reserve is taken to be independent of when it
closes, which affects only that timing.

Catastrophes. An unreported claim costs k times an ordinary one, and is paid s times as fast.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from reserving_core.claim_level.histories.date_resolution import DAYS_PER_YEAR
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.claim_level.special_claims.after_closure import AfterClosureRates, ClosedClaims
from reserving_core.claim_level.special_claims.catastrophe_reports import MIN_REPORTED_SHARE
from reserving_core.claim_level.special_claims.closures import Closures
from reserving_core.claim_level.special_claims.further_costs import FurtherCost, WholePrediction
from reserving_core.claim_level.special_claims.model import ExtendedModel
from reserving_core.claim_level.special_claims.open_claims import event_of_claims
from reserving_core.claim_level.special_claims.size_and_speed import (
    OrdinaryClaim,
    at_todays_prices,
    open_claim_reserves,
)
from reserving_core.data.book import Book
from reserving_core.numerics.arrays import Dates, Floats, Ints, Mask, ratio_or_zero, sum_by
from reserving_core.results.payment_schedule import padded_sum

_DELAYS_TO_FOLLOW = 12
"""The payments of a reopened claim are followed for this many times their mean delay."""
_NEGLIGIBLE = 1e-12


class UnreportedClaims(NamedTuple):
    """The ordinary and the catastrophe claims still to be reported. Shapes (origins, steps)."""

    number: Floats
    cost: Floats
    """In today's money, by the step of the report."""


def cost_at_closure(model: ExtendedModel, closures: Closures) -> Floats:
    """Return what each claim has paid in its first spell, in today's money. Shape (claims,)."""
    book = closures.first_spells
    return sum_by(book.payments.claim, at_todays_prices(model, book), len(book.claim_id))


def days_since_closure(model: ExtendedModel, closure: Dates, until: Dates) -> Ints:
    """Return the days from each closure to a later date.

    Where dates are only months, quarters or years, every month counts as equally long. Otherwise a
    claim that closed 365 days ago would still have ahead of it the events of a year of 366.
    """
    if not model.history_months:
        return (until - closure).astype(np.int64)
    months = (until.astype("datetime64[M]") - closure.astype("datetime64[M]")).astype(np.int64)
    return np.rint(months * DAYS_PER_YEAR / 12).astype(np.int64)


def closed_claims(
    model: ExtendedModel, closures: Closures, cost: Floats
) -> tuple[Ints, ClosedClaims]:
    """Return the rows of the claims that have closed at least once, and those claims."""
    rows = np.flatnonzero(~np.isnat(closures.first_closure))
    today = np.array([closures.book.valuation_date], "datetime64[D]")
    days = days_since_closure(model, closures.first_closure[rows], today)
    return rows, ClosedClaims(days, np.maximum(cost[rows], 0))


@dataclass(frozen=True, eq=False)
class ReportedClaims:
    """A book's claims, as reopenings and recoveries depend on them. `model` has its open claims."""

    model: ExtendedModel
    book: Book
    open_rows: Ints | None = None
    """The book's row for each of the model's open claims, if a claim may have several of those."""

    @cached_property
    def closures(self) -> Closures:
        return Closures(self.book)

    @cached_property
    def cost(self) -> Floats:
        """Each claim's cost at its first closure, past or expected. Shape (claims,)."""
        cost = cost_at_closure(self.model, self.closures)
        reserves = open_claim_reserves(self.model, self.model.open_claims)
        rows = np.flatnonzero(self.book.is_open) if self.open_rows is None else self.open_rows
        cost += sum_by(rows, reserves, len(cost)) * self.is_yet_to_close
        return np.maximum(cost, 0)

    @property
    def is_yet_to_close(self) -> Mask:
        """Whether each claim is still in its first spell. Shape (claims,)."""
        return np.isnat(self.closures.first_closure)

    @cached_property
    def closed(self) -> ClosedClaims:
        return closed_claims(self.model, self.closures, self.cost)[1]

    def reserves(self, rates: AfterClosureRates) -> Floats:
        """Return each claim's reserve for one line, in today's money. Shape (claims,)."""
        per_unit_weight = np.full(len(self.cost), rates.cumulative_cost[-1])
        per_unit_weight[~self.is_yet_to_close] = rates.remaining_cost(self.closed.days)
        return rates.weight(self.cost) * per_unit_weight


@dataclass(frozen=True, eq=False)
class FurtherProjection:
    """Projects the further lines, given the development model's prediction of the whole run-off."""

    book: Book
    prediction: Prediction
    claim_origin: Ints
    """The origin period of each claim of the book. Shape (claims,)."""

    @cached_property
    def model(self) -> ExtendedModel:
        return ExtendedModel.of(self.prediction.outstanding_claims.model)

    @cached_property
    def whole(self) -> WholePrediction:
        """The prediction with all the further lines."""
        return WholePrediction(self.prediction, self.catastrophes + self.after_closure)

    @cached_property
    def event(self) -> Ints:
        """Each claim's catastrophe. Shape (claims,)."""
        return event_of_claims(self.model, self.book)

    @cached_property
    def reported_claims(self) -> ReportedClaims:
        return ReportedClaims(self.model, self.book)

    @cached_property
    def ordinary_claim(self) -> OrdinaryClaim:
        return OrdinaryClaim(self.model)

    @property
    def _steps_per_year(self) -> int:
        return self.prediction.outstanding_claims.grid.steps_per_year

    def by_origin(self, values: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """Sum the values of the claims at `rows` by origin period. Shape (origins,)."""
        origins = self.prediction.outstanding_claims.origin_count
        return sum_by(self.claim_origin[rows], values, origins)

    def _inflated(self, payments: Floats) -> Floats:
        """Apply the future prices, but not the uplift, which belongs to the case estimates."""
        prices = self.model.prices
        times = (np.arange(payments.shape[1]) + 0.5) / self._steps_per_year
        return payments * prices.future(times) / np.exp(prices.uplift)

    def reserve_at(
        self, later: ReportedClaims, origin: Ints, is_included: Mask, still_unreported: Floats
    ) -> Floats:
        """Value the further lines at a later date, with the same rates. Shape (origins,).

        Each line is scaled by its later value over today's, both in today's money.

        Args:
            later: The claims at that date.
            origin: Their origin periods. Shape (later claims,).
            is_included: Marks the claims on the accidents of today's valuation. The same shape.
            still_unreported: The share of each future step's reports that comes after that date.
        """
        reserve = np.zeros(self.prediction.outstanding_claims.origin_count)
        for cost, reports in zip(self.catastrophes, self.event_reports, strict=True):
            reserve += cost.reserve * ratio_or_zero(reports @ still_unreported, reports.sum(axis=1))
        for cost, rates in zip(self.after_closure, self.model.after_closure, strict=True):
            weight = rates.weight(self.unreported.cost, self.unreported.number)
            share = ratio_or_zero(weight @ still_unreported, weight.sum(axis=1))
            today = self.by_origin(self.reported_claims.reserves(rates))
            inflation = np.where(today, ratio_or_zero(cost.on_reported.sum(axis=1), today), 1)
            then = sum_by(origin, later.reserves(rates) * is_included, len(reserve))
            reserve += share * cost.on_unreported.sum(axis=1) + inflation * then
        return reserve

    # The unreported claims of catastrophes.

    @cached_property
    def event_reports(self) -> tuple[Floats, ...]:
        """Each event's expected reports. Shapes (origins, steps in which claims are reported).

        They are shared between the origin periods by `_origins_of_unreported`.
        """
        if self.model.catastrophes is None:
            return ()
        time_unit = self.model.occurrence.counts.resolution.time_unit
        last_step = self.prediction.outstanding_claims.grid.report_steps - 1
        reports = []
        for number, by_unit in enumerate(self.model.catastrophes.future_reports):
            rows = np.flatnonzero(self.event == number)
            years = (np.arange(len(by_unit)) + 0.5) * time_unit
            step = np.minimum(np.rint(years * self._steps_per_year), last_step).astype(np.int64)
            shares = self._origins_of_unreported(rows)
            reports.append(np.outer(shares, sum_by(step, by_unit, last_step + 1)))
        return tuple(reports)

    def _origins_of_unreported(self, rows: Ints) -> Floats:
        """Return each origin's share of the unreported claims of the event that has these `rows`.

        A reported claim stands for more unreported ones the more recent its accident is, by the
        odds of the ordinary delay. Shape (origins,).
        """
        outstanding, occurrence = self.prediction.outstanding_claims, self.model.occurrence
        resolution = occurrence.counts.resolution
        age = resolution.units_before_valuation(self.book.accident_date[rows])
        reported = self._ordinary_share_reported.take(age, mode="clip")
        odds = np.maximum(1 - reported, _NEGLIGIBLE) / np.maximum(reported, MIN_REPORTED_SHARE)
        if outstanding.origin_shares is None:
            return self.by_origin(odds, rows) / odds.sum()
        return odds @ outstanding.origin_shares.take(age, axis=0, mode="clip") / odds.sum()

    @cached_property
    def _ordinary_share_reported(self) -> Floats:
        """The ordinary delay's distribution function. Shape (past time units,)."""
        occurrence = self.model.occurrence
        time_unit = occurrence.counts.resolution.time_unit
        return occurrence.delay.distribution(time_unit, len(occurrence.period)).reported

    @cached_property
    def catastrophes(self) -> tuple[FurtherCost, ...]:
        """A line for the unreported claims of each event."""
        return tuple(map(self._catastrophe, range(len(self.event_reports))))

    def _catastrophe(self, number: int) -> FurtherCost:
        assert self.model.catastrophes is not None
        factors, reports = self.model.catastrophes.factors, self.event_reports[number]
        size, per_year = float(factors.size[number]), self._steps_per_year
        mean, second_moment = self.ordinary_claim.moments
        steps = self.prediction.outstanding_claims.grid.steps
        paid = self.ordinary_claim.share_paid(factors.speed[number] * np.arange(steps) / per_year)
        payments = self._inflated(_spread(reports * size * mean, np.diff(paid, append=1)))
        is_own = self.event[self.book.is_open] == number
        own_rows = np.flatnonzero(self.book.is_open)[is_own]
        return FurtherCost(
            line="unreported_claims",
            steps_per_year=per_year,
            on_reported=np.zeros_like(payments),
            on_unreported=payments,
            mean_amount=abs(size * mean),
            dispersion=size * second_moment / (abs(mean) or 1),
            relative_se=float(self.model.catastrophes.reports_relative_se[number]),
            share_next_year=float(ratio_or_zero(reports[:, :per_year].sum(), reports.sum())),
            size_relative_se=float(factors.size_relative_se[number]),
            open_claim_reserve=self.by_origin(
                self.prediction.open_claim_moments.mean[is_own], own_rows
            ),
        )

    # Reopenings and recoveries.

    @cached_property
    def unreported(self) -> UnreportedClaims:
        outstanding, (mean, _) = self.prediction.outstanding_claims, self.ordinary_claim.moments
        count, cost = outstanding.reports, outstanding.scaled_reports * mean
        if self.model.catastrophes is not None:
            sizes = self.model.catastrophes.factors.size
            count = count + np.sum(self.event_reports, axis=0)
            cost = cost + mean * np.tensordot(sizes, self.event_reports, 1)
        return UnreportedClaims(count, cost)

    @cached_property
    def after_closure(self) -> tuple[FurtherCost, ...]:
        """A line for reopenings and one for recoveries, if the book has them."""
        return tuple(map(self._after_closure, self.model.after_closure))

    def _after_closure(self, rates: AfterClosureRates) -> FurtherCost:
        claims, per_year = self.reported_claims, self._steps_per_year
        weight = rates.weight(claims.cost)
        unreported_weight = rates.weight(self.unreported.cost, self.unreported.number)
        closing_open, closing_unreported = self._future_closures(
            (weight * claims.is_yet_to_close)[self.book.is_open], unreported_weight
        )
        by_step = self._cost_by_step_since_closure(rates)
        reported = padded_sum(
            [self._on_closed_claims(rates, by_step), _spread(closing_open, by_step)]
        )
        arising = padded_sum([reported, _spread(closing_unreported, by_step)])
        reported = padded_sum([reported, 0 * arising])

        pattern = np.ones(1)
        if delay := rates.payment_delay * per_year:
            unpaid = np.exp(-(np.arange(int(_DELAYS_TO_FOLLOW * delay) + 1) + 0.5) / delay)
            pattern = -np.diff(unpaid, prepend=1, append=0)
        yet_to_close = weight[claims.is_yet_to_close].sum() + unreported_weight.sum()
        se = np.sqrt(rates.estimation_variance(claims.closed, yet_to_close))
        return FurtherCost(
            line=rates.line,
            steps_per_year=per_year,
            on_reported=self._inflated(_spread(reported, pattern)),
            on_unreported=self._inflated(_spread(arising - reported, pattern)),
            mean_amount=abs(float(rates.cumulative_cost[-1] / rates.cumulative_count[-1])),
            dispersion=rates.dispersion,
            relative_se=float(ratio_or_zero(se, np.abs(arising.sum()))),
            share_next_year=float(ratio_or_zero(arising[:, :per_year].sum(), arising.sum())),
            cost_per_unit_paid=rates.cost_per_unit_paid,
        )

    def _cost_by_step_since_closure(self, rates: AfterClosureRates) -> Floats:
        """Return the increase of C in each step, for a claim that closes in the middle of one."""
        days_per_step = DAYS_PER_YEAR / self._steps_per_year
        days = np.arange(len(rates.cumulative_cost))
        step_ends = (np.arange(int(len(days) / days_per_step) + 2) + 0.5) * days_per_step
        return np.diff(np.interp(step_ends, days, rates.cumulative_cost), prepend=0)

    def _on_closed_claims(self, rates: AfterClosureRates, by_step: Floats) -> Floats:
        """Return the future cost of the claims that have closed. Shape (origins, steps)."""
        claims = self.reported_claims
        rows, steps = np.flatnonzero(~claims.is_yet_to_close), len(by_step)
        age = (claims.closed.days * self._steps_per_year / DAYS_PER_YEAR).astype(np.int64)
        cell = self.claim_origin[rows] * steps + np.minimum(age, steps - 1)
        exact = self.by_origin(claims.reserves(rates)[rows], rows)
        weight = sum_by(cell, rates.weight(claims.closed.cost), len(exact) * steps)
        on_grid = weight.reshape(-1, steps) @ scipy.linalg.hankel(np.append(by_step[1:], 0))
        on_grid[:, 0] += on_grid.sum(axis=1) == 0  # This gives the exact total somewhere to fall.
        return on_grid * (exact / on_grid.sum(axis=1))[:, None]

    def _future_closures(self, open_weight: Floats, unreported_weight: Floats) -> Floats:
        """Return the open and the unreported weight that closes. Shape (2, origins, steps)."""
        outstanding = self.prediction.outstanding_claims
        grid, open_today = outstanding.grid, outstanding.open_on_grid(open_weight)
        open_claims = np.vstack([open_today, 0 * open_today])
        reports = np.vstack([0 * unreported_weight, unreported_weight])
        closing = np.zeros((len(reports), grid.steps))
        for claims, step in zip(grid.occupancy(open_claims, reports), grid.operators, strict=True):
            closing[:, : claims.shape[1]] += claims @ (1 - step.transition.sum(axis=1))
        closing[:, -1] += open_claims.sum(axis=(1, 2)) + reports.sum(axis=1) - closing.sum(axis=1)
        return closing.reshape(2, -1, grid.steps)


def _spread(amounts: Floats, pattern: Floats) -> Floats:
    """Spread each step's amount over the later steps. `amounts` has shape (origins, steps)."""
    return np.array([np.convolve(row, pattern) for row in amounts])
