"""The exhibits of reinsurance. A run with no treaty has none of them.

- `net`: gross, ceded and net reserves, their movement and their cash flows.
- `treaties`: each treaty's terms and figures, its erosion, and the claims and events in it.
"""
