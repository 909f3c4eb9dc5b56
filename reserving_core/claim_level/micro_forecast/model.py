"""The four fitted parts of the model: reports, their delays, payments and their amounts."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reserving_core.claim_level.histories.date_resolution import DateResolution
from reserving_core.claim_level.micro_forecast.densities import Density
from reserving_core.claim_level.micro_forecast.intensities import Intensity
from reserving_core.numerics.arrays import Floats, Ints, ratio


@dataclass(frozen=True, eq=False)
class Amounts:
    """The density gives the trend and seasons of the mean and second moment. Their levels are those
    observed, since a fitted family's own mean can be far out on real payments."""

    density: Density
    time: Floats
    counts: Floats
    """Payments, by bin of report date and group of ages."""
    totals: Floats
    squares: Floats
    group: Ints
    """Of each band of age."""

    def moment(self, time: Floats, power: int) -> tuple[Floats, Floats]:
        """Its factor by report date, and that by band of age."""
        fitted = self.density.moment(self.time, power) @ self.counts
        return self.density.moment(time, power), ratio(
            (self.totals, self.squares)[power - 1], fitted
        )[self.group]

    @property
    def total_variances(self) -> Floats:
        count = self.counts.sum(axis=0)
        return np.where(
            count > 1, np.maximum(self.squares - self.totals**2 / count, 0), self.squares
        )


@dataclass(frozen=True, eq=False)
class ForecastModel:
    resolution: DateResolution
    reports: Intensity
    delay: Density
    payments: Intensity
    amounts: Amounts
    edges: Floats
    """Of the bands of age."""
    last_age: float
    """No payment is expected after it."""
    history: float
    dependence: float = 0.0
    """The share by which claims vary more than independent payments would make them."""

    def _sets(self) -> list[tuple[Floats, Floats]]:
        fits = (self.reports, self.delay, self.payments, self.amounts.density)
        return [
            *((fit.estimate, fit.covariance) for fit in fits),
            (self.amounts.totals, np.diag(self.amounts.total_variances)),
        ]

    def moved(self) -> list[tuple["ForecastModel", bool]]:
        """One model for each independent direction of error, a thousandth of a deviation along it;
        and whether it concerns payments, which dependence within claims makes less sure."""
        models = []
        for which, (estimate, covariance) in enumerate(self._sets()):
            values, vectors = np.linalg.eigh(covariance)
            for move in (vectors * np.sqrt(np.maximum(values, 0))).T:
                models.append((self._with(which, estimate + 1e-3 * move), which >= 2))
        return models

    def _with(self, which: int, at: Floats) -> "ForecastModel":
        if which < 3:
            name = ("reports", "delay", "payments")[which]
            return replace(self, **{name: replace(getattr(self, name), estimate=at)})
        own = self.amounts
        amounts = (
            replace(own, totals=at)
            if which == 4
            else replace(own, density=replace(own.density, estimate=at))
        )
        return replace(self, amounts=amounts)

    @cached_property
    def _by_age(self) -> Floats:
        """Age factors of a claim's count, mean and compound variance, summed to each edge."""
        rate = self.payments.by_band() * np.diff(np.minimum(self.edges, self.last_age))
        sizes = [np.ones(1), *(self.amounts.moment(np.zeros(1), power)[1] for power in (1, 2))]
        return np.pad(np.array([rate * size for size in sizes]).cumsum(axis=1), ((0, 0), (1, 0)))

    def by_date(self, time: Floats, power: int) -> Floats:
        return self.payments.at(time) * (self.amounts.density.moment(time, power) if power else 1)

    def up_to(self, age: Floats, power: int) -> Floats:
        return np.interp(age, self.edges, self._by_age[power])

    def mean_up_to(self, younger: Floats, older: Floats, power: int) -> Floats:
        """The mean of `up_to` over a range of ages, by the midpoint rule."""
        points = (np.arange(4) + 0.5) / 4
        return sum(self.up_to(younger + (older - younger) * point, power) for point in points) / 4  # type: ignore[return-value]
