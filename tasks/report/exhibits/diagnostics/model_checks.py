"""Charts of what the models have fitted, and of how well they fit."""

from itertools import cycle

import numpy as np
import pandas as pd

from tasks.report.charts.axes import Axis
from tasks.report.charts.colours import BLUE, GREY, MID_BLUE, ORANGE, PALE_BLUE, SERIES_COLOURS
from tasks.report.charts.marks import ACROSS, Area, Bars, Line, Mark, Points, Texts, stepped
from tasks.report.charts.svg import draw
from tasks.report.exhibits.exhibit import Exhibit
from tasks.report.exhibits.period_labels import ages_in_months
from tasks.report.exhibits.scope import Scope

MAX_RESIDUAL_POINTS = 500
_MIN_EXPECTED = 5
"""Where less than this is expected, observed ÷ fitted would show only noise."""
_FUTURE_YEARS_SHOWN = 5
_BAND_OPACITY = 0.15
_CLAIM_AGE_TICKS = (0.1, 0.25, 0.5, 1, 2, 5, 10, 20, 40)
_RESIDUAL_DIRECTIONS = {
    "development": "development age",
    "valuation": "calendar period",
    "origin": "origin period",
}


def model_checks(scope: Scope) -> list[Exhibit]:
    """The checks of each claim-level method, and the residuals of one triangle method.

    Those of the selected method are in view, and the others are folded away.
    """
    charts = {
        method: _claim_level_charts(scope, method)
        for method in scope["diagnostics"]["method"].unique()
    }
    if with_residuals := list(scope["residuals"]["method"].unique()):
        method = scope.model if scope.model in with_residuals else with_residuals[0]
        cells = scope.rows_of("residuals", method)
        charts[method] = {
            f"Standardised residuals by {direction}": _residuals(cells, column)
            for column, direction in _RESIDUAL_DIRECTIONS.items()
        }
    return [
        Exhibit(f"Fit of {method}", "", is_detail=method != scope.model, charts=charts[method])
        for method in sorted(charts, key=lambda method: method != scope.model)
    ]


def _claim_level_charts(scope: Scope, method: str) -> dict[str, str]:
    """A claim-level method's fitted components, and its checks against the data."""
    estimates = scope.rows_of("parameters", method)
    checks = scope.rows_of("diagnostics", method)
    charts = {}
    hazards = estimates[estimates["component"] == "hazard"]
    if len(hazards):
        charts["Hazards by claim age, ± 2 standard errors"] = _hazard_rates(hazards)

    # The name of each of the delay's parameters starts with that of its distribution.
    for parameter in estimates.loc[estimates["component"] == "delay", "parameter"].head(1):
        title = f"Reporting delay ({parameter.split('_')[0]}), allowing for unreported claims"
        charts[title] = _reporting_delay(checks[checks["check"] == "delay"])

    for column, direction in (("age_from", "claim age"), ("period_start", "calendar year")):
        rows = checks[checks["check"] != "delay"].dropna(subset=column)
        if len(rows) > rows["check"].nunique():  # With one band for each check, there is no line.
            charts[f"Observed against fitted, by {direction}"] = _observed_over_fitted(rows, column)
    if (estimates["component"] == "price_index").any():
        charts["Claims inflation, ± 2 standard errors"] = _price_index(estimates)
    counts = scope.rows_of("accident_counts", method)
    if len(counts):
        charts["Accidents by month, including those not yet reported"] = _accident_counts(counts)
    return charts


def _hazard_rates(hazards: pd.DataFrame) -> str:
    """Each event's piecewise constant hazard rate by claim age, ± 2 standard errors."""
    # The last interval has no end, so it is drawn some way beyond its start.
    last_age = max(1.4 * hazards["age_from"].max(), 1.0)
    marks: list[Mark] = []
    colours = cycle(SERIES_COLOURS)
    for event, rows in hazards.groupby("parameter", sort=False):
        edges = np.append(rows["age_from"], last_age)
        ages, rate = stepped(edges, rows["estimate"])
        if rate.any():
            margin, colour = 2 * stepped(edges, rows["se"])[1], next(colours)
            marks.append(
                Area(ages, rate + margin, colour, base=rate - margin, opacity=_BAND_OPACITY)
            )
            marks.append(Line(ages, rate, colour, str(event).replace("_", " ").capitalize()))
    # Claims that close on the day of their report would flatten the rest of the chart.
    peaks = hazards.groupby("age_from")["estimate"].max().to_numpy()
    top = None
    if len(peaks) > 1 and peaks[0] > 3 * peaks[1:].max() > 0:
        top = 1.5 * peaks[1:].max()
        text = f"↑ {peaks[0]:,.0f} in the first interval"
        marks.append(Texts([last_age / 200], [0.95 * top], texts=[text]))
    ticks = {age: f"{age:g}" for age in (0, *_CLAIM_AGE_TICKS) if not 0 < age < last_age / 200}
    x = Axis("Years since report (square-root scale)", ticks=ticks, high=last_age, scale="sqrt")
    return draw(x, Axis("Events per open claim per year", low=0, high=top), [Line(0, 0), *marks])


def _reporting_delay(bands: pd.DataFrame) -> str:
    """The observed and the fitted number of claims in each band of reporting delay."""
    position = np.arange(len(bands))
    marks = [
        Bars(position + 0.4, bands["observed"], PALE_BLUE, "Observed", x_from=position - 0.4),
        Points(position, bands["expected"], BLUE, "Fitted", size=6),
    ]
    names = [_short_time(years) for years in bands["age_from"]]
    x = Axis.of_categories("Delay from accident to report (start of band)", names, most=11)
    return draw(x, Axis("Claims reported"), marks)


def _observed_over_fitted(checks: pd.DataFrame, by: str) -> str:
    """Observed ÷ fitted for each check, `by` the column "age_from" or "period_start"."""
    bands = list(checks[by].drop_duplicates().sort_values())
    # The line of no width keeps the axis from magnifying small departures.
    marks = [Line(ACROSS, 1, GREY, width=0.6), Line(0, [0.7, 1.3], width=0)]
    colours = cycle(SERIES_COLOURS)
    for check, rows in checks.groupby("check", sort=False):
        expected = rows["expected"].to_numpy()
        if (large_enough := np.abs(expected) >= _MIN_EXPECTED).any():
            label = str(check).removesuffix("_by_year").replace("_", " ").capitalize()
            ratios = rows["observed"].to_numpy() / np.where(large_enough, expected, np.nan)
            positions = [bands.index(band) for band in rows[by]]
            marks.append(Line(positions, ratios, next(colours), label, has_dots=True))
    if by == "age_from":
        x = Axis.of_categories("Claim age (start of band)", list(map(_short_time, bands)), most=11)
    else:
        x = Axis.of_categories("Year starting", [f"{day:%b %Y}" for day in bands], most=6)
    return draw(x, Axis("Observed ÷ fitted"), marks)


def _accident_counts(counts: pd.DataFrame) -> str:
    """Accidents by month: those reported, those estimated to be unreported, and the fitted mean."""
    first_month = counts["month"].iloc[0]
    edges = first_month.year + (first_month.month - 1 + np.arange(len(counts) + 1)) / 12
    years, reported = stepped(edges, counts["reported"])
    _, total = stepped(edges, counts["reported"] + counts["unreported"])
    marks = [
        Area(years, reported, PALE_BLUE, "Reported"),
        Area(years, total, ORANGE, "Unreported", base=reported),
        Line(edges[:-1] + 1 / 24, counts["fitted"], BLUE, "Fitted"),
    ]
    return draw(Axis.of_years("Month of accident"), Axis("Accidents"), marks)


def _price_index(parameters: pd.DataFrame) -> str:
    """The fitted quarterly price index ± 2 standard errors, and the prices assumed after it."""
    past = parameters[parameters["component"] == "price_index"]
    future_rates = parameters.loc[parameters["component"] == "future_inflation", "estimate"]
    level, start = past["estimate"].to_numpy(), past["period_start"].dt
    mid_quarter = (start.year + (start.day_of_year + 45) / 365.25).to_numpy()
    margin = np.exp(2 * past["se"].to_numpy() / level)
    future_level = np.append(1.0, (1 + future_rates[:_FUTURE_YEARS_SHOWN]).cumprod())
    future_years = mid_quarter[-1] + 0.125 + np.arange(len(future_level))
    marks = [
        Area(mid_quarter, level * margin, base=level / margin, opacity=_BAND_OPACITY),
        Line(mid_quarter, level, BLUE, "Past"),
        Line(future_years, future_level, ORANGE, "Assumed", is_dashed=True),
    ]
    return draw(Axis.of_years("Year"), Axis("Prices, relative to the valuation date"), marks)


def _residuals(cells: pd.DataFrame, by: str) -> str:
    """A triangle's standardised residuals and their mean, `by` development, valuation or origin.

    A trend in the mean, or a changing spread, speaks against the method's assumptions.
    """
    if by == "development":
        x, axis = ages_in_months(cells), Axis.of_months()
    else:
        dates = cells[by].dt
        x = dates.year + (dates.month - dates.month.min()) / 12
        axis = Axis.of_years(_RESIDUAL_DIRECTIONS[by].capitalize())
    step = 1 + len(cells) // MAX_RESIDUAL_POINTS
    means = cells["residual"].groupby(x).mean()
    marks = [
        Line(ACROSS, 0, GREY, width=0.6),
        Points(x.iloc[::step], cells["residual"].iloc[::step], MID_BLUE, "Cell"),
        Line(means.index, means, ORANGE, "Mean"),
    ]
    return draw(axis, Axis("Residual"), marks)


def _short_time(years: float) -> str:
    """A length of time in days, months or years, for a tick label.

    Example:
        >>> _short_time(0.02), _short_time(0.5), _short_time(2.5)
        ('7d', '6m', '2.5y')
    """
    if years < 0.07:
        return f"{years * 365.25:.0f}d"
    return f"{years * 12:.0f}m" if years < 1.95 else f"{round(years, 1):g}y"
