"""The fast engine: a year's result as the sum of what each of its events does to the reserve.

An event pays, moves its claim to another state, and adds to the sufficient statistics. The first
two change the expected cost by a known amount. The third changes the estimates, and so the closing
reserve, by the closed form's derivative. A year adds little to the history, so that is near enough:
the tests compare it with `reference`, which refits in full.
"""

import numpy as np

from reserving_core.arrays import Floats, Ints, ratio, sum_by
from reserving_core.capital.calendar import calendar_deviation, calendar_loss
from reserving_core.capital.cohorts import Cohorts
from reserving_core.capital.lives import Sizes, live
from reserving_core.capital.reporting_year import ReportingYear
from reserving_core.claim_level.development import DevelopmentFit
from reserving_core.claim_level.liability import Liability
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.moments import PAYS
from reserving_core.claim_level.prediction import Prediction
from reserving_core.discounting import Curve
from reserving_core.prediction_error import PredictionError

SMALL_BOOK = 200
"""With no more open claims than this, each is simulated by itself."""
VARIANCE_SHARE_TO_STAND_ALONE = 0.005
DRAWS_PER_CHUNK = 400_000
SEVERITIES_DRAWN_SINGLY = 12
_REPORTS_TABULATED, _REPORT_GROUPS = 4096, 16


class FastEngine:
    """Its two figures are the loss with the parameters as they were, and that from refitting."""

    def __init__(
        self, model: ClaimModel, curve: Curve, draw_parameters: bool, to_the_end: bool = False
    ) -> None:
        """`to_the_end` runs the claims off, in place of a year."""
        self.model, liability = model, Liability.whole(model)
        self.steps = liability.run_off.steps if to_the_end else liability.run_off.per_year
        self.prediction = Prediction(liability, curve.factors(liability.run_off.times))
        self.opening_reserve = self.prediction.total
        self.calendar = calendar_deviation(self.prediction, draw_parameters)
        self.sizes = Sizes.of(model)

        variance, scale = self.prediction.open_moments[1], model.open_claims.scale
        dominant = variance > VARIANCE_SHARE_TO_STAND_ALONE * self.prediction.process_variance()
        self.singly = np.flatnonzero(dominant | (len(scale) <= SMALL_BOOK))
        pooled = np.ones(len(scale))
        pooled[self.singly] = 0
        time, scaled, pooled_time, pooled_squares = self._time_at_risk(
            [np.ones(len(scale)), scale, pooled, pooled * model.open_claims.spreads],
            np.array([1, model.new_claim[0], 1, model.new_claim[1]]),
        )
        self.fixed, self.per_unit = self._effects(time, scaled)
        hazards = model.development.parameters.hazards
        mean = self.fixed + self.per_unit * (self.sizes.shift + self.sizes.size).reshape(
            hazards.shape
        )
        self.drift = (mean * hazards).sum(axis=(3, 4)).reshape(2, -1)
        """What a year with no event is expected to have had."""

        reports, by_reporting = self._reports()
        reports = np.hstack([reports, self._first_states(reports[0].sum())])
        typical = np.array([np.sqrt(ratio(pooled_squares, pooled_time)), np.ones_like(time)])
        fixed, per_unit = (
            (one * typical[..., None, None]).reshape(2, -1) for one in (self.fixed, self.per_unit)
        )
        exposed = np.array([scaled, time])[..., None, None]
        by_size = exposed * self.per_unit * hazards * self.sizes.size.reshape(hazards.shape)
        self.family, self.family_sigma, drawn_singly = _uncertain_severities(
            model.development, by_size
        )
        self.family_sigma *= draw_parameters
        self.cohorts = Cohorts(
            np.append(hazards * pooled_time[..., None, None], reports[0]),
            np.hstack([fixed + per_unit * self.sizes.shift, reports[1:]]),
            np.pad(per_unit * self.sizes.size, ((0, 0), (0, reports.shape[1]))),
            self.sizes.law,
            self.family,
        )
        fit = model.development
        by_mean = (exposed * self.per_unit * hazards)[:, :, :, PAYS]
        terms = fit.error_terms(*fit.influence(exposed * mean, by_mean, fit.smoothers))
        covariance = PredictionError.of(np.zeros(2), *terms, *by_reporting).estimation
        values, vectors = np.linalg.eigh((covariance - drawn_singly) * draw_parameters)
        self.by_parameters = vectors * np.sqrt(np.maximum(values, 0))

    @property
    def name(self) -> str:
        if len(self.singly) == len(self.model.open_claims.age):
            return "claim_by_claim"
        return "cohorts_and_large_claims" if len(self.singly) else "cohorts"

    @property
    def chunk_size(self) -> int:
        draws = len(self.cohorts.rate) + 10 * len(self.singly)
        return next(
            size for size in (2000, 500, 100, 20) if size * draws < DRAWS_PER_CHUNK or size == 20
        )

    def losses(self, rng: np.random.Generator, count: int) -> Floats:
        """Scenario by driver: process, re-estimation, systemic."""
        figures = self.events(rng, count) + self._parameter_error(rng, count)
        figures *= np.sqrt(1 + self.model.refinements.dependence)
        systemic = calendar_loss(rng, self.calendar, self.opening_reserve + figures.sum(axis=0))
        return np.column_stack([*figures, systemic])

    def events(self, rng: np.random.Generator, count: int) -> Floats:
        """The two figures by scenario, with only the most uncertain severities drawn."""
        sigma = self.family_sigma
        factors = np.exp(sigma * (rng.standard_normal((count, len(sigma))) - sigma / 2))
        return self.cohorts.draw(rng, count, factors) + self._single_claims(rng, count, factors)

    def _time_at_risk(self, weights: list[Floats], of_new: Floats) -> Floats:
        """In the year, by interval and state, for each weighting of the claims."""
        own = self.prediction.liability
        run_off, now = own.run_off, np.concatenate([own.open_on_grid(one) for one in weights])
        values, reports = run_off.values(np.ones(run_off.steps)), own.reports * of_new[:, None]
        return run_off.derivatives(now, reports, values, slice(self.steps))[1]

    def _effects(self, time: Floats, scaled: Floats) -> tuple[Floats, Floats]:
        """Of an event, and of each unit that it pays: figure by the hazards' shape."""
        fit, year = self.model.development, self.steps
        development, structure = fit.parameters, fit.structure
        by_generator, by_rate = self.prediction.derivatives(slice(year))
        change = development.by_parameter(by_generator, 0 * by_rate)[0][0]

        starts = np.arange(len(structure.edges))
        payments = fit.by_group(development.hazards[:, :, PAYS] * time[..., None])
        smoothers = (
            fit.hazard_smoother(fit.experience.time + np.add.reduceat(time, starts)),
            fit.severity_smoother(fit.payments + np.add.reduceat(payments, starts)),
        )
        later = development.by_parameter(*self.prediction.derivatives(slice(year, None)))
        by_event, by_amount = (
            one[structure.parent, ..., 0] for one in fit.influence(*later, smoothers)
        )
        by_amount = fit.by_cell(by_amount) / structure.growth[:, None, None]
        by_event[:, :, PAYS] -= by_amount * development.severity_mean

        per_unit = np.zeros((2, *development.hazards.shape))
        per_unit[0, :, :, PAYS], per_unit[1, :, :, PAYS] = (
            ratio(by_rate[0], scaled)[..., None],
            by_amount,
        )
        return np.array([ratio(change, scaled[..., None, None]), by_event]), per_unit

    def _reports(self) -> tuple[Floats, list[tuple[Floats, Floats]]]:
        """New reports in groups: their rate and their two effects. And how the expected effects
        depend on the estimates, with the variances of those."""
        own, occurrence = self.prediction.liability, self.model.occurrence
        cost, steps = own.at_report(self.prediction.values.mean), own.run_off.per_year
        cost = cost * np.sqrt(self.model.new_claim[1])
        if self.steps > steps:
            return np.array([own.reports[0], cost, 0 * cost]), []
        year, points = ReportingYear(occurrence), np.arange(_REPORTS_TABULATED) + 0.5
        due = year.due(year.curve, occurrence.claims)
        # A Fibonacci lattice covers accident and delay evenly.
        shares = np.array([points / len(points), points * (np.sqrt(5) - 1) / 2 % 1])
        accident, delay = year.place(year.curve, due, shares)
        weight = np.full(len(points), due.sum() / len(points))
        added, by_delay = year.learning(accident, delay, weight)

        arrival = (delay - accident - 0.5) / year.ticks * steps
        later = own.reports[0, steps:]
        cost_later = later @ cost[steps:] / later.sum() if later.sum() > 0 else cost[steps]
        this_year = due.sum()
        if occurrence.mix is not None:
            this_year, factor = year.with_mix()
            added *= factor * ratio(due.sum(), np.array(this_year))
        effects = np.array([np.interp(arrival, np.arange(len(cost)), cost), cost_later * added])
        order = np.argsort(effects.sum(axis=0), kind="stable")
        groups = effects[:, order].reshape(2, _REPORT_GROUPS, -1).mean(axis=2)

        claims, period = occurrence.claims, occurrence.period[accident]
        by_count = np.array(
            [ratio(sum_by(period, one * weight, len(claims)), claims) for one in effects]
        )
        terms = [(by_count, claims), (effects * weight @ by_delay, occurrence.delay.covariance)]
        if occurrence.mix is not None:
            terms = [
                (
                    this_year * effects.mean(axis=1)[:, None],
                    np.array([occurrence.mix.relative_variance]),
                )
            ]
        return np.vstack([np.full(_REPORT_GROUPS, this_year / _REPORT_GROUPS), groups]), terms

    def _first_states(self, reports: float) -> Floats:
        """A report's group has the value of an average new claim. Its state adds the difference."""
        own, entry = self.prediction.liability, self.model.development.parameters.entry
        timing = own.reports[0, : self.steps]
        values = ratio(timing @ self.prediction.values.mean[0][: len(timing)], timing.sum())
        gaps = (values - values @ entry) * np.sqrt(self.model.new_claim[1])
        return np.array([reports * entry, gaps, 0 * gaps])

    def _single_claims(self, rng: np.random.Generator, count: int, factors: Floats) -> Floats:
        claims, each = self.model.open_claims, len(self.singly)
        if not each:
            return np.zeros((2, count))
        rows, years = (
            np.tile(self.singly, count),
            self.steps / self.prediction.liability.run_off.per_year,
        )
        age, state, scale = claims.age[rows], claims.state[rows], claims.scale[rows]
        lives = live(rng, self.model.development.parameters, age, state, age + years)
        outcome, amount = lives.event_outcome, self.sizes.draw(rng, lives.event_outcome)
        amount += (amount - self.sizes.shift[outcome]) * (
            factors[lives.event_claim // each, self.family[outcome]] - 1
        )
        figures = np.array(
            [
                sum_by(
                    lives.event_claim,
                    fixed.take(outcome) + per_unit.take(outcome) * amount,
                    len(age),
                )
                - sum_by(lives.stay_claim, drift[lives.stay_cell] * lives.stay_years, len(age))
                for fixed, per_unit, drift in zip(
                    self.fixed, self.per_unit, self.drift, strict=True
                )
            ]
        )
        figures[0] *= scale
        return figures.reshape(2, count, each).sum(axis=2)

    def _parameter_error(self, rng: np.random.Generator, count: int) -> Floats:
        """What drawing the true parameters does to the year. They multiply, so it is lognormal."""
        normal = np.einsum("fk,ks->fs", self.by_parameters, rng.standard_normal((2, count)))
        deviation = float(np.linalg.norm(self.by_parameters.sum(axis=0)))
        if not (deviation and self.opening_reserve):
            return normal
        total, base = normal.sum(axis=0), max(abs(self.opening_reserve), deviation)
        sigma = np.sqrt(np.log1p((deviation / base) ** 2))
        normal[0] += base * np.expm1(sigma * (total / deviation - sigma / 2)) - total
        return normal


def _uncertain_severities(fit: DevelopmentFit, by_size: Floats) -> tuple[Ints, Floats, Floats]:
    """A mean that rests on a few heavy payments is far from normal, and scales next year's large
    ones too. So those that matter most are each drawn as a lognormal factor.

    Gives each outcome's family, with 0 for the rest; each family's σ; and the covariance of the two
    figures that these draws account for.
    """
    variance = ratio(fit.severity_mean_variance, fit.severity_size**2)
    number = np.arange(variance.size).reshape(variance.shape)
    number = number if fit.structure.severity_by_age else np.tile(number[0], (len(number), 1))
    by_cell = fit.by_cell(number * 1.0)[fit.structure.parent].astype(np.int64)
    cell = np.broadcast_to(by_cell[:, :, None], by_size.shape[1:]).ravel()
    effect = np.array([sum_by(cell, one.ravel(), variance.size) for one in by_size])
    order = np.argsort(-(effect.sum(axis=0) ** 2) * variance.ravel(), kind="stable")
    chosen = order[:SEVERITIES_DRAWN_SINGLY]
    family = np.zeros(variance.size, np.int64)
    family[chosen] = 1 + np.arange(len(chosen))
    effect, variance = effect[:, chosen], variance.ravel()[chosen]
    return family[cell], np.sqrt(np.log1p(np.append(0, variance))), effect * variance @ effect.T
