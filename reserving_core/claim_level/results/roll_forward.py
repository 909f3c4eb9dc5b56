"""A claim-level model's expectations, and its value of the same accidents at a later date."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from reserving_core.claim_level.development.open_claim_scale import OpenClaims
from reserving_core.claim_level.histories.claim_histories import claim_histories, operational_age
from reserving_core.claim_level.projection.outstanding_claims import OutstandingClaims
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.data.book import Book
from reserving_core.data.periods import Periods, years_between
from reserving_core.numerics.arrays import Floats, Ints, ratio, sum_by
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
    book: Book
    periods: Periods
    whole: Prediction

    def expected(self, end: date) -> dict[str, Expectation]:
        years = years_between(self.book.valuation_date, end)
        window, reports = Prediction.until(self.whole.outstanding_claims, years), self._reports(end)
        return {
            PAYMENTS: Expectation(window.rbns + window.ibnr, window.error),
            REPORTS: reports,
            SETTLEMENTS: self._settlements(years),
        }

    def _unreported_error(self, mean: Floats) -> Floats:
        """Counts of new claims are as unsure, in proportion, as their cost."""
        error = PredictionError.of(mean, *self.whole.occurrence_terms()).estimation
        return error * np.outer(share := ratio(mean, self.whole.ibnr), share)

    def _reports(self, end: date) -> Expectation:
        own = self.whole.outstanding_claims
        ticks = int(
            -own.model.occurrence.counts.resolution.units_before_valuation(
                np.array([end], "M8[D]")
            )[0]
        )
        by_tick = sum(
            accidents * (curve.unreported[:-ticks] - curve.unreported[ticks:])
            for accidents, curve in own.model.occurrence.accidents_with_delays(
                ticks, weighted=False
            )
        )
        mean = own.by_origin(np.asarray(by_tick))[:, 0]
        return Expectation(mean, PredictionError(mean, self._unreported_error(mean)))

    def _settlements(self, years: float) -> Expectation:
        """Binomial among the open claims, and Poisson among the new ones."""
        own = self.whole.outstanding_claims
        now = own.open_on_grid(np.ones(len(own.origin)))
        now, reports = np.vstack([now, 0 * now]), np.vstack([0 * own.reports, own.reports])
        steps = np.arange(own.grid.steps)
        settled = now.sum(axis=(1, 2))[:, None] + reports.cumsum(axis=1).take(steps, 1, mode="clip")
        for held in own.grid.occupancy(now, reports):
            settled[:, : held.shape[1]] -= held.sum(axis=2)
        at = years * own.grid.per_year
        old, new = np.maximum([np.interp(at, steps, row) for row in settled], 0).reshape(2, -1)
        process = old * np.maximum(1 - ratio(old, now[: len(old)].sum(axis=(1, 2))), 0) + new
        hazards = np.outer(old + new, old + new) / (~self.book.is_open).sum()
        return Expectation(
            old + new, PredictionError(process, hazards + self._unreported_error(new))
        )

    def reserve_at(self, later: LaterPosition) -> Floats:
        assert later.book is not None
        own, book = self.whole.outstanding_claims, later.book
        claims, rows = self._open_claims(book, later.years)
        origin = self.periods.nearest_origin(book.accident_date[rows])
        then = OutstandingClaims(
            replace(own.model, open_claims=claims), origin, own.origin_by_time_unit
        )
        values = own.grid.payment_moments(own.model.prices.future(later.years + own.grid.times))
        # Each step takes the reports nearest to it, so the first is half as wide as the others.
        ends = np.arange(own.grid.report_steps) + 0.5
        unreported = np.clip((ends - later.years * own.grid.per_year) / np.minimum(ends, 1), 0, 1)
        ibnr = own.scaled_reports @ (unreported * own.at_report(self.whole.payment_moments.mean))
        return sum_by(origin, then.open_claim_moments(values)[0], own.origins) + ibnr

    def _open_claims(self, book: Book, years: float) -> tuple[OpenClaims, Ints]:
        """As this model sees them, on its own clock and in its own money; and their rows."""
        model = self.whole.outstanding_claims.model
        rows = np.flatnonzero(
            book.is_open & (book.accident_date <= np.datetime64(self.book.valuation_date))
        )
        clock = replace(model.occurrence.counts.resolution, valuation_date=book.valuation_date)
        age = clock.age(clock.units_before_valuation(book.report_date[rows]))
        before = np.maximum(age - years, 0)
        age += operational_age(-before, before, model.refinements.speed_trend) - before
        if model.effects is not None:
            return self._in_classes(book, rows, age)
        if model.classifier is None:
            return OpenClaims(age, 0 * rows, np.ones(len(rows)), np.zeros(len(rows))), rows
        paths = claim_histories(book, with_estimates=model.classifier.states.by_estimates)
        return model.classifier.classify(model.prices.deflate(paths, years), rows, age), rows

    def _in_classes(self, book: Book, rows: Ints, age: Floats) -> tuple[OpenClaims, Ints]:
        """A claim keeps its class. A new one is a mix of the classes that stay open so long."""
        model = self.whole.outstanding_claims.model
        fit, earlier = model.development.process, model.open_claims
        at = self.book.claim_id[self.book.is_open].get_indexer(book.claim_id[rows])
        known, new = np.flatnonzero(at >= 0), np.flatnonzero(at < 0)
        lived = np.clip(age[new, None] - fit.edges, 0, np.diff(fit.edges, append=np.inf))
        mix = fit.initial_state_probability * np.exp(-lived @ fit.hazards[..., -1].sum(axis=-1))
        mix = model.new_claim_factors[0] * ratio(mix, mix.sum(axis=1, keepdims=True))
        order = np.append(known, new.repeat(fit.states))
        state = np.append(earlier.state[at[known]], np.tile(np.arange(fit.states), len(new)))
        scale = np.append(earlier.scale[at[known]], mix)
        return OpenClaims(age[order], state, scale, np.zeros(len(order))), rows[order]

    def split_by_accident_date(
        self, day: date, share: float
    ) -> tuple[PaymentSchedule, PaymentSchedule]:
        own, book = self.whole.outstanding_claims, self.book
        days = own.model.occurrence.counts.resolution.dates(np.arange(len(own.origin_by_time_unit)))
        open_, ticks = (
            one > np.datetime64(day) for one in (book.accident_date[book.is_open], days)
        )
        halves = OutstandingClaims(
            own.model, 2 * own.origin + open_, 2 * own.origin_by_time_unit + ticks
        )
        flows = merge_negligible_tail(Prediction.of_all_payments(halves).cash_flows)
        return PaymentSchedule(own.grid.per_year, flows[::2]), PaymentSchedule(
            own.grid.per_year, flows[1::2]
        )
