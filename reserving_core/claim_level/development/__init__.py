"""How a claim develops from its report to its settlement, and what it has still to pay.

In reading order:

- `open_claim_reserve`: the model, and the formula for an open claim's reserve. Start here.
- `claim_states`: groups claims into states by their payments or by their case estimates.
- `experience`: reduces the claim histories to event counts, time at risk and amounts paid.
- `estimation`: estimates the hazard rates and the severities from that experience.
- `open_claim_scale`: scales an open claim's reserve by its size within its state.
- `level_payments`: how annuities grow, and when they end.
- `model_selection`: the statistical tests by which `micro` decides which refinements to use.
- `settlement_speed`: estimates a trend in the speed at which claims are settled.
- `within_claim_dependence`: loads the variance for dependence between the events of a claim.

A new way of grouping claims goes in `claim_states`. A new refinement gets a module here, and a
step in `fitting.refined_model`.
"""
