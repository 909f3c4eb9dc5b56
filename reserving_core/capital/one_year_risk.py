"""The one-year claims development result (CDR), and the capital that it calls for.

For accidents up to the valuation date,

    CDR = opening reserve − paid in the year − closing reserve
    SCR = the 99.5% quantile of −CDR
    expected shortfall = SCR + E[max(−CDR − SCR, 0)] / 0.005

This is the Solvency II measure for the solvency capital requirement (SCR), applied to gross reserve
risk alone. Premium, catastrophe, counterparty and operational risk are left out.

The distribution of the CDR has one of three sources. A claim-level model is simulated by one of the
`engines`. The over-dispersed Poisson method is simulated by its bootstrap. Any other method gives
only a reserve and a one-year standard error, to which a distribution is fitted.

A combination of methods has its own one-year standard error σ, and may have a claim-level member
with the standard error σ₀. That member's simulated loss L₀ then keeps its heavy tail:

    loss = min(1, σ/σ₀) · L₀ + Z,    Var(Z) = max(σ² − σ₀², 0),

where Z is independent of L₀, and has the fitted distribution. This rule is the project's own.

`one_year_risk` does the whole job in one call. A pipeline run calls its steps separately, so that
it can cache blocks of scenarios: `engine_for`, then `simulate_block`, then `assess_one_year_risk`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal, Protocol, TypeAlias, get_args

import numpy as np
import pandas as pd

from reserving_core.capital.engines.extended import ExtendedEngine
from reserving_core.claim_level.model import ClaimModel
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.errors import CannotAnswer, Finding, InputError, require_choice
from reserving_core.numerics.arrays import Floats
from reserving_core.numerics.random_numbers import scenario_blocks, simulate_in_chunks
from reserving_core.numerics.two_moment_distribution import TwoMomentDistribution
from reserving_core.results.payment_schedule import TotalSchedule
from reserving_core.results.reserve_result import (
    OneYearMoments,
    ReserveResult,
    capital_sources,
    quantiles,
)
from reserving_core.triangles.models.bootstrap import Bootstrap, BootstrapInput

SCR_CONFIDENCE = 0.995
NORMAL_95 = 1.96
"""Half the width of a 95% confidence interval, in standard errors."""
MIN_RELIABLE_SCENARIOS = 2000
"""Fewer scenarios than this give a warning."""
MEAN_LOSS_SHARE_TO_WARN = 0.25
"""A mean loss above this share of the opening reserve gives a warning."""
_ROUNDING_RESIDUE = 1e-6
EngineName: TypeAlias = Literal["fast", "reference"]


class Engine(Protocol):
    """A simulation of next year's loss, which is −CDR."""

    @property
    def name(self) -> str:
        """The value of `engine` in the output."""

    @property
    def chunk_size(self) -> int:
        """The number of scenarios to draw in one call of `losses`."""

    @property
    def opening_reserve(self) -> float:
        """The reserve at the valuation date, discounted if the losses are."""

    def losses(self, rng: np.random.Generator, count: int) -> Floats:
        """Draw `count` scenarios. Shape (scenarios, drivers).

        The drivers are process, re-estimation and systemic, or else one column holds their total.
        """


@dataclass(frozen=True, eq=False)
class ScenarioBlock:
    """One block of simulated losses, with the name and opening reserve of its engine."""

    engine: str
    opening_reserve: float
    losses: Floats
    """Shape (scenarios, drivers), as from `Engine.losses`."""


@dataclass(frozen=True, eq=False)
class OneYearRisk:
    """The distribution of next year's claims development result (CDR), and the capital for it.

    The CDR is the opening reserve, less the year's payments and the closing reserve. So a loss is a
    negative CDR. `one_year_risk` returns this class.

    Example:
        >>> import reserving_core as rc
        >>> portfolio = rc.simulate(rc.SHORT_TAILED, start="2020-01-01", years=5, seed=7)
        >>> book = rc.book_as_at(portfolio.claims, portfolio.payments, "2024-12-31")
        >>> risk = rc.one_year_risk(rc.reserve(book, "chain_ladder"))
        >>> risk.basis, risk.scenarios
        ('two_moments', 0)
        >>> round(risk.scr / risk.cdr_sd, 1), round(risk.expected_shortfall / risk.cdr_sd, 1)
        (2.8, 3.2)
    """

    scr: float
    """The solvency capital requirement for reserve risk: the 99.5% quantile of −CDR."""
    scr_se: float | None
    """The Monte Carlo standard error of the SCR, or None where nothing was simulated."""
    cdr_mean: float
    """The mean of the CDR."""
    cdr_sd: float
    """The standard deviation of the CDR."""
    basis: str
    """`simulated`, or `two_moments` for a distribution fitted to a reserve and a standard error."""
    cdr: Floats = field(repr=False)
    """The CDR of each scenario. For `two_moments`, its quantiles at evenly spaced probabilities."""
    expected_shortfall: float
    """The mean loss in the worst 0.5% of outcomes."""
    scr_low: float | None = None
    """The lower end of a 95% confidence interval for the simulated SCR."""
    scr_high: float | None = None
    """The upper end of that interval."""
    process_sd: float | None = None
    """The standard deviation of the loss from the year's claims, valued at the opening estimates.
    Only the fast engine gives this and the next two. The three losses are correlated."""
    re_estimation_sd: float | None = None
    """The standard deviation of the loss from re-estimating the parameters at the year's end."""
    systemic_sd: float | None = None
    """The standard deviation of the loss from the year's prices, and from revising later ones."""
    engine: str | None = None
    """How the scenarios were simulated, or None where they were not."""
    findings: tuple[Finding, ...] = ()
    """Warnings and notes about these figures."""

    @property
    def scenarios(self) -> int:
        """The number of simulated scenarios, which is zero for the basis `two_moments`."""
        return len(self.cdr) if self.basis == "simulated" else 0


def one_year_risk(
    result: ReserveResult,
    *,
    scenarios: int = 10_000,
    seed: int = 1,
    segment: str = "all",
    parameter_uncertainty: bool = True,
    rates: float | pd.DataFrame | None = None,
    engine: EngineName = "fast",
) -> OneYearRisk:
    """Measure the gross reserve risk of the next year, for the method that gave `result`.

    A method with no model to simulate gets a distribution fitted to its reserve and its one-year
    standard error. Of the options, only `rates` then has an effect.

    Args:
        result: What `reserve` returned.
        scenarios: The number of years to simulate. Fewer than 2,000 give a warning.
        seed: The seed of the random numbers.
        segment: The segment's name, on which the random numbers also depend. With the same seed
            and name, the scenarios are those of a pipeline run.
        parameter_uncertainty: Whether each scenario draws its own true parameters. Without that,
            the risk is understated.
        rates: A flat discount rate, or a table of `maturity` and `rate`. By default nothing is
            discounted.
        engine: For a claim-level model, `fast`, or `reference` to simulate every claim and
            re-estimate in full, which is far slower.

    Raises:
        InputError: If an option is invalid.
        CannotAnswer: If the method gives no one-year standard error.

    Example:
        >>> import reserving_core as rc
        >>> portfolio = rc.simulate(rc.SHORT_TAILED, start="2020-01-01", years=3, seed=7)
        >>> book = rc.book_as_at(portfolio.claims, portfolio.payments, "2022-12-31")
        >>> result = rc.reserve(book, "wahl", delay_family="weibull")
        >>> risk = rc.one_year_risk(result, scenarios=2000, rates=0.02)
        >>> risk.basis, risk.scenarios
        ('simulated', 2000)
        >>> round(risk.scr / result.reserve, 1)
        0.1
    """
    if scenarios < 2 or seed < 0:
        message = (
            f"The SCR cannot be computed with scenarios={scenarios} and seed={seed}. Set scenarios "
            "to 2 or more, and seed to 0 or more."
        )
        raise InputError("bad_setting", message)
    require_choice("engine", engine, get_args(EngineName))
    basis, moments = capital_sources(result._capital_basis)
    curve = YieldCurve.of(rates)
    schedule = result._payment_forecast.schedule
    if basis is None:
        return assess_one_year_risk(moments, [], schedule, curve)
    simulator = engine_for(basis, curve, parameter_uncertainty, engine)
    blocks = [
        simulate_block(simulator, block, count, seed, segment)
        for block, count in scenario_blocks(scenarios)
    ]
    return assess_one_year_risk(moments, blocks, schedule, curve)


def engine_for(basis: object, curve: YieldCurve, draw_parameters: bool, name: EngineName) -> Engine:
    """Return the bootstrap for a triangle, or the named engine for a claim-level model."""
    if isinstance(basis, BootstrapInput):
        return Bootstrap(basis, draw_parameters)
    assert isinstance(basis, ClaimModel)
    return ExtendedEngine(basis, curve, draw_parameters, is_fast=name == "fast")


def simulate_block(
    engine: Engine,
    block: int,
    count: int,
    seed: int,
    segment: str,
    advance: Callable[[int], None] = lambda done: None,
) -> ScenarioBlock:
    """Draw the `count` scenarios of block number `block`, and report progress to `advance`."""
    losses = simulate_in_chunks(
        engine.losses, count, engine.chunk_size, seed, segment, block, advance
    )
    return ScenarioBlock(engine.name, engine.opening_reserve, losses)


def assess_one_year_risk(
    moments: OneYearMoments | None,
    blocks: list[ScenarioBlock],
    schedule: TotalSchedule,
    curve: YieldCurve,
) -> OneYearRisk:
    """Return the one-year risk from a method's `moments`, from its simulated `blocks`, or both.

    A claim-level engine has already discounted each payment. Any other result is discounted here,
    by the mean discount factor of the payment `schedule`.
    """
    discount = schedule.mean_discount_factor(curve)
    if moments is not None and not (blocks and moments.simulated_sd):
        if moments.cdr_sd is None:
            raise CannotAnswer(
                "no_error",
                "The selected method gives no one-year standard error for these data, and the SCR "
                "needs one. The reserve is not affected. Supply a longer history, or choose "
                "another method with methods.selected.",
            )
        return from_two_moments(discount * moments.reserve, discount * moments.cdr_sd)

    engine, opening_reserve = blocks[0].engine, blocks[0].opening_reserve
    losses = np.concatenate([block.losses for block in blocks])
    if engine == Bootstrap.name:
        losses = discount * losses
    if moments is not None:
        losses = _brought_to_moments(losses, moments.scaled(discount))
    risk = replace(summarise_cdr(-losses.sum(axis=1)), engine=engine)
    is_split_by_driver = losses.shape[1] > 1
    if is_split_by_driver:
        process, re_estimation, systemic = losses.std(axis=0, ddof=1).tolist()
        risk = replace(
            risk, process_sd=process, re_estimation_sd=re_estimation, systemic_sd=systemic
        )
    warnings = _mean_loss_warnings(-risk.cdr_mean, opening_reserve)
    return replace(risk, findings=risk.findings + warnings)


def _brought_to_moments(losses: Floats, moments: OneYearMoments) -> Floats:
    """Scale a member's losses, of shape (scenarios, drivers), and add Z to the re-estimation.

    Z takes its quantiles at evenly spaced probabilities. The scenarios are independent of their
    order, so it needs no random numbers.
    """
    assert moments.cdr_sd is not None
    assert moments.simulated_sd
    losses = min(1.0, moments.cdr_sd / moments.simulated_sd) * losses
    added_sd = np.sqrt(max(moments.cdr_sd**2 - moments.simulated_sd**2, 0.0))
    count, drivers = losses.shape
    added = TwoMomentDistribution(moments.reserve, added_sd)
    losses[:, min(1, drivers - 1)] += added.quantile_above_mean((np.arange(count) + 0.5) / count)
    return losses


def _mean_loss_warnings(mean_loss: float, opening_reserve: float) -> tuple[Finding, ...]:
    """Warn if the scenarios lose much on average, which a best estimate should not."""
    if mean_loss > MEAN_LOSS_SHARE_TO_WARN * abs(opening_reserve) + _ROUNDING_RESIDUE:
        message = (
            f"The simulated years lose {mean_loss:,.0f} on average, against an opening reserve of "
            f"{opening_reserve:,.0f}, where the mean loss should be near zero. The parameters are "
            "too uncertain to simulate from, so the SCR is unreliable and probably too high; the "
            "reserve is not affected. Compare it with the SCR under "
            "capital.parameter_uncertainty = false, which understates the risk, or choose another "
            "method with methods.selected."
        )
        return (Finding("warning", "unstable_capital", message),)
    return ()


def summarise_cdr(cdr: Floats) -> OneYearRisk:
    """Return the SCR and the other statistics of simulated results. `cdr` has shape (scenarios,).

    Among n scenarios, the share below the true quantile at probability p has the standard deviation
    √(p·(1 − p)/n). The sample quantiles 1.96 of those either side of p give a 95% confidence
    interval, and the slope between them turns that standard deviation into the SCR's.

    Example:
        >>> risk = summarise_cdr(-np.arange(10_001.0))
        >>> round(risk.scr), round(risk.scr_se), round(risk.expected_shortfall)
        (9951, 7, 9975)
    """
    tail = 1 - SCR_CONFIDENCE
    half_width = NORMAL_95 * np.sqrt(SCR_CONFIDENCE * tail / len(cdr))
    lower, upper = np.clip([SCR_CONFIDENCE - half_width, SCR_CONFIDENCE + half_width], 0, 1)
    low, scr, high = quantiles(-cdr, np.array([lower, SCR_CONFIDENCE, upper])).tolist()
    findings: tuple[Finding, ...] = ()
    if len(cdr) < MIN_RELIABLE_SCENARIOS:
        message = (
            f"{len(cdr):,} scenarios are too few for a 99.5% quantile. The SCR and its standard "
            "error may be far too high or too low; the reserve is not affected. Set "
            f"capital.scenarios (in Python, scenarios) to at least {MIN_RELIABLE_SCENARIOS:,}."
        )
        findings = (Finding("warning", "few_scenarios", message),)
    return OneYearRisk(
        scr=scr,
        scr_se=float((high - low) / (upper - lower) * half_width / NORMAL_95),
        cdr_mean=float(cdr.mean()),
        cdr_sd=float(cdr.std(ddof=1)),
        basis="simulated",
        cdr=cdr,
        expected_shortfall=scr + float(np.maximum(-cdr - scr, 0).mean()) / tail,
        scr_low=low,
        scr_high=high,
        findings=findings,
    )


def from_two_moments(reserve: float, cdr_sd: float, points: int = 10_000) -> OneYearRisk:
    """Return the one-year risk of a method that gives only a reserve and a one-year standard error.

    The year's payments plus the closing reserve get a `TwoMomentDistribution` with that mean and
    standard deviation. The CDR is tabulated at `points` evenly spaced probabilities.
    """
    distribution = TwoMomentDistribution(reserve, cdr_sd)
    message = (
        f"The SCR is not simulated: it is read from a {distribution.name} distribution fitted to "
        "the reserve and its one-year standard error."
    )
    return OneYearRisk(
        scr=float(distribution.quantile_above_mean(np.array(SCR_CONFIDENCE))),
        scr_se=None,
        cdr_mean=0.0,
        cdr_sd=cdr_sd,
        basis="two_moments",
        cdr=-distribution.quantile_above_mean((np.arange(points) + 0.5) / points),
        expected_shortfall=distribution.expected_shortfall(SCR_CONFIDENCE),
        findings=(Finding("note", "two_moment_capital", message),),
    )
