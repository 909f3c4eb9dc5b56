"""Chain ladder's estimate for one measure: future increments, prediction errors and warnings.

The ultimate of origin i is U_i = F·Ĉ_i, where Ĉ_i is its projection to the triangle's last column
and F is the tail factor. Following Mack (1999), the tail counts as one more link:

    Var(Σ U_i) = F²·Var(Σ Ĉ_i) + σ²_tail Σ V(Ĉ_i) + se(F)² (Σ Ĉ_i)²

Var(Σ Ĉ_i) comes from `mack_errors`, and V is the variance function of `link_ratios`. No cell will
ever show the tail, so its variance is spread over the future years as it is expected to be paid.
That last rule is this project's own.
"""

import numpy as np

from reserving_core.data.triangles import Triangles
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.numerics.arrays import Floats, ratio_or_zero
from reserving_core.results.prediction_error import PredictionError, standard_deviation
from reserving_core.triangles.development.factor_selections import FactorSelections
from reserving_core.triangles.development.link_ratios import variance_function
from reserving_core.triangles.development.mack_errors import ChainLadderFit
from reserving_core.triangles.development.mack_projection import MackProjection
from reserving_core.triangles.development.mack_tests import check_assumptions
from reserving_core.triangles.development.pattern_report import (
    empty_origin_warnings,
    link_rows,
    pattern_rows,
    pattern_warnings,
)
from reserving_core.triangles.development.tail import Tail
from reserving_core.triangles.results.parameter_rows import yearly_rows
from reserving_core.triangles.results.triangle_estimate import (
    TriangleEstimate,
    by_future_period,
    describe_part_origin,
)

_NEGLIGIBLE_VARIANCE_SHARE = 1e-8
"""Years of the tail that hold less than this share of the variance are not reported."""


def estimate_by_chain_ladder(
    triangles: Triangles, measure: str, selections: FactorSelections
) -> TriangleEstimate:
    """Project the triangle of `measure`. The estimate's payments are its future increments."""
    fit = fit_chain_ladder(triangles, measure, selections)
    whole = fit.whole
    tail = whole.fit_tail()
    square = tail.extend(fit.square)
    increments = np.diff(square, prepend=0)
    in_tail = np.arange(square.shape[1]) >= whole.square.shape[1]
    tail_increments = np.where(in_tail, increments, 0.0)
    tail_payments = np.abs(by_future_period(triangles, tail_increments)).sum(axis=0)

    triangle_error = fit.prediction_error()
    tail_error = _tail_error(fit, tail)
    error = PredictionError(
        tail.factor**2 * triangle_error.process + tail_error.process,
        tail.factor**2 * triangle_error.estimation + tail_error.estimation,
    )
    yearly_variances = _yearly_variances(fit, tail, tail_error, tail_payments)

    test_rows, test_warnings = check_assumptions(whole)
    parameters = pattern_rows(whole, tail) + test_rows
    parameters.append(yearly_rows("cdr", "se", np.sqrt(yearly_variances)))
    findings = pattern_warnings(whole, measure, tail) + empty_origin_warnings(whole, measure)
    findings += test_warnings
    if fit.part is not None:
        parameters += link_rows("link_part_origin", fit.part)
        findings.append(_part_origin_note(triangles))
    return TriangleEstimate(
        payments=by_future_period(triangles, increments),
        error=error,
        one_year_variance=float(yearly_variances[0]),
        parameters=parameters,
        newest_ultimate=None if fit.part else float(square[-1, -1]),
        residuals=whole.estimates.residuals,
        findings=findings,
        window_variances=_window_variances(fit, error, tail_payments),
        yearly_variances=yearly_variances,
        proportional_to=measure,
    )


def merz_wuthrich_sd(triangles: Triangles) -> float | None:
    """Return the standard deviation of plain paid chain ladder's one-year result, if it has one.

    It is reported beside the booked method's one-year risk, as a benchmark.
    """
    try:
        estimate = estimate_by_chain_ladder(triangles, "paid", FactorSelections())
    except CannotAnswer:
        return None
    return standard_deviation(estimate.up_to_valuation_date(triangles).one_year_variance)


def fit_chain_ladder(
    triangles: Triangles, measure: str, selections: FactorSelections
) -> ChainLadderFit:
    """Fit the factors, with a second set for an incomplete newest origin where claims allow it."""
    cumulative = triangles.require(measure)
    part = triangles.matching_newest_origin
    # Factors that the actuary gives are for whole origins, so the newest is then scaled instead.
    if part is None or not selections.selects_only_a_tail(triangles):
        return ChainLadderFit(MackProjection(triangles, cumulative, selections))
    is_newest = np.arange(len(cumulative)) == len(cumulative) - 1
    return ChainLadderFit(
        whole=MackProjection(triangles, cumulative, selections, ~is_newest),
        part=MackProjection(
            triangles, part.require(measure), selections, is_newest, stand_in=cumulative
        ),
    )


def _tail_error(fit: ChainLadderFit, tail: Tail) -> PredictionError:
    """Return the process variance and estimation covariance that the tail's own link adds."""
    last_column = fit.square[:, -1]
    return PredictionError.of(
        tail.sigma**2 * variance_function(last_column, fit.whole.simple_average),
        (last_column[:, None], np.array([tail.se**2])),
    )


def _yearly_variances(
    fit: ChainLadderFit, tail: Tail, tail_error: PredictionError, tail_payments: Floats
) -> Floats:
    """Return the variance of each future year's claims development result, with the tail's share.

    `tail_payments` has shape (future periods,), and the result has shape (years,).
    """
    year = np.arange(len(tail_payments)) // fit.whole.triangles.periods.per_year
    tail_by_year = np.bincount(year, tail_payments)
    variances = tail_error.total * ratio_or_zero(tail_by_year, tail_by_year.sum())
    without_tail = fit.yearly_variances()
    variances[: len(without_tail)] += tail.factor**2 * without_tail
    material_years = int((variances > _NEGLIGIBLE_VARIANCE_SHARE * variances.sum()).sum())
    return variances[: max(len(without_tail), material_years)]


def _window_variances(fit: ChainLadderFit, error: PredictionError, tail_payments: Floats) -> Floats:
    """Return the prediction variance of the first 1, 2, … periods' payments, with the tail.

    What the tail adds to the total variance comes in as the tail is paid.
    """
    without_tail = fit.window_variances()
    windows = np.arange(max(len(tail_payments), len(without_tail)))
    without_tail = without_tail.take(windows, mode="clip")
    tail_paid = tail_payments.cumsum().take(windows, mode="clip")
    return without_tail + (error.total - without_tail[-1]) * ratio_or_zero(tail_paid, tail_paid[-1])


def _part_origin_note(triangles: Triangles) -> Finding:
    """Record that the newest origin has development factors of its own."""
    message = (
        f"{describe_part_origin(triangles)}. Its factors come from the same part of each earlier "
        "period, so its reserve covers no accident after the valuation date."
    )
    return Finding("note", "part_origin", message)
