"""Maximum likelihood for the delay, jointly with a free accident rate in every month."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
import scipy

from reserving_core.claim_level.occurrence import piecewise_delay
from reserving_core.claim_level.occurrence.delay_distributions import (
    FAMILIES,
    DelayDistribution,
    DelayFamilyName,
    delay_distribution,
)
from reserving_core.claim_level.occurrence.reporting_counts import ReportingCounts
from reserving_core.numerics.arrays import Floats, Ints, sum_by

_SCALE_BOUNDS = np.log([1e-9, 200.0])
_SHAPE_BOUNDS = np.log([0.02, 50.0])
_CLAIMS_FOR_A_SHAPE = 10
_NEWTON_STEPS = 25


@dataclass(frozen=True, eq=False)
class DelayFit:
    family: DelayFamilyName
    log_parameters: Floats
    covariance: Floats
    bic: float
    bands: Ints | None = None
    """For the piecewise family, the first tick of each."""

    def distribution(
        self, tick: float, size: int, at: Floats | None = None, shift: float = 0.0
    ) -> DelayDistribution:
        """`shift` adds to the log of the delay; or, if piecewise, takes from its log hazard."""
        at = self.log_parameters if at is None else at
        if self.bands is not None:
            return piecewise_delay.piecewise_curve(self.bands, at - shift, tick, size)
        return delay_distribution(self.family, np.append(at[0] + shift, at[1:]), tick, size)


def reportable(data: ReportingCounts, curve: DelayDistribution) -> Floats:
    """w∫F for each month: its exposure, weighted by the share that can have been reported."""
    reported = curve.reported[: data.fully_observed_units]
    return sum_by(
        data.month[: data.fully_observed_units],
        data.exposure[: data.fully_observed_units] * reported,
        0,
    )


def log_likelihood(data: ReportingCounts, curve: DelayDistribution) -> float:
    """With each month's rate at its best value, λ = N / w∫F; up to a constant.

    Only delays that ended by the valuation date are seen. The second term allows for that.
    """
    seen = data.delays @ np.log(curve.probability[: len(data.delays)])
    claims = np.bincount(
        data.month[: data.fully_observed_units], data.accidents[: data.fully_observed_units]
    )
    return float(seen - scipy.special.xlogy(claims, reportable(data, curve)).sum())


def has_enough_claims(data: ReportingCounts, family: DelayFamilyName) -> bool:
    """A shape needs a few claims, and three different delays. Pieces need three bands."""
    if family == "piecewise":
        return len(piecewise_delay.delay_bands(data)) >= 3
    return len(FAMILIES[family].parameters) == 1 or bool(
        data.delays.sum() >= _CLAIMS_FOR_A_SHAPE and np.count_nonzero(data.delays) >= 3
    )


def fit_delay(
    data: ReportingCounts, family: DelayFamilyName, near: DelayFit | None = None
) -> DelayFit | None:
    """None if the likelihood has no clear maximum. `near` is a fit to nearly the same data."""
    if family == "piecewise":
        return _fit_piecewise(data, near)
    tick, claims = data.resolution.time_unit, data.delays.sum()
    count = len(FAMILIES[family].parameters)

    def loss(log_parameters: Floats) -> float:
        return -log_likelihood(
            data, delay_distribution(family, log_parameters, tick, len(data.delays))
        )

    def fitted(log_parameters: Floats, covariance: Floats) -> DelayFit:
        bic = 2 * loss(log_parameters) + count * float(np.log(claims))
        return DelayFit(family, log_parameters, covariance, bic)

    mean_ticks = data.delays @ np.arange(len(data.delays)) / claims
    if mean_ticks == 0 and count == 1 and len(data.delays) > 1:
        # The maximum is at no delay at all. Stop at half a late claim in the whole book.
        return fitted(np.log([tick / (2 * claims + 2)]), np.eye(1))

    start = np.array([np.log(max(mean_ticks, 0.1) * tick), 0.0])[:count]
    bounds = np.array([_SCALE_BOUNDS, _SHAPE_BOUNDS])[:count]
    found = _newton(
        loss, partial(_derivatives, loss), start if near is None else near.log_parameters, bounds
    )
    if found is None:
        simplex = np.vstack([start, start + 0.3 * np.eye(count)])
        options = {"initial_simplex": simplex, "xatol": 1e-4, "fatol": 1e-3, "maxfev": 1000}
        search = scipy.optimize.minimize(
            loss, start, method="Nelder-Mead", bounds=bounds, options=options
        )
        if not search.success:
            return None
        found = search.x, hessian(loss, search.x)
    best, information = found
    if (np.abs(best[:, None] - bounds) < 0.01).any():
        return None
    # Below this, a parameter is not known to within a factor of twenty.
    if np.linalg.eigvalsh(information).min() < 0.1:
        return None
    return fitted(best, scipy.linalg.inv(information))


def _fit_piecewise(data: ReportingCounts, near: DelayFit | None) -> DelayFit | None:
    bands = piecewise_delay.delay_bands(data) if near is None or near.bands is None else near.bands
    start = piecewise_delay.first_guess(data, bands) if near is None else near.log_parameters

    def loss(at: Floats) -> float:
        return -log_likelihood(
            data,
            piecewise_delay.piecewise_curve(bands, at, data.resolution.time_unit, len(data.delays)),
        )

    bounds = np.tile(np.log([1e-3, 20 / data.resolution.time_unit]), (len(bands), 1))
    found = _newton(
        loss, lambda at, _: piecewise_delay.loss_derivatives(data, bands, at), start, bounds
    )
    # Below this, the last band's hazard is not known to within a factor of three.
    if found is None or np.linalg.eigvalsh(found[1]).min() < 3:
        return None
    bic = 2 * loss(found[0]) + len(bands) * float(np.log(data.delays.sum()))
    return DelayFit("piecewise", found[0], scipy.linalg.inv(found[1]), bic, bands)


def _newton(
    loss: Callable[[Floats], float],
    derivatives: Callable[[Floats, float], tuple[Floats, Floats]],
    at: Floats,
    bounds: Floats,
) -> tuple[Floats, Floats] | None:
    """The minimum and the Hessian there. It is quick, and gives up where the loss is awkward."""
    value = loss(at)
    for _ in range(_NEWTON_STEPS):
        gradient, curvature = derivatives(at, value)
        if not np.isfinite(curvature).all():
            return None
        sizes, directions = np.linalg.eigh(curvature)
        step = -directions @ (gradient @ directions / np.maximum(np.abs(sizes), 1e-6))
        if sizes.min() > 0 and -gradient @ step < 1e-3 and np.abs(step).max() < 0.01:
            return at + step, curvature
        step /= max(np.abs(step).max(), 1.0)
        for _ in range(5):
            if (lower := loss(moved := np.clip(at + step, *bounds.T))) < value:
                break
            step /= 3
        else:
            return None
        at, value = moved, lower
    return None


def hessian(function: Callable[[Floats], float], at: Floats) -> Floats:
    return _derivatives(function, at, function(at))[1]


def _derivatives(
    function: Callable[[Floats], float], at: Floats, value: float, step: float = 1e-3
) -> tuple[Floats, Floats]:
    """Gradient and Hessian by central differences."""
    up, down = (
        np.array([function(at + move) for move in sign * np.eye(len(at))]) for sign in (step, -step)
    )
    second = np.diag(up + down - 2 * value)
    for i, j in combinations(range(len(at)), 2):
        move = step * np.isin(np.arange(len(at)), (i, j))
        both = function(at + move) + function(at - move) - 2 * value
        second[i, j] = second[j, i] = (both - second[i, i] - second[j, j]) / 2
    return (up - down) / (2 * step), second / step**2
