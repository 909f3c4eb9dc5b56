"""The one-year claims development result, and the capital that it calls for."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal, Protocol, TypeAlias, get_args

import numpy as np
import pandas as pd

from reserving_core.capital.engines.fast import FastEngine
from reserving_core.capital.engines.reference import ReferenceEngine
from reserving_core.claim_level.model import ClaimModel
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.errors import CannotAnswer, Finding, InputError, require_choice
from reserving_core.numerics.arrays import Floats
from reserving_core.numerics.random_numbers import scenario_blocks, simulate_in_chunks
from reserving_core.numerics.two_moment_distribution import TwoMomentDistribution
from reserving_core.results.payment_schedule import TotalSchedule
from reserving_core.results.reserve_result import OneYearMoments, ReserveResult, quantiles
from reserving_core.triangles.models.bootstrap import Bootstrap, Resampling

CONFIDENCE = 0.995
SCENARIOS_TO_TRUST = 2000
MEAN_LOSS_TO_WARN = 0.25
"""Of the opening reserve."""
EngineName: TypeAlias = Literal["fast", "reference"]


class Engine(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def chunk_size(self) -> int: ...
    @property
    def opening_reserve(self) -> float: ...

    def losses(self, rng: np.random.Generator, count: int) -> Floats:
        """Scenario by driver: process, re-estimation and systemic, or all as one."""


@dataclass(frozen=True, eq=False)
class Scenarios:
    engine: str
    opening_reserve: float
    losses: Floats


@dataclass(frozen=True, eq=False)
class OneYearRisk:
    """CDR = opening reserve − paid in the year − closing reserve. A loss is negative."""

    scr: float
    """The 99.5% quantile of −CDR."""
    scr_se: float | None
    """Its Monte Carlo error; None where nothing was simulated."""
    cdr_mean: float
    cdr_sd: float
    basis: str
    """`simulated`, or `two_moments` for a law fitted to the method's mean and deviation."""
    cdr: Floats = field(repr=False)
    """Each scenario's result; for `two_moments`, evenly spaced quantiles."""
    expected_shortfall: float
    """The mean loss beyond the SCR."""
    scr_low: float | None = None
    scr_high: float | None = None
    """A 95% confidence interval."""
    process_sd: float | None = None
    re_estimation_sd: float | None = None
    systemic_sd: float | None = None
    engine: str | None = None
    findings: tuple[Finding, ...] = ()

    @property
    def scenarios(self) -> int:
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
    """Gross reserve risk over the next year, for the method behind `result`.

    It is undiscounted unless `rates` is a flat rate, or a table of `maturity` and `rate`. The
    random numbers depend on `seed` and on the `segment`'s name, as they do in a run.
    """
    if scenarios < 2 or seed < 0:
        message = "Capital needs two or more scenarios, and a seed from 0 up."
        raise InputError("bad_setting", message)
    require_choice("engine", engine, get_args(EngineName))
    basis, curve, drawn = result._capital_basis, YieldCurve.of(rates), []
    moments = basis if isinstance(basis, OneYearMoments) else None
    if moments is None:
        own = engine_for(basis, curve, parameter_uncertainty, engine)
        drawn = [
            simulate(own, block, count, seed, segment)
            for block, count in scenario_blocks(scenarios)
        ]
    return assess(moments, drawn, result._payment_forecast.schedule, curve)


def engine_for(basis: object, curve: YieldCurve, draw_parameters: bool, name: EngineName) -> Engine:
    if isinstance(basis, Resampling):
        return Bootstrap(basis, draw_parameters)
    assert isinstance(basis, ClaimModel)
    return (FastEngine if name == "fast" else ReferenceEngine)(basis, curve, draw_parameters)


def simulate(
    engine: Engine,
    block: int,
    count: int,
    seed: int,
    segment: str,
    advance: Callable[[int], None] = lambda done: None,
) -> Scenarios:
    losses = simulate_in_chunks(
        engine.losses, count, engine.chunk_size, seed, segment, block, advance
    )
    return Scenarios(engine.name, engine.opening_reserve, losses)


def assess(
    moments: OneYearMoments | None,
    drawn: list[Scenarios],
    schedule: TotalSchedule,
    curve: YieldCurve,
) -> OneYearRisk:
    """A claim-level engine discounts each payment. Other results are discounted as a whole."""
    factor = schedule.mean_discount_factor(curve)
    if moments is not None:
        if moments.cdr_sd is None:
            raise CannotAnswer("no_error", "The selected method gives no one-year error.")
        return from_two_moments(factor * moments.reserve, factor * moments.cdr_sd)
    if drawn[0].engine != Bootstrap.name:
        factor = 1.0
    losses = factor * np.concatenate([one.losses for one in drawn])
    risk = replace(summarise(-losses.sum(axis=1)), engine=drawn[0].engine)
    if losses.shape[1] > 1:
        process, learning, systemic = losses.std(axis=0, ddof=1).tolist()
        risk = replace(risk, process_sd=process, re_estimation_sd=learning, systemic_sd=systemic)
    if -risk.cdr_mean > MEAN_LOSS_TO_WARN * abs(drawn[0].opening_reserve) + 1e-6:
        message = (
            f"The scenarios lose {-risk.cdr_mean:,.0f} on average, where they should lose nothing. "
            "The parameters are too uncertain to simulate from, and the SCR is unreliable."
        )
        warning = Finding("warning", "unstable_capital", message)
        return replace(risk, findings=(*risk.findings, warning))
    return risk


def summarise(cdr: Floats) -> OneYearRisk:
    """The quantile's error is read from the order statistics that bracket it with 95% chance."""
    reach = 1.96 * np.sqrt(CONFIDENCE * (1 - CONFIDENCE) / len(cdr))
    levels = np.clip([CONFIDENCE - reach, CONFIDENCE, CONFIDENCE + reach], 0, 1)
    low, scr, high = quantiles(-cdr, levels).tolist()
    error = float((high - low) / (levels[2] - levels[0]) * reach / 1.96)
    findings: tuple[Finding, ...] = ()
    if len(cdr) < SCENARIOS_TO_TRUST:
        message = (
            f"{len(cdr):,} scenarios are too few for a 99.5% quantile: the SCR and its error are "
            f"unreliable. Use at least {SCENARIOS_TO_TRUST:,}."
        )
        findings = (Finding("warning", "few_scenarios", message),)
    mean, deviation = float(cdr.mean()), float(cdr.std(ddof=1))
    shortfall = scr + float(np.maximum(-cdr - scr, 0).mean()) / (1 - CONFIDENCE)
    return OneYearRisk(
        scr, error, mean, deviation, "simulated", cdr, shortfall, low, high, findings=findings
    )


def from_two_moments(reserve: float, deviation: float, points: int = 10_000) -> OneYearRisk:
    law = TwoMomentDistribution(reserve, deviation)
    scr = float(law.quantile_above_mean(np.array(CONFIDENCE)))
    cdr = -law.quantile_above_mean((np.arange(points) + 0.5) / points)
    message = (
        f"The SCR is not simulated: it comes from a {law.name} law fitted to the reserve and its "
        "one-year standard error."
    )
    note = Finding("note", "two_moment_capital", message)
    shortfall = law.expected_shortfall(CONFIDENCE)
    return OneYearRisk(scr, None, 0.0, deviation, "two_moments", cdr, shortfall, findings=(note,))
