"""Procedure 1: the payments of any future window, in closed form and by simulation."""

from dataclasses import dataclass
from datetime import date
from typing import cast

import numpy as np
import pandas as pd

from reserving_core.claim_level.micro_forecast.projection import Projection
from reserving_core.claim_level.scenarios.cohort_simulation import CompoundPoissonCells
from reserving_core.data.periods import Periods
from reserving_core.numerics.arrays import Dates, Floats, ratio
from reserving_core.numerics.severity_distributions import SeverityFamily, severity_distribution
from reserving_core.results.payment_forecast import WindowForecast, covariance_table
from reserving_core.results.payment_schedule import TotalSchedule

FOREVER = 200.0
PARTS = ("rbns", "ibnr", "future_accidents")
MOST_PERIODS = 60


class WindowSimulation:
    """Each draw takes the parameters' effect on the three parts, then new claims, then payments.

    Amounts are of the fitted family, with the mean and variance of the part's own payments.
    """

    chunk_size = 1000

    def __init__(self, projection: Projection, start: float, end: float) -> None:
        window, self.model = np.array([start, end]), projection.model
        self.count, self.mean, squares = (
            projection.totals(window, power)[:, 0] for power in range(3)
        )
        self.error = projection.error(start, end)
        relative = np.log1p(
            np.maximum(ratio(self.error.estimation, np.outer(self.mean, self.mean)), -0.5)
        )
        values, vectors = np.linalg.eigh(relative)
        self.loadings = vectors * np.sqrt(np.maximum(values, 0))
        each = np.diff(projection.per_new_claim(window, 1), axis=0)[0]
        self.claims = np.append(0, ratio(self.mean[1:] ** 2, projection.arriving @ each**2))
        """As many claims of one size as would vary as much as the real ones."""
        # Dependence within claims is drawn as fewer and larger payments.
        self.count = self.count / (1 + self.model.dependence)
        size = ratio(self.mean, self.count)
        variation = np.sqrt(
            np.maximum(ratio(squares * (1 + self.model.dependence), self.count * size**2) - 1, 0)
        )
        family = cast(SeverityFamily, self.model.amounts.density.family)
        self.cohorts = [
            CompoundPoissonCells(
                self.count[[at]],
                np.zeros((1, 1)),
                size[None, [at]],
                severity_distribution(family, variation[[at]], size),
            )
            for at in range(len(PARTS))
        ]

    def parts(self, rng: np.random.Generator, count: int) -> Floats:
        """Draw by part."""
        logs = np.einsum("pk,ks->ps", self.loadings, rng.standard_normal((len(PARTS), count)))
        factors, draws = (
            np.exp(logs - (self.loadings**2).sum(axis=1, keepdims=True) / 2),
            np.zeros((count, len(PARTS))),
        )
        for at, (cohorts, factor, claims) in enumerate(
            zip(self.cohorts, factors, self.claims, strict=True)
        ):
            if len(cohorts.large):
                busy = rng.poisson(claims, count) / claims if claims else np.ones(count)
                ordinary, large = (
                    rng.poisson(busy[:, None] * cohorts.rate),
                    rng.poisson(busy * cohorts.large[-1]),
                )
                draws[:, at] = cohorts.totals(rng, ordinary, large, factor[:, None])[0]
        return draws

    def totals(self, rng: np.random.Generator, count: int) -> Floats:
        """Of past accidents."""
        return self.parts(rng, count)[:, :2].sum(axis=1)


@dataclass(frozen=True, eq=False)
class MicroPaymentForecast:
    projection: Projection
    """With one origin."""
    schedule: TotalSchedule
    periods: Periods

    def until(self, end: date, seen_until: Dates | None = None) -> WindowForecast:
        years = (end - self.periods.valuation_date).days / 365.25
        mean = self.projection.totals(np.array([0, years]))[:2].sum()
        return WindowForecast(float(mean), sum(self._variances(0, years)))

    def _variances(self, start: float, end: float) -> tuple[float, float]:
        error = self.projection.error(start, end)
        return float(error.process[:2].sum()), float(error.estimation[:2, :2].sum())

    def remaining_variances(self) -> Floats:
        """A report settles the chance of there being a claim. Each year adds to the estimates'
        information as the average past year did."""
        own, years = self.projection, np.arange(self.schedule.years + 1.0)
        later = [
            own.totals(np.append(years, FOREVER), power)[:2].sum(axis=0)[::-1].cumsum()[::-1]
            for power in (1, 2)
        ]
        unreported = own.arriving[0] * own.per_new_claim(np.array([FOREVER]), 1)[0] ** 2
        process = (1 + own.model.dependence) * later[1] + (own.time > years[:, None]) @ unreported
        learnt = own.model.history / (own.model.history + years)
        estimation = self._variances(0, FOREVER)[1] * ratio(later[0], later[0][0]) ** 2 * learnt
        return np.append((process + estimation)[:-1], 0.0)

    def cash_flow_covariances(self) -> pd.DataFrame:
        own, per_year = self.projection, self.periods.per_year
        count = min(self.schedule.years * per_year, MOST_PERIODS)
        years = np.append(np.arange(count) / per_year, FOREVER)
        squares, each = (
            (1 + own.model.dependence) * own.totals(years, 2),
            np.diff(own.per_new_claim(years, 1), axis=0),
        )
        return covariance_table(
            self.periods, np.diag(squares[0]), np.diag(squares[1]) + each * own.arriving[0] @ each.T
        )

    def run_off(self) -> WindowSimulation:
        return WindowSimulation(self.projection, 0, FOREVER)
