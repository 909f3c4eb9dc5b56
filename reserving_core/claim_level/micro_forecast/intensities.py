"""The intensity of reports in calendar time, and of a claim's payments in its age."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from reserving_core.claim_level.micro_forecast.time_trends import Terms
from reserving_core.numerics.arrays import Floats
from reserving_core.numerics.poisson_regression import PoissonRegression, fit_poisson

_TRENDS = ((), ("linear",), ("logarithmic",), ("linear", "quadratic"))
_KNOT_SHARES = (0.1, 0.3, 0.5, 0.7, 0.85, 0.95)
PAYMENTS_FOR_A_SPLINE = 200


@dataclass(frozen=True, eq=False)
class Intensity:
    """Its logarithm is linear in terms of the report date, and then in any terms of age."""

    terms: Terms
    estimate: Floats
    covariance: Floats
    bic: float
    shape: str = "constant"
    by_age: Floats | None = None
    """Band by term."""

    @property
    def names(self) -> list[str]:
        more = len(self.estimate) - len(self.terms.names)
        return [*self.terms.names, *(f"{self.shape}_in_age_{at + 1}" for at in range(more))]

    def at(self, time: Floats) -> Floats:
        return np.exp(self.terms.at(time) @ self.estimate[: len(self.terms.names)])

    def by_band(self) -> Floats:
        assert self.by_age is not None
        return np.exp(np.minimum(self.by_age @ self.estimate[len(self.terms.names) :], 50))

    @property
    def dies_out(self) -> bool:
        if self.by_age is None or self.shape not in ("exponential", "spline"):
            return False
        return bool(np.diff(self.by_age[-2:] @ self.estimate[len(self.terms.names) :])[0] < 0)


def fit_reports(
    time: Floats, counts: Floats, exposure: Floats, history: float
) -> tuple[list[Intensity], int]:
    """Examples 1 to 4 of the paper and their parts, the best first; and how many were left out.

    A season is a year long, or has the period that the residuals show most.
    """
    fits: list[tuple[Terms, PoissonRegression | None, int]] = []
    years = float(np.ptp(time))
    for trends in (one for one in _TRENDS if Terms(one).suits(years) and len(one) < len(time) / 3):
        plain = Terms(trends, (), history)
        fits.append((plain, fit := fit_poisson(plain.at(time), counts, exposure), 0))
        if fit is None or not Terms((), (1.0,)).suits(years):
            continue
        gaps = counts - exposure * np.exp(plain.at(time) @ fit.estimate)
        frequencies = np.arange(2.02 / years, 4, 0.05 / years)
        power = np.abs(np.exp(2j * np.pi * frequencies[:, None] * time) @ gaps)
        # A searched period costs two parameters: the search finds noise too.
        for period, extra in ((1.0, 0), (float(1 / frequencies[power.argmax()]), 2)):
            terms = Terms(trends, (period,), history)
            fits.append((terms, fit_poisson(terms.at(time), counts, exposure), extra))
    sound = [(t, fit, extra) for t, fit, extra in fits if fit and not t.explodes(fit.estimate)]
    dispersion = min((fit.dispersion for _, fit, _ in sound), default=1.0)
    found = [
        Intensity(
            terms,
            fit.estimate,
            fit.dispersion * fit.covariance,
            fit.deviance / dispersion + (len(fit.estimate) + extra) * np.log(max(len(time), 8)),
        )
        for terms, fit, extra in sound
    ]
    return sorted(found, key=lambda one: one.bic), len(fits) - len(sound)


def fit_payments(
    time: Floats, edges: Floats, counts: Floats, exposure: Floats
) -> tuple[list[Intensity], int]:
    """Examples 5 to 7, and a spline for the humps that they lack. Tables are time by band."""
    age, (row, band) = (edges[1:] + edges[:-1]) / 2, np.nonzero(exposure)
    shapes = {
        "constant": np.zeros((len(age), 0)),
        "power": np.log(age)[:, None],
        "exponential": age[:, None],
    }
    if counts.sum() >= PAYMENTS_FOR_A_SPLINE:
        shares = counts.sum(axis=0).cumsum() / counts.sum()
        knots = np.unique(np.append(0, age[np.searchsorted(shares, _KNOT_SHARES)]))
        knots = knots[(knots < age[counts.any(axis=0)].max()) & (knots != age[0])]
        shapes["spline"] = np.column_stack([age == age[0], np.maximum(age[:, None] - knots, 0)])
    forms = [Terms(trends, periods) for trends in _TRENDS[:2] for periods in ((), (1.0,))]
    found, left_out = [], 0
    for (shape, by_age), terms in product(shapes.items(), forms):
        if not terms.suits(float(np.ptp(time))):
            continue
        fit = fit_poisson(
            np.hstack([terms.at(time)[row], by_age[band]]), counts[row, band], exposure[row, band]
        )
        if fit is None or terms.explodes(fit.estimate):
            left_out += 1
            continue
        bic = fit.deviance + len(fit.estimate) * np.log(counts.sum())
        found.append(Intensity(terms, fit.estimate, fit.covariance, bic, shape, by_age))
    return sorted(found, key=lambda one: one.bic), left_out
