"""The one-year claims development result, and the capital that it calls for."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from reserving_core.arrays import Floats
from reserving_core.capital.claim_by_claim import ClaimByClaim
from reserving_core.claim_level.model import ClaimModel
from reserving_core.errors import CannotAnswer, Finding, InputError
from reserving_core.result import OneYearMoments, ReserveResult, quantiles
from reserving_core.seeds import in_chunks
from reserving_core.triangles.bootstrap import Bootstrap, Resampling

CONFIDENCE = 0.995
SCENARIOS_TO_TRUST = 2000
MEAN_LOSS_TO_WARN = 0.25
"""Of the opening reserve."""
_ENGINES: dict[type, Callable[..., ClaimByClaim | Bootstrap]] = {
    ClaimModel: ClaimByClaim,
    Resampling: Bootstrap,
}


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
) -> OneYearRisk:
    """Gross, undiscounted reserve risk over the next year, for the method behind `result`.

    The random numbers depend on `seed` and on the `segment`'s name, as they do in a run.
    """
    return assess(result._capital_basis, scenarios, seed, segment, parameter_uncertainty)


def assess(
    basis: object,
    scenarios: int,
    seed: int,
    segment: str,
    parameter_uncertainty: bool,
    advance: Callable[[int], None] = lambda done: None,
) -> OneYearRisk:
    if scenarios < 2 or seed < 0:
        raise InputError(
            "bad_setting", "Capital needs two or more scenarios, and a seed from 0 up."
        )
    if isinstance(basis, OneYearMoments):
        return _from_two_moments(basis)
    engine = _ENGINES[type(basis)](basis, parameter_uncertainty)
    risk = summarise(in_chunks(engine.cdr, scenarios, engine.chunk_size, seed, segment, advance))
    if -risk.cdr_mean > MEAN_LOSS_TO_WARN * abs(engine.opening_reserve) + 1e-6:
        message = (
            f"The scenarios lose {-risk.cdr_mean:,.0f} on average, where they should lose nothing. "
            "The parameters are too uncertain to simulate from, and the SCR is unreliable."
        )
        return replace(
            risk, findings=(*risk.findings, Finding("warning", "unstable_capital", message))
        )
    return risk


def summarise(cdr: Floats) -> OneYearRisk:
    """The quantile's error is read from the order statistics that bracket it with 95% chance."""
    reach = 1.96 * np.sqrt(CONFIDENCE * (1 - CONFIDENCE) / len(cdr))
    levels = np.clip([CONFIDENCE - reach, CONFIDENCE, CONFIDENCE + reach], 0, 1)
    low, scr, high = quantiles(-cdr, levels)
    error = (high - low) / (levels[2] - levels[0]) * reach / 1.96
    findings: tuple[Finding, ...] = ()
    if len(cdr) < SCENARIOS_TO_TRUST:
        message = (
            f"{len(cdr):,} scenarios are too few for a 99.5% quantile: the SCR and its error are "
            f"unreliable. Use at least {SCENARIOS_TO_TRUST:,}."
        )
        findings = (Finding("warning", "few_scenarios", message),)
    mean, deviation = float(cdr.mean()), float(cdr.std(ddof=1))
    return OneYearRisk(float(scr), float(error), mean, deviation, "simulated", cdr, findings)


def _from_two_moments(moments: OneYearMoments, points: int = 10_000) -> OneYearRisk:
    reserve, deviation = moments.reserve, moments.cdr_sd
    if deviation is None:
        raise CannotAnswer("no_error", "The selected method gives no one-year error.")
    scores = special.ndtri(np.append(CONFIDENCE, (np.arange(points) + 0.5) / points))
    # As the deviation outgrows the mean, a lognormal's quantile falls again: its risk hides
    # beyond 99.5%. A normal law is used there, and for a reserve that is not positive.
    if reserve > 0 and deviation < 3 * reserve:
        sigma = np.sqrt(np.log1p((deviation / reserve) ** 2))
        law, losses = "lognormal", reserve * np.expm1(sigma * scores - sigma**2 / 2)
    else:
        law, losses = "normal", deviation * scores
    message = (
        f"The SCR is not simulated: it comes from a {law} law fitted to the reserve and its "
        "one-year standard error."
    )
    note = Finding("note", "two_moment_capital", message)
    return OneYearRisk(float(losses[0]), None, 0.0, deviation, "two_moments", -losses[1:], (note,))
