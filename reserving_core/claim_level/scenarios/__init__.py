"""Random scenarios of a fitted claim-level model.

The reserve and its prediction error are in closed form and need nothing from here. These modules
give the quantiles: of the whole run-off, and, through `reserving_core.capital`, of the next year.

In reading order:

- `claim_simulation`: simulate claims one by one, and draw the sizes of their payments.
- `transitions`: the array layout that the modules below share. It defines "transition" and "cell".
- `merged_ages`: pool narrow age intervals, so that there are fewer cells.
- `individual_claims`: `claim_simulation` in that layout, compiled, for many scenarios at once.
- `time_at_risk`: the expected time at risk in each cell, and what an event there costs.
- `cohort_simulation`: draw the events of many claims at once, as a count for each cell.
- `occupancy`: how the time at risk changes with the hazard rates or with the number of claims.
- `parameter_draws`: draw the parameters from their sampling distribution.
- `inflation_risk`: the random factor for future prices.
- `run_off_simulation`: put these together, for the distribution of all future payments.

A new source of parameter uncertainty goes in `parameter_draws`. A new family of payment sizes goes
in `reserving_core.numerics.severity_distributions`.
"""
