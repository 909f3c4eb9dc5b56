"""Measurements of speed, memory and accuracy. Run each with `python -m benchmarks.NAME`.

docs/benchmarks.md describes them, with their figures.
"""
