"""Evaluate a different delay distribution for every claim or policy, by interpolation.

Covariates shift the logarithm of each claim's delay by its own amount x·β. Computing a whole
distribution for each claim would be too slow. So a quantity such as log P(K = k) is tabulated on a
grid of shifts, and interpolated by the cubic through the four nearest nodes. If their values are
a, b, c and d, and the shift lies the fraction u of the way from the second node to the third, it is

    b + u (c − a/3 − b/2 − d/6) + u² ((a + c)/2 − b) + u³ ((d − a)/6 + (b − c)/2).

This is Lagrange interpolation. Its use here is this project's own.
"""

from typing import NamedTuple

import numpy as np
import scipy

from reserving_core.claim_level.covariates.matrices import Matrix
from reserving_core.claim_level.occurrence.delay_distributions import DelayDistribution
from reserving_core.claim_level.occurrence.delay_fit import DelayFit
from reserving_core.claim_level.occurrence.reporting_counts import ReportingCounts
from reserving_core.numerics.arrays import Floats, Ints

NODE_SPACING = 0.25
MAX_SHIFT = 6.0
"""Larger shifts, in either direction, are cut back to this."""
_ALL = slice(None)


class _Cubic(NamedTuple):
    """The coefficients of one cubic in u for each value that is looked up."""

    constant: Floats
    linear: Floats
    quadratic: Floats
    cubic: Floats


class DelayShifts:
    """The shift of the log delay for each claim or policy, and a grid of nodes that spans them.

    The methods read a `table` of shape (nodes, time units). Look-up j is in column `column[j]`, at
    the shift of `rows[j]`. By default there is one look-up for each shift, in order.
    """

    def __init__(self, shift: Floats) -> None:
        self.shift = np.clip(shift, -MAX_SHIFT, MAX_SHIFT)
        node_below = np.floor(self.shift / NODE_SPACING)
        self.nodes = NODE_SPACING * np.arange(node_below.min() - 1, node_below.max() + 3)
        self._first_node = (node_below - node_below.min()).astype(np.int64)
        self._fraction = self.shift / NODE_SPACING - node_below
        # With no shift at all, every value is read straight from node 1, which is at zero.
        self._all_zero = not shift.any()

    def distributions(
        self, delay: DelayFit, log_parameters: Floats, counts: ReportingCounts
    ) -> list[DelayDistribution]:
        """Return the distribution of the delay at each node, over the length of the history."""
        time_unit = counts.resolution.time_unit
        return [
            delay.distribution(time_unit, len(counts.month), log_parameters, shift=node)
            for node in self.nodes
        ]

    def interpolate(self, table: Floats, column: Ints, rows: Ints | slice = _ALL) -> Floats:
        """Return the table's value for each look-up."""
        if self._all_zero:
            return table[1].take(column)
        constant, linear, quadratic, cubic = self._cubic(table, column, rows)
        u = self._fraction[rows]
        return constant + u * (linear + u * (quadratic + u * cubic))

    def slope(self, table: Floats, column: Ints, rows: Ints | slice = _ALL) -> Floats:
        """Return the derivative of `interpolate` by the shift."""
        _, linear, quadratic, cubic = self._cubic(table, column, rows)
        u = self._fraction[rows]
        return (linear + u * (2 * quadratic + 3 * u * cubic)) / NODE_SPACING

    def interpolation_matrix(
        self, column_count: int, column: Ints, rows: Ints | slice = _ALL
    ) -> Matrix:
        """Return the sparse matrix that does to a flattened table what `interpolate` does.

        It is the quicker way to read several tables. Shape (look-ups, nodes × `column_count`).
        """
        lookups = len(column)
        shape = lookups, len(self.nodes) * column_count
        if self._all_zero:
            cells = column_count + column
            return scipy.sparse.csr_array((np.ones(lookups), cells, np.arange(lookups + 1)), shape)
        u = self._fraction[rows]
        for_ends = u * (u - 1) / 6
        for_middle = (u + 1) * (u - 2) / 2
        weights = np.column_stack(
            [for_ends * (2 - u), for_middle * (u - 1), -for_middle * u, for_ends * (u + 1)]
        )
        first_cell = self._first_node[rows] * column_count + column
        cells = first_cell[:, None] + column_count * np.arange(4)
        row_starts = 4 * np.arange(lookups + 1)
        return scipy.sparse.csr_array((weights.ravel(), cells.ravel(), row_starts), shape)

    def _cubic(self, table: Floats, column: Ints, rows: Ints | slice) -> _Cubic:
        a, b, c, d = table[:-3], table[1:-2], table[2:-1], table[3:]
        cell = self._first_node[rows] * table.shape[1] + column
        return _Cubic(
            constant=b.take(cell),
            linear=(c - a / 3 - b / 2 - d / 6).take(cell),
            quadratic=((a + c) / 2 - b).take(cell),
            cubic=((d - a) / 6 + (b - c) / 2).take(cell),
        )
