"""`double_chain_ladder`: chain ladder on counts and on paid, and the delay between the two.

The method is that of Martínez-Miranda, Nielsen and Verrall (2012). Chain ladder gives the shares of
the ultimate that are reported (ρ_j) and paid (β_j) in development j. The probability π_k that a
claim is paid k periods after its report solves

    β_j = Σ_k π_k ρ_j−k.

Origin i's chain ladder ultimate over its ultimate number of claims is μ·γ_i. Here μ is the severity
of the oldest origin, and γ_i is severity inflation. With N the reported counts, payments have

    E[X_ij | N] = μ·γ_i Σ_k π_k N_i,j−k.

Future payments on the observed counts are the RBNS reserve, and those on the projected counts are
the IBNR reserve. With raw delays, fitted counts and no tail, their sum is chain ladder's reserve.

Each claim pays once, which gives the process variance in `models/claim_counts`. The estimation
error is a first-order approximation, which treats the estimates from different triangles as
independent.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy

from reserving_core.data.triangles import Triangles
from reserving_core.errors import CannotAnswer, Finding, require_choice
from reserving_core.numerics.arrays import Floats, product_after, ratio_or_zero
from reserving_core.results.method_input import MethodInput
from reserving_core.results.prediction_error import PredictionError, numeric_gradient
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.triangles.development.pattern_report import (
    empty_origin_warnings,
    pattern_warnings,
)
from reserving_core.triangles.models.claim_counts import ClaimCost, ClaimCounts
from reserving_core.triangles.models.over_dispersed_poisson import PoissonFit
from reserving_core.triangles.results.inflation import InflationSettings, reserve_with_inflation
from reserving_core.triangles.results.parameter_rows import (
    origin_rows,
    payment_delay_rows,
    scalar_rows,
)
from reserving_core.triangles.results.triangle_estimate import TriangleEstimate

PATTERN_GAP_TO_WARN = 0.05
"""The limit on the sum of absolute differences between the modelled payment pattern and β."""


@dataclass(frozen=True)
class Settings(InflationSettings):
    """The variants of double chain ladder."""

    delay: Literal["adjusted", "raw"] = "adjusted"
    """Whether π is cut short so that it cannot be negative, or is used as it is solved."""
    counts: Literal["observed", "fitted"] = "observed"
    """Whether the RBNS reserve rests on the actual reports, or on chain ladder's fit to them."""
    inflation: Literal["paid", "incurred"] = "paid"
    """The triangle whose ultimates give each origin's severity."""
    tail: bool = True
    """Whether to reserve the payments that fall beyond the triangle's last column."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("delay", self.delay, ("adjusted", "raw"))
        require_choice("counts", self.counts, ("observed", "fitted"))
        require_choice("inflation", self.inflation, ("paid", "incurred"))


def reserve(method_input: MethodInput, settings: Settings) -> ReserveResult:
    """Reserve the reported and the unreported claims, from the count and paid triangles."""
    return reserve_with_inflation(
        method_input.triangles, settings, lambda triangles: _estimate(triangles, settings)
    )


def _estimate(triangles: Triangles, settings: Settings) -> TriangleEstimate:
    periods = triangles.periods
    model = _DoubleChainLadder(triangles, settings)
    cost = model.cost
    estimate = model.counts.estimate(
        cost,
        model.reported,
        error=model.prediction_error(0),
        error_next_year=model.prediction_error(periods.per_year),
        parameters=[
            payment_delay_rows(periods, "probability", cost.by_delay / cost.by_delay.sum()),
            scalar_rows("severity", mean=cost.by_delay.sum()),
            origin_rows(periods, "severity", "inflation", cost.inflation),
            scalar_rows("dispersion", paid=cost.dispersion),
        ],
    )
    estimate.findings.extend(
        pattern_warnings(model.paid_fit.projection, "paid")
        + empty_origin_warnings(model.severity_fit.projection, settings.inflation)
        + model.adjustment_warnings()
    )
    return estimate


class _DoubleChainLadder:
    """The quantities in the formulas above, fitted to one segment's triangles."""

    severity_fit: PoissonFit
    """The fit, to paid or to incurred, whose ultimates give the severities."""
    reporting_pattern: Floats
    """ρ. Shape (developments,)."""
    reported: Floats
    """The counts behind the RBNS reserve. Shape (origins, developments)."""
    base_severity: float
    """μ."""

    def __init__(self, triangles: Triangles, settings: Settings) -> None:
        self.triangles = triangles
        self.settings = settings
        self.counts = counts = ClaimCounts(triangles, settings.tail)
        self.paid_fit = PoissonFit.of(triangles, "paid")
        self.severity_fit = self.paid_fit
        if settings.inflation == "incurred":
            self.severity_fit = PoissonFit.of(triangles, "incurred")
        self.reporting_pattern = _incremental_pattern(counts.fit.projection.factors)
        self._require_patterns()
        self.reported = counts.reported if settings.counts == "observed" else counts.fit.past_means

        # The papers scale inflation to the oldest origin. The oldest with a cost serves as well.
        severities = ratio_or_zero(self.severity_fit.ultimate, counts.fit.ultimate)
        self.base_severity = severities[severities > 0][0]
        inflation = severities / self.base_severity
        cost_by_delay = self.base_severity * self._delay(self.paid_fit.projection.factors)
        uninflated = counts.expected_payments(counts.reported, cost_by_delay)
        expected = inflation[:, None] * uninflated[:, : len(self.reporting_pattern)]
        dispersion = _dispersion(np.diff(triangles.paid, prepend=0), expected, inflation)
        self.cost = ClaimCost(cost_by_delay, inflation, dispersion, pays_once=True)

    def prediction_error(self, periods_ahead: int) -> PredictionError:
        """Return the reserves' prediction error, today or after `periods_ahead` more diagonals.

        A reserve is the severity triangle's ultimate times an unpaid share. The paid factors act
        on that share through π. The ultimate depends on its own factors and latest amounts.
        """
        counts, severity_fit = self.counts, self.severity_fit
        claims = self.reported + counts.unreported

        def unpaid_share(paid_factors: Floats) -> Floats:
            unpaid = counts.unpaid_per_claim(self._delay(paid_factors), periods_ahead)
            return ratio_or_zero((claims * unpaid).sum(axis=1), counts.fit.ultimate)

        paid_factors = self.paid_fit.projection.factors
        paid_variances = self.paid_fit.factor_variance(periods_ahead)
        share = unpaid_share(paid_factors)
        share_gradient = numeric_gradient(unpaid_share, paid_factors, np.sqrt(paid_variances))
        through_delay = severity_fit.ultimate[:, None] * share_gradient
        through_ultimate = share[:, None] * severity_fit.projection.ultimate_gradient(periods_ahead)
        by_latest = np.diag(share * severity_fit.projection.to_ultimate(periods_ahead))

        gradients = [(by_latest, severity_fit.latest_variance(periods_ahead))]
        if severity_fit is self.paid_fit:
            gradients.append((through_delay + through_ultimate, paid_variances))
        else:
            gradients.append((through_delay, paid_variances))
            gradients.append((through_ultimate, severity_fit.factor_variance(periods_ahead)))
        return counts.prediction_error(self.cost, periods_ahead, *gradients)

    def adjustment_warnings(self) -> list[Finding]:
        """Warn if the adjusted delay no longer reproduces the paid pattern."""
        paid_pattern = _incremental_pattern(self.paid_fit.projection.factors)
        delay = self.cost.by_delay / self.base_severity
        gaps = np.convolve(self.reporting_pattern, delay)[: len(paid_pattern)] - paid_pattern
        total_gap = np.abs(gaps).sum()
        if not total_gap > PATTERN_GAP_TO_WARN:
            return []
        largest = int(np.abs(gaps[1:]).argmax())
        # Payments that are moved to later ages raise the reserve.
        effect = "high" if gaps @ np.arange(len(gaps)) > 0 else "low"
        message = (
            f"Forcing the payment delay to be a probability distribution moves {total_gap / 2:.0%} "
            "of the payment pattern to other ages. The link that changes most is "
            f"{self.triangles.periods.link_label(largest)}. The reserve departs from the paid "
            f'triangle, and may be too {effect}. Compare it with delay = "raw".'
        )
        return [Finding("warning", "delay_adjusted", message)]

    def _delay(self, paid_factors: Floats) -> Floats:
        """Solve for π at these paid factors, and adjust it if the settings say so."""
        reporting = self.reporting_pattern
        convolution = scipy.linalg.toeplitz(reporting, np.zeros(len(reporting)))
        paid_pattern = _incremental_pattern(paid_factors)
        raw = scipy.linalg.solve_triangular(convolution, paid_pattern, lower=True)
        return raw if self.settings.delay == "raw" else _adjusted_delay(raw, reporting)

    def _require_patterns(self) -> None:
        """Refuse triangles from which no delay or no severity can be found."""
        periods = self.triangles.periods
        not_positive = self.paid_fit.projection.factors <= 0
        if not_positive.any():
            link = periods.link_label(int(not_positive.argmax()))
            cause = f"The paid development factor for {link} is zero or negative"
        elif not self.counts.fit.ultimate @ self.severity_fit.ultimate > 0:
            origins = periods.name_origins(np.arange(len(periods)))
            cause = f"The {self.settings.inflation} cost per claim of {origins} is not positive"
        elif not self.reporting_pattern[0] > 0:
            cause = "The share of claims reported in the first development period is not positive"
        else:
            return
        raise CannotAnswer(
            "no_pattern",
            f"{cause}, so double chain ladder gives no reserve. Use a coarser triangles.grain, or "
            "another method.",
        )


def _incremental_pattern(factors: Floats) -> Floats:
    """Return the share of the ultimate that falls in each development. Shape (developments,)."""
    to_ultimate = product_after(np.append(1.0, factors))
    return np.diff(ratio_or_zero(np.array(1.0), to_ultimate), prepend=0)


def _adjusted_delay(raw: Floats, reporting_pattern: Floats) -> Floats:
    """End the delay at its first negative value, or where its total reaches 1.

    The last delay takes the remaining probability. The result is then rescaled, so that the
    payments inside the triangle still add up to chain ladder's ultimate.
    """
    must_end = (raw < 0) | (raw.cumsum() >= 1)
    last = int(must_end.argmax()) if must_end.any() else len(raw) - 1
    delay = np.where(np.arange(len(raw)) < last, raw, 0.0)
    delay[last] = 1 - delay.sum()
    return delay / np.convolve(reporting_pattern, delay)[: len(raw)].sum()


def _dispersion(increments: Floats, expected: Floats, inflation: Floats) -> float:
    """Return Pearson's dispersion of the paid increments, at the prices of the oldest origin."""
    variance_per_dispersion = expected * inflation[:, None]
    cells = ~np.isnan(increments) & (variance_per_dispersion > 0)
    degrees_of_freedom = cells.sum() - cells.any(axis=0).sum()
    if degrees_of_freedom <= 0:
        return np.nan
    squares = ratio_or_zero((increments - expected) ** 2, variance_per_dispersion)
    return float(squares.sum(where=cells) / degrees_of_freedom)
