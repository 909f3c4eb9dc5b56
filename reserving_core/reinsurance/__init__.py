"""Reinsurance: the treaties' share of what has been paid, and of the booked reserve.

The modules, in reading order:

- `net_position`: what the regulatory figures need, and the one-year risk net of reinsurance.
"""
