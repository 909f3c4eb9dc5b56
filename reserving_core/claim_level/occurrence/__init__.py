"""When accidents occur and how long they take to be reported: the number of unreported claims.

The reporting delay is fitted in `delay_fit`. In reading order:

- `reporting_counts`: reduces the claims to counts by accident date and by reporting delay.
- `delay_distributions`: the exponential, Weibull, gamma and lognormal delay families.
- `piecewise_delay`: a fifth family, whose hazard rate is constant on bands of delay.
- `delay_fit`: fits each family by maximum likelihood, allowing for truncation, and picks by BIC.
- `newton`: the minimiser that the delay fit uses.
- `seasonality`: seasonal factors on the accident rate.
- `accident_rates`: the accident rates and unreported claims. `fit_occurrence` runs all the above.
- `late_report_cost`: how much more or less a claim costs if it is reported late.

A new delay family goes in `PARAMETRIC_FAMILIES` and `DelayFamilyName`, both in
`delay_distributions`. A delay that depends on covariates, or drifts with the accident date, is in
`covariates.delay_regression`.
"""
