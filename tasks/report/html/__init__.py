"""The HTML report: one file that needs no other file and no network, and prints on A4.

- `page` and `report.html`: the whole page. `exhibits.html` lays out any exhibit.
- `tables`: a table as HTML, split by its columns if it is wider than the page.
- `templates`: fill in a template. The backtest's page uses it too.
- `frame.html`, `parts.html` and `report.css`: the frame, the macros and the style of both pages.
"""
