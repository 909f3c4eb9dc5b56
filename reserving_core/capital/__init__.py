"""Capital for gross reserve risk, and the margins that rest on it.

In reading order:

- `one_year_risk`: the one-year claims development result (CDR) of a segment, and its solvency
  capital requirement (SCR). It chooses an engine, runs it and summarises the scenarios.
- `engines`: the simulations of next year for a claim-level model.
- `regulatory`: the risk margin, the risk adjustment, the standard formula and the company's total.

A new way to simulate the year goes in `engines`, and a new regulatory figure in `regulatory`.
"""
