"""How stages are run under Prefect. Nothing here knows about reserving.

- `stage_runner` turns cached jobs into Prefect tasks, and `batch` is the work of one task.
- `workers` provides the threads or the Dask cluster, and `deferred_imports` prepares them.
- `server` finds or starts a Prefect server, and `server_process` is the program that it starts.
- `display` gives a run its name and its artifacts in Prefect's UI.
"""
