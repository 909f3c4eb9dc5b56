"""The distribution of what each claim has still to pay.

With a probability p the claim pays again, and its cost is then lognormal, capped at what is left of
the policy limit. Otherwise it closes with next to no further payment:

    F = certain + B·min(exp(μ + σZ), cap),        P(B = 1) = p

p and σ follow from the claim-level model's mean and variance for the claim, and from the nil weight
θ of `cost_shape`. μ is set so that E[F] is the claim's reserve. The certain part is zero, unless
the reserve is negative: then it is all of F.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from reserving_core.numerics.arrays import Floats, Ints, ratio_or_zero

_TINY = 1e-9
"""Stands for an amount or a σ of zero, of which the formulas take logarithms and ratios."""
_BISECTIONS = 40
_LARGEST_RISE_IN_MU = 30.0


class Moments(NamedTuple):
    """The mean and the variance of each claim's amount. Each has shape (claims,)."""

    mean: Floats
    variance: Floats


@dataclass(frozen=True, eq=False)
class CostDistribution:
    """The distribution of F for each claim. Every array has shape (claims,).

    Example:
        A claim has a reserve of 80, with a standard deviation of 40. It may well pass 100.

        >>> costs = CostDistribution.of(np.array([80.0]), np.array([1600.0]), np.array([np.inf]))
        >>> costs.probability_above(np.array([100.0])).round(2).tolist()
        [0.24]
    """

    mu: Floats
    sigma: Floats
    cap: Floats
    certain: Floats
    payment_probability: Floats
    """p."""

    @classmethod
    def of(
        cls, mean: Floats, variance: Floats, cap: Floats, nil_weight: Floats | float = 0.0
    ) -> "CostDistribution":
        """Match the distribution to each claim's reserve and variance.

        p is raised where the cap is too low for the reserve to be paid that seldom.
        """
        positive, cap = np.maximum(mean, _TINY), np.maximum(cap, _TINY)
        relative_second_moment = 1 + variance * (mean > 0) / positive**2
        probability = np.maximum(relative_second_moment**-nil_weight, positive / cap).clip(max=1)
        sigma = np.sqrt(np.log(probability * relative_second_moment).clip(_TINY**2))
        if_paid = positive / probability
        mu = np.log(if_paid) - sigma**2 / 2
        capped = np.flatnonzero(np.isfinite(cap))
        mu[capped] = _mu_under_cap(mu[capped], sigma[capped], cap[capped], if_paid[capped])
        return cls(mu, sigma, cap, np.minimum(mean, 0), probability)

    def take(self, claims: Ints) -> "CostDistribution":
        return CostDistribution(*(values[claims] for values in vars(self).values()))

    @classmethod
    def joined(cls, *parts: "CostDistribution") -> "CostDistribution":
        """Put several groups of claims end to end."""
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def as_new_claims(self, paid: Floats, factor: Floats) -> "CostDistribution":
        """Return the distribution of `factor` × (`paid` + F), within the same policy limit."""
        limit = paid + self.cap
        certain = np.minimum(factor * (paid + self.certain), limit)
        cap = np.maximum(limit - certain, _TINY)
        return replace(self, mu=self.mu + np.log(factor), cap=cap, certain=certain)

    def probability_above(self, amount: Floats) -> Floats:
        """Return P(F > amount)."""
        amount = amount - self.certain
        probability = scipy.special.ndtr(-self._score(amount)) * (amount < self.cap)
        return np.where(amount < 0, 1.0, self.payment_probability * probability)

    def exceeded_with(self, probability: Floats) -> Floats:
        """Return the amount that F exceeds with this probability."""
        if_paid = np.minimum(probability / self.payment_probability, 1)
        return self.at_score(-scipy.special.ndtri(if_paid))

    def at_score(self, score: Floats) -> Floats:
        """Return F where the claim pays again, and Z has this value."""
        return np.minimum(np.exp(self.mu + self.sigma * score), self.cap) + self.certain

    def moments_below(self, amount: Floats) -> Moments:
        """Return the mean and the variance of F, given that it is at most `amount`."""
        amount = amount - self.certain
        score = self._score(np.minimum(amount, self.cap))
        at_cap = scipy.special.ndtr(-score) * (amount >= self.cap)
        cap = np.where(at_cap > 0, self.cap, 0.0)
        # All three are relative to p.
        probability = scipy.special.ndtr(score) + at_cap + (1 / self.payment_probability - 1)
        first, second = (
            ratio_or_zero(
                np.exp(power * self.mu + (power * self.sigma) ** 2 / 2)
                * scipy.special.ndtr(score - power * self.sigma)
                + at_cap * cap**power,
                probability,
            )
            for power in (1, 2)
        )
        return Moments(first + self.certain, np.maximum(second - first**2, 0))

    def _score(self, amount: Floats) -> Floats:
        """Return the value of Z at which the uncapped variable equals `amount`."""
        return (np.log(np.maximum(amount, _TINY)) - self.mu) / self.sigma


def _mu_under_cap(mu: Floats, sigma: Floats, cap: Floats, mean: Floats) -> Floats:
    """Raise μ until the capped variable has this mean, or as near to it as the cap allows."""
    low, high = mu.copy(), mu.copy()
    # Most claims are so far below their limit that it takes nothing off their mean.
    claims = np.flatnonzero(_capped_mean(mu, sigma, cap) < mean * (1 - 1e-6))
    high[claims] += _LARGEST_RISE_IN_MU
    for _ in range(_BISECTIONS):
        middle = (low[claims] + high[claims]) / 2
        too_low = _capped_mean(middle, sigma[claims], cap[claims]) < mean[claims]
        low[claims[too_low]], high[claims[~too_low]] = middle[too_low], middle[~too_low]
    return low


def _capped_mean(mu: Floats, sigma: Floats, cap: Floats) -> Floats:
    score = (np.log(cap) - mu) / sigma
    below = np.exp(mu + sigma**2 / 2) * scipy.special.ndtr(score - sigma)
    return below + cap * scipy.special.ndtr(-score)
