"""Stage 9: gather the run's output tables, and present them.

- `stage`: the job, which joins and validates the tables and writes both reports.
- `exhibits/`: each table that a reader sees, formatted as text. A new table goes here.
- `charts/`: each chart, as SVG. A new chart goes here.
- `html/`: `report.html`, which arranges the exhibits and the charts.
- `workbook/`: `report.xlsx`. A new output table gets its sheet with no change here.
- `summary`: a finished run in brief, for the terminal, for Prefect and for `reserving book`.
- `markdown`: the pages that Prefect shows as artifacts.
"""
