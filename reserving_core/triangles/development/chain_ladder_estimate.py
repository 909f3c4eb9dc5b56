"""`chain_ladder`: paid chain ladder, with Mack's error and that of Merz and Wüthrich."""

import numpy as np

from reserving_core.data.triangles import Triangles
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.numerics.arrays import Floats, ratio
from reserving_core.results.prediction_error import PredictionError, standard_deviation
from reserving_core.results.reserve_result import ParameterRows
from reserving_core.triangles.development.factor_selections import FactorSelections
from reserving_core.triangles.development.link_ratios import spread
from reserving_core.triangles.development.mack_projection import ChainLadderFit, MackProjection
from reserving_core.triangles.development.mack_tests import check_assumptions
from reserving_core.triangles.development.tail import Tail, fit_tail
from reserving_core.triangles.results.triangle_estimate import (
    TriangleEstimate,
    by_period,
    link_ages,
    sigma_blocks,
    yearly,
)

FACTOR_TO_WARN = 1.02


def merz_wuthrich(triangles: Triangles) -> float | None:
    """The one-year error of plain paid chain ladder: the yardstick for any other."""
    try:
        return standard_deviation(
            estimate_by_chain_ladder(triangles, "paid", FactorSelections())
            .for_past_accidents(triangles.earned)
            .one_year_variance
        )
    except CannotAnswer:
        return None


def estimate_by_chain_ladder(
    triangles: Triangles, measure: str, choices: FactorSelections
) -> TriangleEstimate:
    """The future increments of one measure."""
    ladder = _fit(triangles, measure, choices)
    whole, tail = ladder.whole, fit_tail(ladder.whole)
    square = tail.extend(ladder.square)
    increments = np.diff(square, prepend=0)
    at_last_column = ladder.square[:, -1]

    inside = ladder.error()
    beyond = PredictionError.of(
        tail.sigma**2 * spread(at_last_column, whole.simple),
        (at_last_column[:, None], np.array([tail.se**2])),
    )
    error = PredictionError(
        tail.factor**2 * inside.process + beyond.process,
        tail.factor**2 * inside.estimation + beyond.estimation,
    )
    # No cell will ever show the tail, so its variance is released as it is expected to be paid.
    in_tail = np.arange(square.shape[1]) >= whole.square.shape[1]
    tail_payments = np.abs(by_period(triangles, np.where(in_tail, increments, 0.0))).sum(axis=0)
    by_year = np.bincount(
        np.arange(len(tail_payments)) // triangles.periods.per_year, tail_payments
    )
    variances = beyond.total * ratio(by_year, by_year.sum())
    within = ladder.yearly_variances()
    variances[: len(within)] += tail.factor**2 * within
    shown = max(len(within), int((variances > 1e-8 * variances.sum()).sum()))

    tests, warnings = check_assumptions(whole.ratios, whole.wait)
    blocks = [*pattern_blocks(whole, tail), *tests, yearly("cdr", "se", np.sqrt(variances[:shown]))]
    findings = [*pattern_findings(whole, tail), *unpaid_origins(whole), *warnings]
    if ladder.part is not None:
        blocks += _link_blocks("link_part_origin", ladder.part)
        message = (
            "The newest origin is incomplete. It is projected from the same part of the earlier "
            "origins, so it covers no accident after the valuation date."
        )
        findings.append(Finding("note", "part_origin", message))
    return TriangleEstimate(
        by_period(triangles, increments),
        error,
        float(variances[0]),
        blocks,
        newest_cost=None if ladder.part else float(square[-1, -1]),
        residuals=whole.links.residuals,
        findings=findings,
        window_variances=_window_variances(ladder, error, tail_payments),
        yearly_variances=variances[:shown],
    )


def _window_variances(
    ladder: ChainLadderFit, error: PredictionError, tail_payments: Floats
) -> Floats:
    """What the tail adds to the variance comes in as the tail is paid."""
    inside = ladder.window_variances()
    inside = inside.take(np.arange(max(len(tail_payments), len(inside))), mode="clip")
    paid = tail_payments.cumsum().take(np.arange(len(inside)), mode="clip")
    return inside + (error.total - inside[-1]) * ratio(paid, paid[-1])


def _fit(triangles: Triangles, measure: str, choices: FactorSelections) -> ChainLadderFit:
    cumulative, part = triangles.require(measure), triangles.matching_newest_origin
    # The actuary's own factors are for whole origins, so with them the newest is scaled instead.
    if part is None or choices.factors:
        return ChainLadderFit(MackProjection(triangles, cumulative, choices))
    newest = np.arange(len(cumulative)) == len(cumulative) - 1
    return ChainLadderFit(
        MackProjection(triangles, cumulative, choices, ~newest),
        MackProjection(triangles, part.require(measure), choices, newest, stand_in=cumulative),
    )


def pattern_blocks(projection: MackProjection, tail: Tail) -> list[ParameterRows]:
    blocks = _link_blocks("link", projection)
    if len(tail.growth):
        figures: ParameterRows = {"estimate": [tail.factor, tail.sigma], "se": [tail.se, np.nan]}
        blocks.append({"component": "tail", "parameter": ["factor", "sigma"]} | figures)
    return blocks


def _link_blocks(component: str, projection: MackProjection) -> list[ParameterRows]:
    links, shared = projection.links, link_ages(projection.triangles) | {"component": component}
    unknown = np.isnan(links.factor) & (projection.factor == 1)
    estimate, se = np.where(
        unknown, np.nan, [projection.factor, np.sqrt(projection.factor_variance())]
    )
    factors = shared | {"parameter": "factor", "estimate": estimate, "se": se}
    return [factors, *sigma_blocks(shared, links.sigma2, links.freedom, links.residuals)]


def pattern_findings(projection: MackProjection, tail: Tail | None = None) -> list[Finding]:
    found, per_year = [], projection.triangles.periods.per_year
    last_year = projection.factor[-per_year:].prod()
    if last_year > FACTOR_TO_WARN and (tail is None or projection.choices.tail is None):
        message = (
            f"The triangle still grows by {last_year - 1:.1%} in its last year, and there is no "
            "tail: development beyond its last column is missing from the reserve."
        )
        found.append(Finding("warning", "no_tail", message))
    if projection.unseen.any():
        message = (
            f"The origins used for development {projection.unseen.argmax() + 1} have nothing in "
            f"them, so {projection.unseen.sum()} of the factors cannot be estimated. They are "
            "taken as 1."
        )
        found.append(Finding("warning", "unobserved_factors", message))
    if tail is not None and np.isnan(tail.se + tail.sigma):
        message = (
            "The tail's error cannot be extrapolated from the links. Set tail_se and tail_sigma."
        )
        found.append(Finding("warning", "no_tail_error", message))
    return found


def unpaid_origins(projection: MackProjection) -> list[Finding]:
    triangles = projection.triangles
    unpaid = (projection.latest == 0) & (projection.to_ultimate() > FACTOR_TO_WARN)
    if not unpaid.any():
        return []
    message = (
        f"Origins that are still developing and have nothing in them get no reserve: "
        f"{unpaid.sum()}, the latest from {triangles.periods.origins[unpaid][-1]}."
    )
    return [Finding("warning", "unpaid_origins", message)]
