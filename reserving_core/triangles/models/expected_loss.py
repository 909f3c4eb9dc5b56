"""Reserves from an expected cost and chain ladder's pattern, on paid or on incurred.

Origin i has the volume v_i (premium or exposure) and the latest amount C_i. By the pattern, with
its tail, that should be the share β_i of its ultimate. Its prior cost π_i is v_i times a given loss
ratio, or else v_i alone. Then

    level       λ = Σ C_i / Σ π_i β_i
    cost        U_i = π_i for a given loss ratio, and otherwise λ·π_i, which is Cape Cod's

The methods differ in how often they apply the step U → C + (1 − β) U to that cost (Mack, 2000):

    0   expected loss ratio      ultimate = U
    1   Bornhuetter–Ferguson     ultimate = C + (1 − β) U
    2   Benktander               ultimate = C + (1 − β)(C + (1 − β) U)

So the ultimate is b·C + a·U, with a = (1 − β)^steps and b = Σ_k<steps (1 − β)^k.

The prediction error is this project's own. Increments vary independently about their share of an
origin's true cost, which itself varies about U_i. Payments are over-dispersed Poisson. Changes in
incurred may have a mean near zero, so they have Mack's variances. The error has four parts:

1. Process variance, of the future increments.
2. The estimation error of the development factors and the tail factor.
3. The variance τ² of an origin's true cost, relative to U_i.
4. The noise in the latest amounts, which acts through b and through λ. A given loss ratio is taken
   to be at least as uncertain as its distance from the data, |λ − 1|.
"""

from dataclasses import replace
from enum import IntEnum

import numpy as np

from reserving_core.data.triangles import Triangles
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.numerics.arrays import Floats, Ints, ratio_or_zero
from reserving_core.results.prediction_error import PredictionError
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.triangles.development.factor_selections import how_to_give_factor
from reserving_core.triangles.development.link_ratios import variance_function
from reserving_core.triangles.development.mack_projection import MackProjection, weighted
from reserving_core.triangles.development.pattern_report import pattern_rows, pattern_warnings
from reserving_core.triangles.development.volume_settings import VolumeSettings
from reserving_core.triangles.models.over_dispersed_poisson import PoissonFit
from reserving_core.triangles.models.payment_timing import payments_from_incurred, spread_reserves
from reserving_core.triangles.results.inflation import TrianglePrices
from reserving_core.triangles.results.parameter_rows import origin_rows, scalar_rows
from reserving_core.triangles.results.triangle_estimate import TriangleEstimate, by_future_period

LEVEL_TO_WARN = 1.5
"""A given loss ratio gets a warning if the amounts so far are this many times above or below it."""


class Steps(IntEnum):
    """How often a method replaces the developed share of the cost with the actual amount."""

    EXPECTED_LOSS_RATIO = 0
    BORNHUETTER_FERGUSON = 1
    BENKTANDER = 2


def reserve_from_expected_loss(
    triangles: Triangles, settings: VolumeSettings, steps: Steps, loss_ratios: Floats | None
) -> ReserveResult:
    """Reserve from each origin's expected cost, on the triangle that `settings.measure` names.

    `loss_ratios` is the expected cost per unit of volume, of shape (origins,). With None, one
    ratio for all origins is estimated from the triangle, as in Cape Cod.
    """
    prices = TrianglePrices(triangles, settings)
    restated = prices.restated_triangles()
    volume_name, volume = require_volume(restated, settings)
    prior_cost = volume
    if loss_ratios is not None:
        # A given loss ratio is of amounts as they are paid, to premium as it was earned.
        _, volume_as_given = require_volume(triangles, settings)
        prior_cost = loss_ratios * volume_as_given / prices.mean_level_by_origin()
    projection = MackProjection(restated, restated.require(settings.measure), settings)
    model = _ExpectedLossModel(projection, prior_cost, loss_ratios is None, steps)
    estimate = model.estimate(volume_name, volume)
    if settings.measure == "incurred":
        estimate = payments_from_incurred(restated, estimate)
    return prices.inflate(estimate).to_result(triangles)


def require_volume(triangles: Triangles, settings: VolumeSettings) -> tuple[str, Floats]:
    """Return the name and the values of the premium or exposure, or refuse if there is neither."""
    named_volume = triangles.volume(settings.volume)
    if named_volume is None:
        raise CannotAnswer(
            "no_volume",
            "This method needs premium or exposure for each accident period, and there is "
            "neither, so it gives no reserve. Supply [data.exposure], or a premium or exposure "
            "column with the triangles.",
        )
    return named_volume


class _ExpectedLossModel:
    """The quantities in the formulas above, fitted to one triangle."""

    pattern: Floats
    """The share of the ultimate that is reached by each development, to the end of the tail."""
    prior_cost: Floats
    """π. Shape (origins,)."""
    level: float
    """λ, the ratio of the amounts so far to those that π implies."""
    cost: Floats
    """U. Shape (origins,)."""
    increment_variance: Floats
    """The variance of each development's increment, per unit of cost. Shaped like `pattern`."""
    dispersion: Floats
    """The variance of the cumulative amount over its mean, φ. Shaped like `pattern`."""
    cost_variance: float
    """τ², the relative variance of an origin's true cost."""

    def __init__(
        self, projection: MackProjection, prior_cost: Floats, estimates_level: bool, steps: Steps
    ) -> None:
        self.projection = projection
        self.triangles = triangles = projection.triangles
        self.measure = projection.selections.measure
        self.estimates_level = estimates_level
        self.steps = steps
        self.tail = projection.fit_tail()
        _require_positive_factors(projection)
        self.pattern = self.tail.extend(np.append(1.0, projection.factors).cumprod()[None])[0]
        self.pattern /= self.pattern[-1]
        self._fit_variances()

        developed = self.pattern[triangles.last_column]
        self.prior_cost = prior_cost
        self.level = projection.latest.sum() / (prior_cost @ developed)
        self.cost = self.level * prior_cost if estimates_level else prior_cost
        self.cost_variance = _variance_between_origins(
            projection.latest,
            self.level * prior_cost * developed,
            self.dispersion[triangles.last_column],
        )

    def _fit_variances(self) -> None:
        """Set `increment_variance` and `dispersion`."""
        projection, pattern = self.projection, self.pattern
        shares = np.abs(np.diff(pattern, prepend=0))
        if self.measure == "paid":
            self.dispersion = np.full(len(pattern), PoissonFit(projection).dispersion)
            self.increment_variance = weighted(shares, self.dispersion)
            return
        columns = len(projection.factors) + 1
        per_unit_at_start = ratio_or_zero(
            projection.cell_variance.sum(axis=0), np.abs(projection.link_start).sum(axis=0)
        )
        last_column = projection.square[:, -1]
        in_tail = self.tail.sigma**2 * ratio_or_zero(
            variance_function(last_column, projection.simple_average).sum(),
            np.abs(last_column).sum(),
        )
        # No link shows the noise in the first column, so that counts as a part of τ².
        self.increment_variance = np.concatenate(
            [
                [0.0],
                per_unit_at_start * pattern[: columns - 1],
                weighted(ratio_or_zero(shares[columns:], shares[columns:].sum()), in_tail)
                * pattern[columns - 1],
            ]
        )
        self.dispersion = self.increment_variance.cumsum() / pattern

    def estimate(self, volume_name: str, volume: Floats) -> TriangleEstimate:
        """Return the expected increments of the triangle, with their errors and parameters."""
        triangles, periods = self.triangles, self.triangles.periods
        latest = self.projection.latest
        undeveloped = 1 - self.pattern[triangles.last_column]
        # The last step applies the pattern to this.
        cost = latest + undeveloped * self.cost if self.steps == Steps.BENKTANDER else self.cost
        increments = by_future_period(triangles, np.outer(cost, np.diff(self.pattern, prepend=0)))
        future_ages = [self._age(ahead) for ahead in range(increments.shape[1] + 1)]
        response = self._weight_of_latest(
            1 - self.pattern[np.column_stack(future_ages)], self.steps
        )

        error = self.prediction_error(0, self.steps)
        # An ultimate that never moved would show no one-year risk. So a fixed loss ratio is taken
        # to give way to Bornhuetter–Ferguson in a year.
        steps_next_year = max(self.steps, Steps.BORNHUETTER_FERGUSON)
        spread = {"between_origins": self.cost_variance}
        if self.measure == "paid":
            spread = {"paid": self.dispersion[0]} | spread
        per_volume = ratio_or_zero(self.cost, volume)
        estimate = TriangleEstimate(
            payments=increments,
            error=error,
            one_year_variance=error.variance_released_by(
                self.prediction_error(periods.per_year, steps_next_year)
            ),
            parameters=[
                origin_rows(periods, "expected_cost", f"per_{volume_name}", per_volume),
                scalar_rows("dispersion", **spread),
                *pattern_rows(self.projection, self.tail),
            ],
            newest_ultimate=float(cost[-1]),
            findings=self._warnings(volume_name),
            proportional_to=None,
            ultimate_response={self.measure: response},
        )
        if self.steps == Steps.EXPECTED_LOSS_RATIO:
            return replace(estimate, payments=spread_reserves(triangles, cost - latest))
        return estimate

    def _age(self, periods_ahead: int) -> Ints:
        """Return each origin's place in the pattern. The tail goes on beyond the last column."""
        if not periods_ahead:
            return self.triangles.last_column
        age = self.triangles.periods.latest_development + periods_ahead
        return np.minimum(age, len(self.pattern) - 1)

    @staticmethod
    def _weight_of_latest(undeveloped: Floats, steps: Steps) -> Floats:
        """Return b, what a unit of the latest amount adds to the ultimate."""
        return sum((undeveloped**k for k in range(steps)), np.zeros_like(undeveloped))

    def prediction_error(self, periods_ahead: int, steps: Steps) -> PredictionError:
        """Return the reserves' prediction error, today or after `periods_ahead` more diagonals."""
        projection, pattern, cost = self.projection, self.pattern, self.cost
        column = np.minimum(self.triangles.last_column + periods_ahead, len(projection.factors))
        age = self._age(periods_ahead)
        weight_of_cost = (1 - pattern[age]) ** int(steps)
        weight_of_latest = self._weight_of_latest(1 - pattern[age], steps)
        from_cost = cost * weight_of_cost
        used_up = self.prior_cost * pattern[column]
        level_weights = used_up / used_up.sum()

        # The derivatives of −log β_i by each factor, and then by the tail factor.
        still_future = projection.periods_until_observed > periods_ahead
        log_gradient = np.column_stack(
            [still_future / projection.factors, np.full(len(cost), 1 / self.tail.factor)]
        )
        by_pattern = weight_of_latest * cost * pattern[age] * (age < len(pattern) - 1)
        by_factor = by_pattern[:, None] * log_gradient
        by_true_cost = -np.diag(from_cost)
        by_noise = np.diag(weight_of_latest - 1)
        noise_variance = weighted(abs(self.level) * used_up, self.dispersion[column])
        by_level = self.prior_cost * weight_of_cost
        level_variance = 0.0
        if self.estimates_level:
            # The estimated level moves with the pattern, and with each origin's latest amount.
            by_factor += np.outer(from_cost, level_weights @ log_gradient)
            by_true_cost += np.outer(from_cost, level_weights)
            by_noise += by_level[:, None] / used_up.sum()
        else:
            level_variance = noise_variance.sum() / used_up.sum() ** 2
            level_variance += self.cost_variance * self.level**2 * level_weights @ level_weights
            level_variance = np.maximum(level_variance, (self.level - 1) ** 2)
        is_future = np.arange(len(pattern)) > age[:, None]
        return PredictionError.of(
            weighted(np.abs(cost)[:, None] * is_future, self.increment_variance).sum(axis=1),
            (by_factor, np.append(projection.factor_variance(periods_ahead), self.tail.se**2)),
            (by_true_cost, np.full(len(cost), self.cost_variance)),
            (by_noise, noise_variance),
            (by_level[:, None], np.array([level_variance])),
        )

    def _warnings(self, volume_name: str) -> list[Finding]:
        """Return the pattern's warnings, and one for a given loss ratio that the data belie."""
        findings = pattern_warnings(self.projection, self.measure, self.tail)
        if self.estimates_level or 1 / LEVEL_TO_WARN < self.level < LEVEL_TO_WARN:
            return findings
        periods = self.triangles.periods
        message = (
            f"{'Payments' if self.measure == 'paid' else 'Incurred amounts'} so far for "
            f"{periods.name_origins(np.arange(len(periods)))} are {self.level:.0%} of what "
            "loss_ratio implies, so the reserve is probably too "
            f"{'low' if self.level > 1 else 'high'}. Check loss_ratio. It is the expected cost "
            f"per unit of {volume_name}, so 70% is written 0.7."
        )
        return [*findings, Finding("warning", "loss_ratio_far_off", message)]


def _require_positive_factors(projection: MackProjection) -> None:
    """Refuse a pattern that cannot be read as shares of the ultimate."""
    not_positive = projection.factors <= 0
    if not_positive.any():
        link = int(not_positive.argmax())
        raise CannotAnswer(
            "no_pattern",
            f"The {projection.selections.measure} development factor for "
            f"{projection.triangles.periods.link_label(link)} is "
            f"{projection.factors[link]:.3g}. The unpaid share of the cost needs factors above "
            "zero, so the method gives no reserve. Leave out the link ratios behind it with "
            "exclude, or give the factor with "
            f"{how_to_give_factor(projection.triangles.periods, link)}.",
        )


def _variance_between_origins(latest: Floats, expected: Floats, dispersion: Floats) -> float:
    """Estimate τ² by moments, from the scatter of the `latest` amounts that φ cannot explain.

    With E the `expected` amounts and φ each origin's `dispersion`,
    τ² = (Σ (C − E)²/E − Σ φ (1 − E / Σ E)) / (Σ E − Σ E² / Σ E), and at least zero.
    """
    size = np.abs(expected)
    share_of_others = (size > 0) * (1 - ratio_or_zero(size, size.sum()))
    weight = size @ share_of_others
    scatter = ratio_or_zero((latest - expected) ** 2, size).sum()
    excess_scatter = scatter - weighted(share_of_others, dispersion).sum()
    return float(np.maximum(excess_scatter / weight, 0.0)) if weight > 0 else 0.0
