"""The distribution that is assumed where a method gives only a mean and a standard deviation.

For mean m and standard deviation s, it is the lognormal with the same two moments:

    X = m · exp(σZ − σ²/2),    σ² = ln(1 + s²/m²),    Z standard normal.

As s outgrows m, a lognormal's high quantiles start to fall again, and its risk lies beyond them.
So where s ≥ 3m, which includes every mean that is not positive, the distribution is normal instead:
X = m + sZ. That rule is this project's own.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from reserving_core.numerics.arrays import Floats

_MAX_LOGNORMAL_VARIATION = 3
"""From this ratio of standard deviation to mean upwards, the distribution is normal."""


@dataclass(frozen=True)
class TwoMomentDistribution:
    """A lognormal or normal distribution with the given mean and standard deviation.

    Example:
        >>> reserve = TwoMomentDistribution(mean=100, sd=20)
        >>> reserve.name, round(float(reserve.quantile_above_mean(0.995)), 1)
        ('lognormal', 63.3)
    """

    mean: float
    sd: float

    @property
    def _sigma(self) -> float:
        """The lognormal's σ, or zero if the distribution is normal."""
        if not 0 < self.sd < _MAX_LOGNORMAL_VARIATION * self.mean:
            return 0.0
        return float(np.sqrt(np.log1p((self.sd / self.mean) ** 2)))

    @property
    def name(self) -> str:
        return "lognormal" if self._sigma else "normal"

    def quantile_above_mean(self, probability: Floats) -> Floats:
        """Return the quantile at each probability, less the mean."""
        normal_score = scipy.special.ndtri(probability)
        if sigma := self._sigma:
            return self.mean * np.expm1(sigma * (normal_score - sigma / 2))
        return self.sd * normal_score

    def central_range(self) -> dict[str, float]:
        """Return the 5% and 95% quantiles, under the names of their output columns."""
        low, high = (self.mean + self.quantile_above_mean(np.array([0.05, 0.95]))).tolist()
        return {"reserve_low": low, "reserve_high": high}

    def expected_shortfall(self, probability: float) -> float:
        """Return the average outcome beyond the quantile at `probability`, less the mean."""
        normal_score = scipy.special.ndtri(probability)
        tail = 1 - probability
        if sigma := self._sigma:
            return float(self.mean * (scipy.special.ndtr(sigma - normal_score) / tail - 1))
        return float(self.sd * np.exp(-(normal_score**2) / 2) / np.sqrt(2 * np.pi) / tail)

    def cdf(self, amount: float) -> float:
        """Return the probability of an outcome below `amount`.

        With a standard deviation of zero, an amount that equals the mean to the cent gets ½.
        """
        if sigma := self._sigma:
            if amount > 0:
                return float(scipy.special.ndtr(np.log(amount / self.mean) / sigma + sigma / 2))
            return 0.0
        if self.sd == 0:
            return float(np.sign(round(amount - self.mean, 2)) + 1) / 2
        return float(scipy.special.ndtr((amount - self.mean) / self.sd))
