"""Random numbers that depend on nothing but the seed, the segment's name and the chunk."""

import hashlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from multiprocessing import cpu_count

import numpy as np
from threadpoolctl import threadpool_limits

from reserving_core.numerics.arrays import Floats

SCENARIOS_PER_BLOCK = 10_000
"""Scenarios are cached in blocks of this many."""
MOST_WORKERS = 8


def scenario_blocks(count: int) -> list[tuple[int, int]]:
    """The number and size of each."""
    return [
        (at // SCENARIOS_PER_BLOCK, min(SCENARIOS_PER_BLOCK, count - at))
        for at in range(0, count, SCENARIOS_PER_BLOCK)
    ]


def simulate_in_chunks(
    draw: Callable[[np.random.Generator, int], Floats],
    count: int,
    chunk_size: int,
    seed: int,
    segment: str,
    block: int = 0,
    advance: Callable[[int], None] = lambda done: None,
) -> Floats:
    """Every chunk is drawn whole, so a larger `count` only adds to the earlier draws."""
    name = int.from_bytes(hashlib.sha256(segment.encode()).digest()[:16])

    def chunk(done: int) -> Floats:
        rng = np.random.default_rng([name, block, done // chunk_size, seed])
        return draw(rng, chunk_size)[: count - done]

    results = []
    # The chunks already fill the cores, so threads within a matrix product only get in the way.
    with threadpool_limits(1), ThreadPoolExecutor(min(cpu_count(), MOST_WORKERS)) as pool:
        for result in pool.map(chunk, range(0, count, chunk_size)):
            results.append(result)
            advance(len(result))
    return np.concatenate(results)
