"""The reinsurance stages: the treaties' share of the booked reserves, and its movement.

- `stage`: apply the treaties to every segment.
- `net_movement`: set the ceded and net movements beside the gross one.
"""
