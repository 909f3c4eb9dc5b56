"""What all charts share: their style, their size, their number formats and conversion to SVG."""

import io
import re
from contextlib import AbstractContextManager

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

BLUE = "#1f5f8b"
ORANGE = "#d1791f"
GREEN = "#4d9461"
PURPLE = "#8b5a9f"
GREY = "#7a7a7a"
MID_BLUE = "#7fa9c7"
PALE_BLUE = "#b7cfe0"
RED = "#b3261e"
COLOURS = [BLUE, ORANGE, GREEN, PURPLE, GREY]
"""The colours of successive series."""
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "reserving",  # Without a fixed salt, the ids in an SVG are random.
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": f"cycler(color={COLOURS})",
    "legend.frameon": False,
}
_LEGEND_ROW_CHARACTERS = 45
"""Four or more labels fit on one row only if they have fewer characters than this in all."""


def chart_style() -> AbstractContextManager[None]:
    """The context in which to draw. It ignores the user's own matplotlib settings."""
    return matplotlib.style.context(["default", _STYLE])


def new_axes(x_label: str, y_label: str) -> Axes:
    """Empty axes, in a figure of the report's size."""
    # The margins are fixed, because automatic layout would draw every chart twice.
    axes = Figure(figsize=(5.6, 3.1)).add_axes((0.115, 0.15, 0.865, 0.74))
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.yaxis.set_major_locator(MaxNLocator(5))
    return axes


def to_svg(axes: Axes) -> str:
    """Add a legend above the axes, and return the chart as an `<svg>` element for an HTML page."""
    _, labels = axes.get_legend_handles_labels()
    if labels:
        fits_one_row = len(labels) < 4 or len("".join(labels)) < _LEGEND_ROW_CHARACTERS
        axes.legend(
            loc="lower left",
            bbox_to_anchor=(-0.1, 0.98),
            ncols=4 if fits_one_row else 2,
            columnspacing=1.2,
            labelspacing=0.1,
        )
    output = io.StringIO()
    no_metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
    figure = axes.get_figure(root=True)
    assert figure is not None
    figure.savefig(output, format="svg", metadata=no_metadata)
    text = output.getvalue()
    # Inside HTML it needs no prolog or namespaces, and its group ids would clash between charts.
    text = re.sub(r' xmlns(:\w+)?="[^"]*"|(?<=<g) id="[^"]*"', "", text[text.index("<svg") :])
    # The page's own style sheet sets the font.
    text = re.sub(r"<style.*?</style>|font-family: [^;\"]*;?", "", text, flags=re.DOTALL)
    return re.sub(r"\s+", " ", text.replace("xlink:href", "href"))


def short_amount(value: float, _position: object = None, digits: int = 3) -> str:
    """An amount to `digits` significant figures. Matplotlib passes a tick's `_position`.

    Example:
        >>> short_amount(1_234_567), short_amount(-45_000), short_amount(999.7)
        ('1.23m', '-45k', '1k')
    """
    for unit, suffix in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        # A value that rounds up to the unit is written in that unit.
        if abs(value) >= unit * 0.9995:
            return f"{value / unit:.{digits}g}{suffix}"
    return f"{value:z.{digits}g}"


def percent(value: float, _position: object = None) -> str:
    """A share as a percentage, for a tick label."""
    return f"{100 * value:z.4g}%"
