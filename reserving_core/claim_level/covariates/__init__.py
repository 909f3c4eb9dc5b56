"""Let features of a claim or its policy drive frequency, delay, hazard rates and severity.

Every effect is log-linear, as in Wang and Liu (2022). In reading order:

- `design_matrix`: chooses each component's covariates, and builds the matrices of its regression.
- `coding`: turns one numeric or categorical covariate into columns, with rules for awkward values.
- `late_recorded_values`: refuses, or warns of, a covariate that seems to be filled in late.
- `matrices`: operations that accept both dense and sparse matrices.
- `regression`: the Poisson regression, and the table of coefficients.
- `development_regression`: the hazard rates and severities, and each claim's reserve under them.
- `delay_interpolation`: evaluates a different delay distribution for every claim, quickly.
- `delay_regression`: the likelihoods of the reporting delay, with and without frequency.
- `unreported_fit`: fits those likelihoods.
- `unreported_claims`: the expected unreported claims under that fit.
- `fitted_effects`: what the fitted model keeps, for the estimation error and the reserve by policy.

A new kind of covariate, or a new rule for awkward values, goes in `coding`.
"""
