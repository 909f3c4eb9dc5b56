"""Random numbers that depend on nothing but the seed, the segment's name and the chunk."""

import hashlib
from collections.abc import Callable

import numpy as np

from reserving_core.arrays import Floats


def in_chunks(
    draw: Callable[[np.random.Generator, int], Floats],
    count: int,
    chunk_size: int,
    seed: int,
    segment: str,
    advance: Callable[[int], None] = lambda done: None,
) -> Floats:
    """Every chunk is drawn whole, so a larger `count` only adds to the earlier draws."""
    name, results = int.from_bytes(hashlib.sha256(segment.encode()).digest()[:16]), []
    for chunk, done in enumerate(range(0, count, chunk_size)):
        results.append(draw(np.random.default_rng([name, chunk, seed]), chunk_size)[: count - done])
        advance(len(results[-1]))
    return np.concatenate(results)
