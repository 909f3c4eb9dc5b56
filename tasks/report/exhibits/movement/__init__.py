"""Exhibits of what has changed since the prior valuation.

- `reserve_steps`: the steps from the opening reserve to the closing one.
- `scr_steps`: the same for the SCR.
- `experience`: actual against expected, and the claims whose cost changed most.
"""
