"""Combine the segments' risks into the company's, by their correlations.

For the segments' amounts x, such as their SCRs, and the correlations ρ,

    combined amount     C = √(Σᵢ Σⱼ ρᵢⱼ·xᵢ·xⱼ)
    segment i's share   xᵢ·∂C/∂xᵢ = xᵢ·Σⱼ ρᵢⱼ·xⱼ / C

The first is the square-root rule of the Solvency II standard formula. The second is Euler's
allocation, whose shares add up to C. An amount below zero is no risk, and counts as zero.

A segment whose correlations are unknown is added to the others' combined amount.

Whole distributions are joined by a Gaussian copula with the same correlations.
"""

import numpy as np
import scipy

from reserving_core.errors import InputError
from reserving_core.numerics.arrays import Floats, Mask, ratio_or_zero
from reserving_core.results.reserve_result import PROBABILITIES, quantiles

MAX_COPULA_SCENARIOS = 400_000
MAX_COPULA_VALUES = 10_000_000
"""The cap on scenarios × segments in the copula's simulation."""
_EIGENVALUE_TOLERANCE = 1e-9
"""An eigenvalue this close to zero is taken as zero."""


def require_correlation_matrix(matrix: Floats, names: list[str]) -> None:
    """Raise an `InputError` unless `matrix` is a correlation matrix for the segments `names`."""
    problem = _layout_problem(matrix, names) or _value_problem(matrix, names)
    if problem:
        raise InputError("bad_setting", problem)


def _layout_problem(matrix: Floats, names: list[str]) -> str | None:
    """Describe any mismatch between the list of segments and the shape of the matrix."""
    repeated = [name for name in dict.fromkeys(names) if names.count(name) > 1]
    if repeated:
        return (
            f"The correlations name {', '.join(repeated)} more than once, so the segments cannot "
            "be combined. List each segment once in aggregation.segments."
        )
    count = len(names)
    if matrix.shape != (count, count):
        segments = "1 segment" if count == 1 else f"{count} segments"
        shape = "1 row of 1 number" if count == 1 else f"{count} rows of {count} numbers"
        remedy = (
            f"Give aggregation.correlations {shape}, in the order of that list."
            if count
            else "List the segment of each row there."
        )
        return (
            f"The correlations do not fit the {segments} in aggregation.segments, so the segments "
            f"cannot be combined. {remedy}"
        )
    return None


def _value_problem(matrix: Floats, names: list[str]) -> str | None:
    """Describe the first reason why a square matrix is not a correlation matrix, if it has one."""
    invalid = ~(np.abs(matrix) <= 1) | np.diag(matrix.diagonal() != 1)
    if invalid.any():
        row, column = np.argwhere(invalid)[0]
        return (
            f"The correlation of {names[row]} with {names[column]} is {matrix[row, column]:g}, so "
            "the segments cannot be combined. The entries of aggregation.correlations must lie "
            "between -1 and 1, with 1 on the diagonal. Write 25% as 0.25."
        )
    asymmetric = matrix != matrix.T
    if asymmetric.any():
        row, column = np.argwhere(asymmetric)[0]
        first, second = names[row], names[column]
        return (
            f"The correlations of {first} with {second} and of {second} with {first} differ "
            f"({matrix[row, column]} and {matrix[column, row]}), so the segments cannot be "
            "combined. Make them equal in aggregation.correlations."
        )
    smallest_eigenvalue = np.linalg.eigvalsh(matrix).min(initial=1)
    if smallest_eigenvalue < -_EIGENVALUE_TOLERANCE:
        return (
            "The correlations contradict each other, so the segments cannot be combined. The "
            f"matrix has the eigenvalue {smallest_eigenvalue:.3g}, and none may be negative. Move "
            "the largest entries off the diagonal of aggregation.correlations towards zero."
        )
    return None


def combine(amounts: Floats, correlations: Floats) -> Floats:
    """Return C, the combined amount. The last axis of `amounts` is the segment, and is summed out.

    Example:
        >>> float(combine(np.array([30.0, 40.0]), np.eye(2)))
        50.0
    """
    amounts = np.maximum(amounts, 0)
    return np.sqrt(np.maximum((amounts @ correlations * amounts).sum(axis=-1), 0))


def marginal(amounts: Floats, correlations: Floats) -> Floats:
    """Return ∂C/∂x, what one more unit in each segment adds to C, in the shape of `amounts`."""
    return ratio_or_zero(
        np.maximum(amounts, 0) @ correlations, combine(amounts, correlations)[..., None]
    )


def allocate(amounts: Floats, correlations: Floats) -> Floats:
    """Return each segment's share of C by Euler's allocation, in the shape of `amounts`.

    Example:
        >>> allocate(np.array([30.0, 40.0]), np.eye(2)).round(2).tolist()
        [18.0, 32.0]
    """
    return np.maximum(amounts, 0) * marginal(amounts, correlations)


def with_unclassed_segments(correlations: Floats, is_classed: Mask, amounts: Floats) -> Floats:
    """Extend the classed segments' correlations to all segments. Shape (segments, segments).

    An unclassed segment moves exactly with the total of the classed ones, in which each has the
    weight of its amount. So those keep their diversification, and it gets none. No distribution can
    have a correlation of 1 with each of them.

    Example:
        >>> amounts = np.array([30.0, 40.0, 7.0])
        >>> matrix = with_unclassed_segments(np.eye(2), np.array([True, True, False]), amounts)
        >>> round(float(combine(amounts, matrix)), 6)
        57.0
    """
    weights = np.maximum(np.nan_to_num(amounts[is_classed]), 0)
    with_total = marginal(weights if weights.any() else np.ones(len(weights)), correlations)
    matrix = np.ones((len(amounts), len(amounts)))
    matrix[np.ix_(is_classed, is_classed)] = correlations
    matrix[np.ix_(~is_classed, is_classed)] = with_total
    matrix[np.ix_(is_classed, ~is_classed)] = with_total[:, None]
    return matrix


def joint_quantiles(segment_quantiles: Floats, correlations: Floats, seed: int) -> Floats:
    """Simulate the quantiles of the segments' sum under a Gaussian copula. Shape (probabilities,).

    `segment_quantiles` has shape (segments, probabilities). All quantiles are at `PROBABILITIES`.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(correlations)
    loadings = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))
    loadings = loadings[:, eigenvalues > _EIGENVALUE_TOLERANCE]
    rank = loadings.shape[1]
    if rank == 1 and (correlations > 0).all():
        # The segments are perfectly correlated, so their quantiles add up.
        return segment_quantiles.sum(axis=0)

    scenarios = min(MAX_COPULA_SCENARIOS, MAX_COPULA_VALUES // len(segment_quantiles))
    scores = loadings @ np.random.default_rng(seed).standard_normal((rank, scenarios))
    tabulated_scores = scipy.special.ndtri(PROBABILITIES)
    outcomes = [
        np.interp(segment_scores, tabulated_scores, table)
        for segment_scores, table in zip(scores, segment_quantiles, strict=True)
    ]
    return quantiles(np.sum(outcomes, axis=0))
