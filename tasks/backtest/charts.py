"""The backtest's charts, as SVG.

Each function takes one horizon's rows of the backtest table by method, with the best method first.
"""

import numpy as np
import pandas as pd

from tasks.report.charts.axes import Axis, percent
from tasks.report.charts.colours import GREY, method_colour
from tasks.report.charts.marks import ACROSS, Line, Mark, Points, stepped
from tasks.report.charts.svg import draw

MAX_POINTS_PER_METHOD = 400
_LOG_SCALE_RATIO = 30
"""The axes are logarithmic if the largest amount exceeds this multiple of the 10% quantile."""


def predicted_against_actual(by_method: dict[str, pd.DataFrame]) -> str:
    """A point for each case. Perfect predictions would lie on the diagonal."""
    amounts = np.concatenate(
        [rows[["predicted", "actual"]].to_numpy().ravel() for rows in by_method.values()]
    )
    positive = amounts[amounts > 0]
    log_scale = positive.size and positive.max() > _LOG_SCALE_RATIO * np.quantile(positive, 0.1)
    plotted = positive if log_scale else amounts
    diagonal = [plotted.min(), plotted.max()]
    marks: list[Mark] = [Line(diagonal, diagonal, GREY, width=0.8)]
    for method, rows in by_method.items():
        shown = rows[(rows["predicted"] > 0) & (rows["actual"] > 0)] if log_scale else rows
        shown = shown.iloc[:: 1 + len(shown) // MAX_POINTS_PER_METHOD]
        colour = method_colour(method)
        marks.append(Points(shown["predicted"], shown["actual"], colour, method, opacity=0.75))
    x, y = (
        Axis(label, scale="log" if log_scale else "linear")
        for label in ("Predicted", "Actually paid")
    )
    return draw(x, y, marks)


def calibration(by_method: dict[str, pd.DataFrame]) -> str:
    """The share of outcomes that fell below each quantile of the predicted distribution.

    A well-calibrated method follows the diagonal. A flatter curve means that its prediction errors
    are too small.
    """
    probabilities = np.linspace(0, 1, 101)
    marks = [Line([0, 1], [0, 1], GREY, width=0.8)]
    for method, rows in by_method.items():
        percentiles = np.sort(rows["percentile"].dropna())
        share = np.searchsorted(percentiles, probabilities, "right") / (len(percentiles) or np.nan)
        marks.append(Line(*stepped([*probabilities, 1], share), method_colour(method), method))
    x, y = (
        Axis(label, percent, low=0, high=1)
        for label in ("Predicted probability", "Share of outcomes below")
    )
    return draw(x, y, marks)


def errors_by_date(by_method: dict[str, pd.DataFrame]) -> str:
    """At each valuation date, predicted ÷ actual − 1 for the total of all segments."""
    dates = sorted({day for rows in by_method.values() for day in rows["valuation_date"]})
    marks = [Line(ACROSS, 0, GREY, width=0.8)]
    for method, rows in by_method.items():
        totals = rows.groupby("valuation_date")[["predicted", "actual"]].sum().reindex(dates)
        error = totals["predicted"] / totals["actual"].where(totals["actual"] > 0) - 1
        marks.append(Line(range(len(dates)), error, method_colour(method), method, has_dots=True))
    x = Axis.of_categories("Valuation date", [f"{day:%b %Y}" for day in dates], most=6)
    return draw(x, Axis("Predicted ÷ actual − 1", percent), marks)
