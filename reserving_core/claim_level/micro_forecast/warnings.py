"""Signs that the forecast does not suit its book."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from reserving_core.claim_level.micro_forecast.fit import RECENT, Fitted
from reserving_core.claim_level.micro_forecast.payment_forecast import FOREVER
from reserving_core.claim_level.micro_forecast.projection import Projection
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Floats, ratio

MATERIAL_SHARE = 0.1


def review(
    fitted: Fitted, whole: Projection, windows: tuple[tuple[date, date], ...]
) -> Iterator[Finding]:
    model, today = fitted.model, fitted.model.resolution.valuation_date
    if not model.payments.dies_out:
        message = (
            f"The fitted payments ({model.payments.shape} in age) have no finite total, so they "
            "are "
            f"stopped {model.last_age:.1f} years after the report: the oldest age in the data. "
            "Forecasts of near windows hold, but the reserve may be far out."
        )
        yield Finding("warning", "payments_never_end", message)
    ages = model.resolution.age(np.arange(whole.reported.shape[1]))
    weight, ever = whole.reported[0] * model.by_date(-ages, 1), model.up_to(np.array(FOREVER), 1)
    unseen = float(
        ratio(
            weight.sum() * (ever - model.up_to(ages[-1], 1)), weight @ (ever - model.up_to(ages, 1))
        )
    )
    if unseen > MATERIAL_SHARE:
        message = (
            f"{unseen:.0%} of RBNS falls due at ages that no claim has reached. It rests on the "
            "fitted decay."
        )
        yield Finding("warning", "development_unseen", message)
    for name, _, observed, expected in fitted.checks[:2]:
        if (share := _misplaced(observed, expected)) > MATERIAL_SHARE:
            message = (
                f"The fit puts {share:.0%} of the {name}s in the wrong band of time. The reserve "
                "may be off by more than its stated error."
            )
            yield Finding("warning", f"{name}_misfit", message)
    for first, last in (one for one in windows if one[0] <= today):
        message = f"The window from {first} to {last} is left out: it must start after {today}."
        yield Finding("warning", "window_left_out", message)


def recent(fitted: Fitted, accidents: pd.DataFrame) -> Iterator[Finding]:
    spans = {
        f"in the last {span}": pair for span, pair in zip(RECENT, fitted.latest.T, strict=True)
    }
    reported, unreported, expected = accidents[["reported", "unreported", "fitted"]][-3:].sum()
    spans["of the last three months' accidents"] = np.array(
        [reported, max(expected - unreported, 0)]
    )
    for span, (seen, trend) in spans.items():
        if abs(seen - trend) > max(MATERIAL_SHARE * trend, 3.3 * np.sqrt(trend + 1)):
            message = (
                f"There were {seen:,.0f} reports {span}, and the fitted trend gives {trend:,.0f}. "
                "IBNR and future accidents follow the trend, so they may be far out, most of all "
                "if the book is in run-off."
            )
            yield Finding("warning", "uneven_recent_accidents", message)
            return


def _misplaced(observed: Floats, expected: Floats) -> float:
    """Beyond what chance explains."""
    return float(
        (np.abs(observed - expected) - 0.8 * np.sqrt(expected)).sum() / (2 * observed.sum())
    )
