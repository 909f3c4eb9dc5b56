"""Reserving from the histories of individual claims, rather than from triangles.

Accidents occur and are reported after a delay. A reported claim then makes payments until it
settles. The reserve is RBNS, for the open claims, plus IBNR, for the unreported ones.

The methods:

- `micro`: the default. It names the steps of the whole model, so start there.
- `wahl`: the model of Wahl (2019) as published, with the same severity at every age.
- `wang_liu`: the model of Wang and Liu (2022), with one age interval and covariates throughout.
- `micro_forecast/`: a separate model, for claims that have no settlement dates.

The first three share `settings`, and each fits the `ClaimModel` in `model`. Their parts, in the
order in which a book passes through them:

- `histories/`: turns the book into each claim's events by age, and chooses the age intervals.
- `occurrence/`: the accident rates and the reporting delay, which give the unreported claims.
- `inflation/`: past and future price levels.
- `development/`: the hazard rates and severities of reported claims. The formula for an open
  claim's reserve is in `development/open_claim_reserve.py`.
- `covariates/`: regressions of frequency, delay, hazard rates and severity on covariates.
- `fitting/`: the steps that assemble those parts into a `ClaimModel`.
- `projection/`: the reserve, its cash flows and its prediction error, in closed form.
- `scenarios/`: simulated parameters and claims, for the run-off distribution and one-year risk.
- `diagnostics/`: observed against fitted, the table of parameters, and the warnings.
- `special_claims/`: what `micro` adds for catastrophes, reopenings, recoveries and limits.
- `results/`: the result tables, the payment forecast and the roll-forward to a later date.

A new variant of the model is a module beside `wahl`, with a `Settings` and a `fit`, and an entry in
`reserving_core.methods`. The manual describes the model in docs/methods/claim-level-model.md.
"""
