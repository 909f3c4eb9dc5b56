"""The backtest's charts. Each takes the rows of one horizon, with the best method first."""

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from tasks.report.charts.drawing import COLOURS, compact, new_axes, percent, svg

MOST_POINTS = 400
_MARKERS = "os^Dv"


def predicted_against_actual(methods: dict[str, pd.DataFrame]) -> str:
    axes = new_axes("Predicted", "Actually paid")
    values = np.concatenate(
        [rows[["predicted", "actual"]].to_numpy().ravel() for rows in methods.values()]
    )
    wide = (positive := values[values > 0]).size and positive.max() > 30 * np.quantile(
        positive, 0.1
    )
    low, high = (positive.min(), positive.max()) if wide else (values.min(), values.max())
    axes.plot([low, high], [low, high], color=COLOURS[-1], linewidth=0.8)
    for marker, (colour, (method, rows)) in zip(
        _MARKERS, zip(COLOURS, methods.items(), strict=False), strict=False
    ):
        shown = rows[(rows["predicted"] > 0) & (rows["actual"] > 0)] if wide else rows
        shown = shown.iloc[:: 1 + len(shown) // MOST_POINTS]
        axes.plot(
            shown["predicted"],
            shown["actual"],
            marker,
            color=colour,
            markersize=3.5,
            alpha=0.7,
            label=method,
        )
    if wide:
        axes.set(xscale="log", yscale="log")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(6))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(compact))
        axis.set_minor_formatter(NullFormatter())
    return svg(axes)


def calibration(methods: dict[str, pd.DataFrame]) -> str:
    """Honest errors follow the diagonal. A flatter curve means that they are too small."""
    axes = new_axes("Predicted probability", "Share of outcomes below")
    grid = np.linspace(0, 1, 101)
    axes.plot([0, 1], [0, 1], color=COLOURS[-1], linewidth=0.8)
    for colour, (method, rows) in zip(COLOURS, methods.items(), strict=False):
        percentiles = np.sort(rows["percentile"].dropna())
        share = np.searchsorted(percentiles, grid, "right") / (len(percentiles) or np.nan)
        axes.step(grid, share, where="post", color=colour, label=method)
    axes.set(xlim=(0, 1), ylim=(0, 1))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(percent))
    return svg(axes)


def errors_by_date(methods: dict[str, pd.DataFrame]) -> str:
    axes = new_axes("Valuation date", "Predicted over actual, less one")
    dates = sorted({day for rows in methods.values() for day in rows["valuation_date"]})
    axes.axhline(0, color=COLOURS[-1], linewidth=0.8)
    for colour, (method, rows) in zip(COLOURS, methods.items(), strict=False):
        totals = rows.groupby("valuation_date")[["predicted", "actual"]].sum().reindex(dates)
        error = totals["predicted"] / totals["actual"].where(totals["actual"] > 0) - 1
        axes.plot(range(len(dates)), error, "o-", color=colour, markersize=3, label=method)
    ticks = range(0, len(dates), 1 + (len(dates) - 1) // 6)
    axes.set_xticks(ticks, [f"{dates[tick]:%b %Y}" for tick in ticks])
    axes.yaxis.set_major_formatter(FuncFormatter(percent))
    return svg(axes)
