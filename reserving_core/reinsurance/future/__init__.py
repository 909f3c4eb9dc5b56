"""What the treaties are expected to recover on the booked reserve, and when.

The modules, in reading order:

- `cost_distribution`: the distribution of what one claim has still to pay.
- `claim_costs`: the open and unreported claims, scaled to the booked reserve.
- `scenarios`: their final costs, with the large claims one by one.
- `timing`: when they are paid, and so when a layer pays.
- `first_year`: a simulated year of single claims, gross and net.
- `retained_risk`: the sources of next year's loss, and the treaties' part of each.
- `expected_recoveries`: the treaties applied to the scenarios.
"""
