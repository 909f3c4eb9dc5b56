"""Charts as SVG text, for the report, the backtest and the review page.

- `marks`: the lines, points, areas, bars and labels of which a chart is made.
- `axes`: an axis, with its range and its ticks.
- `svg`: `draw`, which puts marks on two axes under a legend.
- `shapes`: a distribution and a waterfall, which several exhibits draw.
- `colours`: the palette, and the colour that each method keeps in every chart.

The few kinds of chart that the pack needs are written straight to SVG. That takes about a
millisecond each, and needs no plotting library. What a chart shows is decided by its exhibit.
"""
