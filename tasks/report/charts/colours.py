"""The charts' palette."""

import numpy as np

from reserving_core.methods import METHODS

BLUE = "#1f5f8b"
ORANGE = "#d1791f"
GREEN = "#4d9461"
PURPLE = "#8b5a9f"
GREY = "#7a7a7a"
MID_BLUE = "#7fa9c7"
PALE_BLUE = "#b7cfe0"
RED = "#b3261e"
INK = "#1c2730"
SERIES_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, RED, GREY)
"""For series that are not methods."""
_METHOD_COLOURS = (
    *(BLUE, "#56b4e9", "#b8a100", "#8c564b", ORANGE, GREEN, "#e58fc0", PURPLE, "#f2c14e"),
    *("#a3c94a", "#17a8a8", "#5b5fd6", "#c2185b", "#0b5d3b", "#f4a08a", "#b39ddb", "#6b6b1f"),
    *("#8fd3c1", RED, "#c9b18f", GREY, "#e0529c", "#7a3b00", "#5a2d82", "#00c2d1", "#9aa7ff"),
)
_OLDEST_TO_NEWEST = np.array([(205, 214, 110), (84, 178, 140), (42, 120, 160), (52, 40, 110)])
"""The red, green and blue of four points on the ramp for origins."""


def method_colour(method: str) -> str:
    """A method's colour, which is the same in every chart. A judged reserve is nearly black."""
    if method not in METHODS:
        return INK
    return _METHOD_COLOURS[list(METHODS).index(method) % len(_METHOD_COLOURS)]


def origin_colours(count: int) -> list[str]:
    """Colours for origins from the oldest on. They darken with time, and the newest is orange."""
    stops = np.linspace(0, 1, len(_OLDEST_TO_NEWEST))
    places = np.linspace(0, 1, max(count - 1, 0))
    channels = [np.interp(places, stops, channel).astype(int) for channel in _OLDEST_TO_NEWEST.T]
    return [*(f"#{r:02x}{g:02x}{b:02x}" for r, g, b in zip(*channels, strict=True)), ORANGE]
