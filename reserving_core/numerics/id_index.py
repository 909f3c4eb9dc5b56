"""A fast and exact look-up of text ids, which joins payments to a million claims by claim number.

Arrow's and pandas' hash tables wait on memory for one value at a time, which made this join the
slowest step of checking an extract. Here each id is read as a few 64-bit words, and a whole batch
of ids is looked up at once. Every match is confirmed word by word, so the hash function affects
only the speed.

Collisions are resolved by a chain of hash tables. Each slot holds the first row that hashes to it,
and the ids that lose their slot go on to the next table, which has a different hash function.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reserving_core.numerics.arrays import Ints, Mask
from reserving_core.numerics.batches import batches, for_each_batch

LONGEST_FAST_ID = 63
"""In bytes. A column with a longer id is left to Arrow's own hash table."""
_LOW_BYTES_MASK = np.array([2 ** (8 * count) - 1 for count in range(9)], np.uint64)
"""Entry n keeps the n lowest bytes of a word."""
_LAST_BYTE_SHIFT = np.uint64(56)
_TOO_LONG = 255
"""The length that is recorded for an id that is longer than any in the index."""
_HASH_MULTIPLIER = 0x9E3779B97F4A7C15
"""2⁶⁴ divided by the golden ratio, the usual constant of multiplicative hashing."""


class IdIndex:
    """An index of the distinct ids in a column of text.

    Attributes:
        ids: The distinct ids, in order of first appearance.
        of_row: The position in `ids` of each row's id. Shape (rows,).

    Example:
        >>> index = IdIndex(pa.chunked_array([["B7", "A1", "B7"]]))
        >>> index.ids.to_pylist(), index.position_of_row.tolist()
        (['B7', 'A1'], [0, 1, 0])
        >>> index.find(pa.chunked_array([["A1", "C3"]])).tolist()
        [1, -1]
    """

    def __init__(self, column: pa.ChunkedArray) -> None:
        ids = column.combine_chunks()
        self._longest = pc.max(pc.binary_length(ids)).as_py() or 0
        self._tables: list[np.ndarray] = []
        if not 0 < self._longest <= LONGEST_FAST_ID:
            encoded = pc.dictionary_encode(ids)
            self.ids = encoded.dictionary
            self.position_of_row = encoded.indices.to_numpy().astype(np.int64)
            return
        self._words = list(np.empty((self._longest // 8 + 1, len(ids)), np.uint64))

        def read_words(batch: slice) -> None:
            for whole, word in zip(self._words, self._as_words(ids[batch]), strict=True):
                whole[batch] = word

        for_each_batch(read_words, len(ids))
        first_row = self._build_tables(len(ids))
        is_first = first_row == np.arange(len(ids))
        # With no repeated id, a row's number is already its position, which saves a look-up.
        self._position = None if is_first.all() else np.cumsum(is_first) - 1
        self.ids = ids if self._position is None else ids.filter(is_first)
        self.position_of_row = self._positions_of(first_row)

    def find(self, column: pa.ChunkedArray) -> Ints:
        """Return the position in `ids` of each value in `column`, or −1 if it is not there."""
        if not self._tables:
            return pc.index_in(column, self.ids).fill_null(-1).to_numpy().astype(np.int64)
        positions = np.empty(len(column), np.int64)

        def fill_batch(batch: slice) -> None:
            positions[batch] = self._find_batch(column[batch].combine_chunks())

        for_each_batch(fill_batch, len(column))
        return positions

    def forget_hash_tables(self) -> None:
        """Free most of the index's memory. `find` still works, but more slowly."""
        self._tables, self._words = [], []

    def _build_tables(self, row_count: int) -> Ints:
        """Fill the chain of hash tables, and return for each row the first row with its id."""
        first_row = np.empty(row_count, np.int64)
        unplaced = np.arange(row_count)
        while len(unplaced):
            unplaced = self._add_table(unplaced, first_row)
        return first_row

    def _add_table(self, rows: Ints, first_row: Ints) -> Ints:
        """Hash these rows into one more table, and return those whose slot went to another id."""
        table = np.zeros(2 ** (len(rows).bit_length() + 1), np.int32)
        level, is_placed = len(self._tables), np.empty(len(rows), bool)

        def words_and_slots(batch: slice) -> tuple[list[np.ndarray], Ints]:
            words = [word[rows[batch]] for word in self._words]
            return words, _hash_slots(words, level, len(table))

        def look_up(batch: slice) -> None:
            words, slots = words_and_slots(batch)
            first_row[rows[batch]] = holders = table.take(slots).astype(np.int64)
            is_placed[batch] = self._matches(words, holders)

        # The last write to a slot wins, so writing in reverse keeps the earliest row.
        for batch in reversed(batches(len(rows))):
            table[words_and_slots(batch)[1][::-1]] = rows[batch][::-1]
        for_each_batch(look_up, len(rows))
        self._tables.append(table)
        return rows[~is_placed]

    def _find_batch(self, ids: pa.Array) -> Ints:
        """Look the ids up in each table in turn, passing on only those not yet matched."""
        words = self._as_words(ids)
        unmatched = np.arange(len(ids))
        positions = np.full(len(ids), -1)
        for level, table in enumerate(self._tables):
            rows = table.take(_hash_slots(words, level, len(table))).astype(np.int64)
            is_match = self._matches(words, rows)
            positions[unmatched] = np.where(is_match, self._positions_of(rows), -1)
            misses = np.flatnonzero(~is_match)
            unmatched = unmatched[misses]
            words = [word[misses] for word in words]
        return positions

    def _positions_of(self, first_rows: Ints) -> Ints:
        """Turn the rows in which ids first appear into their positions in `ids`."""
        return first_rows if self._position is None else self._position[first_rows]

    def _matches(self, words: list[np.ndarray], rows: Ints) -> Mask:
        """Test whether each id, given as words, equals the indexed id in the matching row."""
        pairs = zip(words, self._words, strict=True)
        return np.logical_and.reduce([word == indexed.take(rows) for word, indexed in pairs])

    def _as_words(self, ids: pa.Array) -> list[np.ndarray]:
        """Read each id's bytes as 64-bit words, padded with zeros. Each array has shape (ids,).

        The last byte of the last word holds the id's length, so that an id that ends in zero
        bytes differs from a shorter one.
        """
        _, offset_buffer, text = ids.buffers()
        offsets = np.frombuffer(offset_buffer, np.int32)[ids.offset : ids.offset + len(ids) + 1]
        lengths = np.diff(offsets)
        word_count = self._longest // 8 + 1
        padded = np.zeros(offsets[-1] - offsets[0] + 8 * word_count, np.uint8)
        padded[: -8 * word_count] = np.frombuffer(text or b"", np.uint8)[offsets[0] : offsets[-1]]
        word_at_byte = np.ndarray(len(padded) - 7, "<u8", padded, strides=(1,))
        starts = (offsets[:-1] - offsets[0]).astype(np.int64)
        words = [
            word_at_byte[starts + 8 * word] & _LOW_BYTES_MASK.take(lengths - 8 * word, mode="clip")
            for word in range(word_count)
        ]
        # Only an id that is too long to be in the index has text in the length's byte.
        length_byte = np.where(lengths > self._longest, _TOO_LONG, lengths).astype(np.uint64)
        words[-1] |= length_byte << _LAST_BYTE_SHIFT
        return words


def _hash_slots(words: list[np.ndarray], level: int, table_size: int) -> Ints:
    """Return each id's slot in table number `level`, whose size is a power of two."""
    multiplier = np.uint64(pow(_HASH_MULTIPLIER, 2 * level + 1, 2**64))
    hashes = np.zeros(len(words[0]), np.uint64)
    for word in words:
        hashes ^= word
        hashes *= multiplier
        hashes ^= hashes >> np.uint64(32)
    hashes *= multiplier
    slot_bits = table_size.bit_length() - 1
    return (hashes >> np.uint64(64 - slot_bits)).view(np.int64)
