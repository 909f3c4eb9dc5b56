"""The distribution of everything that a claim-level model has still to pay."""

import numpy as np

from reserving_core.arrays import Floats, sum_by
from reserving_core.capital.calendar import calendar_loss
from reserving_core.capital.fast import FastEngine
from reserving_core.capital.lives import Sizes, live
from reserving_core.claim_level.liability import Liability
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.prediction import Prediction
from reserving_core.discounting import Curve

FEW_CLAIMS = 100
"""With no more open and unreported claims than this, every one is followed to its settlement."""
_LIFETIME = 300.0


class RunOffSimulation:
    """Claims run off at the estimates. The drawn parameters and prices then multiply the total, as
    a lognormal with the variance that they give it."""

    def __init__(self, model: ClaimModel) -> None:
        self.model, self.liability = model, Liability.whole(model)
        prediction = Prediction.of_everything(self.liability)
        self.mean, error = prediction.total, prediction.error
        self.deviation = np.sqrt(error.total - error.process.sum()) / (abs(self.mean) or 1)
        few = len(model.open_claims.age) + self.liability.reports.sum() <= FEW_CLAIMS
        self.cohorts = None if few else FastEngine(model, Curve.of(None), False, to_the_end=True)
        self.chunk_size = 500 if self.cohorts is None else self.cohorts.chunk_size

    def totals(self, rng: np.random.Generator, count: int) -> Floats:
        if self.cohorts is None:
            gaps = self._claim_by_claim(rng, count) - self.mean
        else:
            gaps = self.cohorts.events(rng, count)[0]
        paid = self.mean + gaps * np.sqrt(1 + self.model.refinements.dependence)
        return paid + calendar_loss(rng, self.deviation, paid)

    def _claim_by_claim(self, rng: np.random.Generator, count: int) -> Floats:
        model, known, reports = self.model, self.model.open_claims, self.liability.reports[0]
        development, run_off = model.development.parameters, self.liability.run_off
        arrived = np.arange(count).repeat(rng.poisson(reports.sum(), count))
        step = np.searchsorted(reports.cumsum(), reports.sum() * rng.random(len(arrived)))
        entry = rng.choice(development.states, len(arrived), p=development.entry)
        # A claim's age less the time, so a new claim's is negative.
        offset = np.append(np.tile(known.age, count), -step / run_off.per_year)
        state, age = np.append(np.tile(known.state, count), entry), np.maximum(offset, 0)
        scale = np.append(np.tile(known.scale, count), np.full(len(entry), model.new_claim[0]))
        lives = live(rng, development, age, state, age + _LIFETIME)
        claim = lives.event_claim
        amounts = Sizes.of(model).draw(rng, lives.event_outcome) * scale[claim]
        amounts *= np.interp(lives.event_age - offset[claim], run_off.times, self.liability.prices)
        return sum_by(
            np.append(np.arange(count).repeat(len(known.age)), arrived)[claim], amounts, count
        )
