"""The reference engine: one year of every claim, then a refit and a closed-form reserve."""

from dataclasses import dataclass

import numpy as np

from reserving_core.arrays import Floats, Ints, ratio, sum_by
from reserving_core.capital.payment_sizes import total_paid
from reserving_core.capital.reporting_year import ReportingYear
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.moments import interval_of, mean_in_scenarios
from reserving_core.claim_level.statistics import FINAL_PAYMENT, NIL_SETTLEMENT, PAYMENT

CLAIMS_PER_CHUNK = 100_000
"""Small enough for the working arrays to stay in the processor's cache."""
MAX_SCENARIOS_PER_CHUNK = 500


@dataclass(frozen=True, eq=False)
class _Lives:
    """The year's experience, scenario by interval, and the claims that are open at its end."""

    time: Floats
    settlements: Ints
    survivor_scenario: Ints
    survivor_age: Floats


class ClaimByClaim:
    def __init__(self, model: ClaimModel, draw_parameters: bool, re_estimate: bool = True) -> None:
        self.model, self.draw_parameters, self.re_estimate = model, draw_parameters, re_estimate
        self.reporting = ReportingYear(model.occurrence)
        occurrence, development = model.occurrence, model.development.parameters
        unreported = occurrence.unreported(occurrence.curve()).sum()
        self.opening_reserve = float(
            development.mean(model.open_ages).sum() + unreported * development.mean(np.zeros(1))[0]
        )

    @property
    def chunk_size(self) -> int:
        claims = len(self.model.open_ages) + self.reporting.expected_reports
        return int(np.clip(CLAIMS_PER_CHUNK // max(claims, 1), 1, MAX_SCENARIOS_PER_CHUNK))

    def cdr(self, rng: np.random.Generator, count: int) -> Floats:
        paid, closing = self.simulate(rng, count)
        return self.opening_reserve - paid - closing

    def simulate(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """Paid in the year, and the closing reserve, in each of `count` scenarios."""
        fit, clock = self.model.development, self.model.occurrence.data.clock
        past, opening = fit.experience, self.model.open_ages
        events = np.broadcast_to(past.events, (count, *past.events.shape))
        hazards = ratio(rng.gamma(events) if self.draw_parameters else events, past.time)
        settlement = hazards[:, FINAL_PAYMENT:].sum(axis=1)

        new = self.reporting.simulate(rng, count, self.draw_parameters)
        year = self.reporting.ticks
        lives = _live(
            rng,
            past.edges,
            settlement,
            scenario=np.append(np.arange(count).repeat(len(opening)), new.scenario),
            age=np.append(np.tile(opening, count), np.zeros(len(new.scenario))),
            closing_age=np.append(
                np.tile(opening + year * clock.tick, count),
                clock.age(year + new.accident - new.delay),
            ),
        )
        # Given the time at risk, payments are Poisson; given a settlement, its kind is a coin toss.
        interim = rng.poisson(hazards[:, PAYMENT] * lives.time)
        final = rng.binomial(lives.settlements, ratio(hazards[:, FINAL_PAYMENT], settlement))
        new_events = np.stack([interim, final, lives.settlements - final], axis=1)
        payments = np.einsum("sej,ejg->sg", new_events[:, :NIL_SETTLEMENT], fit.membership)
        paid = total_paid(rng, fit, payments.astype(np.int64), self.draw_parameters)

        learnt = float(self.re_estimate)
        refitted = ratio(events + learnt * new_events, (past.time + learnt * lives.time)[:, None])
        severity = (fit.payment_total + learnt * paid) / (fit.payment_count + learnt * payments)
        mean = mean_in_scenarios(
            past.edges,
            refitted[:, FINAL_PAYMENT:].sum(axis=1),
            (refitted[:, :NIL_SETTLEMENT] * severity[:, fit.severity_group]).sum(axis=1),
            np.append(np.arange(count), lives.survivor_scenario),
            np.append(np.zeros(count), lives.survivor_age),
        )
        ibnr = mean[:count] * self.reporting.still_unreported(new, count, self.re_estimate)
        return paid.sum(axis=1), sum_by(lives.survivor_scenario, mean[count:], count) + ibnr


def _live(
    rng: np.random.Generator,
    edges: Floats,
    settlement_hazard: Floats,
    scenario: Ints,
    age: Floats,
    closing_age: Floats,
) -> _Lives:
    """Walk each claim through its age intervals until it settles or the year ends."""
    shape, size = settlement_hazard.shape, settlement_hazard.size
    ends = np.tile(np.append(edges[1:], np.inf), shape[0])
    cell = scenario * len(edges) + interval_of(edges, age)
    time, settlements = np.zeros(size), np.zeros(size, np.int64)
    survivor_cells, survivor_ages = [cell[:0]], [age[:0]]
    while len(cell):
        hazard, end = settlement_hazard.take(cell), ends[cell]
        stay = np.minimum(end, closing_age) - age
        threshold = rng.standard_exponential(len(cell))
        settles = threshold < hazard * stay
        settled = np.flatnonzero(settles)
        stay[settled] = threshold[settled] / hazard[settled]
        time += sum_by(cell, stay, size)
        settlements += np.bincount(cell[settled], minlength=size)

        moves_on = end < closing_age
        survivors, moving = (
            np.flatnonzero(~settles & ~moves_on),
            np.flatnonzero(~settles & moves_on),
        )
        survivor_cells.append(cell[survivors])
        survivor_ages.append(closing_age[survivors])
        cell, age, closing_age = cell[moving] + 1, end[moving], closing_age[moving]
    return _Lives(
        time.reshape(shape),
        settlements.reshape(shape),
        np.concatenate(survivor_cells) // len(edges),
        np.concatenate(survivor_ages),
    )
