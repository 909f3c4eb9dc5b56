"""The compiled draws, against SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats

from reserving_core.numerics import poisson_and_gamma
from reserving_core.numerics.poisson_and_gamma import draw_gamma, draw_poisson

DRAWS = 200_000
CRITICAL_GAP = 1.95 / np.sqrt(DRAWS)  # Kolmogorov's, at the 0.1% level.


def test_poisson_counts_have_their_distribution_and_are_independent_of_their_neighbours():
    means = np.array([0.02, 0.7, 3.0, 9.9, 10.0, 45.5, 20_000.0])
    counts = draw_poisson(np.random.default_rng(1), np.tile(means, (DRAWS, 1)))
    for mean, column in zip(means, counts.T, strict=True):
        values, frequency = np.unique(column, return_counts=True)
        gap = frequency.cumsum() / DRAWS - stats.poisson.cdf(values, mean)
        assert np.abs(gap).max() < CRITICAL_GAP
    assert np.abs(np.corrcoef(counts.T) - np.eye(len(means))).max() < 4 / np.sqrt(DRAWS)


@pytest.mark.parametrize("mean", [poisson_and_gamma.MIN_MEAN_FOR_EXPANSION, 12.3, 80.0])
def test_the_expansion_is_within_a_ten_thousandth_of_the_poisson_distribution(mean):
    points = 40_000
    scores = iter(stats.norm.ppf((np.arange(points) + 0.5) / points))

    class EvenScores:
        standard_normal = staticmethod(lambda: next(scores))
        standard_exponential = staticmethod(lambda: 1.0)

    counts = np.empty(points)
    poisson_and_gamma._fill_poisson.__wrapped__(EvenScores, np.full(points, mean), counts)
    values, frequency = np.unique(counts, return_counts=True)
    assert np.abs(frequency.cumsum() / points - stats.poisson.cdf(values, mean)).max() < 1e-4


def test_gamma_draws_have_their_distribution():
    shapes = np.array([0.03, 0.6, 1.0, 1.01, 4.0, 1e6])
    draws = draw_gamma(np.random.default_rng(1), np.tile(shapes, (DRAWS, 1)))
    for shape, column in zip(shapes, draws.T, strict=True):
        assert stats.kstest(column, stats.gamma(shape).cdf).statistic < CRITICAL_GAP


def test_a_parameter_of_zero_gives_zero():
    rng = np.random.default_rng(1)
    assert not draw_poisson(rng, np.zeros(100)).any()
    assert not draw_gamma(rng, np.zeros(100)).any()
