"""The movement as a waterfall chart, from the opening reserve down to the closing one."""

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, MaxNLocator

from reserving_core.movement.steps import STEPS
from tasks.report.charts.drawing import BLUE, GREEN, GREY, ORANGE, new_axes, short_amount, to_svg
from tasks.report.exhibits.movement import BALANCES, step_totals, without_discount_steps

_BAR_HEIGHT = 0.62


def waterfall(movement: pd.DataFrame, discounted: bool = False) -> str:
    """A bar for each step, summed over the segments. Increases are orange, and releases green."""
    totals = step_totals(movement)
    if discounted:
        steps = totals["discounted_amount"].dropna()
    else:
        steps = without_discount_steps(totals["amount"].dropna())
    amounts = steps.to_numpy()
    is_balance = steps.index.isin(BALANCES)
    reserve_after = np.append(amounts[:-1].cumsum(), amounts[-1])
    low, high = reserve_after.min(), reserve_after.max()
    span = (high - low) or abs(high) or 1.0
    # On an axis from zero, the steps of a quiet quarter would be too thin to see.
    baseline = low - span if low > 3 * span else 0.0
    axes = new_axes("Reserve (the axis does not start at zero)" if baseline else "Reserve", "")
    axes.set_position((0.35, 0.15, 0.63, 0.83))

    rows = np.arange(len(amounts))
    bar_start = np.where(is_balance, baseline, reserve_after - amounts)
    colours = np.where(is_balance, BLUE, np.where(amounts > 0, ORANGE, GREEN))
    axes.barh(rows, reserve_after - bar_start, _BAR_HEIGHT, bar_start, color=colours)
    tops, bottoms = rows[:-1] - _BAR_HEIGHT / 2, rows[1:] + _BAR_HEIGHT / 2
    axes.vlines(reserve_after[:-1], tops, bottoms, color=GREY, linewidth=0.6)
    for row, value in enumerate(amounts):
        sign = "+" if value > 0 and not is_balance[row] else ""
        bar_end = (max(bar_start[row], reserve_after[row]), row)
        label = sign + short_amount(value)
        axes.annotate(label, bar_end, (4, 0), textcoords="offset points", va="center")

    axes.set_yticks(rows, [STEPS[step] for step in steps.index])
    x_min, x_max = min(low, baseline), max(high, baseline)
    room_for_labels = 0.2 * ((x_max - x_min) or 1)
    axes.set(xlim=(x_min, x_max + room_for_labels), ylim=(len(amounts) - 0.4, -0.6))
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: short_amount(value, digits=5)))
    return to_svg(axes)
