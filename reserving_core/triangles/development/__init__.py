"""Chain ladder: development factors, the tail, and the prediction errors of Mack's model.

In reading order:

- `link_ratios`: estimates each link's development factor and σ² from its link ratios.
- `factor_selections`: the actuary's settings. A new way to select factors starts here.
- `volume_settings`: those selections, with a choice of premium or exposure, and the loss ratio.
- `tail`: development beyond the last column. A new tail curve goes in its `TAIL_CURVES`.
- `age_interpolation`: carries factors that are selected by age to the ages of the triangle.
- `mack_projection`: projects one triangle, and gives the derivatives that the errors need.
- `mack_errors`: Mack's error of the reserve, and Merz and Wüthrich's of each year's result.
- `mack_tests`: Mack's tests for calendar effects and for correlated link ratios.
- `pattern_report`: the parameter rows and warnings of a fitted development pattern.
- `link_ratio_exhibit`: the ratios, averages and tail curves from which an actuary selects.
- `chain_ladder_estimate`: puts these together into chain ladder's estimate.
"""
