"""Reproducible simulation in parallel.

A segment's scenarios are divided into blocks, which a run caches, and each block into chunks, which
run on separate threads. Every chunk has its own generator, seeded by the user's seed, the segment's
name and the numbers of the block and the chunk. The scenarios therefore do not depend on the number
of threads, or on which other segments are run.
"""

import hashlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from multiprocessing import cpu_count

import numpy as np
from threadpoolctl import threadpool_limits

from reserving_core.numerics.arrays import Floats

SCENARIOS_PER_BLOCK = 10_000
"""Scenarios are cached in blocks of this many."""
MAX_WORKERS = 8
"""The largest number of threads that one simulation uses."""
_LARGE_BLOCK_BYTES = 31 * 2**20


def scenario_blocks(count: int) -> list[tuple[int, int]]:
    """Divide `count` scenarios into blocks, and return each block's number and size.

    Example:
        >>> scenario_blocks(25_000)
        [(0, 10000), (1, 10000), (2, 5000)]
    """
    return [
        (start // SCENARIOS_PER_BLOCK, min(SCENARIOS_PER_BLOCK, count - start))
        for start in range(0, count, SCENARIOS_PER_BLOCK)
    ]


def simulate_in_chunks(
    draw: Callable[[np.random.Generator, int], Floats],
    count: int,
    chunk_size: int,
    seed: int,
    segment: str,
    block: int = 0,
    advance: Callable[[int], None] = lambda scenarios: None,
) -> Floats:
    """Simulate `count` scenarios, and return them along the first axis.

    The last chunk is drawn in full and then cut short, so a larger `count` adds scenarios without
    changing the earlier ones.

    Args:
        draw: Simulates a given number of scenarios with a given generator.
        count: The number of scenarios.
        chunk_size: The number of scenarios in each call to `draw`.
        seed: The user's seed.
        segment: The segment's name, which gives each segment its own random numbers.
        block: The number of the block to which these scenarios belong.
        advance: Reports progress. It is called with the size of each finished chunk.
    """
    segment_seed = int.from_bytes(hashlib.sha256(segment.encode()).digest()[:16])

    def draw_chunk(start: int) -> Floats:
        rng = np.random.default_rng([segment_seed, block, start // chunk_size, seed])
        return draw(rng, chunk_size)[: count - start]

    # Once glibc's allocator has freed a block this large, it keeps freed memory for the next chunk.
    # Otherwise it returns it to the system each time, and a third of the time goes on page faults.
    np.empty(_LARGE_BLOCK_BYTES, np.uint8)

    chunks = []
    # The chunks already fill the cores, so threads within a matrix product only get in the way.
    with threadpool_limits(1), ThreadPoolExecutor(min(cpu_count(), MAX_WORKERS)) as pool:
        for chunk in pool.map(draw_chunk, range(0, count, chunk_size)):
            chunks.append(chunk)
            advance(len(chunk))
    return np.concatenate(chunks)
