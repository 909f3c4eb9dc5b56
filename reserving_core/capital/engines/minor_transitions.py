"""With many states, most moves add little to the year's variance. They are drawn as one."""

import numpy as np

from reserving_core.capital.engines.re_estimation import ReEstimation
from reserving_core.claim_level.scenarios.parameter_draws import CellDraws
from reserving_core.claim_level.scenarios.time_at_risk import TimeAtRisk
from reserving_core.claim_level.scenarios.transitions import multiply_first_axis
from reserving_core.numerics.arrays import Floats, Mask
from reserving_core.numerics.severity_distributions import SeverityDistribution

CELLS_KEPT = 2000
VARIANCE_KEPT = 0.9
"""The moves that matter most are kept until they have both so many cells and this share."""


class MinorTransitions:
    """Their effect on the two figures is taken as linear, and is drawn as a normal."""

    def __init__(
        self, year: TimeAtRisk, refit: ReEstimation, law: SeverityDistribution, drawn: bool
    ) -> None:
        self.moves = moves = refit.moves
        self.parameters = CellDraws(moves) if drawn else None
        by_event, by_amount = refit.slopes
        self.per_event = np.array([year.per_event, by_event])
        self.per_size = np.array([year.per_unit, by_amount]) * moves.size
        self.time = np.array([year.scaled, year.time])[:, moves.state]
        rate = year.time[moves.state] * moves.hazards
        self.deviation = np.sqrt(rate) * np.array([year.typical, year.typical**0])[:, moves.state]
        cells = moves.outcome[moves.paying]
        squares = law.take(cells.ravel()).above(np.full(cells.size, 1e-100), 2)
        self.variation = np.sqrt(np.maximum(squares - 1, 0)).reshape(moves.size.shape)

        self.kept = self._kept()
        values, vectors = np.linalg.eigh(self._covariance(True) - self._covariance(self.kept))
        self.loadings = vectors * np.sqrt(np.maximum(values, 0))

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Figure by scenario."""
        return np.einsum("fk,ks->fs", self.loadings, rng.standard_normal((2, count)))

    def _kept(self) -> Mask:
        moves = self.moves
        of_events, of_sizes, of_counts, of_sums = (
            (one.sum(axis=0) ** 2).sum(axis=(1, 2)) for one in self._terms(np.array(True))
        )
        variance = of_events + of_counts
        variance[moves.paying] += of_sizes + (of_sums / np.bincount(moves.group))[moves.group]
        order = np.argsort(-variance, kind="stable")
        enough = np.searchsorted(variance[order].cumsum(), VARIANCE_KEPT * variance.sum()) + 1
        return np.isin(
            np.arange(len(order)), order[: max(enough, CELLS_KEPT // moves.hazards.shape[1])]
        )

    def _covariance(self, counted: Mask | bool) -> Floats:
        terms = np.hstack([one.reshape(2, -1) for one in self._terms(np.array(counted))])
        return terms @ terms.T

    def _terms(self, counted: Mask) -> tuple[Floats, Floats, Floats, Floats]:
        """The effect of one deviation in each independent source: the year's events and sizes, and
        the counts and sums behind the parameters. The figure is the first axis."""
        moves, paying, own = self.moves, self.moves.paying, self.parameters
        weight = np.broadcast_to(counted, len(moves.state))[:, None, None]
        per_event, per_size = self.per_event * weight, self.per_size * weight[paying]
        of_year = per_event * self.deviation, per_size * self.deviation[:, paying] * self.variation
        if own is None:
            return *of_year, 0 * per_event, np.zeros((2, len(moves.groups), 1, 1))
        paid = per_size * (self.time * moves.hazards)[:, paying]
        by_group = np.array([multiply_first_axis(moves.onto_groups, one) for one in paid])
        return (
            *of_year,
            own.by_event.swapaxes(1, 2) @ (per_event * self.time) * np.sqrt(own.events),
            own.by_amount.swapaxes(1, 2) @ by_group * own.paid * np.sqrt(own.variance),
        )
