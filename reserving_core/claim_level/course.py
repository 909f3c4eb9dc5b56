"""A claim-level model's expectations, and its value of the same accidents at a later date."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from reserving_core.arrays import Floats, Ints, ratio, sum_by
from reserving_core.book import Book
from reserving_core.claim_level.liability import Liability
from reserving_core.claim_level.paths import operational_age, trace
from reserving_core.claim_level.placing import OpenClaims
from reserving_core.claim_level.prediction import Prediction
from reserving_core.course import PAYMENTS, REPORTS, SETTLEMENTS, Expected, Later
from reserving_core.periods import Periods, years_between
from reserving_core.prediction_error import PredictionError
from reserving_core.result import without_crumbs
from reserving_core.timing import Timing


@dataclass(frozen=True, eq=False)
class ClaimCourse:
    book: Book
    periods: Periods
    whole: Prediction

    def expected(self, end: date) -> dict[str, Expected]:
        years = years_between(self.book.valuation_date, end)
        window, reports = Prediction.until(self.whole.liability, years), self._reports(end)
        return {
            PAYMENTS: Expected(window.rbns + window.ibnr, window.error),
            REPORTS: reports,
            SETTLEMENTS: self._settlements(years),
        }

    def _unreported_error(self, mean: Floats) -> Floats:
        """Counts of new claims are as unsure, in proportion, as their cost."""
        error = PredictionError.of(mean, *self.whole.occurrence_terms()).estimation
        return error * np.outer(share := ratio(mean, self.whole.ibnr), share)

    def _reports(self, end: date) -> Expected:
        own = self.whole.liability
        ticks = int(-own.model.occurrence.data.clock.ago(np.array([end], "M8[D]"))[0])
        by_tick = sum(
            accidents * (curve.unreported[:-ticks] - curve.unreported[ticks:])
            for accidents, curve in own.model.occurrence.parts(ticks, weighted=False)
        )
        mean = own.by_origin(np.asarray(by_tick))[:, 0]
        return Expected(mean, PredictionError(mean, self._unreported_error(mean)))

    def _settlements(self, years: float) -> Expected:
        """Binomial among the open claims, and Poisson among the new ones."""
        own = self.whole.liability
        now = own.open_on_grid(np.ones(len(own.origin)))
        now, reports = np.vstack([now, 0 * now]), np.vstack([0 * own.reports, own.reports])
        steps = np.arange(own.run_off.steps)
        settled = now.sum(axis=(1, 2))[:, None] + reports.cumsum(axis=1).take(steps, 1, mode="clip")
        for held in own.run_off.occupancy(now, reports):
            settled[:, : held.shape[1]] -= held.sum(axis=2)
        at = years * own.run_off.per_year
        old, new = np.maximum([np.interp(at, steps, row) for row in settled], 0).reshape(2, -1)
        process = old * np.maximum(1 - ratio(old, now[: len(old)].sum(axis=(1, 2))), 0) + new
        hazards = np.outer(old + new, old + new) / (~self.book.is_open).sum()
        return Expected(old + new, PredictionError(process, hazards + self._unreported_error(new)))

    def carried(self, later: Later) -> Floats:
        assert later.book is not None
        own, book = self.whole.liability, later.book
        claims, rows = self._open_claims(book, later.years)
        origin = self.periods.nearest_origin(book.accident_date[rows])
        then = Liability(replace(own.model, open_claims=claims), origin, own.tick_origin)
        values = own.run_off.values(own.model.prices.future(later.years + own.run_off.times))
        # Each step takes the reports nearest to it, so the first is half as wide as the others.
        ends = np.arange(own.run_off.report_steps) + 0.5
        unreported = np.clip(
            (ends - later.years * own.run_off.per_year) / np.minimum(ends, 1), 0, 1
        )
        ibnr = own.arriving @ (unreported * own.at_report(self.whole.values.mean))
        return sum_by(origin, then.open_moments(values)[0], own.origins) + ibnr

    def _open_claims(self, book: Book, years: float) -> tuple[OpenClaims, Ints]:
        """As this model sees them, on its own clock and in its own money; and their rows."""
        model = self.whole.liability.model
        rows = np.flatnonzero(
            book.is_open & (book.accident_date <= np.datetime64(self.book.valuation_date))
        )
        clock = replace(model.occurrence.data.clock, valuation_date=book.valuation_date)
        age = clock.age(clock.ago(book.report_date[rows]))
        before = np.maximum(age - years, 0)
        age += operational_age(-before, before, model.refinements.speed_trend) - before
        if model.effects is not None:
            return self._in_classes(book, rows, age)
        if model.placing is None:
            return OpenClaims(age, 0 * rows, np.ones(len(rows)), np.zeros(len(rows))), rows
        paths = trace(book, with_estimates=model.placing.states.by_estimates)
        return model.placing.place(model.prices.deflate(paths, years), rows, age), rows

    def _in_classes(self, book: Book, rows: Ints, age: Floats) -> tuple[OpenClaims, Ints]:
        """A claim keeps its class. A new one is a mix of the classes that stay open so long."""
        model = self.whole.liability.model
        fit, earlier = model.development.parameters, model.open_claims
        at = self.book.claim_id[self.book.is_open].get_indexer(book.claim_id[rows])
        known, new = np.flatnonzero(at >= 0), np.flatnonzero(at < 0)
        lived = np.clip(age[new, None] - fit.edges, 0, np.diff(fit.edges, append=np.inf))
        mix = fit.entry * np.exp(-lived @ fit.hazards[..., -1].sum(axis=-1))
        mix = model.new_claim[0] * ratio(mix, mix.sum(axis=1, keepdims=True))
        order = np.append(known, new.repeat(fit.states))
        state = np.append(earlier.state[at[known]], np.tile(np.arange(fit.states), len(new)))
        scale = np.append(earlier.scale[at[known]], mix)
        return OpenClaims(age[order], state, scale, np.zeros(len(order))), rows[order]

    def split(self, day: date, share: float) -> tuple[Timing, Timing]:
        own, book = self.whole.liability, self.book
        days = own.model.occurrence.data.clock.dates(np.arange(len(own.tick_origin)))
        open_, ticks = (
            one > np.datetime64(day) for one in (book.accident_date[book.is_open], days)
        )
        halves = Liability(own.model, 2 * own.origin + open_, 2 * own.tick_origin + ticks)
        flows = without_crumbs(Prediction.of_everything(halves).flows)
        return Timing(own.run_off.per_year, flows[::2]), Timing(own.run_off.per_year, flows[1::2])
