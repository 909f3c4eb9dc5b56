"""Sequences of stages that the flows are built from.

- `valuation` goes from the extracts to every method's reserve.
- `movement` values the prior run's data again, to explain why the reserve moved.
"""
