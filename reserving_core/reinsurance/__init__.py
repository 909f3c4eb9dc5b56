"""Reinsurance: the treaties' share of what has been paid, and of the booked reserve.

It acts on finished results, so it works with every method. docs/methods/reinsurance.md explains it.

The modules, in reading order:

- `treaty`: the terms of a treaty.
- `cover`: the pools of claims that the same treaties cover, and how layers stack.
- `recoveries`: apply the treaties to known amounts. A new kind of treaty goes here.
- `cost_shape`: how often an open claim closes with next to no further payment.
- `claim_estimates`: what is read from a claim-level method.
- `gross_segment`: a segment before reinsurance, with its claims sorted into pools.
- `past`: the ceded payments and case reserves.
- `future`: the ceded reserve and its timing, from scenarios of every large claim.
- `net_position`: what the regulatory figures need, and the net one-year risk.
- `net_tables`: gross, ceded and net side by side, also with no treaty.
- `ceded_segment`: a segment's ceded and net tables, and the adjustment for default.
- `layer_lists`: each layer's erosion, and the claims and events in it.
- `net_movement`: the movement of the ceded and net reserves.
- `checks`: the refusals and warnings.
- `cession`: `cede` for a run's segments, and the public `reinsure` for one.
"""
