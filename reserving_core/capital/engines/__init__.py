"""The engines that simulate next year's claims development result for a claim-level model.

In reading order:

- `reference`: the definition. It simulates every claim and re-estimates the model in full.
- `reporting_year`: next year's reports of past accidents. Both engines use it.
- `fast`: the default. Its docstring gives the formula and lists every approximation.
- `extended`: adds reopenings, recoveries, catastrophes and policy limits to either of the two.
- `surprises`: the fast engine's experience in each cell, less what the estimates predict.
- `re_estimation`: its loss from re-estimating hazard rates and severities.
- `new_reports`: its loss from the number, timing and first states of next year's reports.
- `minor_transitions`: its normal approximation for the transitions that matter least.

A new engine goes here. It follows the protocol `one_year_risk.Engine`, is chosen in
`one_year_risk.engine_for`, and needs a name in `EngineName` and in the `capital.engine` setting.
"""
