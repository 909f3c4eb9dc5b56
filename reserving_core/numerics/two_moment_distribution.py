"""The distribution that stands in where a method gives only a mean and a deviation."""

from dataclasses import dataclass

import numpy as np
import scipy

from reserving_core.numerics.arrays import Floats


@dataclass(frozen=True)
class TwoMomentDistribution:
    """Lognormal. As the deviation outgrows the mean, a lognormal's high quantiles fall again and
    its risk hides beyond them. So the law is normal there, and for a mean that is not positive."""

    mean: float
    sd: float

    @property
    def _sigma(self) -> float:
        skewed = 0 < self.sd < 3 * self.mean
        return float(np.sqrt(np.log1p((self.sd / self.mean) ** 2))) if skewed else 0.0

    @property
    def name(self) -> str:
        return "lognormal" if self._sigma else "normal"

    def quantile_above_mean(self, probability: Floats) -> Floats:
        """The quantile less the mean."""
        score, sigma = scipy.special.ndtri(probability), self._sigma
        return self.mean * np.expm1(sigma * (score - sigma / 2)) if sigma else self.sd * score

    def central_range(self) -> dict[str, float]:
        """The central 90%."""
        low, high = (self.mean + self.quantile_above_mean(np.array([0.05, 0.95]))).tolist()
        return {"reserve_low": low, "reserve_high": high}

    def expected_shortfall(self, probability: float) -> float:
        """The mean excess beyond that quantile."""
        score, tail = scipy.special.ndtri(probability), 1 - probability
        if self._sigma:
            return float(self.mean * (scipy.special.ndtr(self._sigma - score) / tail - 1))
        return float(self.sd * np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi) / tail)

    def cdf(self, amount: float) -> float:
        """Of an outcome below it."""
        if sigma := self._sigma:
            return (
                float(scipy.special.ndtr(np.log(amount / self.mean) / sigma + sigma / 2))
                if amount > 0
                else 0.0
            )
        if self.sd == 0:
            return float(np.sign(round(amount - self.mean, 2)) + 1) / 2
        return float(scipy.special.ndtr((amount - self.mean) / self.sd))
