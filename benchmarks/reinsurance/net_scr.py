"""The net SCR against a simulation of every claim, with the model re-estimated in each scenario.

python -m benchmarks.reinsurance.net_scr [FOLDER with the SPLICE books] [--scenarios N]

The reference shares nothing with `reserving_core.reinsurance`. It follows each claim through the
year in the reference engine. It then values the layer on each claim that is still open, from
simulated run-offs of claims of the same age and state. Re-estimation moves a claim's reserve, and
leaves the shape of those run-offs as it was.
"""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

import reserving_core as rc
from benchmarks.reinsurance.layers import splice_books
from benchmarks.support.harness import report
from reserving_core.capital.engines.reference import ReferenceEngine
from reserving_core.capital.engines.reporting_year import Reports
from reserving_core.capital.one_year_risk import summarise_cdr
from reserving_core.claim_level.development.estimation import DevelopmentFit
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.projection.outstanding_claims import OutstandingClaims
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.claim_level.scenarios.claim_simulation import (
    PaymentSizes,
    SimulatedClaims,
    simulate_claims,
)
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.numerics.arrays import Floats, Ints, sum_by

Layer = tuple[float, float]
"""A retention and a limit."""
_AGES = np.array([0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6])
_RUN_OFFS = 100_000
"""At each of those ages, shared among the states."""
_NEW_CLAIM = -1


class ClaimByClaim(ReferenceEngine):
    """The reference engine, with next year's loss before and after each of some layers."""

    def __init__(self, book: rc.Book, result: rc.ReserveResult, layers: list[Layer]) -> None:
        assert isinstance(result._capital_basis, ClaimModel)
        super().__init__(result._capital_basis, YieldCurve.of(None), draw_parameters=True)
        self.layers = layers
        self.paid = book.paid[book.is_open]
        self.run_offs = cache(self._simulate_run_offs)
        self.opening = self._final_costs(self._predict(self.model, 0), self.paid, self.paid, 1.0)

    def gross_and_ceded_losses(self, rng: np.random.Generator) -> Floats:
        """One scenario's gross loss, and then each layer's part of it."""
        self.simulate_year(rng)
        model, year = self.model, self.year
        scale = np.full(len(self.paid) + self.reports, model.new_claim_factors.mean)
        scale[: len(self.paid)] = model.open_claims.scale
        payment_time = year.event_age - self.age_today[year.event_claim]
        amounts = self.amounts * model.prices.future(payment_time)
        in_year = scale * sum_by(year.event_claim, amounts, len(scale))

        def losses(prices: float) -> Floats:
            paid = np.pad(self.paid, (0, self.reports)) + prices * in_year
            return self._final_costs(self.closing, paid, paid[year.survivor], prices) - self.opening

        sigma = np.sqrt(np.log1p(self.relative_inflation_sd**2))
        total = losses(rng.lognormal(-(sigma**2) / 2, sigma))
        # As in the gross engines, the loading for dependence leaves the loss from prices alone.
        if loading := model.refinements.dependence_loading:
            total += (np.sqrt(1 + loading) - 1) * losses(1.0)
        return total

    def _draw_reports(self, rng: np.random.Generator) -> Reports:
        reports = super()._draw_reports(rng)
        new_age = (reports.accident + 0.5 - reports.delay) / self.reporting_year.time_units
        self.age_today = np.append(self.model.open_claims.age, new_age)
        return reports

    def re_estimate_development(
        self, histories: SimulatedClaims, amounts: Floats, first_state: Ints
    ) -> DevelopmentFit:
        self.year, self.amounts, self.reports = histories, amounts, len(first_state)
        return super().re_estimate_development(histories, amounts, first_state)

    def _closing_reserve(self, closing: ClaimModel) -> float:
        self.closing = self._predict(closing, 1)
        return self.closing.total

    def _predict(self, model: ClaimModel, years_on: int) -> Prediction:
        outstanding = OutstandingClaims.as_one_origin(model)
        prices = self._price_and_discount(years_on + outstanding.grid.times)
        return Prediction(outstanding, prices / outstanding.price_levels)

    def _final_costs(
        self, prediction: Prediction, paid: Floats, paid_on_open: Floats, prices: float
    ) -> Floats:
        """The expected final cost of all claims, and then of each layer."""
        claims = prediction.outstanding_claims.model.open_claims
        reserve = np.maximum(prices * prediction.open_claim_moments.mean, 1e-6)
        unreported = prediction.outstanding_claims.reports.sum()
        new_cost = np.array([prices * prediction.ibnr.sum() / unreported])
        age = np.abs(claims.age[:, None] - _AGES).argmin(axis=1)
        bounds = np.array([[retention, retention + limit] for retention, limit in self.layers]).T

        def above(age: int, state: int, paid: Floats, reserve: Floats) -> Floats:
            """The expected future payments above each bound. Shape (2, layers)."""
            to_bound = np.maximum(bounds[..., None] - paid, 0) / reserve
            return np.interp(to_bound, *self.run_offs(age, state)) @ reserve

        excess = np.maximum(paid - bounds[..., None], 0).sum(axis=-1)
        excess += unreported * above(0, _NEW_CLAIM, np.zeros(1), new_cost)
        for one_age, state in np.unique([age, claims.state], axis=1).T.tolist():
            own = (age == one_age) & (claims.state == state)
            excess += above(one_age, state, paid_on_open[own], reserve[own])
        return np.append(paid.sum() + prices * prediction.total, excess[0] - excess[1])

    def _simulate_run_offs(self, age: int, state: int) -> tuple[Floats, Floats]:
        """Tabulate E[max(Y − y, 0)] against y, for future payments Y scaled to a mean of one."""
        process, rng = self.model.development.process, np.random.default_rng([age, state + 1])
        count = _RUN_OFFS if state == _NEW_CLAIM else _RUN_OFFS // process.state_count
        states = np.full(count, state)
        if state == _NEW_CLAIM:
            states = rng.choice(process.state_count, count, p=process.initial_state_probability)
        events = simulate_claims(rng, process, np.full(count, _AGES[age]), states, states + 1e3)
        amounts = PaymentSizes.of(self.model).draw(rng, events.event_outcome)
        amounts *= self.model.prices.future(events.event_age - _AGES[age])
        costs = np.sort(sum_by(events.event_claim, amounts, count)).clip(0)
        costs = np.append(0, costs / (costs.mean() or 1))
        return costs, (costs[::-1].cumsum()[::-1] - costs * np.arange(count + 1, 0, -1)) / count


def compare(
    book: rc.Book, layers: list[Layer], scenarios: int
) -> Iterator[tuple[Layer, rc.OneYearRisk, rc.OneYearRisk, str]]:
    """Yield each layer with our net risk, the reference's, and the two gross SCRs as text."""
    result = rc.reserve(book)
    reference, rng = ClaimByClaim(book, result, layers), np.random.default_rng(1)
    losses = np.array([reference.gross_and_ceded_losses(rng) for _ in range(scenarios)])
    gross = rc.one_year_risk(result)
    both = f"{gross.scr:,.0f} | {summarise_cdr(-losses[:, 0]).scr:,.0f}"
    for (retention, limit), ceded in zip(layers, losses.T[1:], strict=True):
        treaty = rc.Treaty(name="XL", kind="excess_of_loss", retention=retention, limit=limit)
        ours = rc.reinsure(book, result, [treaty]).one_year_risk(gross)
        yield (retention, limit), ours, summarise_cdr(ceded - losses[:, 0]), both


def long_tailed_book(claims_per_year: int) -> rc.Book:
    portfolio = rc.simulate(replace(rc.LONG_TAILED, claims_per_year=claims_per_year), seed=5)
    return rc.book_as_at(portfolio.claims, portfolio.payments, "2025-12-31")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("splice", nargs="?", type=Path)
    parser.add_argument("--scenarios", type=int, default=1500)
    options, limits = parser.parse_args(), []
    cases = {
        "Long tail": (long_tailed_book(200), [(1e5, 4e5), (1e5, 1e8), (3e5, 7e5)]),
        "400 claims": (long_tailed_book(40), [(2e4, 1e8), (1e5, 1e8), (5e4, 2e5)]),
    }
    if options.splice:
        claims, payments, estimates = list(splice_books(options.splice))[9]
        book = rc.book_as_at(claims, payments, "2019-12-31", case_estimates=estimates)
        cases["SPLICE"] = book, [(4e5, 1e6), (4e5, 1e9), (2e6, 5e5)]
    print(
        "| Book | Layer | Gross SCR | Reference | Net SCR | Reference "
        "| Standard errors apart | Standard deviation |"
    )
    print("|---" * 8 + "|")
    for name, (book, layers) in cases.items():
        for (retention, limit), ours, reference, gross in compare(book, layers, options.scenarios):
            gap = (ours.scr - reference.scr) / np.hypot(ours.scr_se or 0, reference.scr_se or 0)
            layer = f"{limit:,.0f} over {retention:,.0f}"
            nets = f"{ours.scr:,.0f} | {reference.scr:,.0f}"
            spread = f"{ours.cdr_sd / reference.cdr_sd - 1:+.1%}"
            print(f"| {name} | {layer} | {gross} | {nets} | {gap:+.1f} | {spread} |", flush=True)
            limits.append((f"{name}, {layer}: standard errors apart", abs(gap), 2.0))
    return report(limits)


if __name__ == "__main__":
    sys.exit(main())
