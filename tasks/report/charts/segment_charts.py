"""The report's charts, each as SVG to be placed in the page. No user's text is drawn in them."""

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, MaxNLocator

from tasks.report.charts.drawing import COLOURS, compact, new_axes, percent, svg

LOSS = "#b3261e"
CASH_FLOW_SHARE_SHOWN = 0.995
MOST_POINTS = 500
MOST_METHODS = 4


def hazards(parameters: pd.DataFrame) -> str:
    """Piecewise hazards by age, each with a band of two standard errors."""
    axes = new_axes("Years since report (square-root scale)", "Events per open claim per year")
    end = max(1.4 * parameters["age_from"].max(), 1.0)
    for event, rows in parameters.groupby("parameter", sort=False):
        if not rows["estimate"].any():
            continue
        edges, reach = np.append(rows["age_from"], end), 2 * rows["se"]
        label = str(event).replace("_", " ").capitalize()
        line = axes.stairs(rows["estimate"], edges, baseline=None, label=label, linewidth=1.6)
        low, high = np.maximum(rows["estimate"] - reach, 0), rows["estimate"] + reach
        colour = line.get_edgecolor()
        axes.stairs(high, edges, baseline=low, fill=True, color=colour, alpha=0.15, linewidth=0)
    axes.set_xscale("function", functions=(lambda x: np.sqrt(np.abs(x)), np.square))
    axes.set_xticks(
        [0, *(tick for tick in (0.1, 0.25, 0.5, 1, 2, 5, 10, 20, 40) if tick > end / 200)]
    )
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.set(xlim=(0, end), ylim=(0, None))
    # Claims that close on the day of their report would flatten the rest of the chart.
    peaks = parameters.groupby("age_from")["estimate"].max().to_numpy()
    if len(peaks) > 1 and peaks[0] > 3 * peaks[1:].max():
        axes.set_ylim(0, 1.5 * peaks[1:].max())
        axes.text(0.06, 0.95, f"↑ {peaks[0]:,.0f} at first", transform=axes.transAxes)
    return svg(axes)


def delay_fit(bands: pd.DataFrame) -> str:
    axes = new_axes("Delay from accident to report (start of band)", "Claims reported")
    position = np.arange(len(bands))
    axes.bar(position, bands["observed"], color="#b7cfe0", label="Observed")
    axes.plot(position, bands["expected"], "o", markersize=4, label="Fitted")
    step = 1 + len(bands) // 12
    axes.set_xticks(position[::step], [_duration(years) for years in bands["age_from"][::step]])
    axes.yaxis.set_major_formatter(FuncFormatter(compact))
    return svg(axes)


def actual_over_fitted(checks: pd.DataFrame, by: str) -> str:
    axes = new_axes(
        "Claim age (start of band)" if by == "age_from" else "Year from", "Observed over fitted"
    )
    places = list(checks[by].drop_duplicates().sort_values())
    for check, rows in checks.groupby("check", sort=False):
        # A band in which next to nothing is expected would show only noise.
        if (sizeable := rows["expected"].abs() >= 5).any():
            label = str(check).removesuffix("_by_year").replace("_", " ").capitalize()
            ratios = (rows["observed"] / rows["expected"]).where(sizeable)
            axes.plot(
                [places.index(one) for one in rows[by]], ratios, "o-", markersize=3, label=label
            )
    axes.axhline(1, color=COLOURS[-1], linewidth=0.6, label="_")
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, 0.7), max(high, 1.3))
    ticks = range(0, len(places), 1 + len(places) // (12 if by == "age_from" else 7))
    axes.set_xticks(
        ticks,
        [_duration(places[at]) if by == "age_from" else f"{places[at]:%b %Y}" for at in ticks],
    )
    return svg(axes)


def accident_counts(counts: pd.DataFrame) -> str:
    axes = new_axes("Month of accident", "Accidents")
    edges = (
        counts["month"].dt.year.iloc[0]
        + (counts["month"].dt.month.iloc[0] - 1 + np.arange(len(counts) + 1)) / 12
    )
    axes.stairs(counts["reported"], edges, fill=True, color="#b7cfe0", label="Reported")
    total = counts["reported"] + counts["unreported"]
    axes.stairs(
        total, edges, baseline=counts["reported"], fill=True, color=COLOURS[1], label="Unreported"
    )
    axes.plot(edges[:-1] + 1 / 24, counts["fitted"], color=COLOURS[0], label="Fitted")
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_major_formatter(FuncFormatter(compact))
    return svg(axes)


def prices(parameters: pd.DataFrame) -> str:
    """The past index with a band of two standard errors, and its projection."""
    axes = new_axes("Year", "Prices, relative to the valuation date")
    past, rates = (
        parameters[parameters["component"] == name] for name in ("price_index", "future_inflation")
    )
    time = past["period_start"].dt.year + (past["period_start"].dt.day_of_year + 45) / 365.25
    axes.plot(time, past["estimate"], label="Past")
    reach = np.exp(2 * past["se"] / past["estimate"])
    axes.fill_between(
        time, past["estimate"] / reach, past["estimate"] * reach, alpha=0.15, linewidth=0
    )
    future = np.append(1.0, (1 + rates["estimate"][:5]).cumprod())
    axes.plot(time.iloc[-1] + 0.125 + np.arange(len(future)), future, "--", label="Assumed")
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    return svg(axes)


def cash_flows(flows: pd.DataFrame, booked: str) -> str:
    """Expected payments by future period, for the booked method and the first few others."""
    axes = new_axes("Period ending", "Expected payments")
    table = flows.pivot_table("amount", "period_end", "method", "sum", fill_value=0)
    table = table[sorted(flows["method"].unique(), key=booked.__ne__)[:MOST_METHODS]]
    share = table.abs().cumsum() / table.abs().sum()
    shown = int((share < CASH_FLOW_SHARE_SHOWN).any(axis=1).sum()) + 1
    labels = list(table.index[:shown].strftime("%b %Y"))
    if len(table) > shown:
        labels.append("Later")
    table = table.groupby(np.minimum(np.arange(len(table)), shown)).sum()
    position, width = np.arange(len(table)), 0.8 / len(table.columns)
    for offset, (method, amounts) in enumerate(table.items()):
        if len(table) > 30:
            axes.plot(position[:shown], amounts[:shown], label=method)
        else:
            axes.bar(position - 0.4 + (offset + 0.5) * width, amounts, width, label=method)
    ticks = position[:: 1 + (len(table) - 1) // 7]
    axes.set_xticks(ticks, [labels[tick] for tick in ticks])
    axes.yaxis.set_major_formatter(FuncFormatter(compact))
    return svg(axes)


def cdr_distribution(quantiles: pd.Series, scr: float) -> str:
    label = "Claims development result (a loss is negative)"
    return _histogram(quantiles, label, -scr, f"1-in-200 loss: {compact(scr)}")


def run_off(quantiles: pd.Series) -> str:
    high = quantiles.quantile(0.995)
    return _histogram(quantiles, "Total still to pay", high, f"99.5%: {compact(high)}")


def residuals(table: pd.DataFrame, by: str) -> str:
    """A trend in the mean, or a changing spread, speaks against the method."""
    axes = new_axes({"valuation": "Calendar period"}.get(by, by.capitalize()), "Residual")
    x = table[by]
    if by != "development":
        x = x.dt.year + (x.dt.month - x.dt.month.min()) / 12
    step = 1 + len(table) // MOST_POINTS
    axes.plot(x.iloc[::step], table["residual"].iloc[::step], ".", color="#7fa9c7", label="Cell")
    axes.plot(table["residual"].groupby(x).mean(), color=COLOURS[1], label="Mean")
    axes.axhline(0, color=COLOURS[-1], linewidth=0.6)
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    return svg(axes)


def _histogram(quantiles: pd.Series, label: str, mark: float, legend: str) -> str:
    axes = new_axes(label, "Probability")
    counts, edges = np.histogram(quantiles, 40)
    axes.stairs(counts / len(quantiles), edges, fill=True, color="#7fa9c7")
    axes.axvline(mark, color=LOSS, linewidth=1.2, label=legend)
    axes.xaxis.set_major_locator(MaxNLocator(7))
    axes.xaxis.set_major_formatter(FuncFormatter(compact))
    axes.yaxis.set_major_formatter(FuncFormatter(percent))
    return svg(axes)


def _duration(years: float) -> str:
    if years < 0.07:
        return f"{years * 365.25:.0f}d"
    return f"{years * 12:.0f}m" if years < 1.95 else f"{round(years, 1):g}y"
