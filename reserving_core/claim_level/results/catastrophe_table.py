"""Tabulate `micro`'s catastrophes, and its rates of reopening and recovery."""

import numpy as np
import pandas as pd

from reserving_core.claim_level.histories.date_resolution import DAYS_PER_YEAR
from reserving_core.claim_level.special_claims.model import ExtendedModel
from reserving_core.claim_level.special_claims.projection import FurtherProjection
from reserving_core.data.periods import Periods
from reserving_core.numerics.arrays import Floats, Ints, ratio_or_zero, sum_by
from reserving_core.results.reserve_result import ParameterRows

YEARS_SINCE_CLOSURE_SHOWN = np.array([0, 0.25, 0.5, 1, 2, 3, 5, 10])


def catastrophe_table(projection: FurtherProjection, periods: Periods) -> pd.DataFrame | None:
    """Return a row for each event, before its reopenings and recoveries. None if there is none."""
    catastrophes, book = projection.model.catastrophes, projection.book
    if catastrophes is None:
        return None
    events, costs, event = catastrophes.events, projection.catastrophes, projection.event

    def by_event(values: Floats, of_claims: Ints) -> Floats:
        return sum_by(of_claims + 1, values, len(events) + 1)[1:]

    moments, open_event = projection.prediction.open_claim_moments, event[book.is_open]
    loading = 1 + projection.model.refinements.dependence_loading
    rbns = by_event(moments.mean, open_event)
    ibnr = np.array([cost.reserve.sum() for cost in costs])
    process = loading * by_event(moments.variance, open_event)
    process += [cost.error.process.sum() for cost in costs]
    estimation = np.maximum([cost.error.estimation.sum() for cost in costs], 0)
    origin = [np.bincount(projection.claim_origin[event == n]).argmax() for n in range(len(events))]
    return pd.DataFrame(
        {
            "event": pd.array(events.names, "str"),
            "is_coded": events.is_coded,
            "origin": periods.origins[origin].astype("datetime64[us]"),
            "first_accident": events.first_accident.astype("datetime64[us]"),
            "last_accident": events.last_accident.astype("datetime64[us]"),
            "reported": by_event(np.ones(len(event)), event),
            "unreported": [reports.sum() for reports in catastrophes.future_reports],
            "paid": by_event(book.paid, event),
            "reserve": rbns + ibnr,
            "rbns": rbns,
            "ibnr": ibnr,
            "process_se": np.sqrt(process),
            "prediction_se": np.sqrt(process + estimation),
            "relative_size": catastrophes.factors.size,
            "relative_speed": catastrophes.factors.speed,
        }
    )


def after_closure_rows(model: ExtendedModel) -> list[ParameterRows]:
    """Return the parameters of reopenings and recoveries, with years since closure as the ages."""
    rows: list[ParameterRows] = []
    for rates in model.after_closure:
        days = np.arange(len(rates.cumulative_cost))
        starts = YEARS_SINCE_CLOSURE_SHOWN[days[-1] > YEARS_SINCE_CLOSURE_SHOWN * DAYS_PER_YEAR]
        edges = np.append(starts, days[-1] / DAYS_PER_YEAR)
        count, cost = (
            np.diff(np.interp(edges * DAYS_PER_YEAR, days, cumulative))
            for cumulative in (rates.cumulative_count, rates.cumulative_cost)
        )
        line = {"component": rates.line}
        by_age = line | {"age_from": starts, "age_to": edges[1:]}
        rows += [
            by_age | {"parameter": "hazard", "estimate": count / np.diff(edges)},
            by_age | {"parameter": "mean_amount", "estimate": ratio_or_zero(cost, count)},
            line | {"parameter": "proportional_share", "estimate": [rates.proportional_share]},
        ]
    if (factors := model.reopened_claims) is not None:
        rows.append(
            {
                "component": "reopenings",
                "parameter": ["relative_size", "relative_speed"],
                "estimate": np.append(factors.size, factors.speed),
            }
        )
    return rows
