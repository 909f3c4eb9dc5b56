"""A triangle method's answer for the origins that it can reserve, for weighing it with others.

A method refuses the whole triangle if it cannot project one origin, as when the first column is all
zero. But only the newest origins need the first columns. So the method is run again without those
origins and columns, and its result is then given rows of zeros for the origins that were left out.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reserving_core.data.triangles import MEASURES, Triangles
from reserving_core.errors import CannotAnswer
from reserving_core.numerics.arrays import Floats, Mask
from reserving_core.results.prediction_error import PredictionError
from reserving_core.results.reserve_result import OneYearMoments, ReserveResult
from reserving_core.triangles.results.payment_forecast import TrianglePaymentForecast
from reserving_core.triangles.results.roll_forward import TriangleRollForward
from reserving_core.triangles.results.triangle_estimate import TriangleEstimate

_CAUSED_BY_EARLY_COLUMNS = (
    "no_factor",
    "no_pattern",
    "factor_not_positive",
    "not_finite",
    "bad_volume",
    "not_positive",
    "too_uncertain",
)
"""The codes of the refusals that leaving out the newest origins may overcome."""


class PartialAnswer(NamedTuple):
    """A result for all origins, of which only some are to be used."""

    result: ReserveResult
    answered: Mask
    """The origins for which the method has a figure. Shape (origins,)."""


def answer_where_possible(
    run: Callable[[Triangles], ReserveResult], triangles: Triangles
) -> PartialAnswer:
    """Run a triangle method on as many of the oldest origins as it can reserve, at least half.

    An origin is also unanswered if its reserve is a multiple of a latest amount that is zero, while
    older origins have grown since that age. If no origins will do, the first refusal is raised.
    """
    count = len(triangles.periods)
    try:
        result = run(triangles)
    except CannotAnswer as refusal:
        if refusal.code not in _CAUSED_BY_EARLY_COLUMNS:
            raise
        for kept in range(count - 1, max((count - 1) // 2, 1), -1):
            with suppress(CannotAnswer):
                result = _with_all_origins(run(_oldest_origins(triangles, kept)), triangles)
                answered = (np.arange(count) < kept) & ~_has_nothing_to_multiply(result, triangles)
                return PartialAnswer(result, answered)
        raise
    return PartialAnswer(result, ~_has_nothing_to_multiply(result, triangles))


def _oldest_origins(triangles: Triangles, count: int) -> Triangles:
    """Keep the oldest origins, from the column that the newest of them has reached or is in."""
    periods = replace(triangles.periods, origins=triangles.periods.origins[:count])
    first_column = len(triangles.periods.diagonals) - len(periods.diagonals)
    if first_column >= triangles.paid.shape[1]:
        raise CannotAnswer("one_period", "No column is left.")
    cells = {measure: getattr(triangles, measure) for measure in MEASURES}
    return Triangles(
        periods,
        **{name: x[:count, first_column:] for name, x in cells.items() if x is not None},
        premium=None if triangles.premium is None else triangles.premium[:count],
        exposure=None if triangles.exposure is None else triangles.exposure[:count],
        newest_origin_earned_share=float(triangles.earned_shares[count - 1]),
        underwriting_earned_shares=triangles.earned_shares[:count],
    )


def _with_all_origins(result: ReserveResult, triangles: Triangles) -> ReserveResult:
    """Add the newest origins to a result that lacks them, with no reserve and no error."""
    forecast, roll_forward = result._payment_forecast, result._roll_forward
    assert isinstance(forecast, TrianglePaymentForecast)
    assert isinstance(roll_forward, TriangleRollForward)
    missing = len(triangles.periods) - len(forecast.payments)

    def padded(by_origin: Floats) -> Floats:
        return np.concatenate([by_origin, np.zeros((missing, *by_origin.shape[1:]))])

    basis = result._capital_basis
    if isinstance(basis, OneYearMoments):
        one_year_variance = np.nan if basis.cdr_sd is None else basis.cdr_sd**2
    else:
        one_year_variance = -np.diff(forecast.remaining_variances())[0]
    incurred, response = roll_forward.incurred_increments, roll_forward.ultimate_response
    estimate = TriangleEstimate(
        payments=padded(forecast.payments),
        error=PredictionError(
            padded(forecast.process_variance), np.pad(forecast.estimation_covariance, (0, missing))
        ),
        one_year_variance=one_year_variance,
        parameters=[],
        window_variances=forecast.window_variances,
        yearly_variances=forecast.yearly_variances,
        proportional_to=roll_forward.proportional_to,
        incurred_increments=None if incurred is None else padded(incurred.amounts),
        ultimate_response=response and {measure: padded(b) for measure, b in response.items()},
        is_up_to_valuation_date=True,
    )
    return replace(
        estimate.to_result(triangles),
        parameters=result.parameters,
        findings=(*triangles.findings, *result.findings),
    )


def _has_nothing_to_multiply(result: ReserveResult, triangles: Triangles) -> Mask:
    """Mark the origins that get no reserve only because their latest amount is zero."""
    measure = getattr(result._roll_forward, "proportional_to", None)
    if measure is None:
        return np.zeros(len(triangles.periods), bool)
    cumulative = triangles.require(measure)
    latest = triangles.latest(cumulative)
    growth_since_column = np.nansum(latest[:, None] - cumulative, axis=0)
    return (latest == 0) & (growth_since_column[triangles.last_column] > 0)
