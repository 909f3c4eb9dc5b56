"""The fast engine: a year's result as the sum of what each of its events does to the reserve.

An event pays, moves its claim to another state, and adds to the sufficient statistics. The first
two change the expected cost by a known amount. The third changes the estimates, and so the closing
reserve, by the closed form's derivative. A year adds little to the history, so that is near enough:
the tests compare it with `reference`, which refits in full.
"""

import numpy as np

from reserving_core.arrays import Floats, ratio, sum_by
from reserving_core.capital.calendar import calendar_deviation, calendar_loss
from reserving_core.capital.cohorts import Cohorts
from reserving_core.capital.lives import Sizes, live
from reserving_core.capital.reporting_year import ReportingYear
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
_REPORTS_TABULATED, _REPORT_GROUPS = 4096, 16


class FastEngine:
    """Its two figures are the loss with the parameters as they were, and that from refitting."""

    def __init__(self, model: ClaimModel, curve: Curve, draw_parameters: bool) -> None:
        self.model, liability = model, Liability.whole(model)
        self.prediction = Prediction(liability, curve.factors(liability.run_off.times))
        self.opening_reserve = self.prediction.total
        self.calendar = calendar_deviation(self.prediction, draw_parameters)
        self.sizes = Sizes.of(model.development.parameters, model.development.magnitudes)

        variance, scale = self.prediction.open_moments[1], model.open_claims.scale
        dominant = variance > VARIANCE_SHARE_TO_STAND_ALONE * self.prediction.process_variance()
        self.singly = np.flatnonzero(dominant | (len(scale) <= SMALL_BOOK))
        pooled = np.ones(len(scale))
        pooled[self.singly] = 0
        time, scaled, pooled_time, pooled_squares = self._time_at_risk(
            [np.ones(len(scale)), scale, pooled, pooled * scale**2]
        )
        self.fixed, self.per_unit = self._effects(time, scaled)
        hazards = model.development.parameters.hazards
        mean = self.fixed + self.per_unit * (self.sizes.shift + self.sizes.size).reshape(
            hazards.shape
        )
        self.drift = (mean * hazards).sum(axis=(3, 4)).reshape(2, -1)
        """What a year with no event is expected to have had."""

        reports, by_reporting = self._reports()
        typical = np.array([np.sqrt(ratio(pooled_squares, pooled_time)), np.ones_like(time)])
        fixed, per_unit = (
            (one * typical[..., None, None]).reshape(2, -1) for one in (self.fixed, self.per_unit)
        )
        self.cohorts = Cohorts(
            np.append(hazards * pooled_time[..., None, None], reports[0]),
            np.hstack([fixed + per_unit * self.sizes.shift, reports[1:]]),
            np.pad(per_unit * self.sizes.size, ((0, 0), (0, _REPORT_GROUPS))),
            np.pad(self.sizes.sigma, (0, _REPORT_GROUPS)),
        )
        exposed = np.array([scaled, time])[..., None, None]
        fit = model.development
        by_mean = (exposed * self.per_unit * hazards)[:, :, :, PAYS]
        terms = fit.error_terms(*fit.influence(exposed * mean, by_mean, fit.smoothers))
        covariance = PredictionError.of(np.zeros(2), *terms, *by_reporting).estimation
        values, vectors = np.linalg.eigh(covariance * draw_parameters)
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
        figures = self.cohorts.draw(rng, count) + self._single_claims(rng, count)
        figures += self._parameter_error(rng, count)
        figures *= np.sqrt(1 + self.model.refinements.dependence)
        systemic = calendar_loss(rng, self.calendar, self.opening_reserve + figures.sum(axis=0))
        return np.column_stack([*figures, systemic])

    def _time_at_risk(self, weights: list[Floats]) -> Floats:
        """In the year, by interval and state, for each weighting of the open claims."""
        own = self.prediction.liability
        run_off, now = own.run_off, np.concatenate([own.open_on_grid(one) for one in weights])
        values, reports = run_off.values(np.ones(run_off.steps)), own.reports.repeat(len(now), 0)
        return run_off.derivatives(now, reports, values, slice(run_off.per_year))[1]

    def _effects(self, time: Floats, scaled: Floats) -> tuple[Floats, Floats]:
        """Of an event, and of each unit that it pays: figure by the hazards' shape."""
        fit, year = self.model.development, self.prediction.liability.run_off.per_year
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
        year, points = ReportingYear(occurrence), np.arange(_REPORTS_TABULATED) + 0.5
        due = year.due(year.curve, occurrence.claims)
        # A Fibonacci lattice covers accident and delay evenly.
        shares = np.array([points / len(points), points * (np.sqrt(5) - 1) / 2 % 1])
        accident, delay = year.place(year.curve, due, shares)
        weight = np.full(len(points), due.sum() / len(points))
        added, by_delay = year.learning(accident, delay, weight)

        cost, steps = own.at_report(self.prediction.values.mean), own.run_off.per_year
        arrival = (delay - accident - 0.5) / year.ticks * steps
        later = own.reports[0, steps:]
        cost_later = later @ cost[steps:] / later.sum() if later.sum() > 0 else cost[steps]
        effects = np.array([np.interp(arrival, np.arange(len(cost)), cost), cost_later * added])
        order = np.argsort(effects.sum(axis=0), kind="stable")
        groups = effects[:, order].reshape(2, _REPORT_GROUPS, -1).mean(axis=2)

        claims, period = occurrence.claims, occurrence.period[accident]
        by_count = np.array(
            [ratio(sum_by(period, one * weight, len(claims)), claims) for one in effects]
        )
        terms = [(by_count, claims), (effects * weight @ by_delay, occurrence.delay.covariance)]
        return np.vstack([np.full(_REPORT_GROUPS, due.sum() / _REPORT_GROUPS), groups]), terms

    def _single_claims(self, rng: np.random.Generator, count: int) -> Floats:
        claims, each = self.model.open_claims, len(self.singly)
        if not each:
            return np.zeros((2, count))
        rows = np.tile(self.singly, count)
        age, state, scale = claims.age[rows], claims.state[rows], claims.scale[rows]
        lives = live(rng, self.model.development.parameters, age, state, age + 1)
        outcome, amount = lives.event_outcome, self.sizes.draw(rng, lives.event_outcome)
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
