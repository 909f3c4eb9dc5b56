"""How stages are run under Prefect. Nothing here knows about reserving.

- `stage_runner` turns cached jobs into Prefect tasks, and `batch` is the work of one task.
- `task_graph` finds the tasks that each one depends on, for the graph in the UI.
- `workers` provides the threads or the Dask cluster, and `deferred_imports` prepares them.
- `process_pool` lends the threads further cores, and `worker_process` is the program it starts.
- `server` finds a Prefect server. `own_server` starts one, which is the program `server_process`.
- `parent_pipe` lets both programs end with the process that started them.
- `display` gives a run its name and its artifacts in Prefect's UI.
"""
