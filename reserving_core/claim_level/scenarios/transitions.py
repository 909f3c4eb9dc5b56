"""The kinds of event that a model allows, laid out for many scenarios at once."""

import numpy as np
import scipy

from reserving_core.claim_level.development.estimation import DevelopmentFit
from reserving_core.claim_level.development.open_claim_reserve import WITH_PAYMENT
from reserving_core.numerics.arrays import Floats, Ints, Mask


class Transitions:
    """A move leaves a state for a destination, with or without a payment. Most never happen, and
    are left out. Those that pay come first. Tables are move by interval by scenario."""

    def __init__(self, fit: DevelopmentFit, kept: Mask | slice = slice(None)) -> None:
        """`kept` picks some of them."""
        self.fit, hazards, states = fit, fit.process.hazards, fit.process.states
        possible = np.nonzero(hazards.sum(axis=0).swapaxes(0, 1))
        self.kind, self.state, self.destination = (one[kept] for one in possible)
        self.paying = slice(int((self.kind == WITH_PAYMENT).sum()))
        self.hazards = self.take(hazards)
        self.outcome = self.take(np.arange(hazards.size).reshape(hazards.shape))[..., 0]
        """Each cell's place among the flattened hazards."""
        self.place = np.full(hazards.size, -1)
        """The inverse of that; −1 for a move that is left out."""
        self.place[self.outcome.ravel()] = np.arange(self.outcome.size)
        arriving, leaving = (
            summation_matrix(one, states + 1) for one in (self.destination, self.state)
        )
        self.onto_states = (arriving - leaving)[:states]

        paying = self.state[self.paying], self.destination[self.paying]
        group = fit.by_cell(np.arange(fit.payments.shape[1]) * 1.0)[paying].astype(np.int64)
        self.groups, self.group = np.unique(group, return_inverse=True)
        """The severity groups that are used, and each paying move's place among them."""
        self.onto_groups = summation_matrix(self.group, len(self.groups))
        self.mean, self.size = (
            one[:, *paying].T[..., None] for one in (fit.process.severity_mean, fit.magnitudes)
        )
        """A payment's mean, with and without its sign."""

    def take(self, table: np.ndarray) -> np.ndarray:
        """From the layout of the hazards, as one scenario."""
        return table[:, self.state, self.kind, self.destination].T[..., None]

    def spread(self, table: Floats) -> Floats:
        """Back to the layout of the hazards, with the scenario first. Other cells are zero."""
        shape = self.fit.process.hazards.shape
        full = np.zeros((table.shape[-1], int(np.prod(shape))))
        full[:, self.outcome[: len(table)].ravel()] = table.reshape(-1, len(full)).T
        return full.reshape(-1, *shape)

    def over_age(self, smoother: Floats) -> Floats:
        """A smoother of the intervals of experience, for all the intervals."""
        parent = self.fit.structure.experience_interval
        return smoother[:, parent[:, None], parent]


def summation_matrix(
    row: Ints, rows: int, weight: Floats | float = 1.0
) -> "scipy.sparse.csr_array":
    """The matrix that adds each move, so weighted, to its row."""
    values = np.ones(len(row)) * weight
    return scipy.sparse.csr_array((values, (row, np.arange(len(row)))), shape=(rows, len(row)))


def multiply_first_axis(matrix: "scipy.sparse.csr_array", table: Floats) -> Floats:
    """The product along the table's first axis."""
    _, intervals, count = table.shape
    return (matrix @ table.reshape(-1, intervals * count)).reshape(-1, intervals, count)
