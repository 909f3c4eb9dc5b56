"""The triangle methods. Each file is named for its main method, and opens with its formula.

From development factors alone:

- `chain_ladder`: on paid, with the errors of Mack and of Merz and Wüthrich.
- `incurred_chain_ladder`: the same on incurred.
- `odp`: chain ladder's reserve, with the over-dispersed Poisson error and its bootstrap.
- `smoothed_chain_ladder`: kernel-smoothed factors, at any grain down to a day.

From paid and incurred together:

- `munich_chain_ladder`: both chain ladders, each corrected by the other.
- `paid_and_incurred`: a Bayesian model of both triangles and the loss ratios.

From premium or exposure, the first three on paid or on incurred:

- `bornhuetter_ferguson`: the undeveloped share of a cost that the actuary expects. It also holds
  `expected_loss_ratio`.
- `cape_cod`: the same, with a loss ratio estimated from the triangle.
- `benktander`: a blend of that and chain ladder, by the share that is developed.
- `changing_settlement_rate`: a Bayesian model of paid, with a trend in its speed.
- `gaussian_cumulative`, `gaussian_incremental`: autoregressions, with a cost-of-capital value.

From claim counts, with RBNS and IBNR apart:

- `double_chain_ladder`: chain ladder on counts and on paid, and the delay between them.
- `vnj`: payments regressed on counts, where each claim pays once.
- `collective`: the same, where each claim pays as a Poisson process.

A new method is a file here with a frozen dataclass `Settings` and a function `reserve`, entered in
`METHODS` in `reserving_core/methods.py`.
"""
