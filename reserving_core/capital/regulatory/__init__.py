"""The regulatory figures that follow from a reserve and its one-year risk.

In reading order:

- `parameters`: the figures that the regulations prescribe, with their sources.
- `risk_margin`: the Solvency II risk margin, and the multi-period cost-of-capital margin.
- `ulae`: the reserve for the expenses of handling claims.
- `aggregation`: combine segments by their correlations, and allocate the total back to them.
- `solvency_figures`: the output rows of each segment and of the company, with the standard formula
  and the IFRS 17 risk adjustment.

A new risk margin regime goes in `parameters`, and a new output figure in `solvency_figures`.
"""
