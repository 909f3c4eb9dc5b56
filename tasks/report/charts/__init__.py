"""The report's charts. Each function returns SVG text, to be placed in a page.

No text from the user's data is drawn in a chart, because the SVG enters the page unescaped.

- `drawing`: the style, size and number formats that all charts share.
- `waterfall`: the movement.
- `projections`: future cash flows, and the distributions of the one-year result and the run-off.
- `diagnostics`: fitted hazard rates, delays and inflation, and how well a model fits.

To add a chart, draw on `new_axes`, return `to_svg(axes)`, and give it a title in `html/section.py`.
"""
