"""The backtest: predictions made at past valuation dates, compared with what was then paid.

- `extract_end`: the last date up to which the extract is complete.
- `outcomes`: what was actually paid in a window after a valuation date.
- `comparison`: each prediction beside its outcome, and the scores that rank the methods. A new
  horizon or score goes here.

A new method needs nothing here, since it takes part through its `PaymentForecast`
(`reserving_core/results/payment_forecast.py`).
"""
