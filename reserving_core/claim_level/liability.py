"""The reserve by origin, with its variances and its derivatives in every parameter."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from reserving_core.arrays import Floats, Ints
from reserving_core.book import Book
from reserving_core.claim_level.model import ClaimModel
from reserving_core.periods import Periods
from reserving_core.prediction_error import PredictionError

AT_REPORT = np.zeros(1)


@dataclass(frozen=True, eq=False)
class Liability:
    model: ClaimModel
    periods: Periods
    ages: Floats
    """The distinct ages of the open claims."""
    open_count: sparse.csr_array
    """Open claims, origin by age."""
    tick_origin: Ints
    """The origin of accidents k ticks ago."""

    @classmethod
    def of(cls, book: Book, model: ClaimModel, periods: Periods) -> "Liability":
        clock = model.occurrence.data.clock
        ticks, cohort = np.unique(clock.ago(book.report_date[book.is_open]), return_inverse=True)
        origin = periods.origin_of(book.accident_date[book.is_open])
        count = sparse.csr_array(
            (np.ones(len(origin)), (origin, cohort)), shape=(len(periods), len(ticks))
        )
        tick_origin = periods.origin_of(clock.dates(np.arange(len(model.occurrence.period))))
        return cls(model, periods, clock.age(ticks), count, tick_origin)

    def _by_origin(self, by_tick: Floats, column: Ints | None = None) -> Floats:
        column = np.zeros_like(self.tick_origin) if column is None else column
        shape = (len(self.periods), column.max() + 1)
        return sparse.coo_array((by_tick, (self.tick_origin, column)), shape=shape).toarray()

    @cached_property
    def unreported(self) -> Floats:
        """Λ: expected claims not yet reported."""
        occurrence = self.model.occurrence
        return self._by_origin(occurrence.unreported(occurrence.curve()))[:, 0]

    @cached_property
    def rbns(self) -> Floats:
        return self.open_count @ self.model.development.parameters.mean(self.ages)

    @cached_property
    def ibnr(self) -> Floats:
        return self.unreported * self.model.development.parameters.mean(AT_REPORT)

    def process_variance(self) -> Floats:
        """Open claims are independent, and the unreported ones are compound Poisson."""
        development = self.model.development.parameters
        mean, second = development.moments(self.ages)
        rbns = self.open_count @ np.maximum(second - mean**2, 0)
        return rbns + self.unreported * development.moments(AT_REPORT)[1]

    def gradients(self) -> dict[str, Floats]:
        """Derivatives of each origin's reserve, origin by parameter, for each set of parameters."""
        occurrence, fit = self.model.occurrence, self.model.development
        claims = sparse.hstack([self.open_count, sparse.csr_array(self.unreported[:, None])])
        by_hazard, by_mean = fit.parameters.mean_gradient(np.append(self.ages, AT_REPORT))

        curve, cost = occurrence.curve(), fit.parameters.mean(AT_REPORT)
        per_reported = occurrence.rate_per_claim(curve)[occurrence.period]
        per_reported *= occurrence.data.exposure * curve.unreported
        by_delay = np.hstack([self._by_origin(row) for row in occurrence.delay_gradients[1]])
        return {
            "hazards": claims @ by_hazard.reshape(len(by_hazard), -1),
            "severity": claims @ np.einsum("aej,ejg->ag", by_mean, fit.membership),
            "reported": cost * self._by_origin(per_reported, occurrence.period),
            "delay": cost * by_delay,
        }

    def error(self) -> PredictionError:
        """The four sets of parameters are estimated independently."""
        occurrence, fit = self.model.occurrence, self.model.development
        covariances = {
            "hazards": fit.hazard_variance.ravel(),
            "severity": fit.severity_mean_variance,
            "reported": occurrence.claims,
            "delay": occurrence.delay.covariance,
        }
        pairs = [(gradient, covariances[name]) for name, gradient in self.gradients().items()]
        return PredictionError.of(self.process_variance(), *pairs)
