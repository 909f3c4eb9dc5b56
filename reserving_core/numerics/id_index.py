"""Find claim numbers among a million others, exactly.

Arrow's and pandas' hash tables wait on memory for one value at a time, which made this join the
slowest step of a check. Here each id is read as a few 64-bit words, and a whole chunk is probed at
once. A match is confirmed word by word, so hashing decides only the speed.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reserving_core.numerics.arrays import Ints

LONGEST_FAST_ID = 63
_BATCH = 2**16
_LOW_BYTES = np.array([2 ** (8 * count) - 1 for count in range(9)], np.uint64)


class IdIndex:
    """The different ids of a column, in order of first appearance, and each row's position."""

    def __init__(self, column: pa.ChunkedArray) -> None:
        ids = column.combine_chunks()
        self._longest = pc.max(pc.binary_length(ids)).as_py() or 0
        self._tables: list[np.ndarray] = []
        if not 0 < self._longest <= LONGEST_FAST_ID:
            encoded = pc.dictionary_encode(ids)
            self.ids, self.of_row = encoded.dictionary, encoded.indices.to_numpy().astype(np.int64)
            return
        self._words = self._as_words(ids)
        first, waiting = np.empty(len(ids), np.int64), np.arange(len(ids))
        # Ids that lose their slot to another go on to the next table.
        while len(waiting):
            words = [word[waiting] for word in self._words]
            table = np.zeros(2 ** (len(waiting).bit_length() + 1), np.int32)
            slot = _slots(words, len(self._tables), len(table))
            table[slot[::-1]] = waiting[::-1]
            self._tables.append(table)
            first[waiting] = table[slot]
            waiting = waiting[~self._matches(words, first[waiting])]
        is_first = first == np.arange(len(ids))
        self._position = None if is_first.all() else np.cumsum(is_first) - 1
        self.ids = ids if self._position is None else ids.filter(is_first)
        self.of_row = first if self._position is None else self._position[first]

    def find(self, column: pa.ChunkedArray) -> Ints:
        """Each value's position in `ids`, or −1."""
        if not self._tables:
            return pc.index_in(column, self.ids).fill_null(-1).to_numpy().astype(np.int64)
        found = np.empty(len(column), np.int64)

        def fill(start: int) -> None:
            found[start : start + _BATCH] = self._probe(
                column.slice(start, _BATCH).combine_chunks()
            )

        with ThreadPoolExecutor(pa.cpu_count()) as pool:
            list(pool.map(fill, range(0, len(column), _BATCH)))
        return found

    def _probe(self, ids: pa.Array) -> Ints:
        words, waiting = self._as_words(ids), np.arange(len(ids))
        found = np.full(len(ids), -1)
        for level, table in enumerate(self._tables):
            row = table.take(_slots(words, level, len(table))).astype(np.int64)
            hit = self._matches(words, row)
            found[waiting] = np.where(
                hit, row if self._position is None else self._position[row], -1
            )
            missed = np.flatnonzero(~hit)
            waiting, words = waiting[missed], [word[missed] for word in words]
        return found

    def _matches(self, words: list[np.ndarray], rows: Ints) -> np.ndarray:
        pairs = zip(words, self._words, strict=True)
        return np.logical_and.reduce([word == own.take(rows) for word, own in pairs])

    def _as_words(self, ids: pa.Array) -> list[np.ndarray]:
        """The bytes, padded with zeros. The last byte is the length, which keeps ids apart."""
        _, offset_buffer, text = ids.buffers()
        offsets = np.frombuffer(offset_buffer, np.int32)[ids.offset : ids.offset + len(ids) + 1]
        count, lengths = self._longest // 8 + 1, np.diff(offsets)
        padded = np.zeros(offsets[-1] - offsets[0] + 8 * count, np.uint8)
        padded[: -8 * count] = np.frombuffer(text or b"", np.uint8)[offsets[0] : offsets[-1]]
        at_each_byte = np.ndarray(len(padded) - 7, "<u8", padded, strides=(1,))
        starts = (offsets[:-1] - offsets[0]).astype(np.int64)
        words = [
            at_each_byte[starts + 8 * word] & _LOW_BYTES.take(lengths - 8 * word, mode="clip")
            for word in range(count)
        ]
        # Only an id that is too long to be one of ours has text in that byte.
        words[-1] |= np.where(lengths > self._longest, 255, lengths).astype(np.uint64) << np.uint64(
            56
        )
        return words


def _slots(words: list[np.ndarray], level: int, size: int) -> Ints:
    multiplier = np.uint64(pow(0x9E3779B97F4A7C15, 2 * level + 1, 2**64))
    mixed = np.zeros(len(words[0]), np.uint64)
    for word in words:
        mixed ^= word
        mixed *= multiplier
        mixed ^= mixed >> np.uint64(32)
    mixed *= multiplier
    return (mixed >> np.uint64(65 - size.bit_length())).view(np.int64)
