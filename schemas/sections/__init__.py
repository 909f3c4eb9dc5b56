"""The sections of the configuration file, which `schemas.settings` puts together.

- `data`: the input tables. `ledger`, `triangle` and `curve` hold the settings of particular ones.
- `capital`: discounting, the simulations, the margins and the aggregation.
- `review`: the actuary's judgements, and the prior valuation.
- `reinsurance`: the treaties.
- `ulae`: the expenses of handling claims.
- `selections`: the entries of the selections file, which the review page writes.
- `report`: the heading and the units of the report and the workbook.
- `operation`: the schedule, and how the stages are executed.
"""
