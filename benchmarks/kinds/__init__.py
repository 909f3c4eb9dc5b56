"""Simulated books with the features that real ones have, and how well each method reserves them.

A claim's cost and life are drawn first and its payments after, so no book is a hazard model. Each
seed draws its own line of business and its own strength of the feature.

- `claims`: a line of business, its claims and their payments, in years and before inflation.
- `records`: what a claims system would hold of them, cut to the valuation date.
- `features`: one function for each kind of book. A further kind goes here.
- `__main__`: the benchmark, `python -m benchmarks.kinds`.
"""

from benchmarks.kinds.features import KINDS, simulate
from benchmarks.kinds.records import VALUATION_DATE, Case

__all__ = ["KINDS", "VALUATION_DATE", "Case", "simulate"]
