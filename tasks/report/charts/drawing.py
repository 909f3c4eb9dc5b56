"""What all charts share: their style, their size, and their form as SVG to be placed in a page."""

import io
import re
from contextlib import AbstractContextManager

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

COLOURS = ["#1f5f8b", "#d1791f", "#4d9461", "#8b5a9f", "#7a7a7a"]
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "reserving",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": f"cycler(color={COLOURS})",
    "legend.frameon": False,
}


def styled() -> AbstractContextManager[None]:
    """The context in which to draw. It ignores the user's own matplotlib settings."""
    return matplotlib.style.context(["default", _STYLE])


def new_axes(x_label: str, y_label: str) -> Axes:
    # Fixed margins: automatic layout would draw every chart twice.
    axes = Figure(figsize=(5.6, 3.1)).add_axes((0.115, 0.15, 0.865, 0.74))
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.yaxis.set_major_locator(MaxNLocator(5))
    return axes


def svg(axes: Axes) -> str:
    labels = axes.get_legend_handles_labels()[1]
    columns = 4 if len(labels) < 4 or len("".join(labels)) < 45 else 2
    if labels:
        axes.legend(
            loc="lower left",
            bbox_to_anchor=(-0.1, 0.98),
            ncols=columns,
            columnspacing=1.2,
            labelspacing=0.1,
        )
    output = io.StringIO()
    metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
    axes.get_figure(root=True).savefig(output, format="svg", metadata=metadata)  # type: ignore[union-attr]
    text = output.getvalue()
    # Inside HTML it needs no prolog or namespaces, and its group ids would clash between charts.
    text = re.sub(r' xmlns(:\w+)?="[^"]*"|(?<=<g) id="[^"]*"', "", text[text.index("<svg") :])
    text = re.sub(r"<style.*?</style>|font-family: [^;\"]*;?", "", text, flags=re.DOTALL)
    return re.sub(r"\s+", " ", text.replace("xlink:href", "href"))


def compact(value: float, _position: object = None, digits: int = 3) -> str:
    for size, suffix in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(value) >= size * 0.9995:
            return f"{value / size:.{digits}g}{suffix}"
    return f"{value:z.{digits}g}"


def percent(value: float, _position: object = None) -> str:
    return f"{100 * value:z.4g}%"
