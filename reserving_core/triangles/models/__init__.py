"""The statistical models behind the triangle methods, other than Mack's.

In reading order:

- `over_dispersed_poisson`: the Poisson model of chain ladder's figures, and its analytic error.
- `bootstrap`: resamples that model, for the whole run-off and for one year.
- `payment_timing`: when a reserve is paid, for the methods that estimate only the ultimate.
- `expected_loss`: reserves from an expected cost, for Bornhuetter–Ferguson and its relatives.
- `log_development`: the Bayesian model of `changing_settlement_rate` and `paid_and_incurred`.
- `log_development_estimate`: their settings, reserve, errors and warnings.
- `claim_counts`: payments that follow from reported claims, for `double_chain_ladder`, `vnj` and
  `collective`.
- `payment_delay`: fits the cost per claim at each delay, for `vnj` and `collective`.
- `autoregression`: the regressions of `gaussian_cumulative` and `gaussian_incremental`.
- `gaussian_estimate`: their reserve, parameter rows and cost-of-capital value.

A model that several methods share goes here. One that serves a single method can stay in that
method's file in `methods/`.
"""
