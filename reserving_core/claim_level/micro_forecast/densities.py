"""A lognormal, Weibull or gamma law whose two parameters move with the report date."""

from dataclasses import dataclass

import numpy as np
import scipy

from reserving_core.claim_level.micro_forecast.time_trends import Terms
from reserving_core.claim_level.occurrence.delay_distributions import FAMILIES, DelayFamilyName
from reserving_core.numerics.arrays import Floats

NAMES: tuple[DelayFamilyName, ...] = ("lognormal", "weibull", "gamma")
FORMS = (Terms(), Terms(("linear",)), Terms(("linear",), (1.0,)), Terms(("linear",), (1.0, 0.5)))
_ITERATIONS, _STEP, _LEAST = 60, 1e-5, 1e-14
_SHAPES = np.log([0.02, 100.0])


@dataclass(frozen=True, eq=False)
class Density:
    family: DelayFamilyName
    terms: Terms
    estimate: Floats
    """The terms of the logarithm of the first parameter, then those of the second."""
    covariance: Floats
    bic: float

    @property
    def names(self) -> list[str]:
        own = FAMILIES[self.family].parameters
        return [f"{self.family}_log_{name}_{term}" for name in own for term in self.terms.names]

    def parameters(self, time: Floats) -> tuple[Floats, Floats]:
        scale, shape = self.estimate.reshape(2, -1) @ self.terms.at(time).T
        return np.exp(scale), np.exp(np.clip(shape, *_SHAPES))

    def below(self, time: Floats, values: Floats) -> Floats:
        """The distribution function: time by value."""
        scale, shape = (one[:, None] for one in self.parameters(time))
        return FAMILIES[self.family].cdf(np.maximum(values, 1e-300) / scale, shape)

    def moment(self, time: Floats, power: int) -> Floats:
        scale, shape = self.parameters(time)
        if self.family == "lognormal":
            return scale**power * np.exp(np.minimum((power * shape) ** 2 / 2, 200))
        if self.family == "weibull":
            return scale**power * scipy.special.gamma(1 + power / shape)
        return scale**power * scipy.special.poch(shape, power) / shape**power


def fit_densities(
    time: Floats, edges: Floats, counts: Floats, typical: float
) -> tuple[list[Density], int]:
    """Every form that converges and does not explode, the best first; and how many were left out.

    `counts` are time by band, and `edges` bound the bands at each time. Nothing beyond the last
    edge could have been seen.
    """
    fits, left_out = [], 0
    for family in NAMES:
        start = np.array([[np.log(typical)], [0.0]])
        for terms in (one for one in FORMS if one.suits(float(np.ptp(time)))):
            start = np.pad(start, ((0, 0), (0, len(terms.names) - start.shape[1])))
            fit = _fit(family, terms, time, edges, counts, start.ravel())
            if fit is None or any(map(terms.explodes, fit.estimate.reshape(2, -1))):
                left_out += 1
            else:
                fits.append(fit)
                start = fit.estimate.reshape(2, -1)
    return sorted(fits, key=lambda fit: fit.bic), left_out


def _fit(
    family: DelayFamilyName, terms: Terms, time: Floats, edges: Floats, counts: Floats, at: Floats
) -> Density | None:
    """Fisher scoring of the multinomial likelihood."""
    design, totals, ridge = (
        terms.at(time),
        counts.sum(axis=1, keepdims=True),
        1e-3 * np.eye(len(at)),
    )

    def shares(point: Floats) -> Floats:
        below = Density(family, terms, point, ridge, 0.0).below(time, edges)
        return np.maximum(np.diff(below) / np.maximum(below[:, -1:], 1e-300), _LEAST)

    fitted = shares(at)
    height = float((counts * np.log(fitted)).sum())
    for _ in range(_ITERATIONS):
        levels = _STEP * np.eye(len(at))[[0, len(at) // 2]]
        slopes = np.array([np.log(shares(at + move) / fitted) / _STEP for move in levels])
        score = ((slopes * counts).sum(axis=2) @ design).ravel()
        weights = np.einsum("atb,ctb,tb->act", slopes, slopes, fitted * totals)
        information = (
            np.einsum("act,ti,tj->aicj", weights, design, design).reshape(len(at), -1) + ridge
        )
        step = np.linalg.solve(information, score)
        gain, step = score @ step, step / max(np.abs(design @ step.reshape(2, -1).T).max(), 1.0)
        for _ in range(12 * (gain > 0.01)):
            if (higher := float((counts * np.log(moved := shares(at + step))).sum())) > height:
                break
            step /= 2
        else:
            bic = len(at) * np.log(totals.sum()) - 2 * height
            return (
                Density(family, terms, at, np.linalg.inv(information), bic) if gain < 0.5 else None
            )
        at, fitted, height = at + step, moved, higher
    return None
