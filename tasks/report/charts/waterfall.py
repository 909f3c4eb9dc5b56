"""The movement as a waterfall."""

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, MaxNLocator

from reserving_core.movement.steps import OF_DISCOUNTING, STEPS
from tasks.report.charts.drawing import COLOURS, compact, new_axes, svg
from tasks.report.exhibits.movement import ENDS, totals


def waterfall(movement: pd.DataFrame, discounted: bool = False) -> str:
    steps = totals(movement)["discounted_amount" if discounted else "amount"].dropna()
    steps = steps if discounted else steps.drop(list(OF_DISCOUNTING), errors="ignore")
    values, is_end = steps.to_numpy(), steps.index.isin(ENDS)
    level = np.append(values[:-1].cumsum(), values[-1])
    low, high = level.min(), level.max()
    reach = (high - low) or abs(high) or 1.0
    # From zero, the steps of a quiet quarter would be too thin to see.
    floor = low - reach if low > 3 * reach else 0.0
    axes = new_axes("Reserve" + " (the axis does not start at zero)" * bool(floor), "")
    axes.set_position((0.35, 0.15, 0.63, 0.83))
    start, row = np.where(is_end, floor, level - values), np.arange(len(values))
    colours = np.where(is_end, COLOURS[0], np.where(values > 0, COLOURS[1], COLOURS[2]))
    axes.barh(row, level - start, 0.62, start, color=colours)
    axes.vlines(level[:-1], row[:-1] - 0.31, row[1:] + 0.31, color=COLOURS[-1], linewidth=0.6)
    for at, value in enumerate(values):
        text = "+" * bool(value > 0 and not is_end[at]) + compact(value)
        tip = max(start[at], level[at]), at
        axes.annotate(text, tip, (4, 0), textcoords="offset points", va="center")
    axes.set_yticks(row, [STEPS[step] for step in steps.index])
    left, right = min(low, floor), max(high, floor)
    axes.set(xlim=(left, right + 0.2 * ((right - left) or 1)), ylim=(len(values) - 0.4, -0.6))
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: compact(value, digits=5)))
    return svg(axes)
