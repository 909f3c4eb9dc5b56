"""The triangle methods. Each file is named as its method, and opens with its formula and source.

From development factors alone:

- `chain_ladder`: on paid, with the errors of Mack and of Merz and Wüthrich.
- `incurred_chain_ladder`: the same on incurred.
- `odp`: chain ladder's reserve, with the over-dispersed Poisson error and its bootstrap.
- `smoothed_chain_ladder`: kernel-smoothed factors, at any grain down to a day.

From premium or exposure:

- `bornhuetter_ferguson`: the unpaid share of a cost that the actuary expects.
- `cape_cod`: the same, with a loss ratio estimated from the triangle.
- `gaussian_cumulative`, `gaussian_incremental`: autoregressions, with a cost-of-capital value.

From claim counts, with RBNS and IBNR apart:

- `double_chain_ladder`: chain ladder on counts and on paid, and the delay between them.
- `vnj`: payments regressed on counts, where each claim pays once.
- `collective`: the same, where each claim pays as a Poisson process.

A new method is a file here with a frozen dataclass `Settings` and a function `reserve`, entered in
`METHODS` in `reserving_core/methods.py`.
"""
