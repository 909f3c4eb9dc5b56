"""What a reserving method is given and what it must return. Read this before adding a method.

A method is a function `reserve(method_input, settings)` that returns a `ReserveResult`. The result
holds the published figures and tables. It also holds four private objects, through which the later
stages of a run use any method without knowing which one it is:

- `_schedule`, a `PaymentSchedule`, says when each origin's reserve is expected to be paid.
  Discounting, judgement and the movement analysis use it.
- `_payment_forecast`, a `PaymentForecast`, gives the mean and variance of the payments up to any
  later date. The backtest and the margins use it.
- `_roll_forward`, a `RollForward`, values the same accidents at a later date with the same
  parameters. The movement analysis uses it.
- `_capital_basis` is what the one-year risk is computed from. The simplest is `OneYearMoments`.

A triangle method need not write these. It fills in a `TriangleEstimate`
(`reserving_core/triangles/results/triangle_estimate.py`), whose `result` builds all four. Any other
method builds them itself, and passes them to `assemble_result`.

The modules, in reading order:

- `method_input`: the data that a method receives.
- `reserve_result`: the result, and the functions that assemble its tables. A new published figure
  or table goes here.
- `prediction_error`: process and estimation variance, by one formula for all methods.
- `payment_schedule`: expected payments over time, and their present values.
- `payment_forecast`: the protocol for payments up to any later date, with their variance.
- `roll_forward`: the protocol for carrying a valuation forward to the next one.
"""
