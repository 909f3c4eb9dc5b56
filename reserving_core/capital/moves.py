"""The kinds of event that a model allows, laid out for many scenarios at once."""

import numpy as np
from scipy import sparse

from reserving_core.arrays import Floats, Ints
from reserving_core.claim_level.development import DevelopmentFit
from reserving_core.claim_level.moments import PAYS


class Moves:
    """A move leaves a state for a destination, with or without a payment. Most never happen, and
    are left out. Those that pay come first. Tables are move by interval by scenario."""

    def __init__(self, fit: DevelopmentFit) -> None:
        self.fit, hazards = fit, fit.parameters.hazards
        self.kind, self.state, self.destination = np.nonzero(hazards.sum(axis=0).swapaxes(0, 1))
        self.paying = slice(int((self.kind == PAYS).sum()))
        self.hazards = self.take(hazards)
        self.outcome = self.take(np.arange(hazards.size).reshape(hazards.shape))[..., 0]
        """Each cell's place among the flattened hazards."""
        paying = self.state[self.paying], self.destination[self.paying]
        self.group = fit.by_cell(np.arange(fit.payments.shape[1]) * 1.0)[paying].astype(np.int64)
        """The severity group of each paying move."""
        self.mean, self.size = (
            one[:, *paying].T[..., None] for one in (fit.parameters.severity_mean, fit.magnitudes)
        )
        """A payment's mean, with and without its sign."""

    def take(self, table: np.ndarray) -> np.ndarray:
        """From the layout of the hazards, as one scenario."""
        return table[:, self.state, self.kind, self.destination].T[..., None]

    def spread(self, table: Floats) -> Floats:
        """Back to the layout of the hazards, with the scenario first. Other cells are zero."""
        shape = self.fit.parameters.hazards.shape
        full = np.zeros((table.shape[-1], int(np.prod(shape))))
        full[:, self.outcome[: len(table)].ravel()] = table.reshape(-1, len(full)).T
        return full.reshape(-1, *shape)

    def over_age(self, smoother: Floats) -> Floats:
        """A smoother of the intervals of experience, for all the intervals."""
        parent = self.fit.structure.parent
        return smoother[:, parent[:, None], parent]


def adding(row: Ints, rows: int, weight: Floats | float = 1.0) -> sparse.csr_array:
    """The matrix that adds each move, so weighted, to its row."""
    values = np.ones(len(row)) * weight
    return sparse.csr_array((values, (row, np.arange(len(row)))), shape=(rows, len(row)))


def applied(matrix: sparse.csr_array, table: Floats) -> Floats:
    """The product along the table's first axis."""
    return (matrix @ table.reshape(len(table), -1)).reshape(-1, *table.shape[1:])
