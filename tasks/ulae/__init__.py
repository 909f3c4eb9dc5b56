"""The reserve for the expenses of handling claims (ULAE), beside each segment's booked reserve.

- `ratios`: measures the ratio of expenses to claims on the table of expenses paid.
- `stage`: the job, which applies the ratio and gives the expenses their cash flows.

The formulas are in `reserving_core/capital/regulatory/ulae.py`.
"""
