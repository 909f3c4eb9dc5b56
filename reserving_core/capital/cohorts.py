"""Draw a year's events by cell, at a cost that does not grow with the number of claims."""

import numpy as np
from scipy import optimize, special

from reserving_core.arrays import Floats, ratio, sum_by

LARGE_PAYMENTS = 40
"""So many of a year's largest payments, on average, are drawn singly."""
_NEVER = 30.0


class Cohorts:
    """Each cell has a Poisson number of events. An event moves each of some figures by `fixed`
    plus `varying` times a lognormal of mean one. Both are figure by cell.

    The many ordinary payments of a cell are drawn as one gamma sum with their mean and variance.
    The large ones come one by one from the lognormal's own tail.
    """

    def __init__(self, rate: Floats, fixed: Floats, varying: Floats, sigma: Floats) -> None:
        self.expected = (fixed + varying) @ rate
        weight = np.abs(varying.sum(axis=0))
        order = np.argsort(~((sigma > 1e-4) & (weight > 0)), kind="stable")
        order = order[rate[order] > 0]
        spread = int(((sigma > 1e-4) & (weight > 0))[order].sum())
        rate, fixed, varying = rate[order], fixed[:, order], varying[:, order]
        self.sigma = sigma = sigma[order[:spread]]
        self.fixed, self.varying = fixed.copy(), varying[:, :spread]
        self.fixed[:, spread:] += varying[:, spread:]

        score = _threshold(rate[:spread], weight[order[:spread]], sigma)
        self.large_share, ordinary = special.ndtr(-score), special.ndtr(score)
        self.large = (rate[:spread] * self.large_share).cumsum()
        self.rate = rate * np.append(ordinary, np.ones(len(rate) - spread))
        mean = ratio(special.ndtr(score - sigma), ordinary)
        variance = np.exp(sigma**2) * ratio(special.ndtr(score - 2 * sigma), ordinary) - mean**2
        self.shape = ratio(mean**2, np.maximum(variance, 1e-12 * mean**2))
        self.per_gamma = self.varying * ratio(mean, self.shape)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """The figures' departures from their means: figure by scenario."""
        events = rng.poisson(self.rate, (count, len(self.rate))).astype(float)
        sums = rng.standard_gamma(events[:, : len(self.shape)] * self.shape)
        figures = np.einsum("fc,sc->fs", self.fixed, events)
        figures += np.einsum("fc,sc->fs", self.per_gamma, sums)
        if len(self.large):
            scenario = np.arange(count).repeat(rng.poisson(self.large[-1], count))
            cell = np.searchsorted(self.large, self.large[-1] * rng.random(len(scenario)), "right")
            score = -special.ndtri(self.large_share[cell] * (1 - rng.random(len(cell))))
            size = np.exp(self.sigma[cell] * (score - self.sigma[cell] / 2))
            for figure, fixed, varying in zip(figures, self.fixed, self.varying, strict=True):
                figure += sum_by(scenario, fixed[cell] + varying[cell] * size, count)
        return figures - self.expected[:, None]


def _threshold(rate: Floats, weight: Floats, sigma: Floats) -> Floats:
    """Each cell's normal score beyond which a payment is among the year's largest."""

    def scores(log_size: float) -> Floats:
        return np.clip((log_size - np.log(weight)) / sigma + sigma / 2, -_NEVER, _NEVER)

    if rate.sum() <= 2 * LARGE_PAYMENTS:
        return np.full(len(rate), -_NEVER)
    reach = _NEVER * sigma.max() + sigma.max() ** 2
    low, high = np.log(weight.min()) - reach, np.log(weight.max()) + reach
    size = optimize.brentq(lambda at: rate @ special.ndtr(-scores(at)) - LARGE_PAYMENTS, low, high)
    return scores(size)
