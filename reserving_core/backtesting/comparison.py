"""Each method's predictions beside their outcomes, and the scores that summarise many of them.

A case is one segment, valuation date and horizon. With the prediction P, its stated prediction
error s and the actual payments A, a method's scores over its cases are:

    bias                        the mean of (P − A) / A
    mean_absolute_error         the mean of |P − A| / A, and likewise the median
    mean_relative_se            the mean of s / A
    coverage                    the share of cases with |P − A| ≤ 1.645 s, which should be 90%
    mean_percentile             the mean predicted probability of an outcome below A
    weighted_absolute_error     Σ |P − A| / Σ |A|

The first three lines leave out cases whose outcome is not positive. The last uses only the cases
that every method answered, so that none gains by declining a hard one, and its numerator ranks the
methods. The choice of scores is this project's own.
"""

from collections.abc import Iterator
from datetime import date
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from reserving_core.backtesting.outcomes import Outcomes, WindowOutcome
from reserving_core.data.periods import Periods, shift_months
from reserving_core.numerics.two_moment_distribution import TwoMomentDistribution
from reserving_core.results.payment_forecast import PaymentForecast

HORIZONS = {"next_quarter": 3, "next_year": 12, "to_date": None}
"""The length in months of each window after the valuation date. None is to the end of the data."""
COVERAGE = 0.9
"""The probability of the normal interval whose coverage is scored."""
_INTERVAL_HALF_WIDTH = NormalDist().inv_cdf((1 + COVERAGE) / 2)
"""In prediction errors."""
_HALF_A_CENT = 0.005
_CASE_COLUMNS = ["segment", "valuation_date", "horizon"]
_AGGREGATIONS = {
    "cases": "sum",
    "unanswered": "sum",
    "bias": "mean",
    "mean_absolute_error": "mean",
    "median_absolute_error": "median",
    "coverage": "mean",
    "mean_percentile": "mean",
    "mean_relative_se": "mean",
    "common_absolute_error": "mean",
    "common_actual": "mean",
}
"""How each column of `_scores_by_case` is combined over the cases."""


def compare(
    forecasts: dict[str, PaymentForecast | str],
    outcomes: Outcomes,
    periods: Periods,
    complete_until: date,
) -> Iterator[dict[str, Any]]:
    """Yield a row of the backtest table for each method and each window whose outcome is known.

    Args:
        forecasts: Each method's forecast at one valuation date, or the reason why it had none.
        outcomes: The segment's payments, including those after the valuation date.
        periods: The calendar of that valuation.
        complete_until: The last day for which the extract holds every payment.
    """
    for horizon, months in HORIZONS.items():
        end = _window_end(periods.valuation_date, months, outcomes, complete_until)
        if not periods.valuation_date < end <= complete_until:
            continue
        outcome = outcomes.in_window(periods, end)
        if outcome is None:
            continue
        for method, forecast in forecasts.items():
            row = {
                "method": method,
                "horizon": horizon,
                "window_end": np.datetime64(end, "us"),
                "actual": outcome.paid,
            }
            if isinstance(forecast, str):
                yield row | {"status": forecast}
            else:
                yield row | _prediction_columns(forecast, end, outcome)


def _window_end(
    valuation_date: date, months: int | None, outcomes: Outcomes, complete_until: date
) -> date:
    """Return the last day of a horizon's window. On triangles, "to_date" ends on a diagonal."""
    if months:
        return shift_months(valuation_date, np.array([months]))[0].item()
    if not outcomes.are_cells:
        return complete_until
    diagonals = outcomes.paid_on[outcomes.paid_on <= np.datetime64(complete_until)]
    return diagonals.max().item() if len(diagonals) else valuation_date


def _prediction_columns(
    forecast: PaymentForecast, end: date, outcome: WindowOutcome
) -> dict[str, Any]:
    """Return a method's prediction for one window, with the percentile of the outcome in it."""
    window = forecast.until(end, outcome.observed_until)
    prediction_se = float(np.sqrt(np.maximum(window.variance, 0)))
    percentile = np.nan
    if not np.isnan(prediction_se):
        percentile = TwoMomentDistribution(window.mean, prediction_se).cdf(outcome.paid)
    return {
        "predicted": window.mean,
        "prediction_se": prediction_se,
        "percentile": percentile,
        "basis": window.basis,
        "status": "ok",
    }


def summarise(table: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Score and rank the methods, for each horizon.

    Args:
        table: The rows from `compare`, with their `segment` and `valuation_date`.
        by: Further columns within which to score and rank, such as ["segment"].
    """
    group = [*by, "horizon"]
    scores = _scores_by_case(table, group)
    summary = scores.groupby([*group, "method"], sort=False).agg(_AGGREGATIONS).reset_index()
    absolute_error = summary.pop("common_absolute_error")
    actual = summary.pop("common_actual")
    summary["weighted_absolute_error"] = absolute_error / actual.where(actual > 0)
    # Rounding lets methods tie when they differ only in the last digits.
    by_group = absolute_error.round(6).groupby([summary[column] for column in group])
    summary["rank"] = by_group.rank(method="min")
    summary["horizon_order"] = summary["horizon"].map(list(HORIZONS).index)
    return summary.sort_values([*by, "horizon_order", "rank"]).drop(columns="horizon_order")


def _scores_by_case(table: pd.DataFrame, group: list[str]) -> pd.DataFrame:
    """Return each row's term in every score, with NaN where the row does not count towards it."""
    actual = table["actual"]
    prediction_se = table["prediction_se"]
    error = table["predicted"] - actual
    relative_error = (error / actual).where(actual > 0)
    is_covered = error.abs() <= _INTERVAL_HALF_WIDTH * prediction_se + _HALF_A_CENT

    answered = error.notna()
    # A method that answered no case in its group is not ranked, and takes no case from the others.
    is_ranked = answered.groupby([table[column] for column in (*group, "method")]).transform("any")
    by_case = (answered | ~is_ranked).groupby([table[column] for column in _CASE_COLUMNS])
    is_common_case = by_case.transform("all") & answered

    return table[[*group, "method"]].assign(
        cases=answered,
        unanswered=~answered,
        bias=relative_error,
        mean_absolute_error=relative_error.abs(),
        median_absolute_error=relative_error.abs(),
        coverage=is_covered.astype(float).where(prediction_se.notna()),
        mean_percentile=table["percentile"],
        mean_relative_se=(prediction_se / actual).where(actual > 0),
        common_absolute_error=error.abs().where(is_common_case),
        common_actual=actual.abs().where(is_common_case),
    )
