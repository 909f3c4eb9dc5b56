"""`reserving serve`: the service behind the schedule, Prefect's UI and the review page.

- `serve` starts the server and the runner, and stops them.
- `deployments` registers the three deployments, and plans the runs that an outage missed.
- `review/` is the review page.
"""
