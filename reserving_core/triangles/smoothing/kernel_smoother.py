"""Development factors as a smoothed hazard rate in reversed time (Hiabu, 2017).

O_j is the total of the increments at development j. E_j is the cumulative total at j, over the same
accident periods. Then α_j = O_j / E_j is a hazard rate in reversed time, and chain ladder's factor
into development j is 1 / (1 − α_j).

With the bandwidth h, u = (j − s)/h, and the Epanechnikov kernel K(u) = max(1 − u², 0), put

    a_r = Σ_s K(u) uʳ E_s,    b_r = Σ_s K(u) uʳ O_s.

The smoothed hazard rate is

    local constant    α_j = b_0 / a_0
    local linear      α_j = (a_2 b_0 − a_1 b_1) / (a_0 a_2 − a_1²)

Development 0, where α is 1, is left out of the sums. Only a triangle's row and column totals are
needed, so no triangle is ever built.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import scipy

from reserving_core.numerics.arrays import Floats, Ints, Mask, product_after, sum_by

Estimator: TypeAlias = Literal["local_constant", "local_linear", "histogram"]

_REACH_FOR_FFT = 50
"""A kernel that reaches this many periods to each side is applied by Fourier transform."""
_EXPOSURE_RESIDUE = 1e-12
_FFT_RESIDUE = 1e-13
_DETERMINANT_RESIDUE = 1e-9
"""Below these three relative sizes, a value is a rounding residue and is taken as zero."""
_LARGEST_HAZARD = 1 - 1e-9
"""Above this, the factor 1 / (1 − α) is taken not to exist."""


@dataclass(frozen=True, eq=False)
class TriangleMargins:
    """The row and column totals of a triangle. Each has shape (periods,)."""

    latest: Floats
    """The latest cumulative amount of each accident period, by its age: the newest comes first."""
    occurrences: Floats
    """O, the total of the increments at each development."""
    exposure: Floats
    """E, the cumulative total at each development, over the periods that have reached it."""


class EventCells(NamedTuple):
    """Where the events that were known at some date fall in a triangle."""

    known: Mask
    """Which events had happened. Shape (events,)."""
    age: Ints
    """The age of each one's accident period, in periods. Shape (known events,)."""
    development: Ints
    """Its development period. Shape (known events,)."""


@dataclass(frozen=True, eq=False)
class Events:
    """Payments, or reports of claims. Each array has shape (events,)."""

    accident_ago: Ints
    """Whole time units from the accident to the valuation date."""
    event_ago: Ints
    """Whole time units from the payment or the report to the valuation date."""
    value: Floats
    """The amount paid, or the number of claims reported."""
    origin: Ints
    """The origin of the result's tables under which the event's reserve is shown."""
    history_length: int
    """The number of time units from the oldest accident to the valuation date."""
    longest_delay: int
    """The longest development that the data can show, in time units."""

    def cells(self, period_length: int, cut: int = 0) -> EventCells:
        """Place the events known `cut` time units ago in periods of `period_length` time units."""
        known = self.event_ago >= cut
        age = (self.accident_ago[known] - cut) // period_length
        return EventCells(known, age, age - (self.event_ago[known] - cut) // period_length)

    def margins(self, period_length: int, cut: int = 0) -> TriangleMargins:
        """Return the totals of the triangle as it stood `cut` time units ago."""
        cells = self.cells(period_length, cut)
        values = self.value[cells.known]
        period_count = (self.history_length - cut - 1) // period_length + 1
        latest = sum_by(cells.age, values, period_count)
        occurrences = sum_by(cells.development, values, period_count)
        # All that has happened up to a development, less the periods too young to have reached it.
        exposure = occurrences.cumsum() - np.append(0, latest.cumsum()[:-1])
        in_triangle = np.arange(period_count) <= math.ceil(self.longest_delay / period_length)
        not_residue = np.abs(exposure) > _EXPOSURE_RESIDUE * np.abs(occurrences).sum()
        return TriangleMargins(
            latest, occurrences, np.where(in_triangle & not_residue, exposure, 0.0)
        )


@dataclass(frozen=True, eq=False)
class KernelSmoother:
    """The kernel estimator of α, which is linear in O for a given E. Shapes are (periods,)."""

    exposure: Floats
    """E, the cumulative total at each development."""
    bandwidth: float
    """h, in periods. At one or less the kernel reaches no neighbour, and this is chain ladder."""
    linear: bool
    """Whether the estimator is local linear, and not local constant."""

    def hazard(self, occurrences: Floats) -> Floats:
        """Return the smoothed α for these O. Development 0 gets zero, since no factor leads to it.

        Example:
            >>> smoother = KernelSmoother(np.array([90.0, 80.0, 50.0]), bandwidth=0, linear=False)
            >>> smoother.hazard(np.array([90.0, 40.0, 5.0]))
            array([0. , 0.5, 0.1])
        """
        b0_weight, b1_weight = self._weights
        hazard = b0_weight * self._kernel_sum(occurrences, 0)
        return hazard + b1_weight * self._kernel_sum(occurrences, 1) if self.linear else hazard

    def gradient_by_occurrences(self, gradient_by_hazard: Floats) -> Floats:
        """Convert a gradient with respect to the smoothed α into one with respect to O."""
        b0_weight, b1_weight = self._weights
        through_b0 = self._kernel_sum(gradient_by_hazard * b0_weight, 0)
        through_b1 = self._kernel_sum(gradient_by_hazard * b1_weight, 1)
        # Transposing the sum changes the sign of u.
        return through_b0 - through_b1

    @cached_property
    def _weights(self) -> tuple[Floats, Floats]:
        """The coefficients of b_0 and of b_1 in α. Both are zero beyond the last exposure."""
        a0 = self._kernel_sum(self.exposure, 0)
        b0_weight = np.divide(1, a0, out=np.zeros_like(a0), where=a0 != 0)
        b1_weight = np.zeros_like(b0_weight)
        if self.linear:
            a1 = self._kernel_sum(self.exposure, 1)
            a2 = self._kernel_sum(self.exposure, 2)
            determinant = a0 * a2 - a1**2
            # Where the window holds a single column there is no line, and the constant stays.
            has_line = np.abs(determinant) > _DETERMINANT_RESIDUE * np.abs(a0 * a2)
            b0_weight[has_line] = a2[has_line] / determinant[has_line]
            b1_weight[has_line] = -a1[has_line] / determinant[has_line]
        in_triangle = np.arange(len(a0)) <= np.flatnonzero(self.exposure).max(initial=0)
        return b0_weight * in_triangle, b1_weight * in_triangle

    def _kernel_sum(self, values: Floats, power: int) -> Floats:
        """Return Σ_s K(u) u^power values_s at each development, leaving out development 0."""
        reach = min(int(np.ceil(self.bandwidth)) - 1, len(values))
        if reach < 1:
            return np.append(0, values[1:]) * (power == 0)
        offsets = np.arange(-reach, reach + 1) / self.bandwidth
        kernel = (1 - offsets**2) * offsets**power
        if reach < _REACH_FOR_FFT:
            return np.append(0, np.convolve(values[1:], kernel)[reach:-reach])
        length = scipy.fft.next_fast_len(len(values) + 2 * reach, real=True)
        spectrum = scipy.fft.rfft(values[1:], length) * scipy.fft.rfft(kernel, length)
        sums = scipy.fft.irfft(spectrum, length)[reach : reach + len(values) - 1]
        return np.append(0, np.where(np.abs(sums) > _FFT_RESIDUE * np.abs(sums).max(), sums, 0.0))


def developed_shares(hazard: Floats) -> Floats | None:
    """Return the share of the ultimate that is reached by each development: Π (1 − α) after it.

    It is None if some factor 1 / (1 − α) does not exist, or if their product is absurd.
    """
    if (hazard > _LARGEST_HAZARD).any():
        return None
    with np.errstate(over="ignore"):
        shares = product_after(1 - hazard)
    return shares if ((shares > 1e-100) & (shares < 1e100)).all() else None
