"""Exhibits with which a reviewer looks behind a segment's reserve.

- `development`: the diagnostic triangles, the development curves and the past ultimates.
- `model_checks`: what the models have fitted, and how well they fit.
- `triangles`: the cumulative triangles.
- `parameters`: the fitted parameters and the covariates' effects.
"""
