"""Draw marks on two axes, as an `<svg>` element that scales to the box it is put in.

Every text is escaped, and the element has no script, style or id. The page sets its font.
"""

from collections.abc import Sequence
from html import escape

import numpy as np

from tasks.report.charts.axes import Axis, FittedAxis
from tasks.report.charts.colours import INK
from tasks.report.charts.marks import Mark

# Lengths are in the units of the SVG's own canvas.
_WIDTH, _HEIGHT = 480, 270
_FONT_SIZE = 11
_CHARACTER_WIDTH = 6.6
"""The mean width of a character in the widest of the usual fonts."""
_LINE_HEIGHT = 15
_LEFT_MARGIN, _RIGHT_MARGIN, _BOTTOM_MARGIN = 62, 18, 38
_KEY_WIDTH = 12
_MOST_X_TICKS, _MOST_Y_TICKS = 8, 6


def draw(x: Axis, y: Axis, marks: Sequence[Mark]) -> str:
    """The chart. Later marks lie over earlier ones."""
    legend, top = _legend([mark for mark in marks if mark.label])
    longest_name = max(map(len, (y.ticks or {}).values()), default=0)
    left = max(_LEFT_MARGIN, 8 + round(_CHARACTER_WIDTH * longest_name))
    right, bottom = _WIDTH - _RIGHT_MARGIN, _HEIGHT - _BOTTOM_MARGIN
    x_values, y_values = map(np.concatenate, zip(*(mark.extent() for mark in marks), strict=True))
    x_axis = FittedAxis(x, x_values, left, right, _MOST_X_TICKS * (right - left) // 400)
    y_axis = FittedAxis(y, y_values, bottom, top, _MOST_Y_TICKS)

    grid = "" if y.ticks else "".join(f"M{left} {at:.1f}H{right}" for at, _ in y_axis.ticks)
    frame = f"M{left} {top}V{bottom}H{right}"
    frame += "".join(f"M{at:.1f} {bottom}v4" for at, _ in x_axis.ticks)
    parts = [
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" font-size="{_FONT_SIZE}" fill="{INK}">',
        f'<path d="{grid}" stroke="#e3e8ec"/>',
        *(mark.svg(x_axis, y_axis) for mark in marks),
        f'<path d="{frame}" fill="none" stroke="#8a98a3"/>',
        '<g text-anchor="end">',
        *(_text(left - 5, at + 4, text) for at, text in y_axis.ticks),
        '</g><g text-anchor="middle">',
        *(_text(at, bottom + _LINE_HEIGHT + 1, text) for at, text in x_axis.ticks),
        _text((left + right) / 2, _HEIGHT - 5, x.label),
        f'<g transform="rotate(-90)">{_text(-(top + bottom) / 2, _FONT_SIZE, y.label)}</g></g>',
        legend,
        "</svg>",
    ]
    return "".join(parts)


def _legend(marks: list[Mark]) -> tuple[str, int]:
    """The legend, in as many rows as it needs, and the height that it takes."""
    parts: list[str] = []
    x, y = 2.0, _LINE_HEIGHT // 2 + 2
    for mark in marks:
        width = _KEY_WIDTH + _CHARACTER_WIDTH * len(mark.label)
        if parts and x + width > _WIDTH:
            x, y = 2.0, y + _LINE_HEIGHT
        parts.append(mark.legend_key(x, y) + _text(x + _KEY_WIDTH, y + 4, mark.label))
        x += width + 9
    return "".join(parts), y + _LINE_HEIGHT * bool(marks)


def _text(x: float, y: float, text: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}">{escape(text)}</text>'
