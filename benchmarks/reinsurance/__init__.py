"""Benchmarks of reinsurance. Run each with `python -m benchmarks.reinsurance.NAME`.

- `layers`: a layer's ceded reserve against what it later pays, on the SPLICE books.
- `net_scr`: the net SCR against a simulation of every claim.
- `run_time`: how much treaties add to a run.
"""
