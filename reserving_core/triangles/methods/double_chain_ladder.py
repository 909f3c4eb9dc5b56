"""`double_chain_ladder`: chain ladder on counts and on paid, with the delay between them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy

from reserving_core.errors import CannotAnswer, Finding, require_choice
from reserving_core.numerics.arrays import Floats, product_after, ratio
from reserving_core.results.method_input import MethodInput
from reserving_core.results.prediction_error import PredictionError, numeric_gradient
from reserving_core.results.reserve_result import ParameterRows, ReserveResult
from reserving_core.triangles.development.chain_ladder_estimate import (
    pattern_findings,
    unpaid_origins,
)
from reserving_core.triangles.models.claim_counts import Counts
from reserving_core.triangles.models.over_dispersed_poisson import PoissonFit
from reserving_core.triangles.results.triangle_estimate import scalars


@dataclass(frozen=True)
class Settings:
    delay: Literal["adjusted", "raw"] = "adjusted"
    counts: Literal["observed", "fitted"] = "observed"
    inflation: Literal["paid", "incurred"] = "paid"
    tail: bool = True

    def __post_init__(self) -> None:
        require_choice("delay", self.delay, ("adjusted", "raw"))
        require_choice("counts", self.counts, ("observed", "fitted"))
        require_choice("inflation", self.inflation, ("paid", "incurred"))


def reserve(evidence: MethodInput, settings: Settings) -> ReserveResult:
    triangles = evidence.triangles
    counts, paid = Counts(triangles, settings.tail), PoissonFit.of(triangles, "paid")
    level = paid if settings.inflation == "paid" else PoissonFit.of(triangles, "incurred")
    claims, reporting = counts.fit.fitted[:, -1], _shares(counts.fit.projection.factor)
    if (paid.projection.factor <= 0).any() or not (claims @ level.fitted[:, -1] > 0 < reporting[0]):
        message = "The triangles give no positive cost per claim, or no pattern of payments."
        raise CannotAnswer("no_pattern", message)
    reported = counts.reported if settings.counts == "observed" else counts.fit.past_means
    # The papers scale inflation to the oldest origin; the oldest with a cost serves as well.
    costs = ratio(level.fitted[:, -1], claims)
    mean = costs[costs > 0][0]

    def delay_of(factors: Floats) -> Floats:
        toeplitz = scipy.linalg.toeplitz(reporting, np.zeros(len(reporting)))
        raw = scipy.linalg.solve_triangular(toeplitz, _shares(factors), lower=True)
        return raw if settings.delay == "raw" else _adjusted(raw, reporting)

    per_claim, inflation = mean * delay_of(paid.projection.factor), costs / mean
    expected = inflation[:, None] * counts.spread(counts.reported, per_claim)[:, : len(reporting)]
    dispersion = _dispersion(np.diff(triangles.paid, prepend=0), expected, inflation)

    def error(periods: int) -> PredictionError:
        def owed(factors: Floats) -> Floats:
            unpaid = counts.unpaid(delay_of(factors), periods)
            return ratio(((reported + counts.unreported) * unpaid).sum(axis=1), claims)

        own, factors = level.projection, paid.projection.factor
        variances, share = paid.factor_variance(periods), owed(factors)
        by_delay = level.fitted[:, -1:] * numeric_gradient(owed, factors, np.sqrt(variances))
        by_factor = share[:, None] * own.gradient(periods)
        pairs: list[tuple[Floats, Floats]] = [
            (
                np.diag(share * own.to_ultimate(periods)),
                level.dispersion * np.abs(level.latest(periods)),
            )
        ]
        if level is paid:
            pairs += [(by_delay + by_factor, variances)]
        else:
            pairs += [(by_delay, variances), (by_factor, level.factor_variance(periods))]
        return counts.error(per_claim, inflation, dispersion, True, periods, *pairs)

    by_origin: ParameterRows = {
        "component": "severity",
        "parameter": "inflation",
        "estimate": inflation,
    }
    blocks = [
        counts.by_delay("payment_delay", "probability", per_claim / per_claim.sum()),
        scalars("severity", mean=per_claim.sum()),
        by_origin | {"period_start": triangles.periods.origins},
        scalars("dispersion", paid=dispersion),
    ]
    errors = error(0), error(triangles.periods.per_year)
    forecast = counts.forecast(per_claim, inflation, errors, blocks, reported)
    forecast.findings.extend(
        [*pattern_findings(paid.projection), *unpaid_origins(level.projection)]
    )
    gap = np.abs(
        np.convolve(reporting, per_claim / mean)[: len(reporting)] - _shares(paid.projection.factor)
    )
    if gap.sum() > 0.05:
        message = (
            f"Forcing the delay to be a probability moves {gap.sum() / 2:.0%} of the payment "
            'pattern, so the reserve departs from the data. Compare with delay = "raw".'
        )
        forecast.findings.append(Finding("warning", "delay_adjusted", message))
    return forecast.result(triangles)


def _shares(factors: Floats) -> Floats:
    """β: the share of the ultimate in each development period."""
    return np.diff(ratio(np.array(1.0), product_after(np.append(1.0, factors))), prepend=0)


def _adjusted(raw: Floats, reporting: Floats) -> Floats:
    """End the delay at its first negative value or full total, then keep the triangle's cost."""
    ends = (raw < 0) | (raw.cumsum() >= 1)
    last = int(ends.argmax()) if ends.any() else len(raw) - 1
    delay = np.where(np.arange(len(raw)) < last, raw, 0.0)
    delay[last] = 1 - delay.sum()
    return delay / np.convolve(reporting, delay)[: len(raw)].sum()


def _dispersion(increments: Floats, expected: Floats, inflation: Floats) -> float:
    """Pearson's, in the money of the oldest origin."""
    cells = ~np.isnan(increments) & (expected * inflation[:, None] > 0)
    freedom = cells.sum() - cells.any(axis=0).sum()
    squares = ratio((increments - expected) ** 2, expected * inflation[:, None])
    return float(squares.sum(where=cells) / freedom) if freedom > 0 else np.nan
