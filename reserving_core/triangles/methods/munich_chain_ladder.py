"""`munich_chain_ladder`: chain ladder on paid and on incurred, each corrected by the other.

The method is that of Quarg and Mack (2004). An origin that has paid little for its incurred amount
goes on to pay more than the average, and its incurred grows less. With P and I its cumulative paid
and incurred, f and σ as in chain ladder, and q_j = Σ P / Σ I over the origins in column j,

    P_j+1 = f^P_j P_j + λ^P (σ^P_j / ρ^P_j) (I_j − P_j / q_j)
    I_j+1 = f^I_j I_j + λ^I (σ^I_j / ρ^I_j) (P_j − q_j I_j).

ρ measures the scatter of the ratios I/P or P/I as σ does that of the link ratios, and λ is the
slope of the link ratios' residuals on those ratios' residuals. The ultimate is the projected I.

Two things are this project's own. Each coefficient λσ/ρ is kept between −1 and 1, since a column
with hardly any scatter would otherwise blow the projection up. And the prediction error follows
Mack's, with the projection taken as linear in each cell's deviation, in the factors and in λ.
"""

from dataclasses import dataclass, replace

import numpy as np

from reserving_core.data.triangles import Triangles
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Floats, ratio_or_zero
from reserving_core.results.method_input import MethodInput
from reserving_core.results.prediction_error import PredictionError
from reserving_core.results.reserve_result import ParameterRows, ReserveResult
from reserving_core.triangles.development.factor_selections import FactorSelections
from reserving_core.triangles.development.link_ratios import fit_link_ratios, variance_function
from reserving_core.triangles.development.mack_projection import MackProjection, weighted
from reserving_core.triangles.development.pattern_report import (
    empty_origin_warnings,
    pattern_rows,
    pattern_warnings,
)
from reserving_core.triangles.models.payment_timing import payments_from_incurred
from reserving_core.triangles.results.inflation import reserve_with_inflation
from reserving_core.triangles.results.parameter_rows import link_columns, origin_rows, scalar_rows
from reserving_core.triangles.results.triangle_estimate import TriangleEstimate, by_future_period

LARGEST_COEFFICIENT = 1.0
PAID, INCURRED = 0, 1
"""The positions on the axis of length 2."""


@dataclass(frozen=True)
class Settings(FactorSelections):
    """The choice of link ratios holds for both triangles. Factors and a tail are for incurred."""

    measure = "incurred"


def reserve(method_input: MethodInput, settings: Settings) -> ReserveResult:
    """Reserve the incurred ultimate, projected together with paid, less what has been paid."""
    return reserve_with_inflation(
        method_input.triangles, settings, lambda triangles: _Munich(triangles, settings).estimate()
    )


class _Correction:
    """How one triangle's development depends on the ratio of the other triangle to it."""

    mean_ratio: Floats
    """1/q for paid, and q for incurred. Shape (links,)."""
    slope: float
    """λ."""
    coefficients: Floats
    """λσ/ρ, within its limits. Shape (links,)."""
    by_slope: Floats
    """The derivative of each coefficient by λ. Shape (links,)."""

    def __init__(self, own: MackProjection, other: Floats) -> None:
        start, other = own.cumulative[:, :-1], other[:, :-1]
        ratios = fit_link_ratios(
            start, other, ~np.isnan(start + other), own.simple_average, own.selections.last_sigma
        )
        self.mean_ratio = np.nan_to_num(ratios.factors)
        self.link_residuals = np.where(
            own.estimates.degrees_of_freedom > 0, own.estimates.residuals, np.nan
        )
        paired = ~np.isnan(self.link_residuals + ratios.residuals)
        x, y = ratios.residuals[paired], self.link_residuals[paired]
        self.slope = float(ratio_or_zero(x @ y, x @ x))
        self.unexplained_share = max(1 - float(ratio_or_zero(self.slope * x @ y, y @ y)), 0.0)
        self.slope_variance = float(ratio_or_zero(np.array(self.unexplained_share), x @ x))
        self.link_residuals[paired] -= self.slope * x

        scale = np.nan_to_num(np.sqrt(ratio_or_zero(own.estimates.sigma2, ratios.sigma2)))
        self.is_limited = np.abs(self.slope * scale) > LARGEST_COEFFICIENT
        self.coefficients = (self.slope * scale).clip(-LARGEST_COEFFICIENT, LARGEST_COEFFICIENT)
        self.by_slope = np.minimum(scale, LARGEST_COEFFICIENT / max(abs(self.slope), 0.5))


class _Munich:
    """The joint projection of one segment's paid and incurred triangles."""

    steps: Floats
    """The matrices that take (P, I) from each column to the next. Shape (links, 2, 2)."""
    square: Floats
    """Both triangles, with their future filled in. Shape (origins, developments, 2)."""
    effects: Floats
    """What a unit of P or I in each column adds to the ultimate. Shape (developments, 2)."""

    def __init__(self, triangles: Triangles, settings: Settings) -> None:
        self.triangles = triangles
        cells = triangles.paid, triangles.require("incurred")
        self.projections = paid, incurred = (
            MackProjection(triangles, cells[PAID], replace(settings, factors={}, tail=None)),
            MackProjection(triangles, cells[INCURRED], settings),
        )
        self.corrections = _Correction(paid, cells[INCURRED]), _Correction(incurred, cells[PAID])
        self.tail = incurred.fit_tail()

        self.steps = np.zeros((len(paid.factors), 2, 2))
        for own, correction in enumerate(self.corrections):
            pull = correction.coefficients * correction.mean_ratio
            self.steps[:, own, own] = self.projections[own].factors - pull
            self.steps[:, own, 1 - own] = correction.coefficients
        self.square = np.stack(cells, axis=2)
        for link, step in enumerate(self.steps):
            is_future = paid.to_project[:, link]
            self.square[is_future, link + 1] = self.square[is_future, link] @ step.T
        effects = [np.array([0.0, self.tail.factor])]
        for step in self.steps[::-1]:
            effects.append(effects[-1] @ step)
        self.effects = np.array(effects[::-1])

    def estimate(self) -> TriangleEstimate:
        """Return the expected payments, with their errors, parameters and warnings."""
        triangles, incurred = self.triangles, self.projections[INCURRED]
        square = self.tail.extend(self.square[:, :, INCURRED])
        columns = triangles.last_column[:, None] + np.arange(len(self.effects))
        responses = self.effects.take(columns, axis=0, mode="clip")
        error = self.prediction_error(0)
        changes_in_incurred = TriangleEstimate(
            payments=by_future_period(triangles, np.diff(square, prepend=0)),
            error=error,
            one_year_variance=error.variance_released_by(
                self.prediction_error(triangles.periods.per_year)
            ),
            parameters=self._parameter_rows(),
            newest_ultimate=float(square[-1, -1]),
            residuals=incurred.estimates.residuals,
            findings=[
                *pattern_warnings(incurred, "incurred", self.tail),
                *empty_origin_warnings(incurred, "incurred"),
                *self._limit_notes(),
            ],
            proportional_to="incurred",
            ultimate_response={"paid": responses[..., PAID], "incurred": responses[..., INCURRED]},
        )
        return payments_from_incurred(triangles, changes_in_incurred)

    def prediction_error(self, periods_ahead: int) -> PredictionError:
        """Return the reserves' prediction error, today or after `periods_ahead` more diagonals."""
        is_future = self.projections[PAID].periods_until_observed > periods_ahead
        start = np.where(is_future[:, :, None], self.square[:, :-1], 0.0)
        deviations, factor_errors, by_slopes = [], [], []
        for own, (projection, correction) in enumerate(
            zip(self.projections, self.corrections, strict=True)
        ):
            effect = self.effects[1:, own]
            size = variance_function(start[:, :, own], projection.simple_average)
            sigma = np.sqrt(correction.unexplained_share * projection.estimates.sigma2)
            deviations.append(weighted(effect * np.sqrt(size), sigma))
            factor_se = np.sqrt(projection.factor_variance(periods_ahead))
            factor_errors.append(weighted(effect * start[:, :, own], factor_se))
            gap = start[:, :, 1 - own] - correction.mean_ratio * start[:, :, own]
            by_slopes.append(gap @ (effect * correction.by_slope))

        # The two triangles' deviations in one cell are correlated, and so are their factors.
        shared = self._residual_correlation()
        correlation = np.array([[1, shared], [shared, 1]])
        process = np.einsum("aij,ab,bij->i", deviations, correlation, deviations)
        last_column = self.square[:, -1, INCURRED]
        simple_average = self.projections[INCURRED].simple_average
        return PredictionError.of(
            process + self.tail.sigma**2 * variance_function(last_column, simple_average),
            (np.hstack(factor_errors), np.kron(correlation, np.eye(len(self.steps)))),
            (np.column_stack(by_slopes), np.array([c.slope_variance for c in self.corrections])),
            (last_column[:, None], np.array([self.tail.se**2])),
        )

    def _residual_correlation(self) -> float:
        """Return the correlation of what the corrections leave of the two triangles' residuals."""
        paid, incurred = (correction.link_residuals for correction in self.corrections)
        paired = ~np.isnan(paid + incurred)
        x, y = paid[paired], incurred[paired]
        return float(ratio_or_zero(x @ y, np.sqrt((x @ x) * (y @ y))))

    def _parameter_rows(self) -> list[ParameterRows]:
        """Return λ, each link's factors and q, and the paid projection's last column."""
        paid, incurred = self.corrections
        columns = link_columns(self.triangles)
        slope_se = np.sqrt([paid.slope_variance, incurred.slope_variance])
        return [
            scalar_rows("lambda", paid=paid.slope, incurred=incurred.slope) | {"se": slope_se},
            *pattern_rows(self.projections[INCURRED], self.tail),
            columns | {"parameter": "paid_factor", "estimate": self.projections[PAID].factors},
            columns | {"parameter": "paid_to_incurred", "estimate": incurred.mean_ratio},
            origin_rows(
                self.triangles.periods, "last_column", "projected_paid", self.square[:, -1, PAID]
            ),
        ]

    def _limit_notes(self) -> list[Finding]:
        """Record the links whose corrections were limited."""
        links = np.flatnonzero(
            self.corrections[PAID].is_limited | self.corrections[INCURRED].is_limited
        ).tolist()
        if not links:
            return []
        further = f" and {len(links) - 1} later link(s)" if len(links) > 1 else ""
        message = (
            f"At {self.triangles.periods.link_label(links[0])}{further}, the ratios of paid to "
            "incurred scatter far less than the link ratios. The correction there is limited to "
            "the size of an origin's departure from the mean ratio, so the reserve differs from "
            "that of Quarg and Mack's formula."
        )
        return [Finding("note", "correction_limited", message)]
