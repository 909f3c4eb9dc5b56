"""The cache, and the files that stages pass to each other through it.

- `cache`: jobs, their keys, and the `Store` that finds or computes their results.
- `code_digest`: the hash of a stage's source code, which is part of a job's key.
- `packing`: store the core's frozen dataclasses in Parquet. Support for a new type goes here.
- `output_tables`: write a stage's rows of an output table, and join the rows of all stages.
- `pruning`: remove old results from the cache.
"""
