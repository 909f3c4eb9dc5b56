"""Simulated portfolios whose true outcome is known, for the demo, the tests and the benchmarks.

- `lines`: the parameters of a line of business, with two examples. A further example goes here.
- `portfolio`: the simulator, which runs every claim to its settlement.
- `ledger`: the same claims as typed transactions, with case reserves.

The simulation of a fitted model's future is elsewhere, in `claim_level/scenarios`.
"""
