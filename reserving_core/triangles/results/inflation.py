"""A price index and future inflation, for any method that projects amounts in a triangle.

Development factors carry past inflation into the future unseen. With `price_index` it is taken out
first, and the future's is put in explicitly. P(t) is the price level, with P(0) = 1 today.

1. Each payment is divided by P at the middle of its development period, each case reserve by P at
   its diagonal, and each premium by P at the middle of its origin period.
2. The method projects these restated triangles.
3. Each future payment is multiplied by P at the middle of its period. P grows by
   `future_inflation`, or else at the index's mean rate.

An origin's standard errors grow in the same proportion as its payments. The future rates are taken
as certain. This is the usual inflation-adjusted chain ladder, applied to every method.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from reserving_core.data.book import Book
from reserving_core.data.periods import years_between
from reserving_core.data.price_index import (
    check_inflation_settings,
    future_log_level,
    index_points,
    yearly_rates,
)
from reserving_core.data.triangles import Triangles
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.numerics.arrays import Floats, ratio_or_zero
from reserving_core.results.prediction_error import PredictionError
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.triangles.results.parameter_rows import yearly_rows
from reserving_core.triangles.results.triangle_estimate import TriangleEstimate


@dataclass(frozen=True, kw_only=True)
class InflationSettings:
    """The actuary's view of prices. Without it, a method projects the amounts as they were paid."""

    price_index: dict[str, float] | None = None
    """Past price levels by year, quarter, month or day, such as {"2023": 100, "2024": 104.2}."""
    future_inflation: float | tuple[float, ...] | None = None
    """One yearly rate, or a rate for each future year. None continues the index's mean rate."""

    def __post_init__(self) -> None:
        check_inflation_settings(self.price_index, self.future_inflation)


def reserve_with_inflation(
    triangles: Triangles,
    settings: InflationSettings,
    estimate: Callable[[Triangles], TriangleEstimate],
) -> ReserveResult:
    """Apply a method's `estimate` at the valuation date's prices, and inflate its payments."""
    prices = TrianglePrices(triangles, settings)
    return prices.inflate(estimate(prices.restated_triangles())).to_result(triangles)


class TrianglePrices:
    """The price levels of one segment's triangles. Times are in years from the valuation date."""

    def __init__(self, triangles: Triangles, settings: InflationSettings) -> None:
        self.triangles = triangles
        self.settings = settings
        self.future_rates = yearly_rates(settings.future_inflation)
        if settings.price_index:
            periods = triangles.periods
            day_before_first_origin = (periods.origins[0] - 1).item()
            self._years_of_history = years_between(day_before_first_origin, periods.valuation_date)
            self._index_time, self._index_log_level = index_points(
                settings.price_index, periods.valuation_date, self._years_of_history
            )
            self._index_rate = float(np.expm1(self._index_log_level[0] / self._index_time[0]))
            self.future_rates = self.future_rates or (self._index_rate,)

    def restated_triangles(self) -> Triangles:
        """Return the triangles at the prices of the valuation date."""
        return self._restate(self.triangles) if self.settings.price_index else self.triangles

    def restated_payments(self, book: Book) -> Book:
        """Return the book with each payment at the prices of the valuation date."""
        if not self.settings.price_index:
            return book
        payments = book.payments
        years = (payments.date - np.datetime64(book.valuation_date)).astype(float) / 365.25
        amounts = payments.amount / self._index_level(years)
        return replace(book, payments=replace(payments, amount=amounts))

    def mean_level_by_origin(self) -> Floats:
        """Return the mean P at which each origin pays, if prices keep to the index's mean rate.

        Shape (origins,). It restates a cost that is given in the money of the days of payment.
        """
        if not self.settings.price_index:
            return np.ones(len(self.triangles.periods))
        paid = self.restated_triangles().paid
        has_link = ~np.isnan(paid[:, 1:])
        start, end = (cells.sum(axis=0, where=has_link) for cells in (paid[:, :-1], paid[:, 1:]))
        # Worked back from the last column, so that an empty first column does no harm.
        pattern = np.append(np.where(end > 0, ratio_or_zero(start, end), 1).clip(0, 1), 1)
        shares = np.diff(pattern[::-1].cumprod()[::-1], prepend=0)
        return self._index_level(self._payment_times()) @ shares

    def inflate(self, estimate: TriangleEstimate) -> TriangleEstimate:
        """Turn an estimate from the restated triangles into one of the amounts to be paid."""
        estimate = estimate.up_to_valuation_date(self.restated_triangles())
        if not self.future_rates:
            return estimate
        payments = estimate.payments * self._future_levels(estimate.payments.shape[1], 0.5)
        real_size, size = np.abs(estimate.payments), np.abs(payments)
        growth = _growth(size.sum(axis=1), real_size.sum(axis=1))
        error = PredictionError(
            estimate.error.process * growth**2, estimate.error.estimation * np.outer(growth, growth)
        )
        variance_growth = error.total / (estimate.error.total or 1)
        windows, years = estimate.window_variances, estimate.yearly_variances
        if windows is not None:
            by_window = _growth(size.sum(axis=0).cumsum(), real_size.sum(axis=0).cumsum())
            by_window = by_window.take(np.arange(len(windows)), mode="clip")
            windows = windows * variance_growth * (by_window / by_window[-1]) ** 2
        return replace(
            estimate,
            payments=payments,
            error=error,
            one_year_variance=estimate.one_year_variance * variance_growth,
            window_variances=windows,
            yearly_variances=None if years is None else years * variance_growth,
            ibnr=None if estimate.ibnr is None else estimate.ibnr * growth,
            incurred_increments=self._inflate_incurred(estimate),
            parameters=[
                *estimate.parameters,
                yearly_rows("future_inflation", "rate", np.array(self.future_rates)),
            ],
            findings=[*estimate.findings, self._finding(estimate.payments.sum(), payments.sum())],
        )

    def _restate(self, triangles: Triangles) -> Triangles:
        """Restate these triangles, or those that hold the first part of each of their origins."""
        periods = triangles.periods
        is_past = triangles.periods_until_observed <= 0
        with_gaps, _ = np.nonzero(is_past & np.isnan(triangles.paid))
        if len(with_gaps):
            raise CannotAnswer(
                "missing_cells",
                f"The paid triangle lacks past cells for {periods.name_origins(with_gaps)}, so "
                "price_index cannot be applied to their payments and the method gives no reserve. "
                "Fill in the cells, or remove price_index.",
            )
        increments = np.diff(triangles.paid, prepend=0)
        paid = (increments / self._index_level(self._payment_times())).cumsum(axis=1)
        incurred, premium = triangles.incurred, triangles.premium
        if incurred is not None:
            diagonal_times = triangles.periods_until_observed / periods.per_year
            incurred = paid + (incurred - triangles.paid) / self._index_level(diagonal_times)
        if premium is not None:
            length = periods.origin_months / 12
            starts = np.arange(len(periods)) * length - self._years_of_history
            premium = premium / self._index_level((starts + np.minimum(starts + length, 0)) / 2)
        part = triangles.matching_newest_origin
        return replace(
            triangles,
            paid=paid,
            incurred=incurred,
            premium=premium,
            matching_newest_origin=None if part is None else self._restate(part),
        )

    def _payment_times(self) -> Floats:
        """Return the middle of each cell's period. Shape (origins, developments)."""
        periods = self.triangles.periods
        lengths = np.diff(periods.ages(self.triangles.paid.shape[1]), prepend=0)
        return self.triangles.periods_until_observed / periods.per_year - lengths / 2

    def _index_level(self, time: Floats) -> Floats:
        """Return the index, which goes on at its mean rate after the valuation date."""
        past = np.exp(np.interp(time, self._index_time, self._index_log_level))
        return past * (1 + self._index_rate) ** np.maximum(time, 0)

    def _future_levels(self, count: int, share_of_period: float) -> Floats:
        """Return P once that share of each future period has passed. Shape (count,)."""
        times = (np.arange(count) + share_of_period) / self.triangles.periods.per_year
        return np.exp(future_log_level(self.future_rates, times))

    def _inflate_incurred(self, estimate: TriangleEstimate) -> Floats | None:
        """Return the changes in incurred, with case reserves at the prices of their day."""
        if estimate.incurred_increments is None:
            return None
        both = (estimate.payments, estimate.incurred_increments)
        count = max(amounts.shape[1] for amounts in both)
        payments, incurred = (np.pad(x, ((0, 0), (0, count - x.shape[1]))) for x in both)
        triangles = self.restated_triangles()
        case_today = triangles.latest(triangles.require("incurred") - triangles.paid)[:, None]
        case = (case_today + (incurred - payments).cumsum(axis=1)) * self._future_levels(count, 1)
        return payments * self._future_levels(count, 0.5) + np.diff(case, prepend=case_today)

    def _finding(self, at_todays_prices: float, reserve: float) -> Finding:
        """Record what inflation adds, and warn if the past's has not been taken out."""
        rates = ", then ".join(f"{rate:.1%}" for rate in self.future_rates)
        effect = f"changes the reserve from {at_todays_prices:,.0f} to {reserve:,.0f}"
        if not self.settings.price_index:
            message = (
                f"future_inflation of {rates} a year {effect}. There is no price_index, so it "
                "comes on top of the past inflation that the triangle already projects. The "
                "reserve is too high unless the rate is meant as an addition to that. If it is "
                "the whole rate, set price_index too."
            )
            return Finding("warning", "inflation_on_top", message)
        source = "as set in future_inflation"
        if self.settings.future_inflation is None:
            source = "the mean rate of the index"
        message = (
            "Amounts are restated at the prices of the valuation date by price_index. Future "
            f"inflation of {rates} a year, {source}, then {effect}."
        )
        return Finding("note", "restated_prices", message)


def _growth(inflated: Floats, real: Floats) -> Floats:
    """Return the ratio of the two, or 1 where there is nothing to inflate."""
    return np.where(real > 0, ratio_or_zero(inflated, real), 1.0)
