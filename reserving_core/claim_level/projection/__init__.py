"""From a fitted claim-level model to its future payments and their prediction error.

`micro`, `wahl` and `wang_liu` share this code. In reading order:

- `run_off_grid`: how one claim develops, step by step, on a grid of ages and future times.
- `outstanding_claims`: the book's open and unreported claims, placed on that grid.
- `prediction`: RBNS, IBNR and the prediction error, for the whole run-off or for a window.
- `other_claims`: the age, state and scale of open claims that were not in the fit.
- `cash_flow_covariances`: the process covariance between the payments of future periods.

A new source of prediction error goes in `prediction`. A new way to weight payments by their date
needs no change here: give `Prediction` its weights.
"""
