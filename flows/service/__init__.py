"""`reserving serve`: the long-running service behind the schedule and Prefect's UI.

- `serve` starts the server and the runner, and stops them.
- `deployments` registers the three deployments, and plans the runs that an outage missed.
"""
