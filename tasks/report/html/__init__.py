"""The HTML report: one file that needs no other file and no network.

- `page` and `report.html`: the whole page, with the parts about the company.
- `section` and `section.html`: the part about one segment.
- `templates`: fill in a template. The backtest's page uses it too.
- `frame.html`, `parts.html` and `report.css`: the page's frame, its macros and its style.

To show a new exhibit or chart, give it a name in `page` or `section`, and use that name in the
template beside it.
"""
