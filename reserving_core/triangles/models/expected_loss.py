"""Reserves from an expected cost and chain ladder's pattern: Bornhuetter–Ferguson and Cape Cod.

Origin i has the volume v_i (premium or exposure) and has paid C_i. By the pattern, with its tail,
it should have paid the share β_i of its ultimate. Its prior cost π_i is v_i times a given loss
ratio, or v_i alone for Cape Cod. Then

    level       λ = Σ C_i / Σ π_i β_i
    cost        U_i = π_i for Bornhuetter–Ferguson, and λ·π_i for Cape Cod
    reserve     R_i = U_i (1 − β_i)

The prediction error is this project's own. Payments are over-dispersed Poisson about an origin's
true cost, which itself varies about U_i. The variance has four parts:

1. Process variance, φ·R_i.
2. The estimation error of the development factors and the tail factor.
3. The variance τ² of an origin's true cost, relative to U_i.
4. The estimation error of λ. A given loss ratio is taken to be at least as uncertain as its
   distance from the data, |λ − 1|.
"""

import numpy as np

from reserving_core.data.triangles import Triangles
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.numerics.arrays import Floats, ratio_or_zero
from reserving_core.results.prediction_error import PredictionError
from reserving_core.triangles.development.factor_selections import (
    how_to_give_factor,
)
from reserving_core.triangles.development.mack_projection import MackProjection, weighted
from reserving_core.triangles.development.pattern_report import pattern_rows, pattern_warnings
from reserving_core.triangles.development.volume_settings import VolumeSettings
from reserving_core.triangles.models.over_dispersed_poisson import PoissonFit
from reserving_core.triangles.results.parameter_rows import origin_rows, scalar_rows
from reserving_core.triangles.results.triangle_estimate import TriangleEstimate, by_future_period

LEVEL_TO_WARN = 1.5
"""A given loss ratio gets a warning if payments are this many times above or below it."""


def estimate_from_expected_loss(
    triangles: Triangles, settings: VolumeSettings, loss_ratios: Floats | None
) -> TriangleEstimate:
    """Reserve the unpaid share of each origin's expected cost.

    `loss_ratios` is the expected cost per unit of volume, of shape (origins,). With None, one
    ratio for all origins is estimated from the triangle, which is Cape Cod.
    """
    named_volume = triangles.volume(settings.volume)
    if named_volume is None:
        raise CannotAnswer(
            "no_volume",
            "This method needs premium or exposure for each accident period, and there is "
            "neither, so it gives no reserve. Supply [data.exposure], or a premium or exposure "
            "column with the triangles.",
        )
    volume_name, volume = named_volume
    projection = MackProjection(triangles, triangles.paid, settings)
    model = _ExpectedLossModel(projection, volume, loss_ratios)

    periods = triangles.periods
    findings = pattern_warnings(projection, "paid", model.tail)
    if loss_ratios is not None and not 1 / LEVEL_TO_WARN < model.level < LEVEL_TO_WARN:
        message = (
            f"Payments so far for {periods.name_origins(np.arange(len(periods)))} are "
            f"{model.level:.0%} of what loss_ratio implies, so the reserve is probably too "
            f"{'low' if model.level > 1 else 'high'}. Check loss_ratio. It is the expected cost "
            f"per unit of {volume_name}, so 70% is written 0.7."
        )
        findings.append(Finding("warning", "loss_ratio_far_off", message))
    error = model.prediction_error()
    return TriangleEstimate(
        payments=by_future_period(triangles, model.increments),
        error=error,
        one_year_variance=error.variance_released_by(model.prediction_error(periods.per_year)),
        parameters=[
            origin_rows(
                periods, "expected_cost", f"per_{volume_name}", ratio_or_zero(model.cost, volume)
            ),
            scalar_rows("dispersion", paid=model.dispersion, between_origins=model.cost_variance),
            *pattern_rows(projection, model.tail),
        ],
        newest_ultimate=float(model.cost[-1]),
        findings=findings,
        proportional_to=None,
    )


class _ExpectedLossModel:
    """The quantities in the formulas above, fitted to a paid triangle."""

    pattern: Floats
    """The share of the ultimate that is paid by each development, to the end of the tail."""
    prior_cost: Floats
    """π. Shape (origins,)."""
    level: float
    """λ, the ratio of the payments so far to those that π implies."""
    cost: Floats
    """U. Shape (origins,)."""
    cost_variance: float
    """τ², the relative variance of an origin's true cost."""
    increments: Floats
    """The expected payments. Shape (origins, developments to the end of the tail)."""

    def __init__(
        self, projection: MackProjection, volume: Floats, loss_ratios: Floats | None
    ) -> None:
        triangles = projection.triangles
        self.projection = projection
        self.tail = projection.fit_tail()
        _require_positive_factors(projection)
        self.dispersion = PoissonFit(projection).dispersion
        self.pattern = self.tail.extend(np.append(1.0, projection.factors).cumprod()[None])[0]
        self.pattern /= self.pattern[-1]

        paid = triangles.latest(triangles.paid)
        share_paid = self.pattern[triangles.last_column]
        self.is_cape_cod = loss_ratios is None
        self.prior_cost = volume if loss_ratios is None else loss_ratios * volume
        self.level = paid.sum() / (self.prior_cost @ share_paid)
        self.cost = self.level * self.prior_cost if self.is_cape_cod else self.prior_cost
        expected_paid = self.level * self.prior_cost * share_paid
        self.cost_variance = _variance_between_origins(paid, expected_paid, self.dispersion)
        self.increments = self.cost[:, None] * np.diff(self.pattern, prepend=0)

    def prediction_error(self, periods_ahead: int = 0) -> PredictionError:
        """Return the reserves' prediction error, today or after `periods_ahead` more diagonals."""
        projection, pattern, cost = self.projection, self.pattern, self.cost
        triangles = projection.triangles
        last_age = len(pattern) - 1
        column = np.minimum(triangles.last_column + periods_ahead, triangles.paid.shape[1] - 1)
        age = column
        if periods_ahead:
            # The tail goes on being paid, though no column shows it.
            age = np.minimum(triangles.periods.latest_development + periods_ahead, last_age)
        reserve = cost * (1 - pattern[age])
        used_up = self.prior_cost * pattern[column]
        level_weights = used_up / used_up.sum()

        # The derivatives of −log β_i by each factor, and then by the tail factor.
        still_future = projection.periods_until_observed > periods_ahead
        log_gradient = np.column_stack(
            [still_future / projection.factors, np.full(len(cost), 1 / self.tail.factor)]
        )
        by_factor = (cost * pattern[age] * (age < last_age))[:, None] * log_gradient
        by_true_cost = -np.diag(reserve)
        by_level = self.prior_cost * (1 - pattern[age])
        level_variance = self.dispersion * abs(self.level) / used_up.sum()
        if self.is_cape_cod:
            # The estimated level moves with the pattern, and with each origin's true cost.
            by_factor += np.outer(reserve, level_weights @ log_gradient)
            by_true_cost += np.outer(reserve, level_weights)
        else:
            level_variance += self.cost_variance * self.level**2 * level_weights @ level_weights
            level_variance = np.maximum(level_variance, (self.level - 1) ** 2)
        is_unpaid = np.arange(len(pattern)) > age[:, None]
        return PredictionError.of(
            weighted(np.abs(self.increments).sum(axis=1, where=is_unpaid), self.dispersion),
            (by_factor, np.append(projection.factor_variance(periods_ahead), self.tail.se**2)),
            (by_true_cost, np.full(len(cost), self.cost_variance)),
            (by_level[:, None], np.array([level_variance])),
        )


def _require_positive_factors(projection: MackProjection) -> None:
    """Refuse a pattern that cannot be read as shares of the ultimate."""
    not_positive = projection.factors <= 0
    if not_positive.any():
        link = int(not_positive.argmax())
        raise CannotAnswer(
            "no_pattern",
            f"The paid development factor for {projection.triangles.periods.link_label(link)} is "
            f"{projection.factors[link]:.3g}. The unpaid share of the cost needs factors above "
            "zero, so the method gives no reserve. Leave out the link ratios behind it with "
            "exclude, or give the factor with "
            f"{how_to_give_factor(projection.triangles.periods, link)}.",
        )


def _variance_between_origins(paid: Floats, expected: Floats, dispersion: float) -> float:
    """Estimate τ² by moments, from the scatter of `paid` that φ cannot explain.

    With E the `expected` payments of the n origins,
    τ² = (Σ (C − E)²/E − φ(n − 1)) / (Σ E − Σ E² / Σ E), and at least zero.
    """
    size = np.abs(expected)
    weight = size.sum() - float(ratio_or_zero(size @ size, size.sum()))
    scatter = ratio_or_zero((paid - expected) ** 2, size).sum()
    excess_scatter = scatter - dispersion * (np.count_nonzero(size) - 1)
    return float(np.maximum(excess_scatter / weight, 0.0)) if weight > 0 else 0.0
