"""The history of each claim since its report: the data to which claim development is fitted.

In reading order:

- `date_resolution`: turns dates into whole time units before the valuation date.
- `interval_dates`: the treatment of dates that give only the quarter or year, as in loss runs.
- `claim_histories`: each claim's payments, case estimates and settlement, at known ages.
- `batch_closures`: finds closures that were recorded in batches, and dates them again.
- `level_runs`: finds runs of level payments, such as those of an annuity.
- `age_intervals`: chooses the intervals of claim age on which the hazard rates are constant.

A new fact about an event, such as one on which a claim state depends, goes in `ClaimHistories`.
"""
