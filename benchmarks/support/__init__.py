"""What the benchmarks share: `harness` times and reports, and the others simulate books."""
