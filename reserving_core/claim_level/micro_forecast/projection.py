"""The mean and prediction error of `micro_forecast`'s payments in any future window.

Let Mₖ(z) = Dₖ(z) × (Aₖ(t₂ − z) − Aₖ(t₁ − z)) for a claim reported at z and a window from t₁ to t₂,
in the symbols of `model.py`. Then, with d the loading for dependence,

    reported claims:   mean = Σᵢ M₁(zᵢ)          variance = (1 + d) Σᵢ M₂(zᵢ)
    future reports:    mean = ∫ n(z) M₁(z) dz    variance = ∫ n(z) [(1 + d) M₂(z) + M₁(z)²] dz

For the accidents between dates s₁ and s₂, future reports arrive at the rate

    n(z) = ψ(z) × (F(z − s₁; z) − F(z − s₂; z))

where ψ is the intensity of reports and F the distribution function of the delay. This is Procedure
2 of Maciak, Okhrin and Pešta, and the moments are those of what their Procedure 1 simulates. The
estimation error, by the delta method with numerical gradients, is this project's addition.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reserving_core.claim_level.micro_forecast.grouping import geometric_edges
from reserving_core.claim_level.micro_forecast.model import (
    AMOUNT,
    PERTURBATIONS_PER_SE,
    SQUARED_AMOUNT,
    MicroForecastModel,
)
from reserving_core.data.book import Book
from reserving_core.numerics.arrays import Dates, Floats, Ints
from reserving_core.results.payment_schedule import PaymentSchedule
from reserving_core.results.prediction_error import PredictionError
from reserving_core.results.reserve_result import merge_negligible_tail

END_OF_RUN_OFF = 200.0
"""Years from the valuation date, by which every claim has made its last payment."""
YEARS_OF_CASH_FLOWS = 80
YEARS_OF_REPORTS = 50
RBNS, IBNR, FUTURE_ACCIDENTS = range(3)
"""The rows of a projection with a single origin period."""
PAST_ACCIDENTS = slice(FUTURE_ACCIDENTS)
"""Those of its rows that are reserve."""
_MONTHS_OF_NARROW_BINS = 60
_BIN_GROWTH = 0.08


@dataclass(frozen=True, eq=False)
class MicroForecastProjection:
    """The model applied to a book's claims. Times are in years from the valuation date.

    Results have 2 × origins + 1 rows: each origin period's reported claims (RBNS), then each one's
    unreported claims (IBNR), and last the accidents that have not yet happened, which are no part
    of the reserve.
    """

    model: MicroForecastModel
    reported: Floats
    """Column k counts the claims reported k time units ago. Shape (origins, past time units)."""
    origin_edges: Ints
    """Time units from the start of each origin period to the valuation, and then a zero."""

    @classmethod
    def of(cls, book: Book, model: MicroForecastModel, origins: Dates) -> "MicroForecastProjection":
        """Group the claims by origin periods with these first days. None may lie before them."""
        units_since_report = model.resolution.units_before_valuation(book.report_date)
        origin = np.searchsorted(origins[1:], book.accident_date, "right")
        reported = np.zeros((len(origins), units_since_report.max() + 1))
        np.add.at(reported, (origin, units_since_report), 1)
        first_days = np.maximum(origins, book.accident_date.min())
        starts = model.resolution.units_before_valuation(first_days) + 1
        return cls(model, reported, np.append(starts, 0))

    def as_one_origin(self) -> "MicroForecastProjection":
        """Merge the origin periods, so that the rows are `RBNS`, `IBNR` and `FUTURE_ACCIDENTS`."""
        return MicroForecastProjection(
            self.model, self.reported.sum(axis=0, keepdims=True), self.origin_edges[[0, -1]]
        )

    @property
    def rbns_rows(self) -> slice:
        return slice(len(self.reported))

    @property
    def ibnr_rows(self) -> slice:
        return slice(len(self.reported), -1)

    @property
    def rows_to_origins(self) -> Floats:
        """A matrix that adds each origin period's RBNS and IBNR. Shape (origins, rows)."""
        origins = len(self.reported)
        return np.hstack([np.eye(origins), np.eye(origins), np.zeros((origins, 1))])

    @property
    def claim_ages(self) -> Floats:
        """The age today, in years, of the claims in each column of `reported`."""
        return self.model.resolution.age(np.arange(self.reported.shape[1]))

    @cached_property
    def _report_edges(self) -> Floats:
        """The edges of the bins of future reports, which are at most a month wide at first."""
        time_unit = self.model.resolution.time_unit
        units_per_year = 1 / time_unit
        monthly = np.rint(np.arange(_MONTHS_OF_NARROW_BINS) * units_per_year / 12)
        widening = geometric_edges(YEARS_OF_REPORTS * units_per_year, _BIN_GROWTH)
        return np.union1d(widening, monthly) * time_unit

    @cached_property
    def report_times(self) -> Floats:
        """The middle of each bin of future reports. Shape (future bins,)."""
        return (self._report_edges[1:] + self._report_edges[:-1]) / 2

    @cached_property
    def future_reports(self) -> Floats:
        """The expected number of reports, ∫ n(z) dz over each bin.

        Shape (origins + 1, future bins). The last row is of future accidents.
        """
        model, time = self.model, self.report_times
        delay_to_edges = time[:, None] + self.origin_edges * model.resolution.time_unit
        origin_shares = np.maximum(-np.diff(model.delay.cdf(time, delay_to_edges), append=0), 0)
        return origin_shares.T * model.reports.by_report_date(time) * np.diff(self._report_edges)

    def share_reported_by(self, time: float) -> Floats:
        """Return the share of each bin of future reports that lies before this time."""
        return np.clip((time - self._report_edges[:-1]) / np.diff(self._report_edges), 0, 1)

    def paid_per_new_claim(self, times: Floats, power: int = AMOUNT) -> Floats:
        """Return Mₖ up to each time, for a claim in each future bin. Shape (times, future bins)."""
        youngest = times[:, None] - self._report_edges[1:]
        oldest = times[:, None] - self._report_edges[:-1]
        by_age = self.model.mean_age_integral(youngest, oldest, power)
        return self.model.date_factor(self.report_times, power) * by_age

    def payments_between(self, times: Floats, power: int = AMOUNT) -> Floats:
        """Return Mₖ, summed over each row's claims, between successive times.

        By default that is the expected payments. Shape (rows, times − 1).
        """
        model, ages = self.model, self.claim_ages
        by_age = np.diff(model.age_integral(times[:, None] + ages, power), axis=0)
        per_reported_claim = by_age * model.date_factor(-ages, power)
        per_new_claim = np.diff(self.paid_per_new_claim(times, power), axis=0)
        return np.vstack(
            [self.reported @ per_reported_claim.T, self.future_reports @ per_new_claim.T]
        )

    def payments_in(self, start: float, end: float, power: int = AMOUNT) -> Floats:
        """Return the same for a single window. Shape (rows,)."""
        return self.payments_between(np.array([start, end]), power)[:, 0]

    def new_claim_mean(self, start: float, end: float) -> Floats:
        """Return M₁ in a window, for a claim in each future bin. Shape (future bins,)."""
        return np.diff(self.paid_per_new_claim(np.array([start, end])), axis=0)[0]

    def monthly_schedule(self) -> PaymentSchedule:
        """Return each origin period's expected payments by future month."""
        months = np.append(np.arange(12 * YEARS_OF_CASH_FLOWS) / 12, END_OF_RUN_OFF)
        payments = self.rows_to_origins @ self.payments_between(months)
        return PaymentSchedule(12, merge_negligible_tail(payments))

    def error(self, start: float, end: float) -> PredictionError:
        """Return the prediction error of a window's payments, by row."""
        mean = self.payments_in(start, end)
        process = self.payments_in(start, end, SQUARED_AMOUNT) * (1 + self.model.dependence)
        process[len(self.reported) :] += self.future_reports @ self.new_claim_mean(start, end) ** 2
        # The directions are independent, and each is measured in its own standard errors.
        gradients = [
            (perturbed.payments_in(start, end) - mean) * PERTURBATIONS_PER_SE * np.sqrt(loading)
            for perturbed, loading in self._perturbed
        ]
        return PredictionError.of(process, (np.transpose(gradients), np.ones(len(gradients))))

    def error_by_origin(self, start: float, end: float) -> PredictionError:
        """Return the prediction error of a window's payments on past accidents, by origin."""
        by_row, merge = self.error(start, end), self.rows_to_origins
        return PredictionError(merge @ by_row.process, merge @ by_row.estimation @ merge.T)

    @cached_property
    def _perturbed(self) -> list[tuple["MicroForecastProjection", float]]:
        """A projection for each direction of error, with the factor on its variance.

        Dependence within claims makes the estimates of payments less certain, but not those of
        reports.
        """
        model = self.model
        of_reporting = [(changed, 1.0) for changed in model.with_perturbed_reporting()]
        of_payments = [
            (changed, 1 + model.dependence) for changed in model.with_perturbed_payments()
        ]
        return [
            (replace(self, model=changed), loading)
            for changed, loading in of_reporting + of_payments
        ]
