"""`ensemble`: a weighted combination of reserving methods, with a weight for each origin.

It never runs a member on today's data: their results arrive as `MethodInput.members`. The modules,
in reading order:

- `method`: the method itself, which takes the following steps in order.
- `settings`: the default members.
- `members`: the origins for which each member has a usable figure, and a common tail.
- `track_record`: each member's forecasts at earlier dates, beside what was then paid.
- `weights`: the weights, from the stated errors and the track record.
- `uncertainty`: the prediction error, with the members' disagreement and past misses.
- `explanation`: the table of weights with their reasons, and the warnings.
- `payment_forecast`: payments up to a later date, for the backtest and the margins.
- `roll_forward`: what this valuation expects by the next one, for the movement.
"""
