"""Charts put their marks where the axes say, whatever the values."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest

from reserving_core.methods import METHODS
from tasks.report.charts.axes import Axis
from tasks.report.charts.colours import method_colour
from tasks.report.charts.marks import ACROSS, Area, Bars, Line, Points
from tasks.report.charts.shapes import waterfall
from tasks.report.charts.svg import draw


def texts(svg):
    return {node.text: node.attrib for node in ElementTree.fromstring(svg).iter("text")}


@pytest.mark.parametrize("scale", ["linear", "sqrt", "log"])
def test_a_point_lies_at_the_ticks_of_its_values(scale):
    x = Axis(scale=scale, low=None if scale == "log" else 0, ticks={1: "one", 100: "hundred"})
    svg = draw(x, Axis(), [Points([1, 100, 400], [0, 2e6, 5e6], "red")])
    [path] = re.findall(r'd="([^"]*)" stroke="red"', svg)
    x, y = map(float, re.findall(r"M([\d.]+) ([\d.]+)", path)[1])
    assert x == float(texts(svg)["hundred"]["x"])
    assert y == pytest.approx(float(texts(svg)["2m"]["y"]) - 4)


@pytest.mark.parametrize(
    "values", [[0, 0], [5, 5], [-3, -3], [np.nan] * 2, [1e-9, 1e12], [1, np.nan]]
)
def test_flat_missing_and_extreme_values_stay_on_the_canvas(values):
    marks = [kind([1, 2], values) for kind in (Line, Points, Area, Bars)]
    for shown in (marks, marks[:1], [Line(ACROSS, 0), *marks]):
        svg = draw(Axis(), Axis(), shown)
        outlines = " ".join(re.findall(r'(?:\bd|points)="([^"]*)"', svg))
        assert not re.search("nan|inf", outlines)
        assert all(0 <= float(number) <= 480 for number in re.findall(r"-?[\d.]+", outlines))


def test_names_stay_text():
    name = "</text><script>&"
    assert name in texts(draw(Axis(), Axis(), [Line([0, 1], [0, 1], label=name)]))
    assert {name, "+20", "-5", "115"} <= set(
        texts(waterfall({"a": 100, name: 20, "c": -5, "d": 115}, ""))
    )


def test_every_method_has_a_colour_of_its_own():
    assert len({method_colour(method) for method in [*METHODS, "judgement"]}) == len(METHODS) + 1
