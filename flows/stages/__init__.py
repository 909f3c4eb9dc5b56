"""Sequences of stages that the flows are built from.

- `valuation` goes from the extracts to every method's reserve.
- `selections` checks that selected factors still stand for the ages that they had.
- `movement` values the prior run's data again, to explain why the reserve moved.
- `reinsurance` applies the treaties, and gives the net movement.
- `provisions` reserves the handling expenses, and fills in the forms.
"""
