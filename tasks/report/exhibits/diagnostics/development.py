"""The diagnostics that a reviewer asks for, with a line for each origin period."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from tasks.report.charts.axes import Axis, percent, short_amount
from tasks.report.charts.colours import GREY, origin_colours
from tasks.report.charts.marks import ACROSS, Line
from tasks.report.charts.svg import draw
from tasks.report.exhibits.exhibit import MOST_OPEN_ROWS, Exhibit, Table, columns_of
from tasks.report.exhibits.formats import CHANGE, COUNT, FACTOR, PERCENT, Format
from tasks.report.exhibits.period_labels import ages_in_months
from tasks.report.exhibits.scope import Scope

MOST_ORIGINS_CHARTED = 10
MOST_VALUATIONS_SHOWN = 8
_MOST_POINTS_WITH_DOTS = 12


class _Diagnostic(NamedTuple):
    """How a column of the table of development diagnostics is shown."""

    title: str
    definition: str
    format: Format
    write_tick: Callable[[float], str] = short_amount


_DIAGNOSTICS = {
    "paid_to_incurred": _Diagnostic("Paid to incurred", "Paid ÷ incurred", PERCENT, percent),
    "closure_rate": _Diagnostic("Closure rate", "Settled ÷ reported", PERCENT, percent),
    "average_case_reserve": _Diagnostic("Average case reserve", "Per open claim", COUNT),
    "average_incurred": _Diagnostic("Average cost, incurred", "Incurred ÷ reported", COUNT),
    "average_paid": _Diagnostic("Average cost, paid", "Paid ÷ settled", COUNT),
    "frequency": _Diagnostic("Frequency", "Reported ÷ exposure", FACTOR),
    "claims_per_million_premium": _Diagnostic(
        "Frequency on premium", "Reported per million of premium", Format(1)
    ),
}
_STANDS_IN_FOR = {"average_paid": "average_incurred", "claims_per_million_premium": "frequency"}
"""These are charted only if the data cannot give the other."""


def development_diagnostics(scope: Scope) -> list[Exhibit]:
    """The charts, and then each origin's latest figures as a table."""
    charts = development_charts(scope)
    if not charts:
        return []
    explanation = (
        f"Each line is one {scope.origin_heading.lower()}. Where the recent lines leave the "
        "earlier ones, the claims or their handling have changed, and methods that repeat the "
        "past may mislead."
    )
    exhibits = [Exhibit("Diagnostics", explanation, charts=charts)]
    latest = scope["development_diagnostics"].drop_duplicates("origin", keep="last")
    if len(latest):
        frame = columns_of(latest, {column: one.title for column, one in _DIAGNOSTICS.items()})
        frame.insert(0, scope.origin_heading, latest["origin"].map(scope.origin_labels))
        frame.insert(1, "Age in months", ages_in_months(latest))
        formats = {one.title: one.format for one in _DIAGNOSTICS.values()}
        exhibits.append(
            Exhibit(
                "Diagnostics at the valuation date",
                "The averages are not scaled.",
                [Table(frame, formats | {"Age in months": COUNT})],
                is_detail=len(frame) > MOST_OPEN_ROWS,
            )
        )
    return exhibits


def development_charts(scope: Scope) -> dict[str, str]:
    """The SVG of each chart that the segment's data can give, by its title."""
    cells = scope["triangles"]
    booked = scope.rows_of("reserves_by_origin", scope.booked)
    if booked.empty:
        return {}
    ultimate = cells["origin"].map(booked.set_index("origin")["ultimate"])
    charts, ages = {}, ages_in_months(cells)
    for measure in ("paid", "incurred"):
        share = cells[measure] / ultimate.where(ultimate > 0)
        y = Axis("Share of the selected ultimate", percent)
        charts[f"Development of {measure}"] = _by_age(scope, cells["origin"], ages, share, y)
    diagnostics = scope["development_diagnostics"]
    origins, ages = diagnostics["origin"], ages_in_months(diagnostics)
    for column, one in _DIAGNOSTICS.items():
        if column not in _STANDS_IN_FOR or diagnostics[_STANDS_IN_FOR[column]].isna().all():
            y = Axis(one.definition, one.write_tick)
            charts[one.title] = _by_age(scope, origins, ages, diagnostics[column], y)
    charts["Ultimates over past valuations"] = _past_ultimates_chart(scope)
    return {title: svg for title, svg in charts.items() if svg}


def past_ultimates(scope: Scope) -> Exhibit | None:
    """Each origin's ultimate at the latest valuations."""
    history = scope["ultimate_history"]
    if history["valuation_date"].nunique() < 2:
        return None
    ultimates = history.pivot(index="origin", columns="valuation_date", values="ultimate")
    ultimates = ultimates.iloc[:, -MOST_VALUATIONS_SHOWN:]
    frame = ultimates.rename(index=scope.origin_labels, columns="{:%Y-%m-%d}".format)
    frame["Latest change"] = ultimates.iloc[:, -1] - ultimates.iloc[:, -2]
    return Exhibit(
        "Ultimates over past valuations",
        "The selected ultimate at each valuation. That of a period which was not yet over also "
        "grows with its new accidents.",
        [Table(frame.reset_index(names=scope.origin_heading), {"Latest change": CHANGE})],
        is_detail=len(frame) > MOST_OPEN_ROWS,
    )


def _by_age(scope: Scope, origins: pd.Series, ages: pd.Series, values: pd.Series, y: Axis) -> str:
    """Chart `values`, which has one for each cell. With none, there is no chart."""
    if values.isna().all():
        return ""
    lines = _origin_lines(scope, origins, ages, values)
    return draw(Axis.of_months(), y, lines)


def _past_ultimates_chart(scope: Scope) -> str:
    """Each origin's ultimate against its first, from the valuation at which it was complete."""
    history = scope["ultimate_history"]
    origins = np.array(list(scope.origin_labels), "datetime64[M]")
    months = origins[1] - origins[0] if len(origins) > 1 else np.timedelta64(12, "M")
    ends = history["origin"].to_numpy().astype("datetime64[M]") + months
    history = history[history["valuation_date"].to_numpy() + np.timedelta64(1, "D") >= ends]
    if not history["origin"].duplicated().any():
        return ""
    dates, position = np.unique(history["valuation_date"], return_inverse=True)
    first = history.groupby("origin")["ultimate"].transform("first")
    change = history["ultimate"] / first.where(first > 0) - 1
    lines = _origin_lines(scope, history["origin"], pd.Series(position), change)
    x = Axis.of_categories("Valuation date", list(pd.DatetimeIndex(dates).strftime("%b %Y")), 6)
    y = Axis("Change since the first valuation", percent)
    return draw(x, y, [Line(ACROSS, 0, GREY, width=0.8), *lines])


def _origin_lines(scope: Scope, origins: pd.Series, x: pd.Series, y: pd.Series) -> list[Line]:
    """A line for each of a few origins, which are evenly spaced and end with the newest."""
    every_origin = list(scope.origin_labels)
    stride = 1 + (len(every_origin) - 1) // MOST_ORIGINS_CHARTED
    charted = every_origin[::-stride][::-1]
    origin_of_point, x_values, y_values = origins.to_numpy(), x.to_numpy(), y.to_numpy()
    has_dots = len(np.unique(x_values)) <= _MOST_POINTS_WITH_DOTS
    lines = []
    for origin, colour in zip(charted, origin_colours(len(charted)), strict=True):
        if (own := origin_of_point == origin.to_datetime64()).any():
            label, dots = scope.origin_labels[origin], has_dots or own.sum() == 1
            lines.append(Line(x_values[own], y_values[own], colour, label, has_dots=dots))
    return lines
