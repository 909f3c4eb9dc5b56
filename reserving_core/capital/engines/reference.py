"""The reference engine: next year's loss, claim by claim and with a full re-estimation.

It is slow, and is the standard against which `fast` is tested. Each scenario has four steps:

1. Draw the true hazard rates, severities, accident rates and reporting delay, from the
   distributions that `scenarios.parameter_draws` describes.
2. Under those, simulate the year's reports of past accidents, and a year of every claim.
3. Re-estimate the model on the past and the simulated experience together.
4. Reserve the claims that are then open or unreported, in closed form.

With every amount in present value at the valuation date,

    C = √(1 + ρ)·(paid in the year + closing reserve − V₀)        loss = C + (V₀ + C)·(F − 1)

V₀ is the opening reserve, and ρ is the share by which dependence within claims raises the variance.
F is a lognormal price factor of mean one, from `scenarios.inflation_risk`.

The model keeps its form: its age intervals, states, delay family and past prices. Each open claim
keeps its scale. The procedure is this project's own.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reserving_core.capital.engines.reporting_year import ReportingYear, Reports
from reserving_core.claim_level.development.estimation import DevelopmentFit, smooth_over_age
from reserving_core.claim_level.development.experience import Experience, payment_powers
from reserving_core.claim_level.development.open_claim_reserve import (
    WITH_PAYMENT,
    DevelopmentProcess,
)
from reserving_core.claim_level.model import ClaimModel, OpenClaims
from reserving_core.claim_level.occurrence.accident_rates import OccurrenceModel
from reserving_core.claim_level.occurrence.delay_fit import fit_delay
from reserving_core.claim_level.projection.outstanding_claims import OutstandingClaims
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.claim_level.scenarios.claim_simulation import (
    PaymentSizes,
    SimulatedClaims,
    simulate_claims,
)
from reserving_core.claim_level.scenarios.inflation_risk import (
    inflation_loss,
    one_year_inflation_sd,
)
from reserving_core.claim_level.scenarios.parameter_draws import MIN_SEVERITY_FACTOR
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.numerics.arrays import Floats, Ints, ratio_or_zero, sum_by


class SimulatedYear(NamedTuple):
    """The result of one scenario, in present value at the valuation date."""

    paid: float
    closing_reserve: float


class ReferenceEngine:
    """Draws next year's total loss for a claim-level model, one scenario at a time."""

    name = "reference"
    chunk_size = 20

    def __init__(
        self, model: ClaimModel, curve: YieldCurve, draw_parameters: bool, re_estimate: bool = True
    ) -> None:
        """Without `re_estimate`, the closing reserve keeps the opening estimates."""
        self.model = model
        self.curve = curve
        self.draw_parameters = draw_parameters
        self.re_estimate = re_estimate
        outstanding = OutstandingClaims.as_one_origin(model)
        opening = Prediction(outstanding, curve.discount_factors(outstanding.grid.times))
        self.opening_reserve = opening.total
        self.relative_inflation_sd = one_year_inflation_sd(opening, draw_parameters)

        # Covariates of the delay are not re-estimated. Their effect is kept as two fixed factors:
        # on the year's reports, and on the closing IBNR.
        year = ReportingYear(model.occurrence)
        adjustment = year.mixture_adjustment()
        expected = year.expected_reports(year.fitted_delay, model.occurrence.reported_claims).sum()
        self.reporting_year = year
        self._report_factor = adjustment.reports / expected if expected else 1.0
        self._closing_ibnr_factor = adjustment.later_factor

    def losses(self, rng: np.random.Generator, count: int) -> Floats:
        """Draw the loss in `count` scenarios, not split by driver. Shape (scenarios, 1)."""
        years = [self.simulate_year(rng) for _ in range(count)]
        loss = np.array([year.paid + year.closing_reserve for year in years]) - self.opening_reserve
        loss *= np.sqrt(1 + self.model.refinements.dependence_loading)
        systemic = inflation_loss(rng, self.relative_inflation_sd, self.opening_reserve + loss)
        return (loss + systemic)[:, None]

    def simulate_year(self, rng: np.random.Generator) -> SimulatedYear:
        """Run the four steps for one scenario, at the expected prices."""
        model, open_claims = self.model, self.model.open_claims
        process, magnitudes = self._draw_development(rng)
        reports = self._draw_reports(rng)
        first_state = rng.choice(
            process.state_count, len(reports.accident), p=process.initial_state_probability
        )

        # A claim that is still to be reported has a negative age at the valuation date.
        new_age = (reports.accident + 0.5 - reports.delay) / self.reporting_year.time_units
        age_today = np.append(open_claims.age, new_age)
        state = np.append(open_claims.state, first_state)
        scale = np.append(
            open_claims.scale, np.full(len(first_state), model.new_claim_factors.mean)
        )
        histories = simulate_claims(rng, process, np.maximum(age_today, 0), state, age_today + 1)
        amounts = PaymentSizes.of(model, (process, magnitudes)).draw(rng, histories.event_outcome)
        payment_time = histories.event_age - age_today[histories.event_claim]
        paid = amounts * scale[histories.event_claim] @ self._price_and_discount(payment_time)

        development = model.development
        if self.re_estimate:
            development = self.re_estimate_development(histories, amounts, first_state)
        survivor = histories.survivor
        closing = replace(
            model,
            occurrence=self._closing_occurrence(reports),
            development=development,
            open_claims=OpenClaims(
                age_today[survivor] + 1, histories.survivor_state, scale[survivor], scale[survivor]
            ),
        )
        return SimulatedYear(float(paid), self._closing_reserve(closing))

    def _price_and_discount(self, time: Floats) -> Floats:
        """Return the present value of one unit of today's money, paid `time` years from now."""
        return self.model.prices.future(time) * self.curve.discount_factors(time)

    def _closing_reserve(self, closing: ClaimModel) -> float:
        """Return the reserve of the model a year later, in present value at the valuation date."""
        outstanding = OutstandingClaims.as_one_origin(closing)
        # A prediction applies prices as if its grid began today, so those are divided out.
        weights = self._price_and_discount(1 + outstanding.grid.times) / outstanding.price_levels
        reserve = Prediction(outstanding, weights)
        return float(reserve.rbns.sum() + self._closing_ibnr_factor * reserve.ibnr.sum())

    def _draw_development(self, rng: np.random.Generator) -> tuple[DevelopmentProcess, Floats]:
        """Draw the true development process, and return it with its mean absolute payments.

        The past counts of events are redrawn as gamma variables, and the past sums as lognormal.
        """
        fit = self.model.development
        fitted = fit.process
        if not self.draw_parameters:
            return fitted, fit.absolute_payment_by_cell
        hazard_smoother, severity_smoother = fit.smoothers
        past_interval = fit.structure.experience_interval
        events = fit.experience.events
        hazard_error = smooth_over_age(hazard_smoother, rng.gamma(events) - events)[past_interval]

        past_paid = fit.payment_counts * fit.mean_absolute_payment
        log_variance = np.log1p(
            ratio_or_zero(fit.payment_counts * fit.severity_variance, past_paid**2)
        )
        paid_error = past_paid * (rng.lognormal(-log_variance / 2, log_variance**0.5) - 1)
        relative_error = ratio_or_zero(
            smooth_over_age(severity_smoother, paid_error), fit.mean_absolute_payment
        )
        factor = np.maximum(
            1 + fit.expand_to_cells(relative_error)[past_interval], MIN_SEVERITY_FACTOR
        )

        mean = fitted.severity_mean + fit.absolute_payment_by_cell * (factor - 1)
        variance = (fitted.severity_second_moment - fitted.severity_mean**2) * factor**2
        drawn = replace(
            fitted,
            hazards=np.maximum(fitted.hazards + hazard_error, 0),
            severity_mean=mean,
            severity_second_moment=variance + mean**2,
        )
        return drawn, fit.absolute_payment_by_cell * factor

    def _draw_reports(self, rng: np.random.Generator) -> Reports:
        """Draw the true accident rates and reporting delay, and then the year's reports."""
        occurrence, year = self.model.occurrence, self.reporting_year
        distribution = year.fitted_delay
        claims = occurrence.reported_claims
        if self.draw_parameters:
            log_parameters = rng.multivariate_normal(
                occurrence.delay.log_parameters, occurrence.delay.covariance
            )
            distribution = occurrence.delay_distribution(log_parameters, year.time_units)
            claims = rng.gamma(claims)
        expected = year.expected_reports(distribution, claims)
        count = rng.poisson(self._report_factor * expected.sum())
        return year.reports_at(distribution, expected, rng.random((2, count)))

    def _closing_occurrence(self, reports: Reports) -> OccurrenceModel:
        """Re-estimate the accident rates and the delay with the year's reports.

        If the delay's fit does not converge, the opening one is kept.
        """
        occurrence, year = self.model.occurrence, self.reporting_year
        if not self.re_estimate:
            # Adding exactly the expected reports leaves the accident rates as they were.
            expected = year.expected_reports(year.fitted_delay, occurrence.reported_claims)
            return occurrence.one_year_later(expected, np.zeros(len(expected) + year.time_units))
        closing = year.closing_model(reports, np.ones(len(reports.accident)))
        delay = fit_delay(closing.counts, occurrence.delay.family, near=occurrence.delay)
        return replace(closing, delay=delay or occurrence.delay)

    def re_estimate_development(
        self, histories: SimulatedClaims, amounts: Floats, first_state: Ints
    ) -> DevelopmentFit:
        """Fit the hazard rates and severities to the past and the simulated year together.

        Args:
            histories: The year's stays and events.
            amounts: The payment at each event. Shape (events,), in today's money and unscaled.
            first_state: The state of each claim reported in the year. Shape (reports,).
        """
        fit = self.model.development
        past, structure, hazards = fit.experience, fit.structure, fit.process.hazards
        intervals, states = hazards.shape[:2]
        # `reduceat` adds the intervals of the tail to the last one in which experience is counted.
        past_intervals = np.arange(len(structure.edges))

        def sum_by_outcome(values: Floats) -> Floats:
            sums = sum_by(histories.event_outcome, values, hazards.size).reshape(hazards.shape)
            return np.add.reduceat(sums, past_intervals)

        time = sum_by(histories.stay_interval_state, histories.stay_years, intervals * states)
        event_interval = histories.event_outcome // (hazards.size // intervals)
        before_tail_growth = amounts / structure.severity_growth[event_interval]
        sums = [
            sum_by_outcome(power)[:, :, WITH_PAYMENT]
            for power in payment_powers(before_tail_growth)
        ]
        experience = Experience(
            past.time_at_risk + np.add.reduceat(time.reshape(intervals, states), past_intervals),
            past.events + sum_by_outcome(np.ones(len(amounts))),
            past.payment_sums + np.array(sums),
            past.initial_state_counts
            + np.bincount(first_state, minlength=len(past.initial_state_counts)),
        )
        return DevelopmentFit(experience, structure)
