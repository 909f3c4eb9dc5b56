"""The forecast's expectations, and its value of the same accidents at a later date."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from reserving_core.arrays import Dates, Floats, ratio, sum_by
from reserving_core.book import Book
from reserving_core.claim_level.forecast.model import ForecastModel
from reserving_core.claim_level.forecast.outlook import FOREVER
from reserving_core.claim_level.forecast.projection import Projection
from reserving_core.course import PAYMENTS, REPORTS, Expected, Later
from reserving_core.periods import Periods, years_between
from reserving_core.prediction_error import PredictionError
from reserving_core.result import without_crumbs
from reserving_core.timing import Timing

YEARS_OF_CASH_FLOWS = 80


def by_origin(book: Book, model: ForecastModel, origins: Dates) -> Projection:
    """`origins` are first days, and the first is not after the first accident."""
    ago = model.clock.ago(book.report_date)
    reported = np.zeros((len(origins), ago.max() + 1))
    np.add.at(reported, (np.searchsorted(origins[1:], book.accident_date, "right"), ago), 1)
    first = model.clock.ago(np.maximum(origins, book.accident_date.min()))
    return Projection(model, reported, np.append(first + 1, 0))


def monthly(projection: Projection) -> Timing:
    months = np.append(np.arange(12 * YEARS_OF_CASH_FLOWS) / 12, FOREVER)
    return Timing(12, without_crumbs(projection.to_origins @ projection.totals(months)))


@dataclass(frozen=True, eq=False)
class ForecastCourse:
    book: Book
    periods: Periods
    projection: Projection

    def expected(self, end: date) -> dict[str, Expected]:
        own, years = self.projection, years_between(self.book.valuation_date, end)
        paid = own.to_origins @ own.totals(np.array([0, years]))[:, 0]
        reports, unreported = own.arriving[:-1] @ own.before(years), slice(len(paid), -1)
        # Counts of new claims are taken to be as unsure, in proportion, as their cost.
        share = ratio(reports, own.totals(np.array([0, FOREVER]))[unreported, 0])
        unsure = own.error(0, FOREVER).estimation[unreported, unreported] * np.outer(share, share)
        return {
            PAYMENTS: Expected(paid, own.origin_error(0, years)),
            REPORTS: Expected(reports, PredictionError(reports, unsure)),
        }

    def carried(self, later: Later) -> Floats:
        """A claim's payments tell this model nothing, so only the new reports count."""
        assert later.book is not None
        own, model, book = self.projection, self.projection.model, later.book
        day, count = np.datetime64(self.book.valuation_date), len(self.periods)
        new = (book.report_date > day) & (book.accident_date <= day)
        time = -model.clock.age(model.clock.ago(book.report_date[new]))
        left = model.up_to(FOREVER - time, 1) - model.up_to(np.maximum(later.years - time, 0), 1)
        origin = self.periods.nearest_origin(book.accident_date[new])
        each = (1 - own.before(later.years)) * own.per_new_claim(np.array([FOREVER]), 1)[0]
        return (
            own.totals(np.array([later.years, FOREVER]))[:count, 0]
            + sum_by(origin, model.by_date(time, 1) * left, count)
            + own.arriving[:-1] @ each
        )

    def split(self, day: date, share: float) -> tuple[Timing, Timing]:
        starts = np.union1d(self.periods.origins, np.datetime64(day) + 1)
        flows = monthly(by_origin(self.book, self.projection.model, starts)).amounts
        merge = np.eye(len(self.periods))[:, self.periods.nearest_origin(starts)]
        later = starts > np.datetime64(day)
        return Timing(12, merge * ~later @ flows), Timing(12, merge * later @ flows)
