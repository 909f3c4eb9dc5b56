"""The analysis of change: what happened between two valuations, and why the reserve moved.

- `valuation`: one segment's data, results and judgements at one date.
- `steps`: the names and order of the steps, and the check that they add up.
- `bridge`: the amount of each step, from the opening reserve to the closing one.
- `prior_weights`: today's results at the prior weights, for a method that combines others.
- `scr_steps`: the steps from the prior SCR to today's.
- `actual_vs_expected`: payments, reports and settlements, against the prior expectation.
- `largest_claims`: the claims whose expected cost changed most.
- `part_periods`: detail from the claims that lets a triangle method be followed for part of a
  development period, such as one quarter of a year.

A new step needs a name in `steps.STEPS` and an amount in `Bridge.steps`. A new method needs nothing
here, since it takes part through its `RollForward` (`reserving_core/results/roll_forward.py`).
"""
