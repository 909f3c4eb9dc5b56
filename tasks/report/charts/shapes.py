"""Kinds of chart that several exhibits draw: a distribution, and a waterfall."""

import numpy as np
import pandas as pd

from tasks.report.charts.axes import Axis, percent, short_amount
from tasks.report.charts.colours import BLUE, GREEN, GREY, MID_BLUE, ORANGE, RED
from tasks.report.charts.marks import ACROSS, Area, Bars, Line, Mark, Texts, stepped
from tasks.report.charts.svg import draw

_HISTOGRAM_BINS = 40
_HALF_BAR = 0.31
_ROOM_FOR_LABELS = 0.28
"""The share of the bars' range that is left free to their right."""


def distribution(quantiles: pd.Series, x_label: str, mark: float, mark_label: str) -> str:
    """Draw a distribution from its quantiles at evenly spaced probabilities, and mark one value."""
    counts, edges = np.histogram(quantiles, _HISTOGRAM_BINS)
    marks = [
        Area(*stepped(edges, counts / len(quantiles)), MID_BLUE),
        Line(mark, ACROSS, RED, mark_label),
    ]
    return draw(Axis(x_label), Axis("Probability", percent), marks)


def waterfall(steps: dict[str, float], x_label: str) -> str:
    """From the first amount, by the changes that follow it, down to the last.

    `steps` holds the amounts by their labels. Increases are orange, and decreases green.
    """
    amounts = np.array(list(steps.values()))
    rows = -np.arange(len(amounts))
    is_balance = np.isin(rows, rows[[0, -1]])
    after = np.append(amounts[:-1].cumsum(), amounts[-1])
    low, high = after.min(), after.max()
    span = (high - low) or abs(high) or 1.0
    # On an axis from zero, the steps of a quiet quarter would be too thin to see.
    baseline = low - span if low > 3 * span else 0.0
    start = np.where(is_balance, baseline, after - amounts)
    colours = np.where(is_balance, BLUE, np.where(amounts > 0, ORANGE, GREEN))
    marks: list[Mark] = [
        Line(level, [row + _HALF_BAR, row - 1 - _HALF_BAR], GREY, width=0.6)
        for row, level in zip(rows[:-1], after[:-1], strict=True)
    ]
    marks += [
        Bars(end, row + _HALF_BAR, colour, x_from=begin, y_from=row - _HALF_BAR)
        for row, begin, end, colour in zip(rows, start, after, colours, strict=True)
    ]
    texts = [
        "+" * int(amount > 0 and not balance) + short_amount(amount, 3)
        for amount, balance in zip(amounts, is_balance, strict=True)
    ]
    marks.append(Texts(np.maximum(start, after), rows, texts=texts))
    left, right = min(low, baseline), max(high, baseline)
    x = Axis(
        x_label + " (not from zero)" * bool(baseline),
        low=left,
        high=right + _ROOM_FOR_LABELS * ((right - left) or 1),
    )
    return draw(x, Axis(ticks=dict(zip(rows.tolist(), steps, strict=True))), marks)
