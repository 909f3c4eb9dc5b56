"""The reference engine: draw parameters, live a year of every claim, refit, reserve again."""

from dataclasses import replace

import numpy as np

from reserving_core.capital.engines.reporting_year import ReportingYear
from reserving_core.claim_level.development.estimation import DevelopmentFit, smooth_over_age
from reserving_core.claim_level.development.experience import Experience, powers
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
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.numerics.arrays import Floats, Ints, ratio, sum_by


class ReferenceEngine:
    """The model keeps its form: its intervals, states, delay family and past prices."""

    name = "reference"
    chunk_size = 20

    def __init__(
        self, model: ClaimModel, curve: YieldCurve, draw_parameters: bool, re_estimate: bool = True
    ) -> None:
        self.model, self.curve, self.reporting = model, curve, ReportingYear(model.occurrence)
        self.draw_parameters, self.re_estimate = draw_parameters, re_estimate
        liability = OutstandingClaims.as_one_origin(model)
        opening = Prediction(liability, curve.factors(liability.grid.times))
        self.opening_reserve = opening.total
        self.calendar = one_year_inflation_sd(opening, draw_parameters)
        # Covariates of the delay are not refitted. They scale the reports now and later.
        this_year, later = self.reporting.with_mix()
        due = self.reporting.due(self.reporting.curve, model.occurrence.claims).sum()
        self._by_mix = (this_year / due if due else 1.0), later

    def losses(self, rng: np.random.Generator, count: int) -> Floats:
        """Scenario by driver, with all drivers as one."""
        claims = np.array([sum(self.year(rng)) for _ in range(count)]) - self.opening_reserve
        claims *= np.sqrt(1 + self.model.refinements.dependence)
        return (claims + inflation_loss(rng, self.calendar, self.opening_reserve + claims))[:, None]

    def year(self, rng: np.random.Generator) -> tuple[float, float]:
        """Present values of the year's payments and of the closing reserve."""
        model, known = self.model, self.model.open_claims
        development, magnitudes = self._development(rng)
        accident, delay = self._reports(rng)
        entry = rng.choice(
            development.states, len(accident), p=development.initial_state_probability
        )
        # A claim's age less the time, so a new claim's is negative.
        offset = np.append(known.age, (accident + 0.5 - delay) / self.reporting.ticks)
        scale = np.append(known.scale, np.full(len(entry), model.new_claim_factors[0]))
        lives = simulate_claims(
            rng, development, np.maximum(offset, 0), np.append(known.state, entry), offset + 1
        )
        amount = PaymentSizes.of(model, (development, magnitudes)).draw(rng, lives.event_outcome)
        time = lives.event_age - offset[lives.event_claim]
        paid = amount * scale[lives.event_claim] @ self._weights(time)

        left = lives.survivor
        closing = replace(
            model,
            occurrence=self._occurrence(accident, delay),
            development=self._refit(lives, amount, entry)
            if self.re_estimate
            else model.development,
            open_claims=OpenClaims(
                offset[left] + 1, lives.survivor_state, scale[left], scale[left]
            ),
        )
        liability = OutstandingClaims.as_one_origin(closing)
        weights = self._weights(1 + liability.grid.times) / liability.prices
        reserve = Prediction(liability, weights)
        return float(paid), float(reserve.rbns.sum() + self._by_mix[1] * reserve.ibnr.sum())

    def _weights(self, time: Floats) -> Floats:
        return self.model.prices.future(time) * self.curve.factors(time)

    def _development(self, rng: np.random.Generator) -> tuple[DevelopmentProcess, Floats]:
        """Gamma counts behind the hazards, and lognormal sums behind the severities."""
        fit = self.model.development
        if not self.draw_parameters:
            return fit.process, fit.magnitudes
        events, parent = fit.experience.events, fit.structure.experience_interval
        change = smooth_over_age(fit.smoothers[0], rng.gamma(events) - events)[parent]
        sizes = fit.payments * fit.severity_size
        variance = np.log1p(ratio(fit.payments * fit.severity_variance, sizes**2))
        error = smooth_over_age(
            fit.smoothers[1], sizes * (rng.lognormal(-variance / 2, variance**0.5) - 1)
        )
        factor = np.maximum(1 + fit.by_cell(ratio(error, fit.severity_size))[parent], 0.01)
        old = fit.process
        mean = old.severity_mean + fit.magnitudes * (factor - 1)
        spread = (old.severity_second_moment - old.severity_mean**2) * factor**2
        drawn = DevelopmentProcess(
            old.edges,
            np.maximum(old.hazards + change, 0),
            mean,
            spread + mean**2,
            old.initial_state_probability,
        )
        return drawn, fit.magnitudes * factor

    def _reports(self, rng: np.random.Generator) -> tuple[Ints, Ints]:
        occurrence, year = self.model.occurrence, self.reporting
        curve, claims = year.curve, occurrence.claims
        if self.draw_parameters:
            at = rng.multivariate_normal(
                occurrence.delay.log_parameters, occurrence.delay.covariance
            )
            curve, claims = occurrence.delay_distribution(at, year.ticks), rng.gamma(claims)
        due = year.due(curve, claims)
        return year.place(curve, due, rng.random((2, rng.poisson(self._by_mix[0] * due.sum()))))

    def _occurrence(self, accident: Ints, delay: Ints) -> OccurrenceModel:
        own, year = self.model.occurrence, self.reporting
        if not self.re_estimate:
            due = year.due(year.curve, own.claims)
            return own.one_year_later(due, np.zeros(len(due) + year.ticks))
        closing = year.closing(accident, delay, np.ones(len(accident)))
        refitted = fit_delay(closing.counts, own.delay.family, near=own.delay)
        return replace(closing, delay=refitted or own.delay)

    def _refit(self, lives: SimulatedClaims, amount: Floats, entry: Ints) -> DevelopmentFit:
        fit = self.model.development
        past, structure, shape = fit.experience, fit.structure, fit.process.hazards.shape
        size, starts = int(np.prod(shape)), np.arange(len(structure.edges))

        def tally(values: Floats) -> Floats:
            return np.add.reduceat(sum_by(lives.event_outcome, values, size).reshape(shape), starts)

        time = sum_by(lives.stay_cell, lives.stay_years, shape[0] * shape[1]).reshape(shape[:2])
        real = amount / structure.severity_growth[lives.event_outcome // (size // shape[0])]
        experience = Experience(
            past.time + np.add.reduceat(time, starts),
            past.events + tally(np.ones(len(amount))),
            past.sums + np.array([tally(power)[:, :, WITH_PAYMENT] for power in powers(real)]),
            past.entries + np.bincount(entry, minlength=len(past.entries)),
        )
        return DevelopmentFit(experience, structure)
