"""Newton's method for a smooth loss of a few parameters, as `delay_fit` uses it.

With gradient g and Hessian H, the step is −|H|⁻¹g. The matrix |H| is H with every eigenvalue made
positive, so the step leads downhill even where the loss is not convex. No parameter moves by more
than 1 in a step, and the step is shortened until the loss falls.
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from reserving_core.numerics.arrays import Floats

_MAX_STEPS = 25
_MAX_SHORTENINGS = 5
_MIN_CURVATURE = 1e-6
_LOSS_TOLERANCE = 1e-3
_PARAMETER_TOLERANCE = 0.01
_DIFFERENCE_STEP = 1e-3


class Derivatives(NamedTuple):
    """The first and second derivatives of a loss at one point."""

    gradient: Floats
    """Shape (parameters,)."""
    hessian: Floats
    """Shape (parameters, parameters)."""


class Minimum(NamedTuple):
    """The parameters at which a loss is lowest, and its Hessian there."""

    point: Floats
    hessian: Floats


def minimise(
    loss: Callable[[Floats], float],
    derivatives: Callable[[Floats, float], Derivatives],
    start: Floats,
    bounds: Floats,
) -> Minimum | None:
    """Find the minimum of `loss`, or return None if the steps stall or do not converge.

    `derivatives` takes a point and the loss at it. `bounds` has shape (parameters, 2), and holds
    each parameter's lowest and highest value.
    """
    point = start
    value = loss(point)
    for _ in range(_MAX_STEPS):
        gradient, hessian = derivatives(point, value)
        if not np.isfinite(hessian).all():
            return None
        eigenvalues, eigenvectors = np.linalg.eigh(hessian)
        curvature = np.maximum(np.abs(eigenvalues), _MIN_CURVATURE)
        step = -eigenvectors @ (gradient @ eigenvectors / curvature)
        is_small = -gradient @ step < _LOSS_TOLERANCE and np.abs(step).max() < _PARAMETER_TOLERANCE
        if eigenvalues.min() > 0 and is_small:
            return Minimum(point + step, hessian)

        step /= max(np.abs(step).max(), 1.0)
        for _ in range(_MAX_SHORTENINGS):
            trial = np.clip(point + step, *bounds.T)
            trial_value = loss(trial)
            if trial_value < value:
                break
            step /= 3
        else:
            return None
        point = trial
        value = trial_value
    return None


def central_differences(
    function: Callable[[Floats], float], point: Floats, value: float
) -> Derivatives:
    """Differentiate `function` numerically at `point`, where it is known to equal `value`."""
    steps = _DIFFERENCE_STEP * np.eye(len(point))
    above = np.array([function(point + step) for step in steps])
    below = np.array([function(point - step) for step in steps])
    second = np.diag(above + below - 2 * value)
    for i, j in combinations(range(len(point)), 2):
        step = steps[i] + steps[j]
        along_both = function(point + step) + function(point - step) - 2 * value
        second[i, j] = second[j, i] = (along_both - second[i, i] - second[j, j]) / 2
    return Derivatives((above - below) / (2 * _DIFFERENCE_STEP), second / _DIFFERENCE_STEP**2)
