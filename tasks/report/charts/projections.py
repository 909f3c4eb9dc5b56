"""Charts of future payments: their expected timing, and how uncertain they are."""

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, MaxNLocator

from tasks.report.charts.drawing import MID_BLUE, RED, new_axes, percent, short_amount, to_svg

CASH_FLOW_SHARE_SHOWN = 0.995
"""Periods are shown singly until every method has paid this share. The rest are one bar."""
MAX_METHODS_CHARTED = 4
_MAX_PERIODS_AS_BARS = 30
_HISTOGRAM_BINS = 40


def cash_flows(flows: pd.DataFrame, booked_method: str) -> str:
    """Expected payments by future period, for the booked method and the first few others."""
    axes = new_axes("Period ending", "Expected payments")
    methods = sorted(flows["method"].unique(), key=lambda method: method != booked_method)
    payments = flows.pivot_table("amount", "period_end", "method", "sum", fill_value=0)
    payments = payments[methods[:MAX_METHODS_CHARTED]]
    share_paid = payments.abs().cumsum() / payments.abs().sum()
    periods_shown = int((share_paid < CASH_FLOW_SHARE_SHOWN).any(axis=1).sum()) + 1
    labels = list(payments.index[:periods_shown].strftime("%b %Y"))
    if len(payments) > periods_shown:
        labels.append("Later")
    payments = payments.groupby(np.minimum(np.arange(len(payments)), periods_shown)).sum()

    position = np.arange(len(payments))
    bar_width = 0.8 / len(payments.columns)
    for number, (method, amounts) in enumerate(payments.items()):
        if len(payments) > _MAX_PERIODS_AS_BARS:
            axes.plot(position[:periods_shown], amounts[:periods_shown], label=method)
        else:
            axes.bar(position - 0.4 + (number + 0.5) * bar_width, amounts, bar_width, label=method)
    ticks = position[:: 1 + (len(payments) - 1) // 7]
    axes.set_xticks(ticks, [labels[tick] for tick in ticks])
    axes.yaxis.set_major_formatter(FuncFormatter(short_amount))
    return to_svg(axes)


def cdr_distribution(quantiles: pd.Series, scr: float) -> str:
    """The distribution of the one-year claims development result, with the SCR marked."""
    x_label = "Claims development result (a loss is negative)"
    return _histogram(quantiles, x_label, -scr, f"1-in-200 loss: {short_amount(scr)}")


def run_off_distribution(quantiles: pd.Series) -> str:
    """The distribution of the total of all future payments, with its 99.5% quantile marked."""
    high = quantiles.quantile(0.995)
    return _histogram(quantiles, "Total still to pay", high, f"99.5%: {short_amount(high)}")


def _histogram(quantiles: pd.Series, x_label: str, mark: float, mark_label: str) -> str:
    """Draw a distribution from its quantiles at evenly spaced probabilities, and mark one value."""
    axes = new_axes(x_label, "Probability")
    counts, edges = np.histogram(quantiles, _HISTOGRAM_BINS)
    axes.stairs(counts / len(quantiles), edges, fill=True, color=MID_BLUE)
    axes.axvline(mark, color=RED, linewidth=1.2, label=mark_label)
    axes.xaxis.set_major_locator(MaxNLocator(7))
    axes.xaxis.set_major_formatter(FuncFormatter(short_amount))
    axes.yaxis.set_major_formatter(FuncFormatter(percent))
    return to_svg(axes)
