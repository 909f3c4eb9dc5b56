"""The steps that assemble a fitted `ClaimModel` from a book. The methods' `fit` functions use them.

In the order in which they run:

- `refined_model`: the whole list of steps for `micro`'s ordinary claims. Start here.
- `cost_levels`: fits `micro`'s inflation, and any jump in cost from some accident date.
- `state_selection`: decides whether `micro` groups claims by case estimates, by payments or not
  at all.
- `base_model`: fits accidents, reporting delay and development, without covariates.
- `size_adjustment`: adjusts `micro`'s open claims for their sizes, and for case estimates that
  have shifted or are missing.
- `complete_model`: adds covariates, a drift in the delay, the dependence loading and the checks.
- `covariate_classes`: used by `complete_model` to turn covariates into classes of similar claims.

The estimators themselves are in `occurrence`, `development`, `inflation` and `covariates`. A step
that takes a `ClaimModel` and returns a refined one goes here.
"""
