"""Sizes of simulated payments."""

import numpy as np

from reserving_core.arrays import Floats, Ints, ratio, sum_by
from reserving_core.claim_level.development import DevelopmentFit, sample_variance


def total_paid(
    rng: np.random.Generator, fit: DevelopmentFit, counts: Ints, draw_parameters: bool
) -> Floats:
    """The net total of `counts` payments, scenario by severity group.

    Payments and recoveries are each lognormal with their observed mean and variance, and every
    one is drawn singly, so the tail reaches beyond the largest seen.
    """
    observed, total, squares = (fit.group_sums[:, power, None] for power in range(3))
    mean = ratio(total, observed)
    relative_variance = ratio(sample_variance(observed, total, squares), mean**2)
    weight = np.broadcast_to(observed, (2, *counts.shape))
    if draw_parameters:
        weight = rng.gamma(weight)
        mean = mean * _unit_lognormal(rng, ratio(relative_variance, observed), weight.shape)

    recoveries = rng.binomial(counts, ratio(weight[1], weight.sum(axis=0)))
    by_sign = np.stack([counts - recoveries, recoveries])
    cell = np.arange(by_sign.size).repeat(by_sign.ravel())
    sigma = np.broadcast_to(np.sqrt(np.log1p(relative_variance)), by_sign.shape)
    sizes = np.exp(sigma.ravel()[cell] * rng.standard_normal(len(cell)))
    sums = sum_by(cell, sizes, by_sign.size).reshape(by_sign.shape)
    paid, recovered = mean * np.exp(-(sigma**2) / 2) * sums
    return paid - recovered


def _unit_lognormal(rng: np.random.Generator, variance: Floats, shape: tuple[int, ...]) -> Floats:
    sigma2 = np.log1p(variance)
    return rng.lognormal(-sigma2 / 2, np.sqrt(sigma2), shape)
