"""The reserve and its errors under `log_development`, for the two methods that use that model.

An origin's latest cell y = log(C/v), in column d, lies some way from the model's u + m_d, where m
is the pattern. Later links close that gap in proportion to their variances. With T_j the variance
of a cell about u + m_j, and w_j = 1 − T_j / T_d,

    E[log(C_j / v)] = y + m_j − m_d + w_j (u + m_d − y).

The ultimate is the lognormal mean of the last column: of incurred where that is modelled, so that
case reserves still open there are reserved. The one-year variance is the fall in its posterior
variance that one more year's cells would bring.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, get_args

import numpy as np

from reserving_core.data.triangles import Triangles, VolumeName
from reserving_core.errors import CannotAnswer, Finding, InputError, require_choice
from reserving_core.numerics.arrays import Floats, Ints, Mask, ratio_or_zero
from reserving_core.results.prediction_error import PredictionError
from reserving_core.results.reserve_result import ParameterRows
from reserving_core.triangles.development.pattern_report import MATERIAL_FACTOR
from reserving_core.triangles.development.tail import Tail, constant_tail
from reserving_core.triangles.models.log_development import LogDevelopment, LogTriangle
from reserving_core.triangles.models.payment_timing import payments_to_ultimate
from reserving_core.triangles.results.inflation import InflationSettings
from reserving_core.triangles.results.parameter_rows import link_columns, origin_rows, scalar_rows
from reserving_core.triangles.results.triangle_estimate import (
    TriangleEstimate,
    by_future_period,
    require_development,
)

FEWEST_ORIGINS = 4
LARGEST_LOG_SD = 1.0
"""An ultimate is refused if it is more uncertain than this: its mean would rest on the far tail."""
LARGEST_SPEED_SD = 0.2
TAIL_YEARS = 20


@dataclass(frozen=True)
class LogDevelopmentSettings(InflationSettings):
    """The settings of `changing_settlement_rate` and `paid_and_incurred`."""

    volume: VolumeName = "auto"
    """Premium or exposure. "auto" takes the first that there is, or else equal volumes."""
    speed_change_sd: float = 0.025
    """The prior standard deviation of γ, the yearly change in speed. Zero allows no change."""
    tail: float | None = None
    """A tail factor from the last column, which is taken as certain."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("volume", self.volume, get_args(VolumeName))
        if not 0 <= self.speed_change_sd <= LARGEST_SPEED_SD:
            raise InputError(
                "bad_setting",
                f"speed_change_sd is {self.speed_change_sd}. Set it from 0 to {LARGEST_SPEED_SD}, "
                "and write 5% a year as 0.05.",
            )
        if self.tail is not None and (isinstance(self.tail, str) or not 0 < self.tail < np.inf):
            message = f"tail is {self.tail}. Set it to a number above zero, or leave it out."
            raise InputError("bad_setting", message)


def estimate_by_log_development(
    triangles: Triangles, settings: LogDevelopmentSettings, measures: tuple[str, ...]
) -> TriangleEstimate:
    """Fit the model to the triangles of `measures`, paid first, and project them."""
    named_volume = triangles.volume(settings.volume)
    volume = np.ones(len(triangles.paid)) if named_volume is None else named_volume[1]
    log_cells = [_log_cells(triangles, measure, volume) for measure in measures]
    is_blank = np.isnan(log_cells).all(axis=(0, 2)) & (volume > 0)
    model = LogDevelopment(triangles, log_cells, named_volume is not None, settings.speed_change_sd)
    projection = _Projection(model, measures, volume, is_blank)
    squares = projection.squares
    tail = settings.tail or 1.0
    ultimates = tail * squares[measures[-1]][:, -1]

    error = projection.prediction_error(ultimates, 0)
    estimate = TriangleEstimate(
        payments=payments_to_ultimate(triangles, squares["paid"], ultimates),
        error=error,
        one_year_variance=error.variance_released_by(
            projection.prediction_error(ultimates, triangles.periods.per_year)
        ),
        parameters=_parameter_rows(model, measures, named_volume, ultimates),
        newest_ultimate=float(ultimates[-1]),
        findings=_warnings(model, measures, settings, is_blank, named_volume is not None),
        proportional_to=None,
        ultimate_response=projection.responses(ultimates),
    )
    if "incurred" not in measures:
        return estimate
    per_year = triangles.periods.per_year
    growth = constant_tail(tail, np.arange(1, TAIL_YEARS * per_year + 1) / per_year, TAIL_YEARS)
    changes = np.diff(Tail(growth).extend(squares["incurred"]), prepend=0)
    incurred = replace(estimate, payments=by_future_period(triangles, changes))
    incurred = incurred.up_to_valuation_date(triangles, "incurred")
    return replace(estimate, incurred_increments=incurred.payments)


def _log_cells(triangles: Triangles, measure: str, volume: Floats) -> Floats:
    """Return log(C/v), with NaN for the cells that are left out.

    Those are the cells at or below zero, the rows that end in one, and the first columns if most of
    their cells are such.
    """
    cumulative = triangles.require(measure)
    require_development(cumulative)
    periods = triangles.periods
    if len(periods) < FEWEST_ORIGINS:
        raise CannotAnswer(
            "history_too_short",
            f"This method needs {FEWEST_ORIGINS} origin periods to estimate its variances, and "
            f"there are {len(periods)}, so it gives no reserve. Use a finer triangles.grain, or "
            "chain_ladder.",
        )
    usable = (cumulative > 0) & ((triangles.latest(cumulative) > 0) & (volume > 0))[:, None]
    known = ~np.isnan(cumulative) & (volume > 0)[:, None]
    is_sparse = 2 * usable.sum(axis=0) < np.maximum(known.sum(axis=0), 1)
    is_early = np.logical_and.accumulate(is_sparse)
    if (is_sparse & ~is_early).any() or 2 * is_early.sum() >= len(is_early):
        age = 12 * periods.ages(len(is_sparse))[is_sparse][-1]
        raise CannotAnswer(
            "not_positive",
            f"At {age:.0f} months, cumulative {measure} is above zero for under half of the "
            "origins. This method works on logarithms, so it gives no reserve. Use a coarser "
            "triangles.grain, or chain_ladder or cape_cod.",
        )
    return np.log(np.where(usable & ~is_early, ratio_or_zero(cumulative, volume[:, None]), np.nan))


class _LastColumn(NamedTuple):
    """The posterior covariance of the logarithms of a triangle's last column."""

    covariance: Floats
    """Shape (origins, origins)."""
    process: Floats
    """The part of each variance that would stay if the other parameters were known."""


class _Projection:
    """The expected future cells of each triangle, and their errors."""

    squares: dict[str, Floats]
    """By measure, the cumulative triangle with its future filled in."""

    def __init__(
        self, model: LogDevelopment, measures: tuple[str, ...], volume: Floats, is_blank: Mask
    ) -> None:
        self.model, self.triangles = model, model.triangles
        self.volume, self.is_blank = volume, is_blank
        self.parts = dict(zip(measures, model.parts, strict=True))
        self.origins = np.arange(len(volume))
        self.squares = {measure: self._square(measure) for measure in measures}

    def _column(self, periods_ahead: int) -> Ints:
        return np.minimum(
            self.triangles.last_column + periods_ahead, self.triangles.paid.shape[1] - 1
        )

    def _square(self, measure: str) -> Floats:
        """Project one triangle by the formula above."""
        triangles, part, column = self.triangles, self.parts[measure], self.triangles.last_column
        cumulative = triangles.require(measure)
        pattern = self.model.pattern(part)
        by_model = self.model.mean[self.origins, None] + pattern
        gap = part.log_cells[self.origins, column] - by_model[self.origins, column]
        remaining = part.remaining_variance
        gap_left = np.minimum(remaining / remaining[column, None], 1)
        variance = self._last_column(part, self.model.precision, 0).covariance.diagonal()
        is_future = triangles.periods_until_observed > 0
        self._require_usable(variance, is_future[:, -1] & (self.volume > 0))
        gap_closed = ratio_or_zero(1 - gap_left, 1 - gap_left[:, -1:])
        log_mean = (
            by_model + gap_left * np.nan_to_num(gap)[:, None] + gap_closed * variance[:, None] / 2
        )
        projected = self.volume[:, None] * np.exp(np.where(is_future, log_mean, 0.0))
        # An origin with no amount to go by gets only the future share of its expected cost.
        latest = triangles.latest(cumulative)
        to_date = self.volume * np.exp(by_model[self.origins, column])
        to_date = np.where(part.unused_columns[column], latest, to_date)
        projected += np.where(self.is_blank, latest - to_date, 0)[:, None]
        projected[:, part.unused_columns] = latest[:, None]
        return np.where(is_future, projected, cumulative)

    def _require_usable(self, log_variance: Floats, is_projected: Mask) -> None:
        """Refuse origins whose ultimates are too uncertain to have a useful mean."""
        too_uncertain = is_projected & ~(log_variance < LARGEST_LOG_SD**2)
        if too_uncertain.any():
            raise CannotAnswer(
                "too_uncertain",
                "The link ratios are so scattered that the ultimate of "
                f"{self.triangles.periods.name_origins(too_uncertain)} could be several times "
                "higher or lower than its estimate, so the method gives no reserve. Supply premium "
                "or exposure if there is none, or use a coarser triangles.grain.",
            )

    def _last_column(self, part: LogTriangle, precision: Floats, periods_ahead: int) -> _LastColumn:
        """Return the uncertainty of the last column, today or after more diagonals."""
        model, origins, column = self.model, self.origins, self._column(periods_ahead)
        remaining, speed = part.remaining_variance, model.speed(part)
        gap_left = remaining[-1] / remaining[column]
        is_developing = column < len(remaining) - 1
        if not periods_ahead:
            gap_left = np.where(np.isnan(part.log_cells[origins, column]), 0.0, gap_left)
        pattern = model.pattern(part)
        gradient = np.zeros((len(origins), len(precision)))
        gradient[origins, origins] = 1 - gap_left
        gradient[:, part.pattern_slots[-1]] = speed
        gradient[origins, part.pattern_slots[column]] -= gap_left * speed
        gradient[:, model.speed_slot] = -part.years_from_middle * (
            pattern[:, -1] - gap_left * pattern[origins, column]
        )
        gradient *= is_developing[:, None]
        own = is_developing * (1 - gap_left) * remaining[-1]
        return _LastColumn(
            gradient @ np.linalg.solve(precision, gradient.T) + np.diag(own),
            own + gradient.diagonal() ** 2 / precision.diagonal()[origins],
        )

    def prediction_error(self, ultimates: Floats, periods_ahead: int) -> PredictionError:
        """Return the ultimates' prediction error, today or after `periods_ahead` more diagonals."""
        model = self.model
        precision = model.precision_after(periods_ahead) if periods_ahead else model.precision
        last = self._last_column(model.parts[-1], precision, periods_ahead)
        widening = self._widening_for_correlation(periods_ahead)
        log_covariance = np.outer(widening, widening) * last.covariance
        covariance = np.outer(ultimates, ultimates) * np.expm1(log_covariance)
        process = ultimates**2 * np.expm1(widening**2 * last.process)
        return PredictionError(process, covariance - np.diag(process))

    def _widening_for_correlation(self, periods_ahead: int) -> Floats:
        """Return √(1 + 2r√(w w′)), with w and w′ the weights of paid and incurred in each u.

        The fit takes their errors as independent. If they have the correlation r, their weighted
        mean is less certain than it says. Shape (origins,).
        """
        weights = self._evidence_weights(self._column(periods_ahead)[:, None])
        both = np.prod(list(weights.values()), axis=0)[:, 0]
        return np.sqrt(1 + 2 * self.model.correlation * np.sqrt(both))

    def _evidence_weights(self, columns: Ints) -> dict[str, Floats]:
        """Return the weight in u of each measure's cell in `columns`, of shape (origins, dates).

        It is the cell's precision over that of all the evidence on its origin.
        """
        precisions = {m: 1 / part.remaining_variance[columns] for m, part in self.parts.items()}
        total = sum(precisions.values()) + self.model.loss_ratio_precision.diagonal()[:, None]
        return {measure: precision / total for measure, precision in precisions.items()}

    def responses(self, ultimates: Floats) -> dict[str, Floats]:
        """Return what a unit more of each measure would add to each ultimate, at each date."""
        periods_ahead = range(self.triangles.paid.shape[1])
        columns = np.column_stack([self._column(ahead) for ahead in periods_ahead])
        weights_in_u = self._evidence_weights(columns)
        remaining = self.model.parts[-1].remaining_variance
        gap_left = remaining[-1] / remaining[columns]
        responses = {}
        for measure, part in self.parts.items():
            weight = (1 - gap_left) * weights_in_u[measure]
            if part is self.model.parts[-1]:
                weight += gap_left
            expected = np.take_along_axis(self.squares[measure], columns, axis=1)
            responses[measure] = weight * ratio_or_zero(ultimates[:, None], expected.clip(0))
        return responses


def _parameter_rows(
    model: LogDevelopment,
    measures: tuple[str, ...],
    named_volume: tuple[str, Floats] | None,
    ultimates: Floats,
) -> list[ParameterRows]:
    """Return γ, τ, the loss ratios, and the newest origin's median factors with their σ."""
    rows: list[ParameterRows] = []
    if model.speed_sd:
        se = np.sqrt(model.covariance[model.speed_slot, model.speed_slot])
        rows.append(scalar_rows("speed", yearly_change=model.mean[model.speed_slot]) | {"se": se})
    if named_volume is not None:
        name, volume = named_volume
        loss_ratios = ratio_or_zero(ultimates, volume)
        rows.append(origin_rows(model.triangles.periods, "ultimate", f"per_{name}", loss_ratios))
        rows.append(scalar_rows("dispersion", between_origins=model.loss_ratio_variance))
    columns = link_columns(model.triangles)
    for measure, part in zip(measures, model.parts, strict=True):
        factors = np.exp(np.diff(np.where(part.unused_columns, np.nan, model.pattern(part)[-1])))
        rows.append(columns | {"parameter": f"{measure}_factor", "estimate": factors})
        sigma = np.sqrt(part.sigma2[:-1])
        rows.append(columns | {"parameter": f"{measure}_log_sigma", "estimate": sigma})
    return rows


def _warnings(
    model: LogDevelopment,
    measures: tuple[str, ...],
    settings: LogDevelopmentSettings,
    is_blank: Mask,
    has_volume: bool,
) -> list[Finding]:
    """Report a missing volume or tail, and the cells that have no logarithm."""
    triangles, periods = model.triangles, model.triangles.periods
    findings = []
    if not has_volume:
        message = (
            "There is no premium or exposure, so the newest origins lean toward the trend in the "
            "cost of the earlier ones. The reserve is too low if the book has suddenly grown, and "
            "too high if it has shrunk. Supply [data.exposure], or a premium or exposure column "
            "with the triangles."
        )
        findings.append(Finding("warning", "equal_volumes", message))
    for measure, part in zip(measures, model.parts, strict=True):
        left_out = np.isnan(part.log_cells) & ~np.isnan(triangles.require(measure))
        if left_out.any():
            message = (
                f"Cumulative {measure} is zero or negative, or in a column that mostly is, in "
                f"{periods.name_origins(np.nonzero(left_out)[0])}. The method takes logarithms, so "
                "those cells are left out. The reserve may be far out if such cells are usual."
            )
            if is_blank.any():
                message += (
                    f" That of {periods.name_origins(is_blank)} rests on the other origins alone. "
                    "Compare it with the case reserves, or with cape_cod."
                )
            findings.append(Finding(Finding.level_for(is_blank.any()), "cells_left_out", message))
    last_year = model.pattern(model.parts[-1])[0, -periods.per_year - 1 :]
    growth = np.exp(last_year[-1] - last_year[0])
    if settings.tail is None and growth > MATERIAL_FACTOR:
        message = (
            f"The {measures[-1]} triangle still grows by {growth - 1:.1%} in the year to "
            f"{12 * periods.ages(triangles.paid.shape[1])[-1]:.0f} months, where it ends, and no "
            "tail factor is applied. The reserve is too low if development goes on. Set tail to a "
            "factor."
        )
        findings.append(Finding("warning", "no_tail", message))
    return findings
