"""Development factors as a smoothed hazard in reversed time (Hiabu, 2017).

Only a triangle's row and column totals are needed, so no triangle is ever built.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
import scipy

from reserving_core.numerics.arrays import Floats, Ints, product_after, sum_by

Estimator: TypeAlias = Literal["local_constant", "local_linear", "histogram"]


@dataclass(frozen=True, eq=False)
class Margins:
    """Entry k of `latest` is the origin k periods old; entry j of the others, development j."""

    latest: Floats
    occurrences: Floats
    """O: each column's increments."""
    exposure: Floats
    """E: its cumulative total, over the origins that have reached it."""


@dataclass(frozen=True, eq=False)
class Events:
    """Amounts, or counts. Times are whole ticks before the valuation date."""

    accident: Ints
    happened: Ints
    value: Floats
    origin: Ints
    """Where the reserve that each gives rise to is reported."""
    ticks: int
    """The length of the history."""
    longest_delay: int

    def cells(self, size: int, cut: int = 0) -> tuple[np.ndarray, Ints, Ints]:
        """The events seen `cut` ticks ago, with the age and delay of each in periods of `size`."""
        seen = self.happened >= cut
        age = (self.accident[seen] - cut) // size
        return seen, age, age - (self.happened[seen] - cut) // size

    def margins(self, size: int, cut: int = 0) -> Margins:
        seen, age, delay = self.cells(size, cut)
        count = (self.ticks - cut - 1) // size + 1
        latest, occurrences = (sum_by(index, self.value[seen], count) for index in (age, delay))
        exposure = occurrences.cumsum() - np.append(0, latest.cumsum()[:-1])
        shown = np.arange(count) <= -(-self.longest_delay // size)
        real = np.abs(exposure) > 1e-12 * np.abs(occurrences).sum()
        return Margins(latest, occurrences, np.where(shown & real, exposure, 0.0))


@dataclass(frozen=True, eq=False)
class Smoother:
    """α = O/E, smoothed by an Epanechnikov kernel. The first column, where α is 1, is left out."""

    exposure: Floats
    bandwidth: float
    """In periods. At one or less the kernel reaches no neighbour, and this is chain ladder."""
    linear: bool

    def _convolve(self, values: Floats, power: int) -> Floats:
        """Σ_s K(t − s) (t − s)^power values_s, over the columns after the first."""
        reach = min(int(np.ceil(self.bandwidth)) - 1, len(values))
        if reach < 1:
            return np.append(0, values[1:]) * (power == 0)
        offsets = np.arange(-reach, reach + 1) / self.bandwidth
        kernel = (1 - offsets**2) * offsets**power
        if reach < 50:
            return np.append(0, np.convolve(values[1:], kernel)[reach:-reach])
        size = scipy.fft.next_fast_len(len(values) + 2 * reach, real=True)
        full = scipy.fft.irfft(
            scipy.fft.rfft(values[1:], size) * scipy.fft.rfft(kernel, size), size
        )
        smooth = full[reach : reach + len(values) - 1]
        return np.append(0, np.where(np.abs(smooth) > 1e-13 * np.abs(smooth).max(), smooth, 0.0))

    @cached_property
    def _coefficients(self) -> tuple[Floats, Floats]:
        """α_t = first_t Σ K O + second_t Σ K (t − s) O."""
        zeroth = self._convolve(self.exposure, 0)
        first = np.divide(1, zeroth, out=np.zeros_like(zeroth), where=zeroth != 0)
        second = np.zeros_like(first)
        if self.linear:
            a1, a2 = self._convolve(self.exposure, 1), self._convolve(self.exposure, 2)
            determinant = zeroth * a2 - a1**2
            # Where the window holds a single column there is no line, and the constant stays.
            line = np.abs(determinant) > 1e-9 * np.abs(zeroth * a2)
            first[line], second[line] = a2[line] / determinant[line], -a1[line] / determinant[line]
        shown = np.arange(len(first)) <= np.flatnonzero(self.exposure).max(initial=0)
        return first * shown, second * shown

    def hazard(self, occurrences: Floats) -> Floats:
        first, second = self._coefficients
        hazard = first * self._convolve(occurrences, 0)
        return hazard + second * self._convolve(occurrences, 1) if self.linear else hazard

    def pull_back(self, gradient: Floats) -> Floats:
        """A gradient in the smoothed hazards, as one in the occurrences."""
        first, second = self._coefficients
        return self._convolve(gradient * first, 0) - self._convolve(gradient * second, 1)


def developed(hazard: Floats) -> Floats | None:
    """The share of the ultimate by each development; None if a factor 1/(1 − α) does not exist."""
    if (hazard > 1 - 1e-9).any():
        return None
    with np.errstate(over="ignore"):
        shares = product_after(1 - hazard)
    return shares if ((shares > 1e-100) & (shares < 1e100)).all() else None
