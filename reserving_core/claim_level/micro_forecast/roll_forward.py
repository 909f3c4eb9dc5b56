"""The forecast's expectations, and its value of the same accidents at a later date."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from reserving_core.claim_level.micro_forecast.model import ForecastModel
from reserving_core.claim_level.micro_forecast.payment_forecast import FOREVER
from reserving_core.claim_level.micro_forecast.projection import Projection
from reserving_core.data.book import Book
from reserving_core.data.periods import Periods, years_between
from reserving_core.numerics.arrays import Dates, Floats, ratio, sum_by
from reserving_core.results.payment_schedule import PaymentSchedule
from reserving_core.results.prediction_error import PredictionError
from reserving_core.results.reserve_result import merge_negligible_tail
from reserving_core.results.roll_forward import PAYMENTS, REPORTS, Expectation, LaterPosition

YEARS_OF_CASH_FLOWS = 80


def by_origin(book: Book, model: ForecastModel, origins: Dates) -> Projection:
    """`origins` are first days, and the first is not after the first accident."""
    ago = model.resolution.units_before_valuation(book.report_date)
    reported = np.zeros((len(origins), ago.max() + 1))
    np.add.at(reported, (np.searchsorted(origins[1:], book.accident_date, "right"), ago), 1)
    first = model.resolution.units_before_valuation(np.maximum(origins, book.accident_date.min()))
    return Projection(model, reported, np.append(first + 1, 0))


def monthly(projection: Projection) -> PaymentSchedule:
    months = np.append(np.arange(12 * YEARS_OF_CASH_FLOWS) / 12, FOREVER)
    return PaymentSchedule(
        12, merge_negligible_tail(projection.to_origins @ projection.totals(months))
    )


@dataclass(frozen=True, eq=False)
class MicroForecastRollForward:
    book: Book
    periods: Periods
    projection: Projection

    def expected(self, end: date) -> dict[str, Expectation]:
        own, years = self.projection, years_between(self.book.valuation_date, end)
        paid = own.to_origins @ own.totals(np.array([0, years]))[:, 0]
        reports, unreported = own.arriving[:-1] @ own.before(years), slice(len(paid), -1)
        # Counts of new claims are taken to be as unsure, in proportion, as their cost.
        share = ratio(reports, own.totals(np.array([0, FOREVER]))[unreported, 0])
        unsure = own.error(0, FOREVER).estimation[unreported, unreported] * np.outer(share, share)
        return {
            PAYMENTS: Expectation(paid, own.origin_error(0, years)),
            REPORTS: Expectation(reports, PredictionError(reports, unsure)),
        }

    def reserve_at(self, later: LaterPosition) -> Floats:
        """A claim's payments tell this model nothing, so only the new reports count."""
        assert later.book is not None
        own, model, book = self.projection, self.projection.model, later.book
        day, count = np.datetime64(self.book.valuation_date), len(self.periods)
        new = (book.report_date > day) & (book.accident_date <= day)
        time = -model.resolution.age(model.resolution.units_before_valuation(book.report_date[new]))
        left = model.up_to(FOREVER - time, 1) - model.up_to(np.maximum(later.years - time, 0), 1)
        origin = self.periods.nearest_origin(book.accident_date[new])
        each = (1 - own.before(later.years)) * own.per_new_claim(np.array([FOREVER]), 1)[0]
        return (
            own.totals(np.array([later.years, FOREVER]))[:count, 0]
            + sum_by(origin, model.by_date(time, 1) * left, count)
            + own.arriving[:-1] @ each
        )

    def split_by_accident_date(
        self, day: date, share: float
    ) -> tuple[PaymentSchedule, PaymentSchedule]:
        starts = np.union1d(self.periods.origins, np.datetime64(day) + 1)
        flows = monthly(by_origin(self.book, self.projection.model, starts)).amounts
        merge = np.eye(len(self.periods))[:, self.periods.nearest_origin(starts)]
        later = starts > np.datetime64(day)
        return PaymentSchedule(12, merge * ~later @ flows), PaymentSchedule(
            12, merge * later @ flows
        )
