"""Charts of what a model has fitted, and of how well it fits.

Each function takes one method's rows of an output table, for one segment.
"""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from tasks.report.charts.drawing import (
    BLUE,
    GREY,
    MID_BLUE,
    ORANGE,
    PALE_BLUE,
    new_axes,
    short_amount,
    to_svg,
)
from tasks.report.exhibits.period_labels import ages_in_months

MAX_RESIDUAL_POINTS = 500
_MIN_EXPECTED = 5
"""Where less than this is expected, observed ÷ fitted would show only noise."""
_FUTURE_YEARS_SHOWN = 5
_CLAIM_AGE_TICKS = (0.1, 0.25, 0.5, 1, 2, 5, 10, 20, 40)
_RESIDUAL_AXIS_LABELS = {
    "development": "Months of development",
    "valuation": "Calendar period",
    "origin": "Accident period",
}


def hazard_rates(hazards: pd.DataFrame) -> str:
    """Each event's piecewise constant hazard rate by claim age, ± 2 standard errors."""
    axes = new_axes("Years since report (square-root scale)", "Events per open claim per year")
    # The last interval has no end, so it is drawn some way beyond its start.
    last_age = max(1.4 * hazards["age_from"].max(), 1.0)
    for event, rows in hazards.groupby("parameter", sort=False):
        rate, margin = rows["estimate"], 2 * rows["se"]
        if not rate.any():
            continue
        edges = np.append(rows["age_from"], last_age)
        label = str(event).replace("_", " ").capitalize()
        line = axes.stairs(rate, edges, baseline=None, label=label, linewidth=1.6)
        low, high = np.maximum(rate - margin, 0), rate + margin
        colour = line.get_edgecolor()
        axes.stairs(high, edges, baseline=low, fill=True, color=colour, alpha=0.15, linewidth=0)
    axes.set_xscale("function", functions=(lambda age: np.sqrt(np.abs(age)), np.square))
    axes.set_xticks([0, *(tick for tick in _CLAIM_AGE_TICKS if tick > last_age / 200)])
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.set(xlim=(0, last_age), ylim=(0, None))
    # Claims that close on the day of their report would flatten the rest of the chart.
    peaks = hazards.groupby("age_from")["estimate"].max().to_numpy()
    if len(peaks) > 1 and peaks[0] > 3 * peaks[1:].max():
        axes.set_ylim(0, 1.5 * peaks[1:].max())
        axes.text(0.06, 0.95, f"↑ {peaks[0]:,.0f} in the first interval", transform=axes.transAxes)
    return to_svg(axes)


def reporting_delay(bands: pd.DataFrame) -> str:
    """The observed and the fitted number of claims in each band of reporting delay."""
    axes = new_axes("Delay from accident to report (start of band)", "Claims reported")
    position = np.arange(len(bands))
    axes.bar(position, bands["observed"], color=PALE_BLUE, label="Observed")
    axes.plot(position, bands["expected"], "o", markersize=4, label="Fitted")
    step = 1 + len(bands) // 12
    axes.set_xticks(position[::step], [_short_time(years) for years in bands["age_from"][::step]])
    axes.yaxis.set_major_formatter(FuncFormatter(short_amount))
    return to_svg(axes)


def observed_over_fitted(checks: pd.DataFrame, by: str) -> str:
    """Observed ÷ fitted for each check, `by` the column "age_from" or "period_start"."""
    by_age = by == "age_from"
    x_label = "Claim age (start of band)" if by_age else "Year starting"
    axes = new_axes(x_label, "Observed ÷ fitted")
    bands = list(checks[by].drop_duplicates().sort_values())
    for check, rows in checks.groupby("check", sort=False):
        large_enough = rows["expected"].abs() >= _MIN_EXPECTED
        if large_enough.any():
            label = str(check).removesuffix("_by_year").replace("_", " ").capitalize()
            ratios = (rows["observed"] / rows["expected"]).where(large_enough)
            positions = [bands.index(band) for band in rows[by]]
            axes.plot(positions, ratios, "o-", markersize=3, label=label)
    axes.axhline(1, color=GREY, linewidth=0.6, label="_")
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, 0.7), max(high, 1.3))
    ticks = range(0, len(bands), 1 + len(bands) // (12 if by_age else 7))
    labels = [_short_time(bands[tick]) if by_age else f"{bands[tick]:%b %Y}" for tick in ticks]
    axes.set_xticks(ticks, labels)
    return to_svg(axes)


def accident_counts(counts: pd.DataFrame) -> str:
    """Accidents by month: those reported, those estimated to be unreported, and the fitted mean."""
    axes = new_axes("Month of accident", "Accidents")
    first_month = counts["month"].iloc[0]
    edges = first_month.year + (first_month.month - 1 + np.arange(len(counts) + 1)) / 12
    reported = counts["reported"]
    total = reported + counts["unreported"]
    axes.stairs(reported, edges, fill=True, color=PALE_BLUE, label="Reported")
    axes.stairs(total, edges, baseline=reported, fill=True, color=ORANGE, label="Unreported")
    mid_month = edges[:-1] + 1 / 24
    axes.plot(mid_month, counts["fitted"], color=BLUE, label="Fitted")
    _tick_whole_years(axes)
    axes.yaxis.set_major_formatter(FuncFormatter(short_amount))
    return to_svg(axes)


def price_index(parameters: pd.DataFrame) -> str:
    """The fitted quarterly price index ± 2 standard errors, and the prices assumed after it."""
    axes = new_axes("Year", "Prices, relative to the valuation date")
    past = parameters[parameters["component"] == "price_index"]
    future_rates = parameters.loc[parameters["component"] == "future_inflation", "estimate"]
    level, start = past["estimate"], past["period_start"].dt
    mid_quarter = start.year + (start.day_of_year + 45) / 365.25
    axes.plot(mid_quarter, level, label="Past")
    margin_factor = np.exp(2 * past["se"] / level)
    low, high = level / margin_factor, level * margin_factor
    axes.fill_between(mid_quarter, low, high, alpha=0.15, linewidth=0)
    future_level = np.append(1.0, (1 + future_rates[:_FUTURE_YEARS_SHOWN]).cumprod())
    end_of_last_quarter = mid_quarter.iloc[-1] + 0.125
    future_years = end_of_last_quarter + np.arange(len(future_level))
    axes.plot(future_years, future_level, "--", label="Assumed")
    _tick_whole_years(axes)
    return to_svg(axes)


def residuals(cells: pd.DataFrame, by: str) -> str:
    """A triangle's standardised residuals and their mean, `by` development, valuation or origin.

    A trend in the mean, or a changing spread, speaks against the method's assumptions.
    """
    axes = new_axes(_RESIDUAL_AXIS_LABELS[by], "Residual")
    if by == "development":
        x = ages_in_months(cells)
        spacing = next((months for months in (3, 6, 12, 24) if x.max() <= 12 * months), 60)
        axes.xaxis.set_major_locator(MultipleLocator(spacing))
    else:
        dates = cells[by].dt
        x = dates.year + (dates.month - dates.month.min()) / 12
        _tick_whole_years(axes)
    step = 1 + len(cells) // MAX_RESIDUAL_POINTS
    axes.plot(x.iloc[::step], cells["residual"].iloc[::step], ".", color=MID_BLUE, label="Cell")
    axes.plot(cells["residual"].groupby(x).mean(), color=ORANGE, label="Mean")
    axes.axhline(0, color=GREY, linewidth=0.6)
    return to_svg(axes)


def _tick_whole_years(axes: Axes) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda year, _: f"{year:g}"))


def _short_time(years: float) -> str:
    """A length of time in days, months or years, for a tick label.

    Example:
        >>> _short_time(0.02), _short_time(0.5), _short_time(2.5)
        ('7d', '6m', '2.5y')
    """
    if years < 0.07:
        return f"{years * 365.25:.0f}d"
    return f"{years * 12:.0f}m" if years < 1.95 else f"{round(years, 1):g}y"
