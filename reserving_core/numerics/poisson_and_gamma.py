"""Poisson and gamma draws, each with a parameter of its own, several times faster than NumPy's.

Poisson, with mean μ
--------------------
The draws with a small μ are laid end to end along one Poisson process of rate one, whose gaps are
standard exponential. Each takes the points in a stretch of length μ. That is exact, and a stretch
without a point needs no random number.

From μ = 10 up, a standard normal Z is turned into a count by the Cornish–Fisher expansion of the
Poisson quantile, with a continuity correction:

    N = ⌊μ + √μ·Z + (Z² + 2)/6 − (Z³ + 2Z)/(72√μ) + (3Z⁴ + 7Z² − 16)/(810μ)⌋

At μ = 10 its distribution function is within 0.0001 of the exact one, and closer for a larger μ.

Gamma, with shape α
-------------------
This is the exact rejection method of Marsaglia and Tsang (2000), "A simple method for generating
gamma variables". With d = α − ⅓ and V = (1 + Z/√(9d))³, the draw d·V is accepted if a uniform U has

    ln U < Z²/2 + d·(1 − V + ln V)

For α < 1, a draw of shape α + 1 is multiplied by exp(−E/α), where E is standard exponential.
"""

import math

import numpy as np

from reserving_core.numerics.arrays import Floats
from reserving_core.numerics.compiled import compiled

MIN_MEAN_FOR_EXPANSION = 10.0


def draw_poisson(rng: np.random.Generator, mean: Floats) -> Floats:
    """Draw an independent Poisson count for each mean. The counts are returned as floats."""
    counts = np.empty(mean.shape)
    _fill_poisson(rng, mean.ravel(), counts.ravel())
    return counts


def draw_gamma(rng: np.random.Generator, shape: Floats) -> Floats:
    """Draw an independent gamma variable of scale one for each shape, which may be zero."""
    draws = np.empty(shape.shape)
    _fill_gamma(rng, shape.ravel(), draws.ravel())
    return draws


@compiled
def _fill_poisson(rng: np.random.Generator, means: Floats, counts: Floats) -> None:
    to_next_point = rng.standard_exponential()
    for index in range(len(means)):
        mean, count = means[index], 0.0
        if mean < MIN_MEAN_FOR_EXPANSION:
            to_next_point -= mean
            while to_next_point < 0:
                count += 1
                to_next_point += rng.standard_exponential()
        else:
            z, sd = rng.standard_normal(), math.sqrt(mean)
            quantile = mean + sd * z + (z * z + 2) / 6 - z * (z * z + 2) / (72 * sd)
            quantile += (z * z * (3 * z * z + 7) - 16) / (810 * mean)
            count = 0.0 if quantile < 0 else np.floor(quantile)
        counts[index] = count


@compiled
def _fill_gamma(rng: np.random.Generator, shapes: Floats, draws: Floats) -> None:
    for index in range(len(shapes)):
        shape = shapes[index]
        if not 0 < shape < math.inf:
            draws[index] = shape
            continue
        if shape == 1:
            draws[index] = rng.standard_exponential()
            continue
        d = shape + (2 / 3 if shape < 1 else -1 / 3)
        slope = 1 / math.sqrt(9 * d)
        while True:
            z = rng.standard_normal()
            root = 1 + slope * z
            v, u = root * root * root, rng.random()
            # The first test implies the second, and nearly always spares its logarithms.
            if v > 0 and (
                u < 1 - 0.0331 * (z * z) * (z * z)
                or math.log(u) < z * z / 2 + d * (1 - v + math.log(v))
            ):
                break
        draws[index] = d * v
        if shape < 1:
            draws[index] *= math.exp(-rng.standard_exponential() / shape)
