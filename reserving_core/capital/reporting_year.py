"""Next year's reports of past accidents, and the delay and accident rates refitted on them.

The delay's parameters are confined to a grid around their estimate, with points 0.4 standard
errors apart. Its curve is computed once at each point. A scenario then draws a point, and its
refit is the point of highest likelihood on old and new claims together.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import sparse

from reserving_core.arrays import Floats, Ints, ratio, sum_by
from reserving_core.claim_level.delay_fit import log_likelihood, reportable
from reserving_core.claim_level.occurrence import Occurrence

GRID_STEP = 0.4
GRID_RADIUS = 4.4


@dataclass(frozen=True, eq=False)
class NewReports:
    """One entry for each claim reported in the year."""

    scenario: Ints
    accident: Ints
    """Ticks before the opening valuation."""
    delay: Ints


class ReportingYear:
    def __init__(self, occurrence: Occurrence) -> None:
        self.occurrence = occurrence
        data, delay = occurrence.data, occurrence.delay
        self.ticks = data.clock.ticks_next_year
        offsets = _grid(len(delay.log_parameters))
        self.points = delay.log_parameters + offsets @ np.linalg.cholesky(delay.covariance).T
        density = np.exp(-(offsets**2).sum(axis=1) / 2)
        self._weights = density / density.sum()

        tables = [self._tabulate(point) for point in self.points]
        table = {name: np.array([row[name] for row in tables]) for name in tables[0]}
        self._rate_per_claim = table["rate_per_claim"]
        self._unreported_per_claim = table["unreported_per_claim"]
        self._old_log_likelihood = table["old_log_likelihood"]
        self._log_probability = np.ascontiguousarray(table["log_probability"].T)
        self._log_reportable = table["log_reportable"].T
        self._accident = _Sampler(table["due"])
        self._delay = _Sampler(np.exp(table["log_probability"]))
        self._period_edges = np.append(0, np.bincount(occurrence.period).cumsum())
        self._due = np.add.reduceat(table["due"], self._period_edges[:-1], axis=1)
        self._still_unreported = table["unreported"][0] @ occurrence.rates(occurrence.curve())

    def _tabulate(self, point: Floats) -> dict[str, Floats]:
        occurrence, data, later = self.occurrence, self.occurrence.data, self.ticks
        curve = occurrence.curve(point, later)
        unreported = occurrence.by_period(data.exposure * curve.unreported[later:])
        reported = occurrence.by_period(data.exposure * curve.reported[later:])
        by_month = reportable(data, curve, later)
        due = curve.unreported[:-later] - curve.unreported[later:]
        return {
            "rate_per_claim": occurrence.rate_per_claim(curve),
            "due": data.exposure * np.maximum(due, 0),
            "unreported": unreported,
            "unreported_per_claim": ratio(unreported, reported),
            "old_log_likelihood": np.array(log_likelihood(data, curve, later)),
            "log_probability": np.log(curve.probability),
            "log_reportable": np.log(by_month, out=np.zeros_like(by_month), where=by_month > 0),
        }

    @property
    def expected_reports(self) -> float:
        return float(self._due[0] @ (self.occurrence.claims * self._rate_per_claim[0]))

    def simulate(self, rng: np.random.Generator, count: int, draw_parameters: bool) -> NewReports:
        claims = np.tile(self.occurrence.claims, (count, 1))
        point = np.zeros(count, np.int64)
        if draw_parameters:
            point, claims = rng.choice(len(self.points), count, p=self._weights), rng.gamma(claims)
        reports = rng.poisson(claims * self._rate_per_claim[point] * self._due[point])
        scenario, period = np.divmod(
            np.arange(reports.size).repeat(reports.ravel()), claims.shape[1]
        )
        edges, point = self._period_edges, point[scenario]
        accident = self._accident.draw(rng, point, edges[period], edges[period + 1])
        delay = self._delay.draw(rng, point, accident + 1, accident + 1 + self.ticks)
        return NewReports(scenario, accident, delay)

    def refit(self, new: NewReports, count: int) -> Ints:
        """Each scenario's point of highest likelihood."""
        data = self.occurrence.data
        counts = new.accident < data.complete
        scenario, month = new.scenario[counts], data.month[new.accident[counts]]
        delays = _tally(scenario, new.delay[counts], count, len(self._log_probability))
        months = _tally(scenario, month, count, len(self._log_reportable))
        added = delays @ self._log_probability - months @ self._log_reportable
        return (self._old_log_likelihood + added).argmax(axis=1)

    def still_unreported(self, new: NewReports, count: int, re_estimate: bool) -> Floats:
        """Expected claims still to be reported at the year's end, in each scenario."""
        if not re_estimate:
            return np.full(count, self._still_unreported)
        per_claim = self._unreported_per_claim[self.refit(new, count)]
        added = per_claim[new.scenario, self.occurrence.period[new.accident]]
        return per_claim @ self.occurrence.claims + sum_by(new.scenario, added, count)


def _grid(dimensions: int) -> Floats:
    """Points of a lattice inside a ball, the centre first."""
    steps = round(GRID_RADIUS / GRID_STEP)
    lattice = np.array(list(product(range(-steps, steps + 1), repeat=dimensions)))
    distance = (lattice**2).sum(axis=1)
    order = np.argsort(distance, kind="stable")
    return GRID_STEP * lattice[order[distance[order] <= steps**2]]


def _tally(scenario: Ints, column: Ints, rows: int, columns: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(scenario)), (scenario, column)), shape=(rows, columns))


class _Sampler:
    """Draws a column from a stretch of a row, in proportion to the row's weights."""

    def __init__(self, weights: Floats) -> None:
        self._width = weights.shape[1]
        shares = ratio(weights, weights.sum(axis=1, keepdims=True))
        self._cumulative = np.append(0.0, shares.cumsum())

    def draw(self, rng: np.random.Generator, row: Ints, start: Ints, stop: Ints) -> Ints:
        offset = row * self._width
        low, high = self._cumulative[offset + start], self._cumulative[offset + stop]
        found = np.searchsorted(
            self._cumulative, low + (high - low) * rng.random(len(row)), "right"
        )
        return np.clip(found - 1 - offset, start, stop - 1)
