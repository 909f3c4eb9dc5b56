"""The backtest's charts, as SVG.

Each function takes one horizon's rows of the backtest table by method, with the best method first.
"""

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from tasks.report.charts.drawing import COLOURS, GREY, new_axes, percent, short_amount, to_svg

MAX_POINTS_PER_METHOD = 400
_LOG_SCALE_RATIO = 30
"""The axes are logarithmic if the largest amount exceeds this multiple of the 10% quantile."""
_MARKERS = "os^Dv"


def predicted_against_actual(by_method: dict[str, pd.DataFrame]) -> str:
    """A point for each case. Perfect predictions would lie on the diagonal."""
    axes = new_axes("Predicted", "Actually paid")
    amounts = np.concatenate(
        [rows[["predicted", "actual"]].to_numpy().ravel() for rows in by_method.values()]
    )
    positive = amounts[amounts > 0]
    log_scale = positive.size and positive.max() > _LOG_SCALE_RATIO * np.quantile(positive, 0.1)
    plotted = positive if log_scale else amounts
    diagonal = [plotted.min(), plotted.max()]
    axes.plot(diagonal, diagonal, color=GREY, linewidth=0.8)
    for (method, rows), marker, colour in zip(by_method.items(), _MARKERS, COLOURS, strict=False):
        shown = rows[(rows["predicted"] > 0) & (rows["actual"] > 0)] if log_scale else rows
        shown = shown.iloc[:: 1 + len(shown) // MAX_POINTS_PER_METHOD]
        axes.plot(
            shown["predicted"],
            shown["actual"],
            marker,
            color=colour,
            markersize=3.5,
            alpha=0.7,
            label=method,
        )
    if log_scale:
        axes.set(xscale="log", yscale="log")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(6))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(short_amount))
        axis.set_minor_formatter(NullFormatter())
    return to_svg(axes)


def calibration(by_method: dict[str, pd.DataFrame]) -> str:
    """The share of outcomes that fell below each quantile of the predicted distribution.

    A well-calibrated method follows the diagonal. A flatter curve means that its prediction errors
    are too small.
    """
    axes = new_axes("Predicted probability", "Share of outcomes below")
    probabilities = np.linspace(0, 1, 101)
    axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.8)
    for (method, rows), colour in zip(by_method.items(), COLOURS, strict=False):
        percentiles = np.sort(rows["percentile"].dropna())
        share = np.searchsorted(percentiles, probabilities, "right") / (len(percentiles) or np.nan)
        axes.step(probabilities, share, where="post", color=colour, label=method)
    axes.set(xlim=(0, 1), ylim=(0, 1))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(percent))
    return to_svg(axes)


def errors_by_date(by_method: dict[str, pd.DataFrame]) -> str:
    """At each valuation date, predicted ÷ actual − 1 for the total of all segments."""
    axes = new_axes("Valuation date", "Predicted ÷ actual − 1")
    dates = sorted({day for rows in by_method.values() for day in rows["valuation_date"]})
    axes.axhline(0, color=GREY, linewidth=0.8)
    for (method, rows), colour in zip(by_method.items(), COLOURS, strict=False):
        totals = rows.groupby("valuation_date")[["predicted", "actual"]].sum().reindex(dates)
        relative_error = totals["predicted"] / totals["actual"].where(totals["actual"] > 0) - 1
        axes.plot(range(len(dates)), relative_error, "o-", color=colour, markersize=3, label=method)
    ticks = range(0, len(dates), 1 + (len(dates) - 1) // 6)
    axes.set_xticks(ticks, [f"{dates[tick]:%b %Y}" for tick in ticks])
    axes.yaxis.set_major_formatter(FuncFormatter(percent))
    return to_svg(axes)
