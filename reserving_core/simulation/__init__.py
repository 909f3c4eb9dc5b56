"""Simulated portfolios whose true outcome is known, for the demo, the tests and the benchmarks.

- `lines`: the parameters of a line of business, with two examples. A further example goes here.
- `portfolio`: the simulator, which runs every claim to its settlement.

The simulation of a fitted model's future is elsewhere, in `claim_level/scenarios`.
"""
