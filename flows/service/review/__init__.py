"""The review page, on which runs are read, compared and booked, and factors are selected.

- `server` runs it beside Prefect's runner, and `app` puts it together.
- `access` decides which requests it accepts.
- `site` holds what its pages share, and `flow_runs` starts and follows a Prefect run.
- `run_pages` are the pages of finished runs, and `selection_pages` those of a segment's factors.
- `templates/` and `static/` hold its HTML, its style sheet and its one script, which need no build.

The figures and the saving are in `tasks/review/`.
"""
