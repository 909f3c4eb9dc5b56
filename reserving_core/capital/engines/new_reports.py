"""What a year's new reports do to the reserve, in the fast engine."""

import numpy as np

from reserving_core.capital.engines.reporting_year import ReportingYear
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.claim_level.scenarios.parameter_draws import unit_lognormal
from reserving_core.numerics.arrays import Floats, ratio, sum_by
from reserving_core.results.prediction_error import PredictionError

_TABULATED, _GROUPS = 4096, 16


class NewReports:
    """A report brings a claim's value, and changes the count and the mix of those still to come.
    These are the two figures. Like reports are grouped, and each group's number is Poisson."""

    def __init__(self, prediction: Prediction, draw_parameters: bool) -> None:
        groups, terms = _groups(prediction)
        table = np.hstack([groups, _first_states(prediction, groups[0].sum())])
        self.rate, self.effects = table[0], table[1:]
        self.expected = abs(groups[0] @ groups[1:].sum(axis=0))
        covariance = PredictionError.of(np.zeros(2), *terms).estimation
        values, vectors = np.linalg.eigh(covariance * draw_parameters)
        self.by_parameters = vectors * np.sqrt(np.maximum(values, 0))

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Departures from the means: figure by scenario."""
        surprise = rng.poisson(self.rate, (count, len(self.rate))) - self.rate
        return np.einsum("fc,sc->fs", self.effects, surprise) + self._parameter_error(rng, count)

    def _parameter_error(self, rng: np.random.Generator, count: int) -> Floats:
        """What drawing the true rates and delay does. They multiply, so it is lognormal."""
        normal = np.einsum("fk,ks->fs", self.by_parameters, rng.standard_normal((2, count)))
        if deviation := float(np.linalg.norm(self.by_parameters.sum(axis=0))):
            total, base = normal.sum(axis=0), max(self.expected, deviation)
            normal[0] += base * (unit_lognormal(total / deviation, (deviation / base) ** 2) - 1)
            normal[0] -= total
        return normal


def _groups(prediction: Prediction) -> tuple[Floats, list[tuple[Floats, Floats]]]:
    """Each group's rate and two effects. And how the expected effects depend on the estimates,
    with the variances of those."""
    own, model = prediction.outstanding_claims, prediction.outstanding_claims.model
    occurrence, steps = model.occurrence, own.grid.per_year
    cost = own.at_report(prediction.payment_moments.mean) * np.sqrt(model.new_claim_factors[1])
    year, points = ReportingYear(occurrence), np.arange(_TABULATED) + 0.5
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
    if occurrence.mixture is not None:
        this_year, factor = year.with_mix()
        added *= factor * ratio(due.sum(), np.array(this_year))
    effects = np.array([np.interp(arrival, np.arange(len(cost)), cost), cost_later * added])
    order = np.argsort(effects.sum(axis=0), kind="stable")
    groups = effects[:, order].reshape(2, _GROUPS, -1).mean(axis=2)

    claims, period = occurrence.claims, occurrence.period[accident]
    by_count = np.array(
        [ratio(sum_by(period, one * weight, len(claims)), claims) for one in effects]
    )
    terms = [(by_count, claims), (effects * weight @ by_delay, occurrence.delay.covariance)]
    if occurrence.mixture is not None:
        terms = [
            (
                this_year * effects.mean(axis=1)[:, None],
                np.array([occurrence.mixture.relative_variance]),
            )
        ]
    return np.vstack([np.full(_GROUPS, this_year / _GROUPS), groups]), terms


def _first_states(prediction: Prediction, reports: float) -> Floats:
    """A report's group has the value of an average new claim. Its state adds the difference, and
    moves the estimated mix of the later reports."""
    own, model = prediction.outstanding_claims, prediction.outstanding_claims.model
    fit, year = model.development, own.grid.per_year
    values = prediction.payment_moments.mean[0][: own.grid.report_steps]
    gaps = (values - (values @ fit.process.initial_state_probability)[:, None]) * np.sqrt(
        model.new_claim_factors[1]
    )
    now, later = np.split(own.reports[0], [year])
    return np.array(
        [
            reports * fit.process.initial_state_probability,
            ratio(now @ gaps[:year], now.sum()),
            later @ gaps[year:] / (fit.experience.entries.sum() + reports),
        ]
    )
