import weakref

import numpy as np
import pandas as pd
import pytest

from tasks.store import packing
from tasks.store.cache import file_hash
from tasks.store.packing import pack, unpack
from tests.support.books import book_of, portfolio


@pytest.mark.parametrize("size", [0, 3, 40_001])
def test_arrays_of_every_kind_and_length_come_back_exactly(tmp_path, monkeypatch, size):
    monkeypatch.setattr(packing, "_WORDS_PER_ROW_GROUP", 30_000)
    numbers = np.arange(size)
    arrays = (
        numbers % 3 == 0,
        numbers.astype(np.int32)[::-1],
        np.array([numbers, numbers * np.nan]).T,
        np.where(numbers % 2, numbers, np.iinfo(np.int64).min).view("datetime64[D]"),
    )
    text = pd.Index([None if number == 1 else f"é{number}" for number in numbers], dtype="str")
    frame = pd.DataFrame({"text": text, "count": pd.array(numbers, "Int64"), "share": numbers / 7})
    pack(tmp_path / "file", (arrays, text, frame))
    stored_arrays, stored_text, stored_frame = unpack(tmp_path / "file")
    for stored, original in zip(stored_arrays, arrays, strict=True):
        np.testing.assert_array_equal(stored, original, strict=True)
    pd.testing.assert_index_equal(stored_text, text)
    pd.testing.assert_frame_equal(stored_frame, frame)


def test_equal_text_gives_the_same_file_however_it_lies_in_memory(tmp_path):
    text = pd.Index(["a", "bc", "def", "g"], dtype="str")
    forms = pd.Index(["bc", "def"], dtype="str"), text[1:3], text[1:2].append(text[2:3])
    for number, form in enumerate(forms):
        pack(tmp_path / str(number), form)
    assert len(set(map(file_hash, tmp_path.iterdir()))) == 1


def test_jobs_share_a_large_value_only_while_one_of_them_holds_it(tmp_path, monkeypatch):
    monkeypatch.setattr(packing, "_LARGE_FILE_BYTES", 0)
    pack(path := tmp_path / "book.parquet", book_of(portfolio(claims_per_year=20)))
    held = unpack(path)
    assert unpack(path) is held
    reference = weakref.ref(held)
    del held
    assert reference() is None
