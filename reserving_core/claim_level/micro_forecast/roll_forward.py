"""Roll a `micro_forecast` valuation forward to a later date, for the analysis of movement.

It answers three questions, all with the parameters of the earlier valuation: how many payments and
reports were expected in between; what the same accidents are worth at the later date, given the
claims reported since; and how the reserve divides at an accident date.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np

from reserving_core.claim_level.micro_forecast.model import AMOUNT
from reserving_core.claim_level.micro_forecast.projection import (
    END_OF_RUN_OFF,
    MicroForecastProjection,
)
from reserving_core.data.book import Book
from reserving_core.data.periods import Periods, years_between
from reserving_core.numerics.arrays import Floats, ratio_or_zero, sum_by
from reserving_core.results.payment_schedule import PaymentSchedule
from reserving_core.results.prediction_error import PredictionError
from reserving_core.results.roll_forward import PAYMENTS, REPORTS, Expectation, LaterPosition


@dataclass(frozen=True, eq=False)
class MicroForecastRollForward:
    """The `RollForward` of `micro_forecast`."""

    book: Book
    """The claims as they stood at the earlier valuation."""
    periods: Periods
    projection: MicroForecastProjection

    @property
    def _unreported_claims(self) -> Floats:
        """The expected reports of past accidents. Shape (origins, future bins)."""
        return self.projection.future_reports[:-1]

    def expected(self, end: date) -> dict[str, Expectation]:
        """Return the payments and reports expected up to `end`, by origin period."""
        projection, ibnr_rows = self.projection, self.projection.ibnr_rows
        years = years_between(self.book.valuation_date, end)
        payments = projection.rows_to_origins @ projection.payments_in(0, years)
        reports = self._unreported_claims @ projection.share_reported_by(years)
        # The counts of new claims are taken to have the same relative error as IBNR.
        claims_per_unit = ratio_or_zero(
            reports, projection.payments_in(0, END_OF_RUN_OFF)[ibnr_rows]
        )
        of_ibnr = projection.error(0, END_OF_RUN_OFF).estimation[ibnr_rows, ibnr_rows]
        estimation = of_ibnr * np.outer(claims_per_unit, claims_per_unit)
        return {
            PAYMENTS: Expectation(payments, projection.error_by_origin(0, years)),
            REPORTS: Expectation(reports, PredictionError(reports, estimation)),
        }

    def reserve_at(self, later: LaterPosition) -> Floats:
        """Value the same accidents at the later date, with nothing re-estimated. Shape (origins,).

        In this model a claim's past payments say nothing of its future ones. So the only news is
        which claims have been reported in between.
        """
        assert later.book is not None
        projection = self.projection
        already_reported = projection.payments_in(later.years, END_OF_RUN_OFF)[projection.rbns_rows]
        reported_since = self._reserve_of_new_claims(later.book, later.years)
        share_unreported = 1 - projection.share_reported_by(later.years)
        cost_per_claim = projection.new_claim_mean(0, END_OF_RUN_OFF)
        still_unreported = self._unreported_claims @ (share_unreported * cost_per_claim)
        return already_reported + reported_since + still_unreported

    def _reserve_of_new_claims(self, later_book: Book, years: float) -> Floats:
        """Return what the claims reported since will pay after `years`. Shape (origins,)."""
        model, resolution = self.projection.model, self.projection.model.resolution
        earlier_date = np.datetime64(self.book.valuation_date)
        is_new = (later_book.report_date > earlier_date) & (
            later_book.accident_date <= earlier_date
        )
        report_time = -resolution.age(
            resolution.units_before_valuation(later_book.report_date[is_new])
        )
        ultimate = model.age_integral(END_OF_RUN_OFF - report_time, AMOUNT)
        to_date = model.age_integral(np.maximum(years - report_time, 0), AMOUNT)
        reserves = model.date_factor(report_time, AMOUNT) * (ultimate - to_date)
        origin = self.periods.nearest_origin(later_book.accident_date[is_new])
        return sum_by(origin, reserves, len(self.periods))

    def split_by_accident_date(
        self, day: date, share: float | Floats
    ) -> tuple[PaymentSchedule, PaymentSchedule]:
        """Return the payment schedules of the accidents up to `day`, and of those after it.

        `share` is for methods that do not know the accident dates, and is ignored.
        """
        # Cut the origin periods again after that day, and add the pieces up on either side of it.
        starts = np.union1d(self.periods.origins, np.datetime64(day) + 1)
        pieces = MicroForecastProjection.of(self.book, self.projection.model, starts)
        payments = pieces.monthly_schedule().amounts
        to_origins = np.eye(len(self.periods))[:, self.periods.nearest_origin(starts)]
        is_after = starts > np.datetime64(day)
        return (
            PaymentSchedule(12, (to_origins * ~is_after) @ payments),
            PaymentSchedule(12, (to_origins * is_after) @ payments),
        )
