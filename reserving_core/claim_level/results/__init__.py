"""The result that `micro`, `wahl` and `wang_liu` hand to the rest of the run.

In reading order:

- `result_tables`: builds the `ReserveResult` from a fitted model. A new output table goes here.
- `reserve_split`, `catastrophe_table`, `riskiest_claims`: three of those tables.
- `payment_forecast`: payments up to a later date, and how their variance runs off. The backtest,
  the risk margin and the run-off distribution use it.
- `roll_forward`: what this valuation expects by the next one. The analysis of movement uses it.
"""
