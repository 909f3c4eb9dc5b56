"""One valuation's predictions beside their outcomes, and a summary of many."""

from collections.abc import Iterator
from datetime import date
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from reserving_core.backtesting.outcomes import Outcomes
from reserving_core.data.periods import Periods, shift_months
from reserving_core.numerics.two_moment_distribution import TwoMomentDistribution
from reserving_core.results.payment_forecast import PaymentForecast

HORIZONS = {"next_quarter": 3, "next_year": 12, "to_date": None}
COVERAGE = 0.9
_REACH = NormalDist().inv_cdf((1 + COVERAGE) / 2)


def compare(
    outlooks: dict[str, PaymentForecast | str],
    outcomes: Outcomes,
    periods: Periods,
    complete_until: date,
) -> Iterator[dict[str, Any]]:
    """A row for each method and each window that is over. Text in place of an outlook is the
    reason why that method had no answer."""
    start = periods.valuation_date
    for horizon, months in HORIZONS.items():
        end = shift_months(start, np.array([months]))[0].item() if months else complete_until
        if outcomes.are_cells and not months:
            ends = outcomes.paid_on[outcomes.paid_on <= np.datetime64(end)]
            end = ends.max().item() if len(ends) else start
        if not start < end <= complete_until or (seen := outcomes.paid(periods, end)) is None:
            continue
        actual, seen_until = seen
        for method, outlook in outlooks.items():
            row = {"method": method, "horizon": horizon, "window_end": np.datetime64(end, "us")}
            row |= {"actual": actual}
            if isinstance(outlook, str):
                yield row | {"status": outlook}
                continue
            window = outlook.until(end, seen_until)
            se = float(np.sqrt(np.maximum(window.variance, 0)))
            percentile = (
                np.nan if np.isnan(se) else TwoMomentDistribution(window.mean, se).cdf(actual)
            )
            figures = {"predicted": window.mean, "prediction_se": se, "percentile": percentile}
            yield row | figures | {"basis": window.basis, "status": "ok"}


def summarise(table: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Errors by method and horizon, within each group of the columns `by`.

    Relative errors leave out outcomes that are not positive. Methods are ranked by their total
    absolute error on the cases that all of them answered, so that none gains by declining.
    """
    case, group = ["segment", "valuation_date", "horizon"], [*by, "horizon"]
    gap, actual = table["predicted"] - table["actual"], table["actual"]
    answered, has_error = gap.notna(), table["prediction_se"].notna()
    entered = answered.groupby([table[key] for key in (*group, "method")]).transform("any")
    shared = (answered | ~entered).groupby([table[key] for key in case]).transform("all") & answered
    relative = (gap / actual).where(actual > 0)
    figures = table[[*group, "method"]].assign(
        cases=answered,
        unanswered=~answered,
        bias=relative,
        mean_absolute_error=relative.abs(),
        median_absolute_error=relative.abs(),
        coverage=(gap.abs() <= _REACH * table["prediction_se"] + 0.005)
        .astype(float)
        .where(has_error),
        mean_percentile=table["percentile"],
        mean_relative_se=(table["prediction_se"] / actual).where(actual > 0),
        missed=gap.abs().where(shared),
        paid=actual.abs().where(shared),
    )
    how = dict.fromkeys(figures.columns[len(group) + 1 :], "mean")
    how |= {"cases": "sum", "unanswered": "sum", "median_absolute_error": "median"}
    summary = figures.groupby([*group, "method"], sort=False).agg(how).reset_index()
    missed, paid = summary.pop("missed"), summary.pop("paid")
    rank = missed.round(6).groupby([summary[key] for key in group]).rank(method="min")
    summary = summary.assign(weighted_absolute_error=missed / paid.where(paid > 0), rank=rank)
    order = summary["horizon"].map(list(HORIZONS).index)
    return summary.assign(order=order).sort_values([*by, "order", "rank"]).drop(columns="order")
