"""The marks of which a chart is made. Their coordinates are in the units of the data.

A mark with a `label` appears in the legend. A point with a NaN is left out, and breaks a line.
"""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from html import escape

import numpy as np
from numpy.typing import ArrayLike

from reserving_core.numerics.arrays import Floats
from tasks.report.charts.axes import FittedAxis
from tasks.report.charts.colours import BLUE

ACROSS = (-np.inf, np.inf)
"""The two ends of an axis, whatever its range. `Line(ACROSS, 0)` is the line y = 0."""


@dataclass(frozen=True)
class Mark:
    """Something drawn at the points (x, y)."""

    x: ArrayLike
    y: ArrayLike
    colour: str = BLUE
    label: str = ""

    def extent(self) -> tuple[Floats, Floats]:
        """The values that the horizontal and the vertical axis must hold."""
        return _flat(self.x), _flat(self.y)

    def svg(self, x_axis: FittedAxis, y_axis: FittedAxis) -> str:
        raise NotImplementedError

    def legend_key(self, x: float, y: float) -> str:
        """The sample that stands before the label in the legend, starting at (x, y)."""
        return f'<path d="M{x:.0f} {y:.0f}h10" stroke="{self.colour}" stroke-width="8"/>'


@dataclass(frozen=True)
class Points(Mark):
    """A dot at each point."""

    _: KW_ONLY
    size: float = 4.5
    opacity: float = 1.0

    def svg(self, x_axis: FittedAxis, y_axis: FittedAxis) -> str:
        return self._dots(x_axis.place(self.x), y_axis.place(self.y))

    def legend_key(self, x: float, y: float) -> str:
        return self._dots(np.array([x + 5]), np.array([y]))

    def _dots(self, x: Floats, y: Floats) -> str:
        # A line of no length with round ends is the shortest way to write a dot.
        dots = "".join(f"M{point}h0" for point in _points(x, y) if point)
        return (
            f'<path d="{dots}" stroke="{self.colour}" stroke-width="{self.size}" '
            f'stroke-linecap="round" opacity="{self.opacity}"/>'
        )


@dataclass(frozen=True)
class Line(Mark):
    """A line through the points."""

    _: KW_ONLY
    width: float = 1.6
    is_dashed: bool = False
    has_dots: bool = False

    def svg(self, x_axis: FittedAxis, y_axis: FittedAxis) -> str:
        points = _points(x_axis.place(self.x), y_axis.place(self.y))
        path = "".join(
            f"{'L' if previous else 'M'}{point}"
            for previous, point in zip(["", *points], points, strict=False)
            if point
        )
        dots = Points(self.x, self.y, self.colour).svg(x_axis, y_axis) if self.has_dots else ""
        return self._stroke(path, self.width) + dots

    def legend_key(self, x: float, y: float) -> str:
        return self._stroke(f"M{x:.0f} {y:.0f}h10", 2.4)

    def _stroke(self, path: str, width: float) -> str:
        dashes = ' stroke-dasharray="5 3"' if self.is_dashed else ""
        return (
            f'<path d="{path}" fill="none" stroke="{self.colour}" stroke-width="{width}"{dashes}/>'
        )


@dataclass(frozen=True)
class Area(Mark):
    """The area between `base` and y."""

    _: KW_ONLY
    base: ArrayLike = 0.0
    opacity: float = 1.0

    def extent(self) -> tuple[Floats, Floats]:
        return _flat(self.x), _flat(self.y, self.base)

    def svg(self, x_axis: FittedAxis, y_axis: FittedAxis) -> str:
        x = x_axis.place(self.x)
        outline = _points(x, y_axis.place(self.y)) + _points(x, y_axis.place(self.base))[::-1]
        points = " ".join(filter(None, outline))
        return f'<polygon points="{points}" fill="{self.colour}" opacity="{self.opacity}"/>'


@dataclass(frozen=True)
class Bars(Mark):
    """Rectangles, each from (`x_from`, `y_from`) to (x, y)."""

    _: KW_ONLY
    x_from: ArrayLike = 0.0
    y_from: ArrayLike = 0.0

    def extent(self) -> tuple[Floats, Floats]:
        return _flat(self.x, self.x_from), _flat(self.y, self.y_from)

    def svg(self, x_axis: FittedAxis, y_axis: FittedAxis) -> str:
        edges = np.broadcast_arrays(
            *map(x_axis.place, (self.x_from, self.x)), *map(y_axis.place, (self.y_from, self.y))
        )
        path = "".join(
            f"M{left:.1f} {bottom:.1f}H{right:.1f}V{top:.1f}H{left:.1f}z"
            for left, right, bottom, top in np.column_stack(edges).tolist()
            if not math.isnan(left + right + bottom + top)
        )
        return f'<path d="{path}" fill="{self.colour}"/>'


@dataclass(frozen=True)
class Texts(Mark):
    """A text just to the right of each point."""

    _: KW_ONLY
    texts: Sequence[str] = ()

    def svg(self, x_axis: FittedAxis, y_axis: FittedAxis) -> str:
        return "".join(
            f'<text x="{x + 4:.1f}" y="{y + 4:.1f}">{escape(text)}</text>'
            for x, y, text in zip(
                x_axis.place(self.x), y_axis.place(self.y), self.texts, strict=True
            )
        )


def stepped(edges: ArrayLike, heights: ArrayLike) -> tuple[Floats, Floats]:
    """The x and y of a function that has each height between two neighbouring edges.

    Example:
        >>> [values.tolist() for values in stepped([0, 1, 3], [5, 7])]
        [[0.0, 1.0, 1.0, 3.0], [5.0, 5.0, 7.0, 7.0]]
    """
    return _flat(edges).repeat(2)[1:-1], _flat(heights).repeat(2)


def _flat(*values: ArrayLike) -> Floats:
    return np.concatenate([np.asarray(one, float).ravel() for one in values])


def _points(x: Floats, y: Floats) -> list[str]:
    """Each point as text, which is empty if it has a NaN."""
    pairs = np.column_stack(np.broadcast_arrays(x, y)).tolist()
    return ["" if math.isnan(x + y) else f"{x:.1f} {y:.1f}" for x, y in pairs]
