"""The warnings that a fit of `micro_forecast` does not suit its book.

`review_fit` lists every check with its code. Each check yields a message, or nothing. A message
says what was found, in which years or ages, which way the reserve errs, and what to do.
"""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from reserving_core.claim_level.diagnostics.wording import (
    counted,
    name_age,
    name_band,
    name_main_origins,
)
from reserving_core.claim_level.micro_forecast.fit import (
    RECENT_SPANS,
    BandComparison,
    MicroForecastFit,
)
from reserving_core.claim_level.micro_forecast.model import AMOUNT, MicroForecastModel
from reserving_core.claim_level.micro_forecast.projection import (
    END_OF_RUN_OFF,
    MicroForecastProjection,
)
from reserving_core.data.periods import Periods
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import ratio_or_zero

MATERIAL_SHARE = 0.1
SIGNIFICANT_SCORE = 3.3
"""Recent reports must be this many Poisson standard deviations from their trend."""
RECENT_ACCIDENT_MONTHS = 3
_MEAN_GAP_IN_SDS = 0.8
"""The mean absolute value of a standard normal variable, √(2/π)."""
_AGE_SHAPES = {
    "constant": "is the same at every age",
    "power": "is a power of the claim's age",
    "exponential": "rises with the claim's age",
    "spline": "is not falling at the greatest ages",
}
"""Why a rate of payments of each shape does not die out."""
_USE_MICRO = "If you can supply settlement dates, use micro. Otherwise compare with chain_ladder"


def review_fit(
    fit: MicroForecastFit,
    projection: MicroForecastProjection,
    periods: Periods,
    windows: tuple[tuple[date, date], ...],
    accident_counts: pd.DataFrame,
) -> tuple[Finding, ...]:
    """Return the findings made while fitting, and then these warnings.

    `projection` is by the origin periods of `periods`. `accident_counts` is the output table.
    """
    checks = {
        "payments_never_end": _payments_never_end(fit.model),
        "development_unseen": _unseen_development(projection, periods),
        "delay_misfit": _band_misfit(
            fit.delay_check, "claim", "reporting delay", "The reserve for unreported claims"
        ),
        "payment_misfit": _band_misfit(fit.payment_check, "payment", "claim age", "The reserve"),
        "window_left_out": _windows_left_out(windows, periods.valuation_date),
        "uneven_recent_accidents": _uneven_recent_reports(
            fit, projection, periods, accident_counts
        ),
    }
    warnings = [
        Finding("warning", code, message) for code, check in checks.items() for message in check
    ]
    return (*fit.findings, *warnings)


def _payments_never_end(model: MicroForecastModel) -> Iterator[str]:
    """Warn if the rate of payments does not decay, so that the projection has to be cut off."""
    if not model.payments.dies_out:
        yield (
            f"The fitted rate of payments {_AGE_SHAPES[model.payments.age_shape]} and does not die "
            f"out, so payments are stopped {name_age(model.last_age)} after the report, the "
            "greatest age in the data. The reserve may be far too low if claims go on paying after "
            "that age, although forecasts of near windows are less affected. "
            f"{_USE_MICRO}, with a tail."
        )


def _unseen_development(projection: MicroForecastProjection, periods: Periods) -> Iterator[str]:
    """Warn if much of RBNS will be paid at ages greater than that of the oldest claim."""
    model, ages = projection.model, projection.claim_ages
    date_factor = model.date_factor(-ages, AMOUNT)
    weight = projection.reported.sum(axis=0) * date_factor
    ultimate = model.age_integral(np.array(END_OF_RUN_OFF), AMOUNT)
    rbns = weight @ (ultimate - model.age_integral(ages, AMOUNT))
    unseen = weight.sum() * (ultimate - model.age_integral(ages[-1], AMOUNT))
    share = float(ratio_or_zero(unseen, rbns))
    if share > MATERIAL_SHARE:
        origins = name_main_origins(periods, projection.reported @ date_factor)
        yield (
            f"{share:.0%} of RBNS will be paid more than {name_age(ages[-1])} after the claim was "
            f"reported, an age that no claim has reached. Most of that is in {origins}. It rests "
            "on the fitted decay of payments, so the reserve is too low if late payments prove "
            "larger or more frequent, and too high if claims stop paying sooner. Supply a longer "
            "history, or allow for the tail with an adjustment in [[judgement]]."
        )


def _band_misfit(check: BandComparison, event: str, scale: str, figure: str) -> Iterator[str]:
    """Warn if the fit puts many events in the wrong band, beyond what chance explains.

    The last three arguments name the events, what the bands measure, and the figure affected. The
    message gives no direction, because the bands do not show it: a fit can expect too few events in
    the last band, and still project far too many beyond it.
    """
    gap = np.abs(check.observed - check.fitted)
    beyond_chance = (gap - _MEAN_GAP_IN_SDS * np.sqrt(check.fitted)).sum()
    misplaced_share = float(beyond_chance / (2 * check.observed.sum()))
    if misplaced_share > MATERIAL_SHARE:
        worst = int(gap.argmax())
        yield (
            f"The fit puts {misplaced_share:.0%} of {event}s in the wrong band of {scale}. The "
            f"largest gap is at {name_band(check.starts, worst)}, with "
            f"{counted(check.observed[worst], event)} against {check.fitted[worst]:,.0f} fitted. "
            f"{figure} may be too high or too low, by far more than its prediction error. "
            f"{_USE_MICRO}, to see which."
        )


def _windows_left_out(
    windows: tuple[tuple[date, date], ...], valuation_date: date
) -> Iterator[str]:
    """Warn of each window that does not lie wholly in the future."""
    for first, last in windows:
        if first <= valuation_date:
            yield (
                f"The window from {first} to {last} is left out of the forecast, because it does "
                f"not start after the valuation date, {valuation_date}. The reserve is not "
                "affected. Move or remove that entry of windows."
            )


def _uneven_recent_reports(
    fit: MicroForecastFit,
    projection: MicroForecastProjection,
    periods: Periods,
    accident_counts: pd.DataFrame,
) -> Iterator[str]:
    """Warn once, if the latest reports or those of the latest accidents are far from the trend."""
    comparisons = {
        f"in the {span} to {periods.valuation_date}": (observed, fitted)
        for span, observed, fitted in zip(
            RECENT_SPANS, fit.recent_reports, fit.fitted_recent_reports, strict=True
        )
    }
    latest = accident_counts[-RECENT_ACCIDENT_MONTHS:]
    reported, unreported, accidents = latest[["reported", "unreported", "fitted"]].sum()
    first_day = latest["month"].iloc[0].date()
    comparisons[f"for accidents since {first_day}"] = reported, max(accidents - unreported, 0)
    for span, (observed, fitted) in comparisons.items():
        gap = observed - fitted
        if abs(gap) > max(MATERIAL_SHARE * fitted, SIGNIFICANT_SCORE * np.sqrt(fitted + 1)):
            ibnr = projection.payments_in(0, END_OF_RUN_OFF)[projection.ibnr_rows]
            effect = "too low" if gap > 0 else "too high, above all if the book is in run-off"
            yield (
                f"The book has {counted(observed, 'report')} {span}, but the fitted trend gives "
                f"{fitted:,.0f}. The reserve for unreported claims, which lies mostly in "
                f"{name_main_origins(periods, ibnr)}, "
                "and the forecast of future accidents both follow the trend, so they may be far "
                f"{effect}. Check that the extract holds every report up to the valuation date, "
                "and compare with chain_ladder, or with micro if you can supply settlement dates."
            )
            return
