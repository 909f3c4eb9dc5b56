"""The measurements of `ensemble`. Run each with `python -m benchmarks.ensemble.NAME`.

- `triangles`: accuracy, range and one-year risk on Schedule P, and the cross-validated constants.
- `claims`: accuracy against each member on simulated claims, and the steadiness of the weights.
- `run_time`: a whole run against one with `micro`.
- `schedule_p`: reads the Schedule P data for the first.
"""
