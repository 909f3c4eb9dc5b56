# The three deployments on a process work pool, for a Prefect server that you already run.
# docs/guides/operations.md has the steps. Install reserving-pipeline where the worker runs.
name: reserving

definitions:
  pool: &pool
    name: reserving
    job_variables:
      env:
        # The configuration's full path on the worker, read when you deploy.
        RESERVING_CONFIG: "{{ $RESERVING_CONFIG }}"
        DO_NOT_TRACK: "1"
        PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
        PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS: "false"
        # Keeps a file named flows.py in the working folder from being imported.
        PYTHONSAFEPATH: "1"

# The code is installed, so there is nothing to fetch. With no step, Prefect would record this folder.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: .

deployments:
  - name: quarter-end
    entrypoint: flows.served.scheduled
    work_pool: *pool
    schedules:
      # Ten days after each quarter end. Give the same timezone under [schedule].
      - cron: "0 6 10 1,4,7,10 *"
        timezone: UTC
  - name: ad-hoc
    entrypoint: flows.served.ad_hoc
    work_pool: *pool
  - name: backtest
    entrypoint: flows.served.backtest
    work_pool: *pool
