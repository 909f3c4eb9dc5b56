"""The events that a claim-level model allows, laid out for many scenarios at once.

A *transition* is one type of event: a claim leaves a state for a destination, with or without a
payment. The destination is an open state (possibly the same one) or settlement. A *cell* is one
transition in one interval of age since report.

The fitted model holds its hazard rates in the shape (intervals, states, kinds, destinations), where
the kind says whether there is a payment. Most of those combinations never happen. The simulations
keep only the ones that do, in arrays of shape (transitions, intervals, scenarios). An array that is
the same in every scenario has a last axis of length one.
"""

import numpy as np
import scipy

from reserving_core.claim_level.development.estimation import DevelopmentFit
from reserving_core.claim_level.development.open_claim_reserve import WITH_PAYMENT
from reserving_core.numerics.arrays import Floats, Ints, Mask


class Transitions:
    """The transitions that have a positive hazard rate at some age. Those that pay come first.

    Attributes:
        kind: `WITH_PAYMENT` or `NO_PAYMENT`. Shape (transitions,).
        state: The state that the claim leaves. Shape (transitions,).
        destination: The state that it enters, or the number of states if it settles.
            Shape (transitions,).
        paying: The slice that selects the transitions with a payment.
        hazards: The estimated hazard rates. Shape (transitions, intervals, 1), per year.
        outcome: Each cell's index in the model's flattened hazard rates.
            Shape (transitions, intervals).
        by_state: The transitions in the order of the state that they leave, shape (transitions,),
            and the position at which each state's begin, shape (states + 1,).
        groups: The model's numbers for the severity groups in use. The transitions of a severity
            group share one mean payment at each age. Shape (groups,).
        group: Each paying transition's index in `groups`. Shape (paying transitions,).
        onto_groups: The matrix that sums paying transitions by severity group.
        mean_payment: Net of recoveries. Shape (paying transitions, intervals, 1), in today's money.
        mean_magnitude: The mean absolute payment, in the same shape and unit.
    """

    def __init__(self, fit: DevelopmentFit, selected: Mask | slice = slice(None)) -> None:
        """Lay out all possible transitions of `fit`, or only the `selected` ones among them."""
        self.fit = fit
        hazards = fit.process.hazards
        states = fit.process.state_count

        # With the kind as the first axis, the paying transitions are listed first.
        possible = np.nonzero(hazards.sum(axis=0).swapaxes(0, 1))
        self.kind, self.state, self.destination = (index[selected] for index in possible)
        self.paying = slice(int((self.kind == WITH_PAYMENT).sum()))
        self.hazards = self.from_model_layout(hazards)

        outcomes = np.arange(hazards.size).reshape(hazards.shape)
        self.outcome = self.from_model_layout(outcomes)[..., 0]
        order = np.argsort(self.state, kind="stable")
        first_of_state = np.searchsorted(self.state[order], np.arange(states + 1))
        self.by_state: tuple[Ints, Ints] = order, first_of_state

        source = self.state[self.paying]
        target = self.destination[self.paying]
        group_numbers = fit.expand_to_cells(np.arange(fit.payment_counts.shape[1]) * 1.0)
        self.groups, self.group = np.unique(
            group_numbers[source, target].astype(np.int64), return_inverse=True
        )
        self.onto_groups = summation_matrix(self.group, len(self.groups))
        self.mean_payment = fit.process.severity_mean[:, source, target].T[..., None]
        self.mean_magnitude = fit.absolute_payment_by_cell[:, source, target].T[..., None]

    def from_model_layout(self, table: np.ndarray) -> np.ndarray:
        """Turn shape (intervals, states, kinds, destinations) into (transitions, intervals, 1)."""
        return np.ascontiguousarray(table[:, self.state, self.kind, self.destination].T)[..., None]

    def most_variable(self, variance: Floats, share: float, at_least: int) -> Mask:
        """Mark the transitions with the largest `variance`, which has shape (transitions,).

        They are enough to carry this `share` of the total, and there are `at_least` so many.
        """
        ranking = np.argsort(-variance, kind="stable")
        needed = np.searchsorted(variance[ranking].cumsum(), share * variance.sum()) + 1
        return np.isin(np.arange(len(ranking)), ranking[: max(needed, at_least)])

    def extend_smoother(self, smoother: Floats) -> Floats:
        """Extend the fit's smoothing matrices to shape (states or groups, intervals, intervals).

        The intervals of the tail have no experience of their own. They repeat the row and the
        column of the last interval that has.
        """
        interval = self.fit.structure.experience_interval
        return np.ascontiguousarray(smoother[:, interval[:, None], interval])


def summation_matrix(
    row: Ints, rows: int, weight: Floats | float = 1.0
) -> "scipy.sparse.csr_array":
    """Return the matrix that adds item i, times its weight, to `row[i]`. Shape (rows, items).

    Example:
        >>> summation_matrix(np.array([0, 1, 0]), 2) @ np.array([1.0, 10.0, 100.0])
        array([101.,  10.])
    """
    values = np.ones(len(row)) * weight
    return scipy.sparse.csr_array((values, (row, np.arange(len(row)))), shape=(rows, len(row)))


def multiply_first_axis(matrix: "scipy.sparse.csr_array", table: Floats) -> Floats:
    """Multiply a matrix (rows, items) into a table (items, intervals, scenarios)."""
    _, intervals, scenarios = table.shape
    return (matrix @ table.reshape(-1, intervals * scenarios)).reshape(-1, intervals, scenarios)
