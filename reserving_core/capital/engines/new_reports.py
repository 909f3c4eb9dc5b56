"""The fast engine's loss from next year's reports of past accidents.

A report has two effects. It brings a claim, whose expected cost at its report is the process effect
p. It also changes the estimated number of claims still unreported at the year's end; that change
times their mean cost is the re-estimation effect r. What happens to a claim after its report is
part of the development terms of `fast`. With Kⱼ ~ Poisson(κⱼ) reports in group j,

    (P_reports, R_reports) = Σ (Kⱼ − κⱼ)·(pⱼ, rⱼ) + parameter error

There are two sets of groups, which are drawn independently:

- By timing. The possible pairs of accident date and delay are ranked by p + r, and cut into groups
  of equal probability. Each report is valued as an average new claim.
- By first state. Here p is that state's cost less the average, and r is the effect of one more such
  claim on the estimated mix of states among the later reports.

The parameter error is the effect on the expected (P, R) of drawing the true accident rates and
reporting delay. Its covariance comes from the delta method, and its total is lognormal.

Costs are multiplied by the square root of the model's factor on a new claim's second moment, which
gives the reports their variance. The method is this project's own.
"""

import numpy as np

from reserving_core.capital.engines.reporting_year import ReportingYear, Reports
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.claim_level.scenarios.parameter_draws import unit_lognormal
from reserving_core.numerics.arrays import Floats, ratio_or_zero, sum_by
from reserving_core.numerics.poisson_and_gamma import draw_poisson
from reserving_core.results.prediction_error import PredictionError

_LATTICE_POINTS = 4096
"""The number of pairs of accident date and delay that represent the year's reports."""
_TIMING_GROUPS = 16
_PROCESS = 0
"""The row of P in an array that holds P and R."""

# A table of groups has shape (3, groups). Its first row is κ, and the other two are p and r.
_EXPECTED_REPORTS = 0
_EFFECTS = slice(1, None)


class NewReports:
    """Draws the process and re-estimation losses from next year's reports."""

    def __init__(self, prediction: Prediction, draw_parameters: bool) -> None:
        by_timing, parameter_covariance = _timing_groups(prediction)
        by_state = _first_state_groups(prediction, by_timing[_EXPECTED_REPORTS].sum())
        groups = np.hstack([by_timing, by_state])
        self._expected_reports = groups[_EXPECTED_REPORTS]
        self._effects = groups[_EFFECTS]
        self._expected_effect = abs(by_timing[_EXPECTED_REPORTS] @ by_timing[_EFFECTS].sum(axis=0))
        eigenvalues, eigenvectors = np.linalg.eigh(parameter_covariance * draw_parameters)
        self._parameter_loadings = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))

    def draw(self, rng: np.random.Generator, scenarios: int) -> Floats:
        """Draw P_reports and R_reports, which have mean zero. Shape (2, scenarios)."""
        expected = self._expected_reports
        surprise = draw_poisson(rng, np.tile(expected, (scenarios, 1))) - expected
        from_counts = np.einsum("fc,sc->fs", self._effects, surprise)
        return from_counts + self._parameter_error(rng, scenarios)

    def _parameter_error(self, rng: np.random.Generator, scenarios: int) -> Floats:
        """Draw the effect of the true accident rates and delay. Shape (2, scenarios).

        The parameters multiply the expected effect, so the normal total of P and R is replaced by a
        lognormal one with the same variance. The difference is counted in P.
        """
        loadings = self._parameter_loadings
        errors = np.einsum("fk,ks->fs", loadings, rng.standard_normal((2, scenarios)))
        total_sd = float(np.linalg.norm(loadings.sum(axis=0)))
        if total_sd:
            normal_total = errors.sum(axis=0)
            mean = max(self._expected_effect, total_sd)
            factor = unit_lognormal(normal_total / total_sd, (total_sd / mean) ** 2)
            errors[_PROCESS] += mean * (factor - 1)
            errors[_PROCESS] -= normal_total
        return errors


def _timing_groups(prediction: Prediction) -> tuple[Floats, Floats]:
    """Group the year's reports by the effects that their accident date and delay give them.

    Returns the table of groups, and the covariance of the parameter error, of shape (2, 2).
    """
    occurrence = prediction.outstanding_claims.model.occurrence
    year = ReportingYear(occurrence)
    expected_by_accident = year.expected_reports(year.fitted_delay, occurrence.reported_claims)
    expected = expected_by_accident.sum()
    reports = year.reports_at(year.fitted_delay, expected_by_accident, _fibonacci_lattice())
    weight = np.full(_LATTICE_POINTS, expected / _LATTICE_POINTS)
    added_unreported, log_frequency_gradient = year.influence(reports, weight)

    if occurrence.mixture is not None:
        adjustment = year.mixture_adjustment()
        added_unreported *= adjustment.later_factor * ratio_or_zero(
            expected, np.array(adjustment.reports)
        )
        expected = adjustment.reports
    effects = _report_effects(prediction, year, reports, added_unreported)
    ranking = np.argsort(effects.sum(axis=0), kind="stable")
    mean_effects = effects[:, ranking].reshape(2, _TIMING_GROUPS, -1).mean(axis=2)
    groups = np.vstack([np.full(_TIMING_GROUPS, expected / _TIMING_GROUPS), mean_effects])

    # Each term is a gradient of the expected (P, R) in some estimates, and their (co)variances.
    if occurrence.mixture is None:
        claims, period = occurrence.reported_claims, occurrence.period[reports.accident]
        by_count = np.array(
            [
                ratio_or_zero(sum_by(period, effect * weight, len(claims)), claims)
                for effect in effects
            ]
        )
        by_delay = effects * weight @ log_frequency_gradient
        terms = [(by_count, claims), (by_delay, occurrence.delay.covariance)]
    else:
        by_factor = expected * effects.mean(axis=1)[:, None]
        terms = [(by_factor, np.array([occurrence.mixture.relative_variance]))]
    return groups, PredictionError.of(np.zeros(2), *terms).estimation


def _fibonacci_lattice() -> Floats:
    """Return points that cover the unit square evenly. Shape (2, points)."""
    points = np.arange(_LATTICE_POINTS) + 0.5
    return np.array([points / _LATTICE_POINTS, points * (np.sqrt(5) - 1) / 2 % 1])


def _report_effects(
    prediction: Prediction, year: ReportingYear, reports: Reports, added_unreported: Floats
) -> Floats:
    """Return p and r for each report. Shape (2, reports), in money.

    `added_unreported` is what each report adds to the closing number of unreported claims.
    """
    outstanding = prediction.outstanding_claims
    year_end = outstanding.grid.steps_per_year
    variance_factor = outstanding.model.new_claim_factors.second_moment
    cost_by_step = outstanding.at_report(prediction.payment_moments.mean) * np.sqrt(variance_factor)
    report_step = (reports.delay - reports.accident - 0.5) / year.time_units * year_end
    cost = np.interp(report_step, np.arange(len(cost_by_step)), cost_by_step)

    later_reports = outstanding.reports[0, year_end:]
    if later_reports.sum() > 0:
        later_cost = later_reports @ cost_by_step[year_end:] / later_reports.sum()
    else:
        later_cost = cost_by_step[year_end]
    return np.array([cost, later_cost * added_unreported])


def _first_state_groups(prediction: Prediction, expected_reports: float) -> Floats:
    """Return the table of groups by first state, with each state's difference from the average."""
    outstanding = prediction.outstanding_claims
    fit, grid = outstanding.model.development, outstanding.grid
    probability = fit.process.initial_state_probability
    variance_factor = outstanding.model.new_claim_factors.second_moment

    # Both have shape (steps of the grid, states).
    cost = prediction.payment_moments.mean[0][: grid.report_steps]
    above_average = (cost - (cost @ probability)[:, None]) * np.sqrt(variance_factor)

    year_end = grid.steps_per_year
    this_year, later = np.split(outstanding.reports[0], [year_end])
    process = ratio_or_zero(this_year @ above_average[:year_end], this_year.sum())
    closing_claims = fit.experience.initial_state_counts.sum() + expected_reports
    re_estimation = later @ above_average[year_end:] / closing_claims
    return np.array([expected_reports * probability, process, re_estimation])
