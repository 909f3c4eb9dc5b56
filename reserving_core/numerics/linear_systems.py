"""Follow a linear system through time: in whole steps, or continuously with its derivative."""

import numpy as np
import scipy

from reserving_core.numerics.arrays import Floats

_MAX_EVENTS_IN_SHORT_STEP = 0.01
"""The midpoint rule is used only on a stretch so short that no rate times its length is larger."""


def carried_forward(added: Floats, transition: Floats) -> Floats:
    """Solve n(t) = n(t − 1) P + a(t), where `added` is a and has shape (…, steps, states).

    Each pass doubles the number of steps whose additions have been carried forward.

    Example:
        >>> carried_forward(np.array([[8.0], [0.0], [1.0]]), np.array([[0.5]])).ravel().tolist()
        [8.0, 4.0, 3.0]
    """
    total, steps = added.copy(), 1
    while steps < total.shape[-2]:
        total[..., steps:, :] += total[..., :-steps, :] @ transition
        transition, steps = transition @ transition, 2 * steps
    return total


class MatrixExponential:
    """exp(Ax), kept at a very short x and at each doubling of it up to the full length.

    The last row of the `system` A holds amounts, and the others hold rates per year.
    """

    def __init__(self, system: Floats, years: float) -> None:
        largest_rate = np.abs(system[:-1]).max()
        doublings = int(np.log2(max(largest_rate * years / _MAX_EVENTS_IN_SHORT_STEP, 1))) + 1
        self._short_step = years / 2**doublings
        self._to_midpoint = exponential = scipy.linalg.expm(system * self._short_step / 2)
        self._doubled = [exponential := exponential @ exponential for _ in range(doublings)]

    def derivative(self, direction: Floats) -> Floats:
        """Return ∫ exp(Au) M exp(A(x − u)) du from 0 to x: the derivative of exp(Ax) along M.

        It is taken by the midpoint rule over the very short x, which is then doubled.

        Example:
            For scalars the integral is x M exp(Ax), here exp(−2).

            >>> MatrixExponential(-2 * np.eye(2), 1.0).derivative(np.eye(2)).diagonal().round(4)
            array([0.1353, 0.1353])
        """
        integral = self._short_step * self._to_midpoint @ direction @ self._to_midpoint
        for exponential in self._doubled:
            integral = exponential @ integral + integral @ exponential
        return integral
