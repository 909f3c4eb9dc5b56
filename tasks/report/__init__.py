"""Stage 9: gather the run's output tables, and present them as the pack.

The pack is the HTML report and the workbook, which show the same exhibits.

- `stage`: the job, which joins and validates the tables and writes both files.
- `across_runs`: the output tables that need earlier runs.
- `pack`: make every exhibit, with each segment's cached apart.
- `exhibits/`: what a reader sees. A new table or chart goes here.
- `charts/`: how a chart is drawn, as SVG.
- `html/`: `report.html`.
- `workbook/`: `report.xlsx`.
- `summary`: a finished run in brief, for the terminal, for Prefect and for `reserving book`.
- `markdown`: the pages that Prefect shows as artifacts.
"""
