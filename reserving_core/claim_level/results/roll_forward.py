"""Roll a claim-level valuation forward to a later date, for the analysis of movement.

It answers three questions, all with the parameters of the earlier valuation: how many payments,
reports and settlements were expected in between; what the same accidents are worth at the later
date, given the claims that are then open; and how the reserve divides at an accident date.
"""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from reserving_core.claim_level.development.open_claim_scale import OpenClaims
from reserving_core.claim_level.projection.other_claims import (
    operational_ages,
)
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.claim_level.special_claims.open_claims import all_open_claims
from reserving_core.claim_level.special_claims.projection import FurtherProjection, ReportedClaims
from reserving_core.data.book import Book
from reserving_core.data.periods import Periods, years_between
from reserving_core.numerics.arrays import Floats, Ints, ratio_or_zero, sum_by
from reserving_core.results.payment_schedule import PaymentSchedule
from reserving_core.results.prediction_error import PredictionError
from reserving_core.results.reserve_result import merge_negligible_tail
from reserving_core.results.roll_forward import (
    PAYMENTS,
    REPORTS,
    SETTLEMENTS,
    Expectation,
    LaterPosition,
)


@dataclass(frozen=True, eq=False)
class ClaimRollForward:
    """The `RollForward` of `micro`, `wahl` and `wang_liu`."""

    book: Book
    """The claims as they stood at the earlier valuation."""
    periods: Periods
    prediction: Prediction
    """That valuation's prediction of the whole run-off."""

    @cached_property
    def _further(self) -> FurtherProjection:
        return FurtherProjection(self.book, self.prediction, self.periods.claim_origins(self.book))

    def expected(self, end: date) -> dict[str, Expectation]:
        """Return the payments, reports and settlements expected up to `end`, by origin period."""
        years = years_between(self.book.valuation_date, end)
        window = self._further.whole.until(years)
        return {
            PAYMENTS: Expectation(window.rbns + window.ibnr, window.error),
            REPORTS: self._expected_reports(end),
            SETTLEMENTS: self._expected_settlements(years),
        }

    def _new_claim_covariance(self, counts: Floats) -> Floats:
        """Return the estimation covariance of counts of new claims. Shape (origins, origins).

        The counts are taken to have the same relative error as IBNR.
        """
        of_ibnr = PredictionError.of(counts, *self.prediction.occurrence_error_terms()).estimation
        claims_per_unit = ratio_or_zero(counts, self.prediction.ibnr)
        return of_ibnr * np.outer(claims_per_unit, claims_per_unit)

    def _expected_reports(self, end: date) -> Expectation:
        """Return the number of claims to be reported up to `end`, which is Poisson."""
        outstanding = self.prediction.outstanding_claims
        occurrence = outstanding.model.occurrence
        resolution = occurrence.counts.resolution
        units_ahead = int(-resolution.units_before_valuation(np.array([end], "M8[D]"))[0])
        by_time_unit = sum(
            accidents * (delay.unreported[:-units_ahead] - delay.unreported[units_ahead:])
            for accidents, delay in occurrence.accidents_with_delays(units_ahead, weighted=False)
        )
        mean = outstanding.by_origin(np.asarray(by_time_unit))[:, 0]
        covariance = self._new_claim_covariance(mean)
        if (catastrophes := self._further.model.catastrophes) is not None:
            for by_unit, by_origin, relative_se in zip(
                catastrophes.future_reports,
                self._further.event_reports,
                catastrophes.reports_relative_se,
                strict=True,
            ):
                share = ratio_or_zero(by_unit[:units_ahead].sum(), by_unit.sum())
                reports = share * by_origin.sum(axis=1)
                mean = mean + reports
                covariance = covariance + relative_se**2 * np.outer(reports, reports)
        return Expectation(mean, PredictionError(mean, covariance))

    def _expected_settlements(self, years: float) -> Expectation:
        """Return the number of claims to settle within `years`.

        It is binomial among the open claims, and Poisson among those still to be reported.
        """
        outstanding = self.prediction.outstanding_claims
        grid = outstanding.grid
        open_today = outstanding.open_on_grid(np.ones(len(outstanding.origin)))
        # Each origin period is two groups: first its open claims, and then its unreported ones.
        open_claims = np.vstack([open_today, 0 * open_today])
        reports = np.vstack([0 * outstanding.reports, outstanding.reports])

        # The settled claims are all that have been reported, less those that are still open.
        steps = np.arange(grid.steps)
        reported_since = reports.cumsum(axis=1).take(steps, 1, mode="clip")
        settled = open_claims.sum(axis=(1, 2))[:, None] + reported_since
        for still_open in grid.occupancy(open_claims, reports):
            settled[:, : still_open.shape[1]] -= still_open.sum(axis=2)
        by_group = [np.interp(years * grid.steps_per_year, steps, row) for row in settled]
        of_open, of_new = np.maximum(by_group, 0).reshape(2, -1)

        mean = of_open + of_new
        settling_share = ratio_or_zero(of_open, open_today.sum(axis=(1, 2)))
        process = of_open * np.maximum(1 - settling_share, 0) + of_new
        # A hazard rate that is estimated from N settlements has a relative variance of 1/N.
        from_hazards = np.outer(mean, mean) / (~self.book.is_open).sum()
        estimation = from_hazards + self._new_claim_covariance(of_new)
        return Expectation(mean, PredictionError(process, estimation))

    def reserve_at(self, later: LaterPosition) -> Floats:
        """Value the same accidents at the later date, with nothing re-estimated. Shape (origins,).

        RBNS is that of the claims that are then open. IBNR is that of the reports that the earlier
        valuation expected after the later date.
        """
        assert later.book is not None
        outstanding = self.prediction.outstanding_claims
        grid = outstanding.grid
        same_accidents = later.book.accident_date <= np.datetime64(self.book.valuation_date)
        open_claims, rows = self._later_open_claims(later.book, later.years)
        model = replace(self._further.model, open_claims=open_claims)
        origin = self.periods.claim_origins(later.book)
        later_outstanding = replace(outstanding, model=model, origin=origin[rows])
        moments = grid.payment_moments(model.prices.future(later.years + grid.times))
        by_claim = later_outstanding.open_claim_moments(moments).mean * same_accidents[rows]
        reserve = sum_by(origin[rows], by_claim, outstanding.origin_count)

        # Each step takes the reports nearest to it, so the first is half as wide as the others.
        step_ends = np.arange(grid.report_steps) + 0.5
        step_widths = np.minimum(step_ends, 1)
        still_unreported = np.clip(
            (step_ends - later.years * grid.steps_per_year) / step_widths, 0, 1
        )
        cost_per_claim = outstanding.at_report(self.prediction.payment_moments.mean)
        reserve += outstanding.scaled_reports @ (still_unreported * cost_per_claim)
        later_claims = ReportedClaims(model, later.book, rows)
        return reserve + self._further.reserve_at(
            later_claims, origin, same_accidents, still_unreported
        )

    def _later_open_claims(self, later_book: Book, years: float) -> tuple[OpenClaims, Ints]:
        """Return the claims that are open `years` later, and their rows in `later_book`.

        They are described as the earlier model would: in its operational time, its states and its
        money.
        """
        model, rows = self._further.model, np.flatnonzero(later_book.is_open)
        if model.effects is not None:
            age = operational_ages(model, later_book, rows, years)
            return self._in_covariate_classes(later_book, rows, age)
        return all_open_claims(model, later_book, years), rows

    def _in_covariate_classes(
        self, later_book: Book, rows: Ints, age: Floats
    ) -> tuple[OpenClaims, Ints]:
        """Do the same for a model whose states are classes of covariates.

        A claim that was already open keeps its class. Any other claim is spread over all classes,
        in proportion to the claims of each that stay open to its age, so its row is repeated.
        """
        model = self.prediction.outstanding_claims.model
        process, earlier_claims = model.development.process, model.open_claims
        earlier_row = self.book.claim_id[self.book.is_open].get_indexer(later_book.claim_id[rows])
        known = np.flatnonzero(earlier_row >= 0)
        new = np.flatnonzero(earlier_row < 0)

        interval_lengths = np.diff(process.edges, append=np.inf)
        time_at_risk = np.clip(age[new, None] - process.edges, 0, interval_lengths)
        settlement_hazard = process.hazards[..., -1].sum(axis=-1)
        still_open = process.initial_state_probability * np.exp(-time_at_risk @ settlement_hazard)
        mean_factor = model.new_claim_factors.mean
        new_scale = mean_factor * ratio_or_zero(still_open, still_open.sum(axis=1, keepdims=True))
        new_state = np.tile(np.arange(process.state_count), len(new))

        claim = np.append(known, new.repeat(process.state_count))
        state = np.append(earlier_claims.state[earlier_row[known]], new_state)
        scale = np.append(earlier_claims.scale[earlier_row[known]], new_scale)
        return OpenClaims(age[claim], state, scale, np.zeros(len(claim))), rows[claim]

    def split_by_accident_date(
        self, day: date, share: float | Floats
    ) -> tuple[PaymentSchedule, PaymentSchedule]:
        """Return the payment schedules of the accidents up to `day`, and of those after it.

        `share` is for methods that do not know the accident dates, and is ignored.
        """
        outstanding = self.prediction.outstanding_claims
        resolution = outstanding.model.occurrence.counts.resolution
        first_days = resolution.dates(np.arange(len(outstanding.origin_by_time_unit)))
        claim_is_after = self.book.accident_date > np.datetime64(day)
        time_unit_is_after = first_days > np.datetime64(day)
        # Origin period k becomes two: 2k for accidents up to the day, and 2k + 1 for the rest.
        claim_origin = 2 * self._further.claim_origin + claim_is_after
        shares = outstanding.origin_shares
        if shares is not None:
            halves = np.eye(2)[time_unit_is_after.astype(np.int64)]
            shares = (shares[:, :, None] * halves[:, None, :]).reshape(len(shares), -1)
        split = replace(
            outstanding,
            origin=claim_origin[self.book.is_open],
            origin_by_time_unit=2 * outstanding.origin_by_time_unit + time_unit_is_after,
            origin_shares=shares,
        )
        whole = FurtherProjection(self.book, Prediction.of_all_payments(split), claim_origin).whole
        payments = merge_negligible_tail(whole.cash_flows)
        per_year = outstanding.grid.steps_per_year
        return PaymentSchedule(per_year, payments[::2]), PaymentSchedule(per_year, payments[1::2])
